"""The turbine stage: take readings in, check for overheat, score, and sum up each day.

A reading that comes after scoring has passed its time makes the scores from there on stale. They are worked
out anew as the turbine's next day ends, so a backlog costs one pass however many messages it takes. `preview`
gives the result of that pass sooner.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import msgspec
import numpy as np

from bearingwatch.models.series.merging import to_ticks
from bearingwatch.models.series.signals import Ints, Readings, TurbineId
from bearingwatch.models.series.timegrid import DAY_S, NEVER, SLOT_S

from ...events import Alarm, Maintenance
from ..alarms.episodes import could_be_an_id
from ..catalog import Catalog, Model
from ..packing import pack, unpack
from ..records import DaySummary, FieldReport
from .advancing import advance, scores_under
from .archive import END, OPENING_EVERY_S, opening_key, page_key
from .intake import Loss, ready_until, take
from .overheat import Overheat, OverheatState, look_s
from .state import Guard, Progress, TurbineState

_MAX_AWAITED = 16
_NO_VERDICTS = np.empty(0, np.int64)


@dataclass(frozen=True, slots=True)
class TurbineOutput:
    verdicts: Ints  # an `intake.Verdict` per input row
    onward: Sequence[DaySummary | FieldReport]  # for the farm stage
    alarms: list[Alarm]
    losses: Sequence[Loss] = ()
    late: bool = False  # a reading has made scores stale

    @property
    def days(self) -> list[DaySummary]:
        return [message for message in self.onward if isinstance(message, DaySummary)]

    @classmethod
    def joined(cls, parts: Sequence["TurbineOutput"]) -> "TurbineOutput":
        starts = np.cumsum([0, *(len(part.verdicts) for part in parts)]).tolist()
        return cls(
            np.concatenate([part.verdicts for part in parts]),
            [message for part in parts for message in part.onward],
            [alarm for part in parts for alarm in part.alarms],
            [
                loss._replace(row=start + loss.row)
                for start, part in zip(starts, parts, strict=False)
                for loss in part.losses
            ],
            any(part.late for part in parts),
        )


class _News(NamedTuple):
    """Which of the days that scoring sums up the farm stage is to get."""

    first_day: int = NEVER
    # They were another model's. All of them change over, or the evidence would start anew at each.
    rescored: bool = False

    def of(self, days: list[DaySummary]) -> list[DaySummary]:
        days = [day for day in days if day.day >= self.first_day]
        return [msgspec.structs.replace(day, rescored=True) for day in days] if self.rescored else days


def step(
    catalog: Catalog, turbine: TurbineId, state: TurbineState, batch: Readings, *, in_order: bool = False
) -> TurbineOutput:
    """Advance `state` by a non-empty batch of one turbine's rows, in their order of arrival.

    `in_order` promises that nothing will ever come late, which saves keeping an archive.
    """
    if state.awaited and (reached := batch.time_s >= state.awaited[0].time_s).any():
        cut = int(reached.argmax())
        before = [step(catalog, turbine, state, batch[:cut], in_order=in_order)] if cut else []
        replaced = _reach_replacement(catalog, turbine, state)
        after = step(catalog, turbine, state, batch[cut:], in_order=in_order)
        return TurbineOutput.joined([*before, *replaced, after])

    settings, archive = catalog.config.input, state.archive
    if not archive.openings and not in_order:
        archive.add_opening(state.progress.align.next_tick, pack(state.progress))
    taken = take(settings, state, batch, _pages_for(catalog, turbine, state, batch))
    if not len(taken.news.ticks):
        return TurbineOutput(taken.verdicts, [], [], taken.losses)
    alarms: list[Alarm] = []
    for model in catalog.models[turbine]:
        scores_under(model, state.progress)
        alarms += Overheat(catalog, model).check(
            _guard(state, model).overheat, taken.known, taken.news, taken.clocks
        )

    until, news = ready_until(settings, state), _News()
    if state.stale_from is not None and until * settings.period // DAY_S > state.progress.open_day:
        news = _go_back(catalog, turbine, state)
    days = _score(catalog, turbine, state, until)
    keep_from = until
    if archive.openings:
        keep_from = archive.opening_before(min(state.stale_from or END, _oldest_tick(catalog, state)))
        archive.keep_openings(keep_from, END)
    archive.seal(until - 1, keep_from - look_s(catalog.config)[0] // settings.period)
    return TurbineOutput(taken.verdicts, news.of(days), alarms, taken.losses, taken.late)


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
    until, news = draft.progress.align.next_tick, _News()
    if draft.stale_from is not None:
        news = _go_back(catalog, turbine, draft)
    days = _score(catalog, turbine, draft, until)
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
        # One step may pass a tick for which the next has a reading.
        if (len(ticks) > 1 and not (ticks[1:] > ticks[:-1]).all()) or ticks[
            0
        ] < state.progress.align.next_tick:
            stale_from = min(stale_from, int(ticks.min()))
    if stale_from == END or not goes_back or not archive.openings:
        return list(map(page_key, pages))
    start = archive.opening_before(stale_from)
    openings = archive.openings[archive.openings.index(start) :]
    return [*map(opening_key, openings), *map(page_key, {*pages, *archive.pages_between(start, END)})]


def maintain(catalog: Catalog, state: TurbineState, event: Maintenance) -> TurbineOutput:
    """Apply an event whose turbine and component are known. A repeat does nothing."""
    model = catalog.model(TurbineId(event.farm or "", event.turbine), event.component)
    is_over = state.is_retired or event.time_s <= state.retired_s
    if is_over or not FieldReport(event).is_new_to(_guard(state, model).maintenance_seen):
        return TurbineOutput(_NO_VERDICTS, [], [])
    scores_under(model, state.progress)
    # It takes effect now, as the turbine may be silent. If older samples are still to come, as in a
    # backfill, they are the old bearing's and must be judged: so it takes effect again after them.
    if event.kind == "bearing_replaced" and event.time_s > max(model.bundle.trained_until_s, state.clock_s):
        state.awaited = sorted([*state.awaited, event], key=lambda each: each.time_s)[:_MAX_AWAITED]
    return _pass_on(catalog, model, state, FieldReport(event, min(event.time_s, state.clock_s) // DAY_S))


def retire(catalog: Catalog, state: TurbineState, event: Maintenance) -> tuple[TurbineState, TurbineOutput]:
    """The state that is left knows only how far the samples had come. It needs no model."""
    if event.time_s <= state.retired_s:
        return state, TurbineOutput(_NO_VERDICTS, [], [])
    turbine, alarms = TurbineId(event.farm or "", event.turbine), list[Alarm]()
    for component, guard in state.guards.items():
        if episode := guard.overheat.episode:
            subject = catalog.subject(turbine, component, episode.model_version)
            alarms += filter(None, [subject.answer(episode, event)])
    left = TurbineState.empty(catalog)
    left.retired_s, left.clock.tick = event.time_s, state.clock.tick
    left.progress.align.next_tick = NEVER if state.clock.tick == NEVER else state.clock.tick + 1
    return left, TurbineOutput(_NO_VERDICTS, [FieldReport(event, state.clock_s // DAY_S)], alarms)


def _pages_for(catalog: Catalog, turbine: TurbineId, state: TurbineState, batch: Readings) -> list[int]:
    """Those that the batch's readings belong in, and those that the overheat check looks through."""
    archive = state.archive
    ticks = to_ticks(batch.time_s, archive.period_s)
    models = catalog.models[turbine]
    alert = any(Overheat(catalog, each).is_alert(_seen(state, each), ticks, batch.values) for each in models)
    before, after = (alert * seconds // archive.period_s for seconds in look_s(catalog.config))
    return archive.pages_around(ticks[ticks >= _oldest_tick(catalog, state)], before, after)


def _oldest_tick(catalog: Catalog, state: TurbineState) -> int:
    return state.clock.tick - catalog.config.input.backlog_s // state.archive.period_s


def _first_stale_day(catalog: Catalog, stale_from: int) -> int:
    """A reading changes how the two gaps before it are filled."""
    settings = catalog.config.input
    return (stale_from * settings.period - 2 * (settings.max_gap + SLOT_S)) // DAY_S


def _go_back(catalog: Catalog, turbine: TurbineId, state: TurbineState) -> _News:
    """To before the stale scores."""
    assert state.stale_from is not None
    first_day = min(state.progress.open_day, _first_stale_day(catalog, state.stale_from))
    state.progress, state.stale_from = unpack(state.archive.reopen(state.stale_from), Progress), None
    then = {each.model_version for each in state.progress.components.values()}
    return _News(first_day, not then <= {model.bundle.version for model in catalog.models[turbine]})


def _score(catalog: Catalog, turbine: TurbineId, state: TurbineState, until: int) -> list[DaySummary]:
    """Up to the tick `until`, with an opening wherever a late reading may come to need one."""
    archive, start, days = state.archive, state.progress.align.next_tick, []
    every = OPENING_EVERY_S // archive.period_s
    stops = range(0)
    if archive.openings and until // every > start // every:
        first_row = min([*archive.pages[:1], *archive.recent.ticks[:1].tolist()]) if start == NEVER else start
        stops = range(
            max(first_row // every + 1, _oldest_tick(catalog, state) // every) * every, until + 1, every
        )
    for stop in [*stops, until]:
        if stop > start:
            days += advance(catalog, turbine, state.progress, archive.between(start, stop), stop)
            if stop in stops:
                archive.add_opening(stop, pack(state.progress))
        start = stop
    return days


def _reach_replacement(catalog: Catalog, turbine: TurbineId, state: TurbineState) -> list[TurbineOutput]:
    event = state.awaited.pop(0)
    report = FieldReport(event, event.time_s // DAY_S, reached=True)
    models = (model for model in catalog.models[turbine] if model.bundle.component == event.component)
    return [_pass_on(catalog, model, state, report) for model in models]


def _pass_on(catalog: Catalog, model: Model, state: TurbineState, report: FieldReport) -> TurbineOutput:
    overheat = _guard(state, model).overheat
    named, alarm_id = report.event.alarm_id in overheat.alarm_ids, report.event.alarm_id
    # A replacement that names the bearing's ticket ends an overheat too, and only the farm knows that id.
    plausible = not alarm_id or could_be_an_id(alarm_id)
    alarms = Overheat(catalog, model).maintain(overheat, report.event, state.clock_s) if plausible else []
    return TurbineOutput(_NO_VERDICTS, [msgspec.structs.replace(report, names_overheat=named)], alarms)


def _seen(state: TurbineState, model: Model) -> OverheatState:
    return guard.overheat if (guard := state.guards.get(model.bundle.component)) else OverheatState()


def _guard(state: TurbineState, model: Model) -> Guard:
    return state.guards.get(model.bundle.component) or state.guards.setdefault(
        model.bundle.component, Guard()
    )
