"""Sorts a chunk of the samples topic by turbine, and accounts for each message that loses a reading."""

import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from bearingwatch.models.series.signals import Readings, TurbineId
from bearingwatch.models.series.timegrid import NEVER, as_text

from ..engine.catalog import Catalog
from ..engine.turbine.intake import Loss, Verdict
from ..engine.turbine.state import TurbineState
from ..events import Maintenance
from ..scada.messages.decoder import SampleDecoder
from ..scada.messages.outcome import Refused
from .outbox import Record
from .reports import REPORT_HEADER, arrival_s, decode_report


@dataclass(slots=True)
class Parcel:
    """A run of one turbine's messages: their positions in the chunk, and the rows that each one held."""

    positions: list[int] = field(default_factory=list)
    packed: list[bytes] = field(default_factory=list)
    report: Maintenance | None = None  # in place of rows

    def readings(self, catalog: Catalog) -> Readings:
        table = np.frombuffer(b"".join(self.packed)).reshape(-1, 1 + len(catalog.signals.names))
        return Readings(table[:, 0].astype(np.int64), table[:, 1:])


@dataclass(slots=True)
class Post:
    """All that a chunk holds for one turbine, in order."""

    parcels: list[Parcel] = field(default_factory=lambda: [Parcel()])
    refusals: list[tuple[int, Refused]] = field(default_factory=list)  # with their messages' positions
    flagged: int = 0

    @property
    def positions(self) -> set[int]:
        return {at for parcel in self.parcels for at in parcel.positions} | {at for at, _ in self.refusals}


@dataclass(slots=True)
class Sorted:
    posts: dict[TurbineId, Post]
    nameless: list[tuple[int, Refused]]  # of no known turbine
    unused: Counter[int]  # by position, the readings of tags that are no signal


def sort(records: Sequence[Record], decoder: SampleDecoder) -> Sorted:
    posts: defaultdict[TurbineId, Post] = defaultdict(Post)
    result, now_s = Sorted(posts, [], Counter()), time.time()
    catalog, skew_s = decoder.catalog, decoder.catalog.config.input.max_clock_skew
    for position, record in enumerate(records):
        latest_s = arrival_s(record, now_s) + skew_s
        if record.headers and REPORT_HEADER in record.headers:
            try:
                report = decode_report(record.value, catalog, latest_s)
            except Refused as refusal:
                result.nameless.append((position, refusal.with_traceback(None)))
            else:
                parcels = posts[TurbineId(report.farm or "", report.turbine)].parcels
                parcels += Parcel([position], report=report), Parcel()
            continue
        decoded = decoder.decode(record.key, record.value, latest_s)
        for turbine, packed in decoded.samples:
            parcel = posts[turbine].parcels[-1]
            parcel.positions.append(position)
            parcel.packed.append(packed)
        for refused in decoded.refusals:
            (posts[refused.turbine].refusals if refused.turbine else result.nameless).append(
                (position, refused)
            )
        for turbine, count in decoded.flagged:
            posts[turbine].flagged += count
        if decoded.unused:
            result.unused[position] = decoded.unused
    return result


def refusals_of(
    catalog: Catalog, turbine: TurbineId, state: TurbineState, parcel: Parcel, losses: Sequence[Loss]
) -> Iterator[tuple[int, Refused]]:
    """What the turbine stage did not take, with each message's position."""
    settings, readings = catalog.config.input, parcel.readings(catalog)
    sizes = np.array([len(packed) for packed in parcel.packed])
    positions = np.repeat(parcel.positions, sizes * len(readings) // sizes.sum()).tolist()
    for row, verdict, count, column, standing in losses:
        time_s = int(readings.time_s[row])
        if verdict == Verdict.LATE:
            detail = f"{as_text(time_s)} {_why_late(catalog, state, time_s)}"
            yield positions[row], Refused("late", detail, turbine, count)
            continue
        detail = (
            f"{catalog.signals.names[column]} is {readings.values[row, column]:.12g} at {as_text(time_s)}"
        )
        if verdict == Verdict.TOO_FREQUENT:
            detail += f", in the same {settings.period} s as the reading before it (input.period)"
            yield positions[row], Refused("too_frequent", detail, turbine, count)
        else:
            detail += (
                f", and {standing:.12g} came first for that time and stands. Check the sender's clock, "
                "its time zone (input.timezone), and its rate (input.period)"
            )
            yield positions[row], Refused("conflict", detail, turbine, count)


def _why_late(catalog: Catalog, state: TurbineState, time_s: int) -> str:
    backlog_s, advice = catalog.config.input.backlog_s, "`bearingwatch rescore` takes it in"
    if time_s < state.clock_s - backlog_s:
        behind = f"is over {backlog_s / 86_400:.4g} days behind the turbine's newest sample"
        return f"{behind}, of {as_text(state.clock_s)} (input.max_backlog). {advice}"
    if state.retired_s != NEVER:
        return "is from before the turbine was retired"
    return f"is from before an upgrade, or a change of input.period or [components]. {advice}"
