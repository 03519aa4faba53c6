"""One partition of the samples topic: its turbines' states, and messages in and out of the turbine stage."""

import time
import zlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import msgspec
import numpy as np

from bearingwatch.models.series.alignment import Verdict
from bearingwatch.models.series.signals import Ints, Readings, TurbineId
from bearingwatch.models.series.timegrid import as_text

from ..engine.catalog import Catalog
from ..engine.records import FarmInput
from ..engine.turbine import stage as turbine
from ..engine.turbine.conform import conform
from ..engine.turbine.state import TurbineState
from ..events import Maintenance
from ..scada.messages.decoder import SampleDecoder
from ..scada.messages.outcome import Refused
from . import rows
from .changes import ACCEPTED, FORWARDED, REPEATED, Changes
from .outbox import Outgoing, Record
from .reports import REPORT_HEADER, arrival_s, decode_report
from .store import Store

FORWARDED_HEADER = "bearingwatch-forwarded-from"
_SUMMARIES_PER_MESSAGE = 50


@dataclass(slots=True)
class _Batch:
    """One turbine's messages in a chunk: their positions, and the samples that each one held."""

    positions: list[int] = field(default_factory=list)
    packed: list[bytes] = field(default_factory=list)
    report: Maintenance | None = None  # in place of samples


@dataclass(slots=True)
class _Work:
    records: Sequence[Record]
    catalog: Catalog
    changes: Changes = field(default_factory=Changes)
    refusals: dict[int, Refused] = field(default_factory=dict)  # by position
    onward: dict[str, list[FarmInput]] = field(default_factory=dict)  # by farm

    def take(self, farm: str, output: turbine.TurbineOutput) -> None:
        self.changes.announce(output.alarms)
        if output.onward:
            self.onward.setdefault(farm, []).extend(output.onward)


class TurbineTable:
    def __init__(
        self, number: int, stored: dict[bytes, bytes], catalog: Catalog, store: Store, farm_partitions: int
    ) -> None:
        self.states = rows.turbine_states(stored)
        for state in self.states.values():
            conform(catalog, state)
        self._number, self._store, self._farm_partitions = number, store, farm_partitions
        self._homes = dict.fromkeys(self.states, number)

    async def process(self, records: Sequence[Record], decoder: SampleDecoder) -> Changes:
        work = _Work(records, decoder.catalog)
        batches = _decode(work, decoder)
        if strangers := [turbine_id for turbine_id in batches if turbine_id not in self._homes]:
            homes = await self._store.claim_homes((rows.row_key(*ids) for ids in strangers), self._number)
            self._homes.update(zip(strangers, homes, strict=True))

        for turbine_id, parts in batches.items():
            if self._homes[turbine_id] != self._number:
                _forward(work, parts, self._homes[turbine_id])
                continue
            state = self.states.get(turbine_id)
            if state is None:
                state = self.states[turbine_id] = TurbineState.empty(work.catalog)
            for batch in parts:
                _run(work, turbine_id, state, batch)
            work.changes.rows[rows.row_key(*turbine_id)] = rows.encode(state)

        for farm, messages in work.onward.items():
            partition = zlib.crc32(farm.encode()) % self._farm_partitions
            for start in range(0, len(messages), _SUMMARIES_PER_MESSAGE):
                value = msgspec.json.encode(messages[start : start + _SUMMARIES_PER_MESSAGE])
                work.changes.messages.append(Outgoing("days", farm.encode(), value, partition=partition))
        for position, refusal in sorted(work.refusals.items()):
            work.changes.refuse(records[position], refusal.cause, refusal.detail)
        return work.changes


def _decode(work: _Work, decoder: SampleDecoder) -> dict[TurbineId, list[_Batch]]:
    batches: defaultdict[TurbineId, list[_Batch]] = defaultdict(lambda: [_Batch()])
    now_s, skew_s = time.time(), work.catalog.config.input.max_clock_skew
    for position, record in enumerate(work.records):
        latest_s = arrival_s(record, now_s) + skew_s
        try:
            if record.headers and REPORT_HEADER in record.headers:
                report = decode_report(record.value, work.catalog, latest_s)
                batches[TurbineId(report.farm or "", report.turbine)] += (
                    _Batch([position], report=report),
                    _Batch(),
                )
                continue
            samples, refusals, _ = decoder.decode(record.key, record.value, latest_s)
        except Refused as whole:
            work.refusals[position] = Refused(whole.cause, whole.detail)  # without the frames that it holds
            continue
        if refusals:
            work.refusals[position] = refusals[0]
        for turbine_id, packed in samples:
            batch = batches[turbine_id][-1]
            batch.positions.append(position)
            batch.packed.append(packed)
    return batches


def _run(work: _Work, turbine_id: TurbineId, state: TurbineState, batch: _Batch) -> None:
    if batch.report:
        work.take(turbine_id.farm, turbine.maintain(work.catalog, state, batch.report))
    if batch.packed:
        table = np.frombuffer(b"".join(batch.packed)).reshape(-1, 1 + len(work.catalog.signals.names))
        readings = Readings(table[:, 0].astype(np.int64), table[:, 1:])
        output = turbine.step(work.catalog, turbine_id, state, readings)
        work.take(turbine_id.farm, output)
        _account(work, batch, readings, output.verdicts)


def _forward(work: _Work, parts: Sequence[_Batch], home: int) -> None:
    """A turbine has one state, on its home partition. Messages that land elsewhere are sent on, once."""
    for position in (position for batch in parts for position in batch.positions):
        record = work.records[position]
        if any(name == FORWARDED_HEADER for name, _ in record.headers):
            detail = f"it was forwarded here, but the turbine's state is on partition {home}"
            work.refusals[position] = Refused("wrong_partition", detail)
            continue
        # What is wrong with a part of it is reported at its home.
        work.refusals.pop(position, None)
        headers = [(FORWARDED_HEADER, b"%d/%d" % (record.partition, record.offset))]
        headers += [REPORT_HEADER] if REPORT_HEADER in record.headers else []
        work.changes.messages.append(Outgoing("samples", record.key, record.value, tuple(headers), home))
        work.changes.counts[FORWARDED] += 1


def _account(work: _Work, batch: _Batch, readings: Readings, verdicts: Ints) -> None:
    """Count the samples, and refuse each message that held a late or a too frequent one."""
    settings, dropped = work.catalog.config.input, int(np.count_nonzero(verdicts))
    work.changes.counts[ACCEPTED] += len(verdicts) - dropped
    if not dropped:
        return
    work.changes.counts[REPEATED] += int((verdicts == Verdict.REPEAT).sum())
    sizes = np.array([len(packed) for packed in batch.packed])
    positions = np.repeat(batch.positions, sizes * len(verdicts) // sizes.sum())
    for row in np.flatnonzero(verdicts > Verdict.REPEAT).tolist():
        stamp = as_text(int(readings.time_s[row]))
        if verdicts[row] == Verdict.LATE:
            detail = f"{stamp} is over {settings.allowed_lateness} s behind the turbine's newest sample"
            refusal = Refused("late", f"{detail} (input.allowed_lateness)")
        else:
            detail = f"{stamp} is in the same {settings.period} s as the sample before it (input.period)"
            refusal = Refused("too_frequent", detail)
        work.refusals.setdefault(int(positions[row]), refusal)
