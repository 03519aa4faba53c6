"""JSON as producers write it, which may have a byte-order mark, NaN or Infinity."""

import codecs
import re
from typing import Any

import msgspec

from .limits import too_deep
from .outcome import Refused

_strict = msgspec.json.Decoder().decode
# With the hook, 1e999 is infinity and no error.
_wide = msgspec.json.Decoder(float_hook=float).decode
_TEXT_OR_CONSTANT = re.compile(rb'("(?:[^"\\]++|\\.)*+"?)|[-+]?\b(?:nan|inf(?:inity)?)\b', re.I | re.S)


def parse_json(raw: bytes) -> Any:
    try:
        try:
            return _strict(raw)
        except ValueError:
            return _wide(_TEXT_OR_CONSTANT.sub(_or_null, raw.removeprefix(codecs.BOM_UTF8)))
    except RecursionError:
        raise too_deep() from None
    except ValueError as error:
        raise Refused("malformed", f"not JSON: {error}") from None


def shown(value: Any) -> str:
    """A value in a few characters, for a dead letter's detail."""
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "an array"
    if isinstance(value, bytes):
        return "binary data"
    value = value[:60] if isinstance(value, str) else value
    return "missing" if value is None else msgspec.json.encode(value).decode()[:60]


def _or_null(match: re.Match[bytes]) -> bytes:
    return match[1] or b"null"
