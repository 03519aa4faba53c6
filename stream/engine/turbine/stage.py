"""The turbine stage: take readings in, check for overheat, score, and sum up each day."""

import numpy as np

from bearingwatch.models.series.merging import to_ticks
from bearingwatch.models.series.signals import Readings, TurbineId
from bearingwatch.models.series.timegrid import DAY_S

from ...events import Alarm
from ..catalog import Catalog
from ..packing import pack
from .advancing import scores_under
from .archive import END, opening_key, page_key
from .intake import ready_until, take
from .output import TurbineOutput
from .overheat import Overheat, look_s
from .reports import reach_replacement
from .revising import News, go_back, oldest_tick, score_until
from .state import Guard, TurbineState


def step(
    catalog: Catalog, turbine: TurbineId, state: TurbineState, batch: Readings, *, in_order: bool = False
) -> TurbineOutput:
    """Advance `state` by a non-empty batch of one turbine's rows, in their order of arrival.

    `in_order` promises that nothing will ever come late, which saves keeping an archive.
    """
    if state.awaited and (reached := batch.time_s >= state.awaited[0].time_s).any():
        cut = int(reached.argmax())
        before = [step(catalog, turbine, state, batch[:cut], in_order=in_order)] if cut else []
        replaced = reach_replacement(catalog, turbine, state)
        after = step(catalog, turbine, state, batch[cut:], in_order=in_order)
        return TurbineOutput.joined([*before, *replaced, after])

    settings, archive = catalog.config.input, state.archive
    if not archive.openings and not in_order:
        archive.add_opening(state.progress.align.next_tick, pack(state.progress))
    taken = take(settings, state, batch, _pages_for(catalog, turbine, state, batch))
    if not len(taken.news.ticks):
        return TurbineOutput(taken.verdicts, losses=taken.losses)
    alarms: list[Alarm] = []
    for model in catalog.models[turbine]:
        scores_under(model, state.progress)
        alarms += Overheat(catalog, model).check(
            state.guard(model.bundle.component).overheat, taken.known, taken.news, taken.clocks
        )

    until, news = ready_until(settings, state), News()
    if state.stale_from is not None and until * settings.period // DAY_S > state.progress.open_day:
        news = go_back(catalog, turbine, state)
    days = score_until(catalog, turbine, state, until)
    shelve(catalog, state, until)
    return TurbineOutput(taken.verdicts, news.of(days), alarms, taken.losses, taken.late)


def shelve(catalog: Catalog, state: TurbineState, scored_until: int) -> None:
    """Seal what is scored, and let go of what no late reading can need."""
    archive, keep_from = state.archive, scored_until
    if archive.openings:
        keep_from = archive.opening_before(min(state.stale_from or END, oldest_tick(catalog, state)))
        archive.keep_openings(keep_from, END)
    archive.seal(scored_until - 1, keep_from - look_s(catalog.config)[0] // archive.period_s)


def shelf_keys(
    catalog: Catalog, turbine: TurbineId, state: TurbineState, batch: Readings | None
) -> list[str]:
    """What steps through `batch`, or else a preview, may read from the archive's shelf."""
    archive, pages, stale_from, goes_back = state.archive, list[int](), state.stale_from or END, True
    if batch is not None:
        pages = _pages_for(catalog, turbine, state, batch)
        ticks = to_ticks(batch.time_s, archive.period_s)
        newest = max(int(ticks.max()), *archive.recent.ticks[-1:].tolist(), state.clock.tick)
        goes_back = (newest + 1) * archive.period_s // DAY_S > state.progress.open_day
        # One step may pass a tick for which the next has a reading. Rows of one time share a step.
        goes_on = (np.diff(ticks) > 0) | (np.diff(batch.time_s) == 0)
        if ticks[0] < state.progress.align.next_tick or not goes_on.all():
            stale_from = min(stale_from, int(ticks.min()))
    if stale_from == END or not goes_back or not archive.openings:
        return list(map(page_key, pages))
    start = archive.opening_before(stale_from)
    openings = archive.openings[archive.openings.index(start) :]
    return [*map(opening_key, openings), *map(page_key, {*pages, *archive.pages_between(start, END)})]


def _pages_for(catalog: Catalog, turbine: TurbineId, state: TurbineState, batch: Readings) -> list[int]:
    """Those that the batch's readings belong in, and those that the overheat check looks through."""
    archive = state.archive
    ticks = to_ticks(batch.time_s, archive.period_s)
    guards = (
        (model, state.guards.get(model.bundle.component) or Guard()) for model in catalog.models[turbine]
    )
    alert = any(
        Overheat(catalog, model).is_alert(guard.overheat, ticks, batch.values) for model, guard in guards
    )
    before, after = (alert * seconds // archive.period_s for seconds in look_s(catalog.config))
    return archive.pages_around(ticks[ticks >= oldest_tick(catalog, state)], before, after)
