"""Reads the dead-letter topic, and sends its letters again."""

import hashlib
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field

import msgspec

from bearingwatch.models.series.signals import DEFAULT_FARM, TurbineId

from ..config import Config, Registry
from ..scada.messages.framing import framing_for
from ..scada.messages.keys import read_key
from ..scada.messages.limits import MAX_MESSAGE_BYTES
from ..scada.messages.outcome import Refused
from ..scada.names import Names
from .outbox import Outgoing, Record
from .reports import read_report
from .sending import send_paced
from .topic_reader import open_topic

_GROUP, _GROUP_BYTES = 10_000, 16 << 20


@dataclass(frozen=True, slots=True)
class Letter:
    record: Record
    headers: dict[str, str]
    turbine: TurbineId | None

    @classmethod
    def of(cls, record: Record, names: Names) -> "Letter":
        headers = {name: (text or b"").decode(errors="replace") for name, text in record.headers}
        farm, turbine = headers.get("farm"), headers.get("turbine")
        if not turbine:
            # Without the registry, which may be the very thing that is wrong.
            farm, turbine = read_key(record.key, names, framing_for(Registry()))
        return cls(record, headers, TurbineId(farm or DEFAULT_FARM, turbine) if turbine else None)

    @property
    def cause(self) -> str:
        return self.headers.get("cause", "")

    @property
    def time_s(self) -> int:
        """When it was refused."""
        return self.record.timestamp // 1000


@dataclass(frozen=True, slots=True)
class LetterFilter:
    causes: Collection[str] = ()
    turbines: Collection[str] = ()  # each an id, or FARM/ID
    since_s: int | None = None

    def takes(self, letter: Letter) -> bool:
        farm, name = letter.turbine or ("", "")
        # An id from a key may be a path, such as north/T07.
        ids = (name, f"{farm}/{name}", name.rpartition("/")[2])
        return (
            (not self.causes or letter.cause in self.causes)
            and (not self.turbines or any(each in self.turbines for each in ids))
            and (self.since_s is None or letter.time_s >= self.since_s)
        )


def read_letters(config: Config, wanted: LetterFilter) -> Iterator[Letter]:
    names = Names(config)
    with open_topic(config, "dead_letters") as topic:
        yield from filter(wanted.takes, (Letter.of(record, names) for record in topic.until_now()))


@dataclass(slots=True)
class Resending:
    sent: Counter[str] = field(default_factory=Counter)  # by the role of the topic
    skipped: Counter[str] = field(default_factory=Counter)  # by reason

    def groups(self, letters: Iterable[Letter], config: Config) -> Iterator[list[Outgoing]]:
        """The messages to send, in their order. The others are counted as skipped."""
        seen, group, size = set[bytes](), list[Outgoing](), 0
        for letter in letters:
            message = _again(letter, config)
            if isinstance(message, str):
                self.skipped[message] += 1
            elif (digest := hashlib.sha256(msgspec.msgpack.encode(message)).digest()) in seen:
                self.skipped["the same key and bytes as an earlier letter"] += 1
            else:
                seen.add(digest)
                group.append(message)
                self.sent[message.role] += 1
                if (size := size + message.size) > _GROUP_BYTES or len(group) == _GROUP:
                    yield group
                    group, size = [], 0
        if group:
            yield group


def resend(letters: Iterable[Letter], config: Config) -> Resending:
    outcome = Resending()
    send_paced(((0.0, group) for group in outcome.groups(letters, config)), config)
    return outcome


def _again(letter: Letter, config: Config) -> Outgoing | str:
    """The message to send, or why there is none."""
    key, value = letter.record.key, letter.record.value
    roles = {config.topic(role): role for role in ("samples", "maintenance")}
    role = roles.get(letter.headers.get("topic", ""))
    if "truncated_from" in letter.headers:
        return "truncated, so the original bytes are not all there"
    if role is None:
        return f"not from {' or '.join(roles)}"
    if len(value or b"") > MAX_MESSAGE_BYTES:
        return f"over {MAX_MESSAGE_BYTES:,} bytes, which no setting mends"
    # A report that the worker had moved to the samples topic has lost the header that made it one.
    # One that never had the header was refused as a sample without a signal, and stays a sample.
    if letter.cause != "missing_field" and _is_report(value):
        role = "maintenance"
    return Outgoing(role, key, value)


def _is_report(value: bytes | None) -> bool:
    try:
        read_report(value)
    except Refused:
        return False
    return True
