"""A client for version 1 of Prometheus's remote write: protobuf, in a block of snappy, by HTTP."""

import base64
import http.client
import struct
from collections.abc import Iterable, Mapping
from contextlib import closing
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

import cramjam

from bearingwatch.models.errors import InputError

from ..config import Prometheus
from ..config.sources import secret
from ..config.tls import tls_context

WRITE_PATH = "/api/v1/write"
_MAX_ANSWER_BYTES = 1 << 20
_PROTOCOL = {
    "Content-Type": "application/x-protobuf",
    "Content-Encoding": "snappy",
    "X-Prometheus-Remote-Write-Version": "0.1.0",
}
_REMEDIES = {
    401: "Check the login in [prometheus]",
    403: "Check the login in [prometheus]",
    404: "Start Prometheus with --web.enable-remote-write-receiver, and check prometheus.url",
    429: "The server limits the rate of writes",
}
_TOO_OLD = "Set storage.tsdb.out_of_order_time_window in Prometheus's config to prometheus.max_age or more"


class Point(NamedTuple):
    labels: Mapping[str, str]  # with the metric's name under `__name__`
    time_ms: int
    value: float


class NotWritten(InputError):
    """Prometheus cannot be reached, or takes nothing from this login at this address."""


class PointsRefused(NotWritten):
    """Prometheus has read the points and refuses them, as it does old ones. It may take others."""


class RemoteWrite:
    """It follows no redirect and uses no proxy, so the login goes to `prometheus.url` alone."""

    def __init__(self, url: str, settings: Prometheus) -> None:
        self._settings, self._parts = settings, urlsplit(url)
        self.url, self.path = url, self._parts.path.rstrip("/") or WRITE_PATH
        self._tls = tls_context("prometheus", settings) if self._parts.scheme == "https" else None
        self._login()

    def write(self, points: Iterable[Point]) -> None:
        body = bytes(cramjam.snappy.compress_raw(encode(points)))
        status, kind, text = self._ask("POST", self.path, body, _PROTOCOL)
        # A login page or another program's front page answers 200 to anything.
        is_page = kind.startswith("text/html")
        if 200 <= status < 300 and not is_page:
            return
        said = f"HTTP {status}" + (", with a web page" if is_page else f" {text.strip()[:200]!r}")
        if status in (400, 409, 500):  # older releases answer 500 to a sample that is too old
            is_old = any(words in text for words in ("too old", "out of bounds", "out of order"))
            raise PointsRefused(f"{self.url} answers {said}" + f". {_TOO_OLD}" * is_old)
        remedy = _REMEDIES.get(status, "Check prometheus.url" if status < 500 else "Read that server's log")
        raise NotWritten(f"{self.url} answers {said}. {remedy}")

    def read(self, path: str) -> str | None:
        """Another page of the same server, if it has that page."""
        status, _, text = self._ask("GET", path, None, {})
        return text if status == 200 else None

    def _ask(
        self, method: str, path: str, body: bytes | None, headers: dict[str, str]
    ) -> tuple[int, str, str]:
        headers = headers | self._login() | {"User-Agent": "bearingwatch"}
        try:
            with closing(self._connect()) as connection:
                connection.request(method, path, body, headers)
                reply = connection.getresponse()
                text = reply.read(_MAX_ANSWER_BYTES).decode(errors="replace")
                return reply.status, reply.getheader("Content-Type", ""), text
        except (OSError, ValueError, OverflowError, http.client.HTTPException) as error:
            raise NotWritten(f"{self.url} does not answer: {str(error) or type(error).__name__}") from None

    def _connect(self) -> http.client.HTTPConnection:
        address, timeout_s = self._parts.netloc, self._settings.timeout
        if self._tls:
            return http.client.HTTPSConnection(address, timeout=timeout_s, context=self._tls)
        return http.client.HTTPConnection(address, timeout=timeout_s)

    def _login(self) -> dict[str, str]:
        """The files are read for each request, as another program may renew them."""
        settings = self._settings
        if settings.token_file:
            return {"Authorization": f"Bearer {_token(settings.token_file)}"}
        password = secret("prometheus", settings.password_file)
        if bool(settings.username) != bool(password):
            raise InputError(
                "a login for Prometheus needs prometheus.username, "
                "and BEARINGWATCH_PROMETHEUS_PASSWORD or prometheus.password_file"
            )
        login = base64.b64encode(f"{settings.username}:{password}".encode()).decode()
        return {"Authorization": f"Basic {login}"} if password else {}


def _token(path: str) -> str:
    try:
        words = Path(path).read_bytes().split()
    except OSError as error:
        raise InputError(f"prometheus.token_file: cannot read {path} ({error.strerror})") from None
    # Checked here, because http.client would put the token into its error.
    if len(words) != 1 or not words[0].isascii():
        raise InputError(f"prometheus.token_file: {path} must hold one token and nothing else")
    return words[0].decode()


def encode(points: Iterable[Point]) -> bytes:
    """A `WriteRequest`, which has a `TimeSeries` of sorted `Label`s and one `Sample` for each point."""
    return b"".join(
        _field(
            1,
            b"".join(map(_label, sorted(labels.items())))
            + _field(2, b"\x09" + struct.pack("<d", value) + b"\x10" + _varint(time_ms)),
        )
        for labels, time_ms, value in points
    )


@lru_cache(1024)
def _label(pair: tuple[str, str]) -> bytes:
    return _field(1, _field(1, pair[0].encode()) + _field(2, pair[1].encode()))


def _field(number: int, content: bytes) -> bytes:
    return _varint(number << 3 | 2) + _varint(len(content)) + content


@lru_cache(1024)
def _varint(number: int) -> bytes:
    return bytes([number]) if number < 0x80 else bytes([number & 0x7F | 0x80]) + _varint(number >> 7)
