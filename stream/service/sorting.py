"""Sorts a chunk of the samples topic by turbine, and accounts for each message that loses a reading."""

import math
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from msgspec import Struct

from bearingwatch.models.series.signals import Floats, Readings, TurbineId
from bearingwatch.models.series.timegrid import NEVER, as_text

from ..engine.catalog import Catalog
from ..engine.turbine.intake import Loss, Verdict
from ..engine.turbine.state import TurbineState
from ..events import Maintenance
from ..scada.messages.decoder import SampleDecoder
from ..scada.messages.gathering import DecodedChunk
from ..scada.messages.outcome import Refused
from .outbox import Record
from .reports import LOG_APPEND_TIME, REPORT_HEADER, decode_report


class Parcel(Struct, gc=False):
    """A run of one turbine's rows, or in their place a report."""

    chunk: DecodedChunk
    packed: range  # which of the chunk's rows
    report: Maintenance | None = None
    report_at: int = 0

    @property
    def positions(self) -> list[int]:
        """Of each row's message."""
        rows = self.packed
        return [self.report_at] if self.report else self.chunk.positions[rows.start : rows.stop].tolist()

    def readings(self) -> Readings:
        """A copy, so that a state which keeps some of them does not keep the whole chunk."""
        rows = slice(self.packed.start, self.packed.stop)
        return Readings(self.chunk.time_s[rows].copy(), self.chunk.values[rows].copy())


class Post(Struct):
    """All that a chunk holds for one turbine, in order."""

    parcels: list[Parcel] = []
    refusals: list[tuple[int, Refused]] = []  # with their messages' positions
    flagged: int = 0

    @property
    def positions(self) -> set[int]:
        return {at for parcel in self.parcels for at in parcel.positions} | {at for at, _ in self.refusals}


@dataclass(slots=True)
class Sorted:
    posts: dict[TurbineId, Post]
    nameless: list[tuple[int, Refused]]  # of no known turbine
    unused: Counter[int]  # by position, the readings of tags that are no signal
    chunk: DecodedChunk

    def lone_samples(self) -> Iterator[tuple[TurbineId, int, Floats, int]]:
        """The turbines whose post is one sample and no more, with its time, its row, and its number of parts.

        Parts make one sample if they have one time, and each brings signals that no other does.
        """
        chunk = self.chunk
        spans = sorted(chunk.spans.items(), key=lambda pair: pair[1].start)
        starts = np.array([rows.start for _, rows in spans], np.int64)
        values, is_lone = chunk.values, np.ones(len(spans), bool)
        if len(spans) < len(values):
            is_lone = np.minimum.reduceat(chunk.time_s, starts) == np.maximum.reduceat(chunk.time_s, starts)
            if not is_lone.any():
                return
            counts, values = (values == values).sum(axis=1), np.fmax.reduceat(values, starts)
            is_lone &= np.add.reduceat(counts, starts) == (values == values).sum(axis=1)
            is_lone &= np.minimum.reduceat(counts, starts) > 0
        for (turbine, rows), time_s, row in compress(
            zip(spans, chunk.time_s[starts].tolist(), values, strict=True), is_lone.tolist()
        ):
            post = self.posts[turbine]
            if len(post.parcels) == 1 and not (post.parcels[0].report or post.refusals or post.flagged):
                yield turbine, time_s, row, len(rows)


def sort(records: Sequence[Record], decoder: SampleDecoder) -> Sorted:
    chunk, reported = decode_samples(records, decoder)
    posts = {turbine: Post([Parcel(chunk, rows)]) for turbine, rows in chunk.spans.items()}
    for turbine, count in chunk.flagged.items():
        posts[turbine].flagged = count
    result = Sorted(posts, [], chunk.unused, chunk)
    for pair in chunk.refusals:
        owner = pair[1].turbine
        (posts.setdefault(owner, Post()).refusals if owner else result.nameless).append(pair)
    reports = defaultdict[TurbineId, list[Parcel]](list)
    for at, latest_s in reported.items():
        try:
            report = decode_report(records[at].value, decoder.catalog, latest_s)
        except Refused as refusal:
            result.nameless.append((at, refusal.with_traceback(None)))
        else:
            reports[TurbineId(report.farm or "", report.turbine)].append(Parcel(chunk, range(0), report, at))
    for turbine, own in reports.items():
        posts.setdefault(turbine, Post()).parcels = [*_between(own, chunk.spans.get(turbine, range(0)))]
    result.nameless.sort(key=lambda pair: pair[0])
    if reports or len(result.nameless) < len(chunk.refusals) + len(reported):
        result.posts = dict(sorted(posts.items(), key=lambda pair: _first_position(pair[1])))
    return result


def decode_samples(
    records: Sequence[Record], decoder: SampleDecoder
) -> tuple[DecodedChunk, dict[int, float]]:
    """Also the positions of the reports among them, each with the latest time that it may have."""
    keys, values, stamps_ms, reported = [], list[bytes](), [], []
    # In one pass, as a chunk's records do not fit the processor's cache. A call of `arrival_s` for each
    # would cost a tenth of its decoding.
    for record in records:
        if record.headers and REPORT_HEADER in record.headers:
            reported.append(len(values))
        keys.append(record.key)
        values.append(record.value or b"")
        stamps_ms.append(record.timestamp if record.timestamp_type == LOG_APPEND_TIME else math.nan)
    for at in reported:
        values[at] = b""
    arrivals_s = np.fromiter(stamps_ms, np.float64, len(stamps_ms)) / 1000
    arrivals_s[np.isnan(arrivals_s)] = time.time()
    latest_s = arrivals_s + decoder.catalog.config.input.max_clock_skew
    chunk, reports = decoder.decode_chunk(keys, values, latest_s), {at: latest_s.item(at) for at in reported}
    chunk.refusals[:] = [pair for pair in chunk.refusals if pair[0] not in reports]
    return chunk, reports


def _between(reports: list[Parcel], rows: range) -> Iterator[Parcel]:
    """The reports, and the runs of rows that they part."""
    chunk = reports[0].chunk
    for report in reports:
        before = int(chunk.positions[rows.start : rows.stop].searchsorted(report.report_at))
        if before:
            yield Parcel(chunk, rows[:before])
        yield report
        rows = rows[before:]
    if rows:
        yield Parcel(chunk, rows)


def _first_position(post: Post) -> float:
    """Within a message, rows come before refusals."""
    first = post.refusals[0][0] + 0.5 if post.refusals else math.inf
    for parcel in post.parcels[:1]:
        first = min(
            first, parcel.report_at if parcel.report else parcel.chunk.positions.item(parcel.packed[0])
        )
    return first


def refusals_of(
    catalog: Catalog, turbine: TurbineId, state: TurbineState, parcel: Parcel, losses: Sequence[Loss]
) -> Iterator[tuple[int, Refused]]:
    """What the turbine stage did not take, with each message's position."""
    settings, readings, positions = catalog.config.input, parcel.readings(), parcel.positions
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
