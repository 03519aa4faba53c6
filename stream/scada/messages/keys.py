"""What a Kafka key says about the turbine, as producers and Kafka Connect's converters write keys."""

import re
from typing import Any, NamedTuple

from ..names import Names
from .envelopes import connect
from .framing import Framing
from .outcome import Refused

_MAX_KEY_BYTES = 4096
# StringConverter, given a key with fields.
_STRUCT = re.compile(r"Struct\{(.*)\}")


class KeyText(NamedTuple):
    farm: str | None = None
    turbine: str | None = None  # an id, or a path with one in it


def id_text(value: Any) -> str | None:
    """Ids are text. The number 7 is the id `7`."""
    if type(value) is str:
        return value.strip()
    is_whole = type(value) in (int, float) and abs(value) < 1e30 and value % 1 == 0
    return str(int(value)) if is_whole else None


def read_key(key: bytes | None, names: Names, framing: Framing) -> KeyText:
    if not key or len(key) > _MAX_KEY_BYTES:
        return KeyText()
    try:
        content: Any = framing.parse(key)[0] if key[0] in b'\0{"' else key.decode()
        if connect.is_envelope(content):
            content = connect.payload_of(content)
    except (Refused, UnicodeDecodeError):
        return KeyText()
    if type(content) is str and (struct := _STRUCT.fullmatch(content)):
        content = dict(pair.partition("=")[::2] for pair in struct[1].split(","))
    if type(content) is not dict:
        return KeyText(None, id_text(content))
    known = {names.name_of(name): id_text(value) for name, value in content.items()}
    only = known.get(None) if len(content) == 1 else None
    return KeyText(known.get("farm"), known.get("turbine", only))
