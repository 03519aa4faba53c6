"""Reads the alarms topic, and drops the repeats that at-least-once delivery allows."""

from collections.abc import Callable, Collection, Iterable, Iterator
from datetime import datetime
from typing import NamedTuple

import msgspec

from ..config import Config
from ..events import SEVERITIES, Alarm, Severity
from .outbox import Record
from .topic_reader import open_topic
from .topics import ensure_topics

Warn = Callable[[str], None]


class _Envelope(msgspec.Struct):
    id: str
    source: str
    time: str


class AlarmChoice(NamedTuple):
    only_open: bool = False
    least: Severity = "watch"
    turbines: Collection[str] = ()  # as TURBINE or FARM/TURBINE

    def among(self, events: list[Alarm], are_new: bool) -> list[Alarm]:
        """Whoever follows the open episodes must also see them clear."""
        cleared = {event.data.alarm_id for event in events if event.change == "cleared"}
        return [
            event
            for event in events
            if not (self.only_open and not are_new and event.data.alarm_id in cleared)
            and SEVERITIES.index(event.data.severity) >= SEVERITIES.index(self.least)
            and (not self.turbines or event.subject in self.turbines or _full_name(event) in self.turbines)
        ]


def read_alarms(config: Config, follow: bool, warn: Warn, role: str = "alarms") -> Iterator[bytes]:
    """The events so far in time order, as they were sent; then, with `follow`, each new one."""
    ensure_topics(config, (role,))
    for batch in _batches(config, role, follow, warn):
        yield from batch


def read_chosen(
    config: Config, follow: bool, warn: Warn, role: str, choice: AlarmChoice
) -> Iterator[list[tuple[Alarm, bytes]]]:
    """The same events, decoded too: first all so far, and then those of each poll."""
    ensure_topics(config, (role,))
    for number, batch in enumerate(_batches(config, role, follow, warn)):
        decoded = {(event.source, event.id): (event, line) for event, line in _decoded(batch, warn)}
        chosen = choice.among([event for event, _ in decoded.values()], are_new=number > 0)
        yield [decoded[event.source, event.id] for event in chosen]


def events_so_far(config: Config, role: str, warn: Warn) -> list[Alarm]:
    return [event for batch in _batches(config, role, False, warn) for event, _ in _decoded(batch, warn)]


def _batches(config: Config, role: str, follow: bool, warn: Warn) -> Iterator[list[bytes]]:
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
        yield [value for _, value in sorted(new_events(reader.so_far()), key=lambda event: event[0])]
        while follow:
            yield [value for _, value in new_events(reader.poll())]


def _decoded(lines: Iterable[bytes], warn: Warn) -> Iterator[tuple[Alarm, bytes]]:
    for line in lines:
        try:
            event = msgspec.json.decode(line, type=Alarm)
            for stamp in (event.time, event.data.onset):
                datetime.fromisoformat(stamp)
        except ValueError as error:
            warn(f"an event that is not from bearingwatch is left out ({error})")
        else:
            yield event, line


def _full_name(event: Alarm) -> str:
    return f"{event.data.farm}/{event.data.turbine}"
