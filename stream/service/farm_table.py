"""One partition of the days topic: its farms' states, and the wall-clock grace that the stage lacks."""

import asyncio
import time
import zlib
from collections import defaultdict, deque
from collections.abc import Sequence

import msgspec

from bearingwatch.models.detectors import fleet
from bearingwatch.models.series.signals import SIGNALS
from bearingwatch.models.series.timegrid import DAY_S, EARLIEST_S, SLOT_S

from ..config import Config
from ..engine.catalog import Catalog
from ..engine.farm import stage as farm
from ..engine.farm.judging import FarmOutput
from ..engine.farm.state import FarmState
from ..engine.records import ComponentDay, DaySummary, FarmInput, FieldReport, GraceOver
from ..engine.snapshots import FarmSnapshot
from ..events import Maintenance
from ..scada.messages.decoder import SampleDecoder
from . import format1, rows
from .changes import Changes
from .daily_figures import TOO_OLD, pack_slip
from .diary import FarmDiary, stretches
from .outbox import Outgoing, Record

_MOST_IN_A_MESSAGE, _MOST_IN_A_STEP = 50, 500
_STORE_AFTER_S = 2.0
_decode = msgspec.json.Decoder(list[FarmInput | format1.DaySummaryV1 | Maintenance]).decode


class Grace:
    """Decides when one farm has waited long enough.

    A day is given up once it has waited for the whole grace, and every turbine that has yet to report
    it has been silent for as long. A turbine that is working through a backlog is not silent.
    """

    def __init__(self, state: FarmState, now: float) -> None:
        self._state = state
        self._heard_at = dict.fromkeys(state.members, now)
        # When the furthest reported day moved on, and to which day.
        self._fronts: deque[tuple[float, int]] = deque()
        self._overdue = self._asked = state.closed_day
        self._revised_at: float | None = None  # when a late day came that nobody has asked about yet
        self.heard(list(state.members), now)

    def heard(self, turbines: Sequence[str], now: float) -> None:
        self._heard_at.update(dict.fromkeys(turbines, now))
        if self._state.revised and self._revised_at is None:
            self._revised_at = now
        front = max((self._state.members[name].reported_day for name in turbines), default=self._overdue)
        if front > (self._fronts[-1][1] if self._fronts else self._overdue):
            self._fronts.append((now, front))

    @property
    def waiting(self) -> bool:
        front = self._fronts[-1][1] if self._fronts else self._overdue
        return self._revised_at is not None or front > max(self._asked, self._state.closed_day)

    def due(self, now: float, grace_s: float, last_day: int) -> int | None:
        """The day to close, once. It is never after `last_day`. For late days, the closed one will do."""
        day = self._given_up(now, grace_s, last_day)
        if self._revised_at is not None and now - self._revised_at >= grace_s:
            self._revised_at = None
            return day or (self._state.closed_day if self._state.revised else None)
        return day

    def _given_up(self, now: float, grace_s: float, last_day: int) -> int | None:
        while self._fronts and now - self._fronts[0][0] >= grace_s:
            self._overdue = self._fronts.popleft()[1]
        settled = max(self._asked, self._state.closed_day)
        if self._overdue <= settled:
            return None
        active = (name for name, at in self._heard_at.items() if now - at < grace_s)
        day = min([self._overdue, last_day, *(self._state.members[name].reported_day for name in active)])
        if day <= settled:
            return None
        self._asked = day
        return day


