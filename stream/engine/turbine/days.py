"""Sums up a turbine's finished days: hourly means, sensor faults, and each detector's evidence."""

import numpy as np

from bearingwatch.models.detectors.thermal import MIN_DAY_SLOTS
from bearingwatch.models.detectors.weekly_rule import WeeklyRule
from bearingwatch.models.series.sensors import Days, SensorFault, misled
from bearingwatch.models.series.signals import TurbineId
from bearingwatch.models.series.timegrid import SLOTS_PER_DAY

from ...events import ComponentDay, DaySummary
from ..catalog import Catalog, Model
from .state import ComponentState, Trust, TurbineState
from .weeks import Tally

# How near its old excess a component must be for a jump to count as undone.
_RETURNED_K = 2.5


def sum_up(catalog: Catalog, turbine: TurbineId, state: TurbineState, first_open: int) -> list[DaySummary]:
    """A summary of each day from `first_open` on that has data and has been scored to its end."""
    until = state.scored_until // SLOTS_PER_DAY
    first, cut = state.day_slots.searchsorted((first_open * SLOTS_PER_DAY, until * SLOTS_PER_DAY))
    days = np.unique(state.day_slots[first:cut] // SLOTS_PER_DAY)
    summaries = []
    if len(days):
        models, raw = catalog.models[turbine], Days.of(days, state.day_slots, state.day_values)
        running, hours = raw.running(catalog.signals.running_above), raw.hourly_means()
        watched = {signal for model in models for signal in model.watched}
        found = {signal: raw.faults(signal, catalog.signals.index[signal], running) for signal in watched}
        for position, (day, ran) in enumerate(zip(days.tolist(), running.sum(axis=1).tolist(), strict=True)):
            impossible, components = state.out_of_range.get(day, {}), {}
            for model in models:
                faults = [
                    SensorFault(s, "out_of_range", impossible[s]) for s in model.watched if s in impossible
                ]
                faults += [fault for signal in model.watched for fault in found[signal].get(position, ())]
                component = state.components[model.bundle.component]
                components[model.bundle.component] = _component_day(
                    catalog, model, component, day, ran, faults
                )
            summaries.append(
                DaySummary(*turbine, day, ran, state.extra_signals, hours[position].tobytes(), components)
            )
    _forget_before(state, until, max(cut - 1, 0))
    return summaries


def _forget_before(state: TurbineState, day: int, row: int) -> None:
    state.day_slots, state.day_values = state.day_slots[row:].copy(), state.day_values[row:].copy()
    state.out_of_range = {later: counts for later, counts in state.out_of_range.items() if later >= day}
    for component in state.components.values():
        for progress in component.detectors.values():
            progress.days = {later: tally for later, tally in progress.days.items() if later >= day}


def _component_day(
    catalog: Catalog, model: Model, state: ComponentState, day: int, running: int, faults: list[SensorFault]
) -> ComponentDay:
    bundle = model.bundle
    tallies = {name: progress.days.get(day, Tally()) for name, progress in state.detectors.items()}
    faults = _with_standing_jumps(state.trust, faults, tallies[model.primary])
    if misleading := misled(faults):
        tallies |= {d.name: Tally() for d in bundle.detectors if not misleading.isdisjoint(d.signals)}
    if day <= state.replaced_day or day == state.trust.misled_on + 1:
        tallies = dict.fromkeys(tallies, Tally())
    if misleading:
        state.trust.misled_on = day

    indications, min_coverage = {}, catalog.config.alarms.min_week_coverage
    for detector in bundle.detectors:
        week = state.detectors[detector.name].week
        if week is not None and isinstance(detector.rule, WeeklyRule):
            indications[detector.name] = week.add_day(
                day, tallies[detector.name], running, detector.rule, min_coverage
            )
    primary, measured_c, residual_k = tallies[model.primary], None, None
    if primary.scored >= MIN_DAY_SLOTS:
        measured_c = round(primary.measured_mk / primary.scored / 1000, 3)
        residual_k = state.trust.last_excess_k = round(primary.excess_mk / primary.scored / 1000, 3)
    return ComponentDay(
        bundle.version, bundle.target, measured_c, residual_k, model.daily_rule, indications, tuple(faults)
    )


def _with_standing_jumps(trust: Trust, faults: list[SensorFault], tally: Tally) -> list[SensorFault]:
    today = [fault.signal for fault in faults if fault.symptom == "jump"]
    if today:
        trust.jumped = tuple(dict.fromkeys((*trust.jumped, *today)))
    elif trust.jumped and tally.scored >= MIN_DAY_SLOTS:
        moved_k = abs(tally.excess_mk / tally.scored / 1000 - trust.last_excess_k)
        trust.jumped = trust.jumped if moved_k >= _RETURNED_K else ()
    return faults + [SensorFault(signal, "jump", 0) for signal in trust.jumped if signal not in today]
