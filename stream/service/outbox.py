"""Outgoing messages, and their form in the outbox."""

from collections.abc import Sequence
from typing import Protocol

import msgspec

from bearingwatch.models.series.signals import TurbineId

from ..events import CLOUDEVENTS_HEADER, Alarm
from .topics import MAX_DEAD_LETTER_BYTES

_TRUNCATED_BYTES = 1 << 16


class Record(Protocol):
    """A message as the consumer gives it."""

    topic: str
    partition: int
    offset: int
    timestamp: int
    timestamp_type: int
    key: bytes | None
    value: bytes | None
    headers: Sequence[tuple[str, bytes]]


class Outgoing(msgspec.Struct, frozen=True, array_like=True, gc=False):
    role: str  # of the topic, as in `[topics]`
    key: bytes | None
    value: bytes | None
    headers: tuple[tuple[str, bytes], ...] = ()
    partition: int | None = None

    @classmethod
    def alarm(cls, alarm: Alarm, role: str = "alarms") -> "Outgoing":
        return cls(role, alarm.data.turbine.encode(), msgspec.json.encode(alarm), (CLOUDEVENTS_HEADER,))

    @classmethod
    def dead_letter(cls, record: Record, cause: str, detail: str, turbine: TurbineId | None) -> "Outgoing":
        """The original key and bytes, so that it can be sent again as it is, with the cause in headers."""
        origin = {"topic": record.topic, "partition": record.partition, "offset": record.offset}
        headers = {
            "cause": cause,
            "detail": detail[:1000],
            **origin,
            **(turbine._asdict() if turbine else {}),
        }
        encoded = tuple((name, str(text).encode(errors="replace")) for name, text in headers.items())
        letter = cls("dead_letters", record.key, record.value, encoded)
        return letter.truncated() if letter.size > MAX_DEAD_LETTER_BYTES else letter

    @property
    def size(self) -> int:
        return len(self.key or b"") + len(self.value or b"")

    def truncated(self) -> "Outgoing":
        """The start of it. Each further call halves that."""
        longest = max(len(self.key or b""), len(self.value or b""))
        keep, headers = min(longest // 2, _TRUNCATED_BYTES), dict(self.headers)
        headers.setdefault("truncated_from", b"%d" % self.size)
        key, value = (part and part[:keep] for part in (self.key, self.value))
        return Outgoing(self.role, key, value, tuple(headers.items()))


def pack(messages: Sequence[Outgoing]) -> bytes:
    return msgspec.msgpack.encode(messages) if messages else b""


def unpack(entry: bytes) -> list[Outgoing]:
    return msgspec.msgpack.decode(entry, type=list[Outgoing])
