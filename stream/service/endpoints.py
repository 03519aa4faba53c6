"""Serves `/metrics`, `/healthz` and `/readyz`."""

import socket
import sys
import threading
import zlib
from collections.abc import Callable, Iterable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from urllib.parse import urlsplit

from bearingwatch.models.errors import InputError

from .exposition import CONTENT_TYPE
from .health import Health

_TURN_TIMEOUT_S = 10


def listen(
    host: str, port: int, scrape: Callable[[], Iterable[bytes]], health: Health
) -> ThreadingHTTPServer:
    checks = {"/healthz": health.not_healthy, "/readyz": health.not_ready}
    turn = threading.Lock()

    class Handler(BaseHTTPRequestHandler):
        timeout = 30

        def do_GET(self) -> None:
            path = urlsplit(self.path).path
            if path == "/metrics":
                self._scrape_in_turn()
            elif path in checks:
                problem = checks[path]()
                self._answer(HTTPStatus.SERVICE_UNAVAILABLE if problem else HTTPStatus.OK, problem or "ok")
            else:
                self._answer(HTTPStatus.NOT_FOUND, "try /metrics, /healthz or /readyz")

        def log_message(self, format: str, *args: Any) -> None:
            """Requests are not logged."""

        def _scrape_in_turn(self) -> None:
            """Scrapes of a large fleet would slow each other and the stages, and so pile up."""
            if not turn.acquire(timeout=_TURN_TIMEOUT_S):
                self._answer(HTTPStatus.SERVICE_UNAVAILABLE, "another scrape is still running")
                return
            try:
                parts = scrape()
            finally:
                turn.release()
            self._send_metrics(parts)

        def _send_metrics(self, parts: Iterable[bytes]) -> None:
            accepted = self.headers.get("Accept-Encoding", "").replace(";", ",").split(",")
            packer = zlib.compressobj(1, wbits=31) if "gzip" in map(str.strip, accepted) else None
            self.send_response(HTTPStatus.OK)
            self.send_header("Content-Type", CONTENT_TYPE)
            if packer:
                self.send_header("Content-Encoding", "gzip")
            self.end_headers()
            for part in parts:
                self.wfile.write(packer.compress(part) if packer else part)
            if packer:
                self.wfile.write(packer.flush())

        def _answer(self, status: HTTPStatus, text: str) -> None:
            self.send_response(status)
            self.send_header("Content-Type", "text/plain; charset=utf-8")
            self.end_headers()
            self.wfile.write(f"{text}\n".encode())

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

        def handle_error(self, request: Any, client_address: Any) -> None:
            if not isinstance(sys.exception(), ConnectionError):
                super().handle_error(request, client_address)

    try:
        return Server((host, port), Handler)
    except OSError as error:
        raise InputError(
            f"cannot serve metrics on {host}:{port} ({error.strerror}); choose another --metrics-port"
        ) from error