class FarmTable:
    def __init__(self, number: int, stored: dict[bytes, bytes]) -> None:
        self.states = rows.farm_states(stored)
        self.snapshots = {
            name: FarmSnapshot().after(state, state.members) for name, state in self.states.items()
        }
        self._number = number
        self._graces = {name: Grace(state, time.monotonic()) for name, state in self.states.items()}

    async def process(self, records: Sequence[Record], decoder: SampleDecoder) -> Changes:
        """It stops after some time, so that what has been done is stored, and shows as progress."""
        changes, began, changed = (
            Changes(left=len(records)),
            time.monotonic(),
            defaultdict[str, set[str]](set),
        )
        while changes.left and (not changed or time.monotonic() - began < _STORE_AFTER_S):
            start = len(records) - changes.left
            batches, taken = self._by_farm(records[start : start + _MOST_IN_A_STEP], changes)
            changes.left -= taken
            for name, batch in batches.items():
                for part in stretches(batch) if decoder.catalog.config.prometheus.url else [batch]:
                    changed[name] |= await self._step(decoder.catalog, name, part, changes)
        for name, turbines in changed.items():
            self.snapshots[name] = self.snapshots[name].after(self.states[name], turbines)
            changes.rows |= rows.farm_rows(name, self.states[name], turbines)
        return changes

    async def _step(self, catalog: Catalog, name: str, batch: list[FarmInput], changes: Changes) -> set[str]:
        now = time.monotonic()
        if name not in self.states:
            self.states[name], self.snapshots[name] = FarmState(), FarmSnapshot()
            self._graces[name] = Grace(self.states[name], now)
        # On a thread: the weekly forest takes seconds, and the turbine stage must go on meanwhile.
        output = await asyncio.to_thread(_judge, catalog, name, self.states[name], batch, changes)
        self._graces[name].heard([m.turbine for m in batch if isinstance(m, DaySummary)], now)
        changes.announce(output.alarms)
        changes.messages += (Outgoing.alarm(update, "forecasts") for update in output.updates)
        changes.ignore(output.unknown_reports)
        return output.changed

    @property
    def waiting(self) -> bool:
        return any(grace.waiting for grace in self._graces.values())

    def graces_over(self, settled_at: float, config: Config) -> list[Outgoing]:
        """Messages for this same partition. Losing one only makes a farm wait for another grace."""
        # In a live feed, a turbine that lost a sample before midnight reports once the lateness is over.
        last_day = int(time.time() - config.input.allowed_lateness - 2 * SLOT_S) // DAY_S - 1
        grace_s = config.alarms.farm_grace
        due = ((name, grace.due(settled_at, grace_s, last_day)) for name, grace in self._graces.items())
        return [
            Outgoing(
                "days", name.encode(), msgspec.json.encode([GraceOver(name, day)]), partition=self._number
            )
            for name, day in due
            if day is not None
        ]

    @staticmethod
    def _by_farm(records: Sequence[Record], changes: Changes) -> tuple[dict[str, list[FarmInput]], int]:
        """The next step's messages, which are mostly one farm's, and how many records they came from.

        Summaries pass even for a turbine that this worker has no model of yet: another worker has.
        """
        batches: dict[str, list[FarmInput]] = {}
        for taken, record in enumerate(records):
            if record.key != records[0].key or sum(map(len, batches.values())) >= _MOST_IN_A_STEP:
                return batches, taken
            try:
                messages = list(map(format1.message, _decode(record.value or b"")))
                for message in messages:
                    _require_sane(message)
            except (ValueError, RecursionError) as error:
                changes.refuse(record, "malformed", f"not a list of day summaries: {error}")
                continue
            for message in messages:
                batches.setdefault(message.farm, []).append(message)
        return batches, len(records)


def _judge(
    catalog: Catalog, name: str, state: FarmState, batch: list[FarmInput], changes: Changes
) -> FarmOutput:
    """One step. The daily history is stored with it, so no crash or outage can lose that."""
    settings = catalog.config.prometheus
    if not settings.url:
        return farm.step(catalog, name, state, batch)
    diary, oldest_day = FarmDiary(name, state, batch), settings.oldest_day(time.time())
    output = farm.step(catalog, name, state, batch)
    for slip in diary.slips(output, catalog.config.alarms, oldest_day):
        changes.shelf[slip.key(settings)] = pack_slip(slip)
    changes.counts[TOO_OLD] += sum(today.day < oldest_day for today in output.assessments)
    return output


def to_days_topic(farm: str, messages: Sequence[FarmInput], partitions: int) -> list[Outgoing]:
    """`partitions` is the number in use."""
    parts = (
        messages[start : start + _MOST_IN_A_MESSAGE] for start in range(0, len(messages), _MOST_IN_A_MESSAGE)
    )
    partition = zlib.crc32(farm.encode()) % partitions
    return [Outgoing("days", farm.encode(), msgspec.json.encode(part), partition=partition) for part in parts]


def _require_sane(message: FarmInput) -> None:
    """The topic is internal, but it is kept for ever: one stray message must not stop every rebuild."""
    day = message.event.time_s // DAY_S if isinstance(message, FieldReport) else message.day
    if not message.farm or not EARLIEST_S // DAY_S <= day <= time.time() // DAY_S + 2:
        raise ValueError("it has no farm, or an impossible day")
    if isinstance(message, DaySummary):
        signals = SIGNALS + message.extra_signals
        whole = (part.target in signals and _is_whole(part, day) for part in message.components.values())
        if len(message.hours) != 24 * 4 * len(signals) or not all(whole):
            raise ValueError("a summary is incomplete")


def _is_whole(part: ComponentDay, day: int) -> bool:
    seen = part.record.detectors
    if part.record.day != day or seen.keys() != part.rules.keys() or fleet.NETWORK not in seen:
        return False
    return all(
        rules.views.each
        and (rules.daily or (rules.weekly and (seen[name].tally or seen[name].given)))
        and ((found := seen[name].sighting) is None or found.views == len(rules.views.each))
        for name, rules in part.rules.items()
    )
