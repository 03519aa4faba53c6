"""The turbine stage: clean, align, fill, score, and sum up each day."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import msgspec
import numpy as np

from bearingwatch.models.series.alignment import Aligned, AlignState, Verdict, align, in_order, to_ticks
from bearingwatch.models.series.imputation import fill
from bearingwatch.models.series.leaps import despike
from bearingwatch.models.series.signals import Floats, Ints, Readings, TurbineId
from bearingwatch.models.series.timegrid import DAY_S, SLOT_S, SLOTS_PER_DAY

from ...events import Alarm, Maintenance
from ..alarms.episodes import could_be_an_id
from ..catalog import Catalog, Model
from ..records import DaySummary, FieldReport
from .days import sum_up
from .overheat import Overheat, OverheatState
from .scoring import score
from .state import ComponentState, DetectorState, TurbineState

_MAX_AWAITED = 16
_NO_VERDICTS = np.empty(0, np.int64)


@dataclass(frozen=True, slots=True)
class TurbineOutput:
    verdicts: Ints  # an `alignment.Verdict` per input row
    onward: Sequence[DaySummary | FieldReport]  # for the farm stage
    alarms: list[Alarm]

    @property
    def days(self) -> list[DaySummary]:
        return [message for message in self.onward if isinstance(message, DaySummary)]

    @classmethod
    def joined(cls, parts: Sequence["TurbineOutput"]) -> "TurbineOutput":
        return cls(
            np.concatenate([part.verdicts for part in parts]),
            [message for part in parts for message in part.onward],
            [alarm for part in parts for alarm in part.alarms],
        )


def step(catalog: Catalog, turbine: TurbineId, state: TurbineState, batch: Readings) -> TurbineOutput:
    """Advance `state` by a non-empty batch of one turbine's samples, in their order of arrival."""
    if state.awaited and (reached := batch.time_s >= state.awaited[0].time_s).any():
        cut = int(reached.argmax())
        before = [step(catalog, turbine, state, batch[:cut])] if cut else []
        replaced = _reach_replacement(catalog, turbine, state)
        return TurbineOutput.joined([*before, *replaced, step(catalog, turbine, state, batch[cut:])])
    cleaned = catalog.signals.clean(batch.values)
    hot = np.any(
        [cleaned[:, model.target_column] >= model.overheat_c for model in catalog.models[turbine]], axis=0
    )
    if not hot.any() or in_order(state.align, batch.time_s):
        return _step(catalog, turbine, state, batch, cleaned)
    # Out of order, each hot reading is checked as it arrives, wherever the batch ends.
    edges = sorted({0, *(np.flatnonzero(hot) + 1).tolist(), len(batch)})
    return TurbineOutput.joined(
        [_step(catalog, turbine, state, batch[a:b], cleaned[a:b]) for a, b in pairwise(edges)]
    )


