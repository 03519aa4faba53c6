"""From bytes to objects: plain JSON, or a schema registry's frame around JSON or Avro.

The frame is a zero byte, and the schema's id in four bytes.
"""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from bearingwatch.models.errors import InputError

from ...config import Registry
from .loose_json import parse_json
from .outcome import Refused
from .registry import RegistryClient

_FRAME_BYTES = 5
_MAX_ID = 2**31 - 1
_MAX_SCHEMAS, _MAX_SCHEMA_CHARS = 1000, 8_000_000
# For this long an unknown id is not asked for again, so that junk cannot keep the registry busy.
_UNKNOWN_FOR_S = 5

_Read = Callable[[bytes], Any]


class _Kept(NamedTuple):
    read: _Read
    chars: int = 0
    until: float = math.inf


class Framing:
    def __init__(self, settings: Registry) -> None:
        if (settings.url or settings.schema_file) and not find_spec("fastavro"):
            raise InputError("[registry] is for Avro, which needs: pip install 'bearingwatch[avro]'")
        self._client = RegistryClient(settings.url, settings) if settings.url else None
        self._from_file = _read_file(settings.schema_file) if settings.schema_file else None
        self._kept: dict[int, _Kept] = {}

    def parse(self, raw: bytes) -> tuple[Any, str]:
        """The content, and the name of its frame if it has one."""
        if raw[0] or len(raw) <= _FRAME_BYTES:
            return parse_json(raw), ""
        schema_id, body = int.from_bytes(raw[1:_FRAME_BYTES]), raw[_FRAME_BYTES:]
        # JSON explains itself, so it needs no registry.
        if body[0] in b'{["':
            with suppress(Refused):
                return parse_json(body), "registry-framed JSON"
        return self._reader(schema_id)(body), "Avro"

    def _reader(self, schema_id: int) -> _Read:
        if self._from_file:
            return self._from_file
        if schema_id > _MAX_ID:
            raise Refused("malformed", "not JSON, and not a schema registry's frame")
        if not self._client:
            raise Refused(
                "malformed",
                f"not JSON, but framed as schema {schema_id}; "
                "for Avro set registry.url or registry.schema_file",
            )
        kept = self._kept.get(schema_id)
        if kept is None or kept.until < time.monotonic():
            kept = _fetch(self._client, schema_id)
            chars = kept.chars + sum(each.chars for each in self._kept.values())
            if len(self._kept) >= _MAX_SCHEMAS or chars > _MAX_SCHEMA_CHARS:
                self._kept.clear()
            self._kept[schema_id] = kept
        return kept.read


@lru_cache(maxsize=4)
def framing_for(settings: Registry) -> Framing:
    """New models make a new decoder, which must not need the registry or the files again."""
    return Framing(settings)


def _fetch(client: RegistryClient, schema_id: int) -> _Kept:
    try:
        kind, text, referenced = client.fetch(schema_id)
        if kind == "JSON":
            return _Kept(parse_json)
        if kind != "AVRO":
            raise Refused("malformed", f"schema {schema_id} is {kind[:20]}; send JSON or Avro")
        return _Kept(_avro(text, referenced), len(text) + sum(map(len, referenced)))
    except Refused as refusal:
        cause, detail = refusal.cause, refusal.detail

    def refuse(_: bytes) -> Any:
        raise Refused(cause, detail)

    return _Kept(refuse, until=time.monotonic() + _UNKNOWN_FOR_S)


def _read_file(path: str) -> _Read:
    try:
        return _avro(Path(path).read_text(encoding="utf-8-sig"))
    except (OSError, UnicodeDecodeError) as error:
        reason = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
        raise InputError(f"registry.schema_file: cannot read {path} ({reason})") from None
    except Refused as refusal:
        raise InputError(f"registry.schema_file: {path}: {refusal.detail}") from None


def _avro(text: str, referenced: Sequence[str] = ()) -> _Read:
    from .avro import AvroSchema  # fastavro is an extra

    return AvroSchema(text, referenced).read
