"""What a report from the field does in the turbine stage, before it goes on to the farm's."""

import msgspec

from bearingwatch.models.series.signals import TurbineId
from bearingwatch.models.series.timegrid import DAY_S, NEVER

from ...events import Alarm, Maintenance
from ..alarms.episodes import could_be_an_id
from ..catalog import Catalog, Model
from ..records import FieldReport
from .advancing import scores_under
from .output import NO_VERDICTS, TurbineOutput
from .overheat import Overheat
from .state import TurbineState

_MAX_AWAITED = 16


def maintain(catalog: Catalog, state: TurbineState, event: Maintenance) -> TurbineOutput:
    """Apply an event whose turbine and component are known. A repeat does nothing."""
    model = catalog.model(TurbineId(event.farm or "", event.turbine), event.component)
    is_over = state.is_retired or event.time_s <= state.retired_s
    if is_over or not FieldReport(event).is_new_to(state.guard(model.bundle.component).maintenance_seen):
        return TurbineOutput()
    scores_under(model, state.progress)
    # It takes effect now, as the turbine may be silent. If older samples are still to come, as in a
    # backfill, they are the old bearing's and must be judged: so it takes effect again after them.
    if event.kind == "bearing_replaced" and event.time_s > max(model.bundle.trained_until_s, state.clock_s):
        state.awaited = sorted([*state.awaited, event], key=lambda each: each.time_s)[:_MAX_AWAITED]
    return _pass_on(catalog, model, state, FieldReport(event, min(event.time_s, state.clock_s) // DAY_S))


def retire(catalog: Catalog, state: TurbineState, event: Maintenance) -> tuple[TurbineState, TurbineOutput]:
    """The state that is left knows only how far the samples had come. It needs no model."""
    if event.time_s <= state.retired_s:
        return state, TurbineOutput()
    turbine, alarms = TurbineId(event.farm or "", event.turbine), list[Alarm]()
    for component, guard in state.guards.items():
        if episode := guard.overheat.episode:
            subject = catalog.subject(turbine, component, episode.model_version)
            alarms += filter(None, [subject.answer(episode, event)])
    left = TurbineState.empty(catalog)
    left.retired_s, left.clock.tick = event.time_s, state.clock.tick
    left.progress.align.next_tick = NEVER if state.clock.tick == NEVER else state.clock.tick + 1
    return left, TurbineOutput(NO_VERDICTS, [FieldReport(event, state.clock_s // DAY_S)], alarms)


def reach_replacement(catalog: Catalog, turbine: TurbineId, state: TurbineState) -> list[TurbineOutput]:
    event = state.awaited.pop(0)
    report = FieldReport(event, event.time_s // DAY_S, reached=True)
    models = (model for model in catalog.models[turbine] if model.bundle.component == event.component)
    return [_pass_on(catalog, model, state, report) for model in models]


def _pass_on(catalog: Catalog, model: Model, state: TurbineState, report: FieldReport) -> TurbineOutput:
    overheat = state.guard(model.bundle.component).overheat
    named, alarm_id = report.event.alarm_id in overheat.alarm_ids, report.event.alarm_id
    # A replacement that names the bearing's ticket ends an overheat too, and only the farm knows that id.
    plausible = not alarm_id or could_be_an_id(alarm_id)
    alarms = Overheat(catalog, model).maintain(overheat, report.event, state.clock_s) if plausible else []
    return TurbineOutput(NO_VERDICTS, [msgspec.structs.replace(report, names_overheat=named)], alarms)
