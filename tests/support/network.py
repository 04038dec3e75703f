"""Loopback stand-ins for what lies around the agent: a link that fails, and a webhook."""

import json
import socket
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Wire:
    """A TCP relay to a broker. ``to_broker`` and ``to_agent`` say whether bytes get through."""

    def __init__(self, broker):
        self.to_broker = self.to_agent = True
        self.connections = 0
        self._target = broker.port
        self._sockets = []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                try:
                    far = socket.create_connection(("127.0.0.1", self._target))
                except OSError:
                    near.close()
                    continue
                self._sockets += [near, far]
                self.connections += 1
                for way in ((near, far, "to_broker"), (far, near, "to_agent")):
                    way[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._relay, args=way, daemon=True).start()

    def _relay(self, source, sink, way):
        whole = True  # a TCP stream never goes on after a hole
        with suppress(OSError):
            while data := source.recv(65536):
                whole = whole and getattr(self, way)
                if whole and (data := self.alter(way, data, source)):
                    sink.sendall(data)
        if whole and getattr(self, way):
            with suppress(OSError):
                sink.shutdown(socket.SHUT_RDWR)

    def alter(self, way, data, source):
        return data

    def cut(self):
        sockets, self._sockets = self._sockets, []
        for each in sockets:
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        self.cut()


class Hook:
    """A webhook. ``answer(alert)`` gives the status; what it took with a 200 is in ``alerts``."""

    def __init__(self, answer=lambda alert: 200, tls=None):
        self.answer = answer
        self.alerts = []
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                with suppress(OSError, ValueError, TypeError):  # the agent was killed meanwhile
                    alert = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                    status = hook.answer(alert)
                    if status == 200:
                        hook.alerts.append(alert)
                    self.send_response(status)
                    self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"http{'s' if tls else ''}://127.0.0.1:{self._server.server_port}/hook"
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()
