"""What a stage made of one chunk."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from bearingwatch.models.series.signals import TurbineId

from ..events import Alarm, Maintenance
from .outbox import Outgoing, Record

# Names of the counters that are stored with each partition.
ACCEPTED, REPEATED, FORWARDED, LOST = "samples_accepted", "samples_repeated", "forwarded", "input_lost"
UNUSED = "readings_of_other_tags"
UNKNOWN_REPORTS = "reports_of_unknown_alarms"
DEAD_LETTERS = "dead_letters:"


@dataclass(slots=True)
class Changes:
    rows: dict[bytes, bytes] = field(default_factory=dict)
    shelf: dict[bytes, bytes] = field(default_factory=dict)
    messages: list[Outgoing] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)
    left: int = 0  # how many messages at the end of the chunk are not yet processed
    alarms: list[Alarm] = field(default_factory=list)
    ignored: list[Maintenance] = field(default_factory=list)
    # One dead letter of each cause, for the log.
    examples: dict[str, str] = field(default_factory=dict)

    def announce(self, alarms: Iterable[Alarm]) -> None:
        for alarm in alarms:
            self.alarms.append(alarm)
            self.messages.append(Outgoing.alarm(alarm))

    def ignore(self, reports: Iterable[Maintenance]) -> None:
        for report in reports:
            self.counts[UNKNOWN_REPORTS] += 1
            self.ignored.append(report)

    def refuse(self, record: Record, cause: str, detail: str, turbine: TurbineId | None = None) -> None:
        self.messages.append(Outgoing.dead_letter(record, cause, detail, turbine))
        self.counts[DEAD_LETTERS + cause] += 1
        if cause not in self.examples:
            self.examples[cause] = f"{record.topic}[{record.partition}] offset {record.offset}: {detail!r}"
