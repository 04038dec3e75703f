"""The HTTP listener. Slow, silent or numerous clients cost little, and lock nobody out."""

import gzip
import io
import re
import socket
import socketserver
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from http.server import BaseHTTPRequestHandler
from typing import Any
from urllib.parse import parse_qsl

from wearline.agent.config.runtime import Http, host_and_port
from wearline.agent.runtime.log import logger
from wearline.agent.web.exchange import Request, Response
from wearline.errors import InputError

CONNECTIONS = 64
REQUEST_BYTES = 32 * 1024
FORM_BYTES = 64 * 1024
REQUEST_SECONDS = 5.0  # for the whole request, however it is dripped
RESPONSE_SECONDS = 30.0

Routes = Callable[[str, Request], Response | None]


def plain(status: int, text: str) -> Response:
    return Response(status, "text/plain; charset=utf-8", f"{text}\n".encode(), {})


_TOO_SLOW = plain(408, f"Send the whole request within {REQUEST_SECONDS:g} s.")


class _Handler(BaseHTTPRequestHandler):
    server: "Server"
    timeout = RESPONSE_SECONDS
    disable_nagle_algorithm = True

    def handle(self) -> None:
        self.requestline, self.request_version, self.command = "", "HTTP/1.0", ""
        with suppress(OSError):  # the client went away, or was sent away
            head = self._read_head()
            self.connection.settimeout(RESPONSE_SECONDS)
            if isinstance(head, Response):
                self._send(head)
            else:
                self.rfile.close()
                self.rfile = io.BytesIO(head)
                self.handle_one_request()

    def _read_head(self) -> bytes | Response:
        head = b""
        self._deadline = time.monotonic() + REQUEST_SECONDS
        while b"\n\r\n" not in head and b"\n\n" not in head:
            if len(head) > REQUEST_BYTES:
                return plain(431, f"A request may have {REQUEST_BYTES} bytes at most.")
            if not (piece := self._receive()):
                return _TOO_SLOW
            head += piece
        return head

    def _receive(self) -> bytes:
        """The next piece of the request; empty once its time is up."""
        self.connection.settimeout(max(self._deadline - time.monotonic(), 1e-3))
        try:
            piece: bytes = self.connection.recv(8192)
        except TimeoutError:
            return b""
        return piece if time.monotonic() < self._deadline + 1 else b""

    def _read_form(self) -> dict[str, str] | Response:
        stated = self.headers.get("Content-Length", "0").strip()
        if "Transfer-Encoding" in self.headers or not re.fullmatch("[0-9]{1,12}", stated):
            return plain(411, "State the form's length in Content-Length.")
        if int(stated) > FORM_BYTES:
            return plain(413, f"A form may have {FORM_BYTES} bytes at most.")
        body = self.rfile.read()
        while len(body) < int(stated):
            if not (piece := self._receive()):
                return _TOO_SLOW
            body += piece
        return dict(parse_qsl(body[: int(stated)].decode(errors="replace")))

    def do_POST(self) -> None:
        form = self._read_form()
        self.connection.settimeout(RESPONSE_SECONDS)
        if isinstance(form, Response):
            self._send(form)
        else:
            self._answer(form)

    def do_GET(self) -> None:
        self._answer(None)

    def _answer(self, form: dict[str, str] | None) -> None:
        self.server.heard(self.connection)
        path, _, query = self.path.partition("?")
        request = Request(dict(parse_qsl(query)), dict(self.headers), form, self.client_address[0])
        try:
            response = self.server.routes(path, request)
        except Exception:
            logger.exception("Could not answer a request for %r.", path[:100])
            response = plain(500, "The agent could not answer; its log says why.")
        self._send(response or plain(404, "Not found. Try /, /metrics or /healthz."))

    do_HEAD = do_GET

    def _send(self, response: Response) -> None:
        body, headers = response.body, dict(response.headers)
        if len(body) > 4096:
            headers["Vary"] = "Accept-Encoding"
            if "gzip" in self.headers.get("Accept-Encoding", ""):
                body, headers["Content-Encoding"] = gzip.compress(body, 1), "gzip"
        self.send_response_only(response.status)
        headers |= {"Content-Type": response.content_type, "Content-Length": str(len(body))}
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Requests are not logged: a scrape every few seconds would bury what matters."""


class Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 128

    def __init__(self, settings: Http, routes: Routes) -> None:
        self.routes = routes
        self._clients: dict[Any, bool] = {}  # oldest first: whether its request has arrived
        self._lock = threading.Lock()
        self.address_family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
        try:
            super().__init__((settings.host, settings.port), _Handler)
        except (OSError, TypeError) as error:
            raise InputError(
                f"cannot listen on {host_and_port(settings.host, settings.port)} "
                f"({getattr(error, 'strerror', None) or error}). If another agent is running, "
                "stop it; or choose another [http] listen."
            ) from None
        threading.Thread(target=self.serve_forever, args=(0.2,), name="http", daemon=True).start()

    def verify_request(self, request: Any, client_address: Any) -> bool:
        """When full, make room by sending away the client that has dawdled longest."""
        with self._lock:
            if len(self._clients) >= CONNECTIONS:
                slowest = min(self._clients, key=self._clients.__getitem__)
                del self._clients[slowest]
                with suppress(OSError):
                    slowest.shutdown(socket.SHUT_RDWR)
            self._clients[request] = False
        return True

    def heard(self, request: Any) -> None:
        with self._lock:
            if request in self._clients:
                self._clients[request] = True

    def shutdown_request(self, request: Any) -> None:
        with self._lock:
            self._clients.pop(request, None)
        super().shutdown_request(request)

    def close(self) -> None:
        self.shutdown()
        self.server_close()
