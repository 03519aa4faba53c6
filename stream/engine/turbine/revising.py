"""Scores a turbine's archive onwards, and again from before a late reading.

A reading that comes after scoring has passed its time makes the scores from there on stale. They are worked
out anew as the turbine's next day ends, so a backlog costs one pass however many messages it takes. `preview`
gives the result of that pass sooner.
"""

from typing import NamedTuple

import msgspec

from bearingwatch.models.series.signals import TurbineId
from bearingwatch.models.series.timegrid import DAY_S, NEVER, SLOT_S

from ..catalog import Catalog
from ..packing import pack, unpack
from ..records import DaySummary
from .advancing import advance
from .archive import OPENING_EVERY_S
from .state import Progress, TurbineState


class News(NamedTuple):
    """Which of the days that scoring sums up the farm stage is to get."""

    first_day: int = NEVER
    # They were another model's. All of them change over, or the evidence would start anew at each.
    rescored: bool = False

    def of(self, days: list[DaySummary]) -> list[DaySummary]:
        days = [day for day in days if day.day >= self.first_day]
        return [msgspec.structs.replace(day, rescored=True) for day in days] if self.rescored else days


def preview(
    catalog: Catalog, turbine: TurbineId, state: TurbineState, until_day: int = NEVER
) -> list[DaySummary]:
    """The stale days anew, and the open ones before `until_day` as they stand if no more readings come.

    It leaves `state` as it is, so a driver may ask by its own clock. `step` gives these days again in time.
    """
    settings, until_day = catalog.config.input, min(until_day, state.clock_s // DAY_S + 1)
    if not has_preview(catalog, state, until_day):
        return []
    draft = unpack(pack(state), TurbineState)
    until, news = draft.progress.align.next_tick, News()
    if draft.stale_from is not None:
        news = go_back(catalog, turbine, draft)
    days = score_until(catalog, turbine, draft, until)
    # A day that had been summed up does not wait again, whatever a late reading has left unsettled.
    until_day = max(until_day, state.progress.open_day, draft.progress.open_day)
    if until_day > draft.progress.open_day:
        far = (max(until_day * DAY_S, state.clock_s) + settings.max_gap + 2 * SLOT_S) // settings.period
        rest = draft.archive.between(until, state.clock.tick + 1)
        days += advance(catalog, turbine, draft.progress, rest, far)
    return [day for day in news.of(days) if day.day < until_day]


def has_preview(catalog: Catalog, state: TurbineState, until_day: int) -> bool:
    open_day = state.progress.open_day
    if state.stale_from is not None and _first_stale_day(catalog, state.stale_from) < open_day:
        return True
    return (
        bool(state.guards)
        and open_day < min(until_day, state.clock_s // DAY_S + 1)
        and state.clock.tick != NEVER
    )


def oldest_tick(catalog: Catalog, state: TurbineState) -> int:
    return state.clock.tick - catalog.config.input.backlog_s // state.archive.period_s


def _first_stale_day(catalog: Catalog, stale_from: int) -> int:
    """A reading changes how the two gaps before it are filled."""
    settings = catalog.config.input
    return (stale_from * settings.period - 2 * (settings.max_gap + SLOT_S)) // DAY_S


def go_back(catalog: Catalog, turbine: TurbineId, state: TurbineState) -> News:
    """To before the stale scores."""
    assert state.stale_from is not None
    first_day = min(state.progress.open_day, _first_stale_day(catalog, state.stale_from))
    state.progress, state.stale_from = unpack(state.archive.reopen(state.stale_from), Progress), None
    then = {each.model_version for each in state.progress.components.values()}
    return News(first_day, not then <= {model.bundle.version for model in catalog.models[turbine]})


def score_until(catalog: Catalog, turbine: TurbineId, state: TurbineState, until: int) -> list[DaySummary]:
    """Up to the tick `until`, with an opening wherever a late reading may come to need one."""
    archive, start, days = state.archive, state.progress.align.next_tick, []
    every = OPENING_EVERY_S // archive.period_s
    stops = range(0)
    if archive.openings and until // every > start // every:
        first_row = min([*archive.pages[:1], *archive.recent.ticks[:1].tolist()]) if start == NEVER else start
        stops = range(
            max(first_row // every + 1, oldest_tick(catalog, state) // every) * every, until + 1, every
        )
    for stop in [*stops, until]:
        if stop > start:
            days += advance(catalog, turbine, state.progress, archive.between(start, stop), stop)
            if stop in stops:
                archive.add_opening(stop, pack(state.progress))
        start = stop
    return days
