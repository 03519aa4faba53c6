"""Takes a turbine's readings as they arrive, into its archive, and says how far they are ready for scoring.

What becomes of a reading depends only on those that arrived before it, never on where a batch ends.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from bearingwatch.models.series.merging import Ticked, merge, to_ticks
from bearingwatch.models.series.signals import Ints, Readings
from bearingwatch.models.series.timegrid import NEVER, SLOT_S

from ...config import Input
from .archive import END
from .state import TurbineState


class Verdict(IntEnum):
    ACCEPTED = 0  # at least one of the row's readings is used
    REPEAT = 1
    LATE = 2
    TOO_FREQUENT = 3
    CONFLICT = 4


class Loss(NamedTuple):
    """The readings of one row that are not used."""

    row: int
    verdict: Verdict
    readings: int
    # The first of them that differs from the value that stands.
    column: int = 0
    standing: float = np.nan


class Taken(NamedTuple):
    verdicts: Ints  # for each row
    losses: list[Loss]
    known: Ticked  # before the batch: the pages that were asked for, and the recent rows
    news: Ticked  # the rows that brought something, in order of arrival, with just that
    clocks: Ints  # the clock before the first of these, and after each
    late: bool  # scoring had passed one of them


def take(settings: Input, state: TurbineState, batch: Readings, pages: list[int]) -> Taken:
    """`pages` must have those of the batch's ticks."""
    archive, period_s, scored_until = state.archive, settings.period, state.progress.align.next_tick
    ticks, near = to_ticks(batch.time_s, period_s), settings.near_s // period_s
    clocks = state.clock.follow(ticks, archive.recent.ticks, near, SLOT_S // period_s)
    kept_from = archive.openings[0] if archive.openings else scored_until
    late = ticks < np.maximum(clocks[:-1] - settings.backlog_s // period_s, kept_from)
    rows = np.flatnonzero(~late)
    arrived = (
        Ticked(ticks, batch.values) if len(rows) == len(ticks) else Ticked(ticks[rows], batch.values[rows])
    )

    known = archive.read(pages)
    merged = merge(known, arrived)
    verdicts, losses, news = late * Verdict.LATE, list[Loss](), Ticked(arrived.ticks, merged.fresh)
    if merged.fresh is not arrived.values or late.any():
        verdicts[rows[~merged.news]] = Verdict.REPEAT
        counts = (~np.isnan(batch.values[late])).sum(axis=1).tolist()
        losses = [
            Loss(row, Verdict.LATE, n) for row, n in zip(np.flatnonzero(late).tolist(), counts, strict=True)
        ]
        differs = merged.differing(arrived)
        for at in np.flatnonzero(differs.any(axis=1)).tolist():
            row, column = int(rows[at]), int(differs[at].argmax())
            # Another time within the tick of the row before is faster telemetry, and no second opinion.
            before_s = int(batch.time_s[row - 1]) if row else state.feed.last_time_s
            faster = before_s != batch.time_s[row] and to_ticks(np.array(before_s), period_s) == ticks[row]
            verdict = Verdict.TOO_FREQUENT if faster else Verdict.CONFLICT
            losses.append(
                Loss(row, verdict, int(differs[at].sum()), column, merged.standing[at, column].item())
            )
            verdicts[row] = Verdict.ACCEPTED if merged.news[at] else verdict
        news = Ticked(arrived.ticks[merged.news], merged.fresh[merged.news])
        clocks = clocks[np.concatenate(([0], rows[merged.news] + 1))]

    state.feed.last_time_s = int(batch.time_s[-1])
    archive.edit(merged.rows, news.ticks)
    if passed := (oldest := int(news.ticks.min(initial=END))) < scored_until:
        state.stale_from = min(oldest, state.stale_from or END)
    return Taken(verdicts, losses, known, news, clocks, passed)


def ready_until(settings: Input, state: TurbineState) -> int:
    """The first tick that is still waited for.

    A row is ready at once if it follows its predecessor and has all of that one's signals. A hole, or a row
    that lacks a signal, is waited for until the clock is more than the allowed lateness past it.
    """
    if state.clock.tick == NEVER:
        return state.progress.align.next_tick
    start = max(
        state.progress.align.next_tick, state.clock.tick - settings.allowed_lateness // settings.period
    )
    rows = state.archive.recent.between(start - 1, END)
    follows = int(len(rows.ticks) and rows.ticks[0] < start)
    given = rows.values == rows.values
    ready = rows.ticks[follows:] == np.arange(start, start + len(rows.ticks) - follows)
    ready[1 - follows :] &= (given[1:] >= given[:-1]).all(axis=1)
    return start + (len(ready) if ready.all() else int(ready.argmin()))
