"""Lets other threads, and signal handlers, end the main loop's wait."""

import select
import socket
from contextlib import suppress


class Waker:
    def __init__(self) -> None:
        self.socket, self._bell = socket.socketpair()
        self.socket.setblocking(False)
        self._bell.setblocking(False)

    def wake(self) -> None:
        with suppress(OSError):
            self._bell.send(b"!")

    def wait(self, seconds: float) -> None:
        select.select([self.socket], [], [], seconds)

    def reset(self) -> None:
        with suppress(OSError):
            self.socket.recv(4096)

    def close(self) -> None:
        self.socket.close()
        self._bell.close()
