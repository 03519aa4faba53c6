"""Reads the alarms topic, and drops the repeats that at-least-once delivery allows."""

from collections.abc import Callable, Iterable, Iterator

import msgspec

from ..config import Config
from .outbox import Record
from .topic_reader import open_topic
from .topics import ensure_topics


class _Envelope(msgspec.Struct):
    id: str
    source: str
    time: str


def read_alarms(
    config: Config, follow: bool, warn: Callable[[str], None], role: str = "alarms"
) -> Iterator[bytes]:
    """The events so far in time order, as they were sent; then, with `follow`, each new one."""
    ensure_topics(config, (role,))
    seen: set[tuple[str, str]] = set()

    def new_events(records: Iterable[Record]) -> Iterator[tuple[str, bytes]]:
        for record in records:
            value = record.value or b""
            try:
                event = msgspec.json.decode(value, type=_Envelope)
            except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
                warn(f"{record.topic}, partition {record.partition}, offset {record.offset}: not an event")
                continue
            if (event.source, event.id) not in seen:
                seen.add((event.source, event.id))
                yield event.time, b" ".join(value.splitlines())

    with open_topic(config, role) as reader:
        yield from (value for _, value in sorted(new_events(reader.so_far()), key=lambda event: event[0]))
        while follow:
            yield from (value for _, value in new_events(reader.poll()))
