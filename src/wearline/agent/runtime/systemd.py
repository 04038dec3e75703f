"""Readiness, status and watchdog messages for systemd (see sd_notify(3)); silent without it."""

import os
import socket
import time
from contextlib import suppress


class Supervisor:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        microseconds = os.environ.get("WATCHDOG_USEC", "")
        ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._every = int(microseconds) / 4e6 if ours and microseconds.isdigit() else None
        self._due = 0.0
        self._status = ""

    def tell(self, message: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.sendto(message.encode(), socket.MSG_DONTWAIT, self._address)

    def beat(self, status: str) -> None:
        """Call from the main loop, so that the watchdog bites when that loop sticks."""
        if status != self._status:
            self._status = status
            self.tell(f"STATUS={' '.join(status.split())}")
        if self._every is not None and time.monotonic() >= self._due:
            self._due = time.monotonic() + self._every
            self.tell("WATCHDOG=1")
