"""OAUTHBEARER tokens, from an OAuth 2 server, a file or a command."""

import asyncio
import base64
import http.client
import re
import shlex
import ssl
import subprocess
import threading
import time
import urllib.error
import urllib.request
from pathlib import Path
from urllib.parse import quote_plus, urlencode

import msgspec
from aiokafka.abc import AbstractTokenProvider as AsyncProvider
from kafka.net.sasl.oauth import AbstractTokenProvider as BlockingProvider

from bearingwatch.models.errors import InputError

from ...config import Kafka
from ...config.sources import secret

# Where the lifetime is not known, a token serves the connections of one start, and no later ones.
_BRIEFLY_S = 10
_MAX_ANSWER_BYTES = 1 << 20


class TokenUnavailable(InputError, OSError):
    """To the clients it is a failed connection, which they try again."""


class _Grant(msgspec.Struct):
    access_token: str = ""
    expires_in: float = 2 * _BRIEFLY_S
    error: str = ""


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_: object, **__: object) -> None:
        """The secret goes to `kafka.token_url` alone."""


class _Source:
    def __init__(self, settings: Kafka) -> None:
        self.settings, self._turn = settings, threading.Lock()
        self._token, self._until = "", float("-inf")

    def token(self) -> str:
        with self._turn:
            if time.monotonic() >= self._until:
                self._token, keep_s = self._fresh()
                self._until = time.monotonic() + keep_s
            return self._token

    def _fresh(self) -> tuple[str, float]:
        key = next(key for key in ("token_url", "token_file", "token_command") if getattr(self.settings, key))
        try:
            token, keep_s = {"token_url": self._ask, "token_file": self._read, "token_command": self._run}[
                key
            ]()
        except (OSError, ValueError, http.client.HTTPException, subprocess.SubprocessError) as error:
            raise TokenUnavailable(f"kafka.{key} gave no token: {error}") from None
        if not re.fullmatch(r"[!-~]+", token := token.strip()):
            raise TokenUnavailable(f"kafka.{key} must give a token and nothing else")
        return token, keep_s

    def _read(self) -> tuple[str, float]:
        return Path(self.settings.token_file or "").read_text(encoding="utf-8-sig"), 0

    def _run(self) -> tuple[str, float]:
        words, timeout_s = shlex.split(self.settings.token_command or ""), self.settings.connect_timeout
        try:
            done = subprocess.run(words, capture_output=True, stdin=subprocess.DEVNULL, timeout=timeout_s)
        except subprocess.TimeoutExpired:
            raise ValueError(f"it ran for over {timeout_s} s (kafka.connect_timeout)") from None
        if done.returncode:
            said = done.stderr.decode(errors="replace").strip()[-300:]
            raise ValueError(f"it exited with {done.returncode}: {said}")
        return done.stdout.decode(), _BRIEFLY_S

    def _ask(self) -> tuple[str, float]:
        """The client credentials grant of RFC 6749, section 4.4."""
        settings = self.settings
        login = (
            quote_plus(part or "") for part in (settings.username, secret("kafka", settings.password_file))
        )
        form = {"grant_type": "client_credentials"} | ({"scope": s} if (s := settings.token_scope) else {})
        headers = {"Authorization": "Basic " + base64.b64encode(":".join(login).encode()).decode()}
        request = urllib.request.Request(settings.token_url or "", urlencode(form).encode(), headers)
        tls = ssl.create_default_context()
        if settings.ca_file:
            tls.load_verify_locations(settings.ca_file)
        opener = urllib.request.build_opener(_NoRedirects, urllib.request.HTTPSHandler(context=tls))
        try:
            reply = opener.open(request, timeout=settings.connect_timeout)
        except urllib.error.HTTPError as refusal:
            reply = refusal
        with reply:
            status, body = reply.status, reply.read(_MAX_ANSWER_BYTES)
        try:
            grant = msgspec.json.decode(body, type=_Grant, strict=False)
        except (ValueError, RecursionError):
            grant = _Grant()
        if status != 200 or not grant.access_token:
            said = f"HTTP {status} {grant.error[:100]}".rstrip()
            raise ValueError(f"{said}. Check it, kafka.username, the password and kafka.token_scope")
        return grant.access_token, grant.expires_in / 2


_SOURCES: dict[str, _Source] = {}


class TokenProvider(BlockingProvider):
    """For kafka-python. All clients of a process share one token."""

    def __init__(self, settings: Kafka) -> None:
        self._source = _SOURCES.setdefault(repr(settings), _Source(settings))

    def token(self) -> str:
        return self._source.token()

    def extensions(self) -> dict[str, str]:
        return self._source.settings.token_extensions


class AsyncTokenProvider(AsyncProvider):
    """For aiokafka."""

    def __init__(self, settings: Kafka) -> None:
        self._blocking = TokenProvider(settings)

    async def token(self) -> str:
        return await asyncio.to_thread(self._blocking.token)

    def extensions(self) -> dict[str, str]:
        return self._blocking.extensions()