def _step(
    catalog: Catalog, turbine: TurbineId, state: TurbineState, batch: Readings, cleaned: Floats
) -> TurbineOutput:
    settings, arrived = catalog.config.input, Readings(batch.time_s, cleaned)
    aligned = align(state.align, arrived, settings.allowed_lateness)
    _count_out_of_range(catalog, state, batch, cleaned, aligned.verdicts)
    values = _without_spikes(catalog, state, aligned)
    filled = fill(state.fill, aligned.slots, values, aligned.horizon, settings.max_gap // SLOT_S)
    state.day_slots = np.concatenate((state.day_slots, aligned.slots))
    state.day_values = np.concatenate((state.day_values, values), dtype=np.float32)

    alarms: list[Alarm] = []
    scored_until = aligned.horizon
    for model in catalog.models[turbine]:
        component = _component_for(state, model)
        alarms += _check_overheat(catalog, model, component.overheat, state.align, arrived, aligned)
        for detector, columns, _ in model.scorers:
            progress = component.detectors[detector.name]
            score(detector, columns, progress, filled)
            scored_until = min(scored_until, progress.next_slot)
    first_open, state.scored_until = state.scored_until // SLOTS_PER_DAY, scored_until
    days = sum_up(catalog, turbine, state, first_open) if scored_until // SLOTS_PER_DAY > first_open else []
    return TurbineOutput(aligned.verdicts, days, alarms)


def maintain(catalog: Catalog, state: TurbineState, event: Maintenance) -> TurbineOutput:
    """Apply an event whose turbine and component are known. A repeat does nothing."""
    model = catalog.model(TurbineId(event.farm or "", event.turbine), event.component)
    if not FieldReport(event).is_new_to(_component_for(state, model).maintenance_seen):
        return TurbineOutput(_NO_VERDICTS, [], [])
    # It takes effect now, as the turbine may be silent. If older samples are still to come, as in a
    # backfill, they are the old bearing's and must be judged: so it takes effect again after them.
    if event.kind == "bearing_replaced" and event.time_s > max(model.bundle.trained_until_s, state.clock_s):
        state.awaited = sorted([*state.awaited, event], key=lambda each: each.time_s)[:_MAX_AWAITED]
    return _pass_on(catalog, model, state, FieldReport(event, min(event.time_s, state.clock_s) // DAY_S))


def _reach_replacement(catalog: Catalog, turbine: TurbineId, state: TurbineState) -> list[TurbineOutput]:
    event = state.awaited.pop(0)
    report = FieldReport(event, event.time_s // DAY_S, reached=True)
    models = (model for model in catalog.models[turbine] if model.bundle.component == event.component)
    return [_pass_on(catalog, model, state, report) for model in models]


def _pass_on(catalog: Catalog, model: Model, state: TurbineState, report: FieldReport) -> TurbineOutput:
    overheat = _component_for(state, model).overheat
    named, alarm_id = report.event.alarm_id in overheat.alarm_ids, report.event.alarm_id
    # A replacement that names the bearing's ticket ends an overheat too, and only the farm knows that id.
    plausible = not alarm_id or could_be_an_id(alarm_id)
    alarms = _overheat(catalog, model).maintain(overheat, report.event) if plausible else []
    return TurbineOutput(_NO_VERDICTS, [msgspec.structs.replace(report, names_overheat=named)], alarms)


def _component_for(state: TurbineState, model: Model) -> ComponentState:
    """Scores mean something only under the model that made them: a new model starts them anew."""
    bundle = model.bundle
    component = state.components.get(bundle.component)
    if component is None:
        component = state.components[bundle.component] = ComponentState()
    if component.model_version != bundle.version:
        component.model_version = bundle.version
        component.detectors = {name: DetectorState(state.scored_until) for name in model.rules}
    return component


def _without_spikes(catalog: Catalog, state: TurbineState, aligned: Aligned) -> Floats:
    values, leaps = despike(state.leaps, aligned.slots, aligned.values, catalog.max_steps_k)
    for slot, column, jump_k in leaps:
        found = state.glitches_of(slot // SLOTS_PER_DAY, catalog.signals.names[column])
        if jump_k is None:
            found.spikes += 1
        else:
            found.jumps, found.jumped_mk = found.jumps + 1, found.jumped_mk + round(jump_k * 1000)
    return values


def _count_out_of_range(
    catalog: Catalog, state: TurbineState, batch: Readings, cleaned: Floats, verdicts: Ints
) -> None:
    removed = np.isnan(cleaned) != np.isnan(batch.values)
    if not removed.any():
        return
    rows = np.flatnonzero(removed.any(axis=1) & (verdicts == Verdict.ACCEPTED))
    among, columns = np.nonzero(removed[rows])
    rows = rows[among]
    days = (batch.time_s[rows] + state.align.period_s // 2) // DAY_S
    for day, column in zip(days.tolist(), columns.tolist(), strict=True):
        state.glitches_of(day, catalog.signals.names[column]).out_of_range += 1


def _overheat(catalog: Catalog, model: Model) -> Overheat:
    config = catalog.config
    subject = catalog.subject(model.bundle.turbine_id, model.bundle.component, model.bundle.version)
    return Overheat(subject, model.overheat_c, config.alarms.overheat_hold - config.input.period)


def _check_overheat(
    catalog: Catalog,
    model: Model,
    state: OverheatState,
    order: AlignState,
    arrived: Readings,
    aligned: Aligned,
) -> list[Alarm]:
    temp_c, period_s = arrived.values[:, model.target_column], order.period_s
    hot = np.flatnonzero((temp_c >= model.overheat_c) & (aligned.verdicts == Verdict.ACCEPTED))
    if state.idle and not state.recent_hot and not len(hot):
        return []
    rule, hot_s = _overheat(catalog, model), (to_ticks(arrived.time_s[hot], period_s) * period_s).tolist()
    oldest_s = order.clock * period_s - catalog.config.input.allowed_lateness - rule.wait_s
    recent = state.recent_hot | dict(zip(hot_s, temp_c[hot].tolist(), strict=True))
    state.recent_hot = {time_s: reading for time_s, reading in recent.items() if time_s >= oldest_s}

    alarms = rule.check(state, aligned.prompt.time_s, aligned.prompt.values[:, model.target_column])
    if len(hot) and hot[-1] == len(arrived) - 1:
        passed = hot_s[-1] <= order.arrivals.prompt_through * period_s
        alarms += rule.check_arrival(state, hot_s[-1], period_s, passed)
    return alarms
