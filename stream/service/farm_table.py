"""One partition of the days topic: its farms' states, and messages in and out of the farm stage."""

import asyncio
import time
import zlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor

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
from .grace import Grace
from .held_farms import HeldFarms, ReadRows
from .outbox import Outgoing, Record

_MOST_IN_A_MESSAGE, _MOST_IN_A_STEP = 50, 500
_STORE_AFTER_S = 0.5
# The turbine stage must go on while a farm is judged. More threads would only take more of its time.
_JUDGING = ThreadPoolExecutor(1)
_decode = msgspec.json.Decoder(list[FarmInput | format1.DaySummaryV1 | Maintenance]).decode


class FarmTable:
    def __init__(self, number: int, stored: Mapping[bytes, bytes], read: ReadRows | None = None) -> None:
        self._held, self.snapshots = HeldFarms(read), dict[str, FarmSnapshot]()
        self.states = self._held.states
        self.stored_offset: int | None = None
        for name, state in rows.each_farm(stored):
            self.snapshots[name] = FarmSnapshot().after(state, state.members)
            self._held.add(name, state)
            self._held.let_go()
        self._number = number
        self._graces = {name: Grace(state, time.monotonic()) for name, state in self.states.items()}

    async def process(self, records: Sequence[Record], decoder: SampleDecoder) -> Changes:
        """It stops after some time, so that what has been done is stored, and shows as progress."""
        changes, began, changed = (
            Changes(left=len(records)),
            time.monotonic(),
            defaultdict[str, set[str]](set),
        )
        self._held.let_go()
        while changes.left and (not changed or time.monotonic() - began < _STORE_AFTER_S):
            start = len(records) - changes.left
            batches, taken = self._by_farm(records[start : start + _MOST_IN_A_STEP], changes)
            changes.left -= taken
            for name, batch in batches.items():
                for part in stretches(batch) if decoder.catalog.config.prometheus.url else [batch]:
                    changed[name] |= await self._step(decoder.catalog, name, part, changes)
        for name in [name for name in changed if not self._held.is_whole(name)]:
            changes.rows |= await self._held.member_rows(name, changed.pop(name), self.stored_offset)
        await asyncio.get_running_loop().run_in_executor(_JUDGING, self._write_down, changed, changes)
        return changes

    def _write_down(self, changed: Mapping[str, set[str]], changes: Changes) -> None:
        for name, turbines in changed.items():
            self.snapshots[name] = self.snapshots[name].after(self.states[name], turbines)
            changes.rows |= rows.farm_rows(name, self.states[name], turbines)

    async def _step(self, catalog: Catalog, name: str, batch: list[FarmInput], changes: Changes) -> set[str]:
        now = time.monotonic()
        if name not in self.states:
            self._held.add(name, FarmState())
            self.snapshots[name], self._graces[name] = FarmSnapshot(), Grace(self.states[name], now)
        state, loop = self.states[name], asyncio.get_running_loop()
        # A farm's day comes in several batches, and only the last of them is worth unpacking its logbooks.
        if not self._held.is_whole(name) and farm.only_queues(catalog, name, state, batch):
            output = await loop.run_in_executor(_JUDGING, farm.step, catalog, name, state, batch)
        else:
            await self._held.make_whole(name, self.stored_offset)
            output = await loop.run_in_executor(_JUDGING, _judge, catalog, name, state, batch, changes)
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
