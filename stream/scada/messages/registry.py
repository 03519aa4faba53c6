"""Asks a schema registry for the schema with an id, by Confluent's REST interface."""

import base64
import http.client
from contextlib import closing
from typing import NamedTuple
from urllib.parse import quote, urlsplit

import msgspec

from bearingwatch.models.errors import InputError

from ...config import Registry
from ...config.sources import secret
from ...config.tls import tls_context
from .outcome import Refused, RegistryUnavailable

MAX_SCHEMA_BYTES = 1_000_000
_MAX_REFERENCES = 32
_TIMEOUT_S = 5
# The registry's own codes for a subject, version or schema that it lacks. A bare 404 is a wrong URL.
_NOT_THERE = range(40400, 40500)


class _Reference(msgspec.Struct, frozen=True):
    subject: str
    version: int


class _Answer(msgspec.Struct, rename={"kind": "schemaType"}):
    schema: str | None = None
    kind: str | None = None
    references: list[_Reference] | None = None
    error_code: int = 0


class Registered(NamedTuple):
    kind: str  # AVRO, JSON or PROTOBUF
    text: str
    referenced: list[str]  # each after those that it names itself


class RegistryClient:
    """It follows no redirect, so the password goes to `registry.url` alone."""

    def __init__(self, url: str, settings: Registry) -> None:
        self._url, self._parts = url, urlsplit(url)
        self._tls = tls_context("registry", settings) if self._parts.scheme == "https" else None
        self._headers = {"Accept": "application/vnd.schemaregistry.v1+json, application/json"}
        password = secret("registry", settings.password_file)
        if bool(settings.username) != bool(password):
            raise InputError(
                "a registry's login needs registry.username, "
                "and BEARINGWATCH_REGISTRY_PASSWORD or registry.password_file"
            )
        if password:
            login = base64.b64encode(f"{settings.username}:{password}".encode()).decode()
            self._headers["Authorization"] = f"Basic {login}"

    def fetch(self, schema_id: int) -> Registered:
        texts: list[str] = []
        seen: set[_Reference] = set()

        def gather(path: str, what: str) -> _Answer:
            answer = self._get(path, what)
            for each in answer.references or ():
                if each not in seen:
                    seen.add(each)
                    if len(seen) > _MAX_REFERENCES:
                        raise Refused("over_limit", f"schema {schema_id} names over {_MAX_REFERENCES} others")
                    subject = quote(each.subject, safe="")
                    gather(f"/subjects/{subject}/versions/{each.version}", f"subject {subject[:100]}")
            texts.append(answer.schema or "")
            if sum(map(len, texts)) > MAX_SCHEMA_BYTES:
                raise _too_large(what)
            return answer

        kind = gather(f"/schemas/ids/{schema_id}", f"schema {schema_id}").kind
        return Registered(kind or "AVRO", texts[-1], texts[:-1])

    def _get(self, path: str, what: str) -> _Answer:
        try:
            with closing(self._connect()) as connection:
                connection.request("GET", self._parts.path.rstrip("/") + path, headers=self._headers)
                reply = connection.getresponse()
                status, body = reply.status, reply.read(MAX_SCHEMA_BYTES + 1)
        except (OSError, ValueError, OverflowError, http.client.HTTPException) as error:
            raise self._unavailable(str(error) or type(error).__name__) from None
        if status == 200 and len(body) > MAX_SCHEMA_BYTES:
            raise _too_large(what)
        try:
            answer = msgspec.json.decode(body, type=_Answer)
        except (ValueError, RecursionError):
            answer = _Answer()
        if status == 404 and answer.error_code in _NOT_THERE:
            raise Refused("malformed", f"the registry has no {what}; is registry.url the producer's?")
        if status in (401, 403):
            raise self._unavailable(f"HTTP {status}; check registry.username and its password")
        if status != 200 or answer.schema is None:
            raise self._unavailable(f"HTTP {status} and no schema; check registry.url")
        return answer

    def _connect(self) -> http.client.HTTPConnection:
        if self._tls:
            return http.client.HTTPSConnection(self._parts.netloc, timeout=_TIMEOUT_S, context=self._tls)
        return http.client.HTTPConnection(self._parts.netloc, timeout=_TIMEOUT_S)

    def _unavailable(self, reason: str) -> RegistryUnavailable:
        return RegistryUnavailable(f"cannot use the schema registry at {self._url}: {reason}")


def _too_large(what: str) -> Refused:
    return Refused("over_limit", f"{what} is larger than {MAX_SCHEMA_BYTES:,} bytes")
