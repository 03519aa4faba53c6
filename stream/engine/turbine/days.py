"""Sums up a turbine's finished days: hourly means, sensor faults, and what each detector saw."""

from collections.abc import Iterator

import numpy as np

from bearingwatch.models.detectors.base import MIN_DAY_SLOTS
from bearingwatch.models.detectors.views import Sighting
from bearingwatch.models.series.sensors import Days, Motion, SensorFault
from bearingwatch.models.series.signals import TurbineId
from bearingwatch.models.series.timegrid import DAY_S, SLOTS_PER_DAY

from ..catalog import Catalog, Model, Scorer
from ..records import ComponentDay, DayRecord, DaySummary, DetectorDay, Tally
from .state import ComponentState, DetectorState, Glitches, Progress

# A mean of fewer hours is too far from the whole day's to compare with the neighbours'.
_MIN_AMBIENT_HOURS = 16


def sum_up(catalog: Catalog, turbine: TurbineId, state: Progress, first_open: int) -> list[DaySummary]:
    """A summary of each day from `first_open` on that has data and has been scored to its end."""
    until = state.open_day
    first, cut = state.day_slots.searchsorted((first_open * SLOTS_PER_DAY, until * SLOTS_PER_DAY))
    days = np.unique(state.day_slots[first:cut] // SLOTS_PER_DAY)
    summaries = []
    if len(days):
        models, raw = catalog.models[turbine], Days.of(days, state.day_slots, state.day_values)
        columns = catalog.signals.index
        motion, hours = raw.motion(columns), raw.hourly_means()
        running, resting = motion.running.sum(axis=1).tolist(), motion.resting.sum(axis=1).tolist()
        watched = {signal for model in models for signal in model.watched}
        found = {signal: raw.faults(signal, columns[signal], motion) for signal in watched}
        for at, day in enumerate(days.tolist()):
            glitches, components = state.glitches.get(day, {}), {}
            ambient_c = mean_ambient_c(hours[at, :, columns["ambient_temp"]])
            for model in models:
                faults = [
                    f for name in model.watched if name in glitches for f in _faults(name, glitches[name])
                ]
                faults += [fault for name in model.watched for fault in found[name].get(at, ())]
                bundle, seen = model.bundle, _seen(model, state.components[model.bundle.component], day)
                faults += (stuck := _stuck_at_rest(model, state, day, motion, at))
                record = DayRecord(
                    day,
                    running[at],
                    0 if stuck else resting[at],
                    ambient_c,
                    seen,
                    tuple(faults),
                    state.readings.get(day, 0),
                )
                components[bundle.component] = ComponentDay(
                    bundle.version, bundle.target, model.rules, record, bundle.trained_until_s // DAY_S
                )
            summaries.append(
                DaySummary(*turbine, day, catalog.signals.extras, hours[at].tobytes(), components)
            )
    _forget_before(state, until, max(cut - 1, 0))
    return summaries


def mean_ambient_c(hourly_c: np.ndarray) -> float | None:
    known = [value for value in hourly_c.tolist() if value == value]
    return round(sum(known) / len(known), 2) if len(known) >= _MIN_AMBIENT_HOURS else None


def _stuck_at_rest(model: Model, state: Progress, day: int, motion: Motion, at: int) -> list[SensorFault]:
    """Speeds and power that all hold a value of rest are contradicted only by a part that stays warm."""
    first = state.components[model.bundle.component].detectors[next(iter(model.rules))].days.get(day, Tally())
    if first.scored or first.warm < SLOTS_PER_DAY // 2 or motion.running[at].any():
        return []
    return [
        SensorFault(name, "frozen", first.warm)
        for name in model.watched
        if name in motion.still and motion.still[name][at]
    ]


def _forget_before(state: Progress, day: int, row: int) -> None:
    state.day_slots, state.day_values = state.day_slots[row:].copy(), state.day_values[row:].copy()
    state.readings = {later: count for later, count in state.readings.items() if later >= day}
    state.glitches = {later: found for later, found in state.glitches.items() if later >= day}
    for component in state.components.values():
        for progress in component.detectors.values():
            progress.days = {later: tally for later, tally in progress.days.items() if later >= day}
            progress.terms = {later: sums for later, sums in progress.terms.items() if later >= day}


def _faults(signal: str, found: Glitches) -> Iterator[SensorFault]:
    if found.out_of_range:
        yield SensorFault(signal, "out_of_range", found.out_of_range)
    if found.jumps:
        yield SensorFault(signal, "jump", found.jumps, found.jumped_mk / 1000)
    elif found.spikes:
        yield SensorFault(signal, "spike", found.spikes)


def _seen(model: Model, state: ComponentState, day: int) -> dict[str, DetectorDay]:
    seen = {}
    for scorer in model.scorers:
        name = scorer.detector.name
        progress = state.detectors[name]
        tally = progress.days.get(day, Tally()) if model.rules[name].weekly else None
        seen[name] = DetectorDay(_sighting(scorer, progress, day), tally, None, progress.handed_over)
        progress.handed_over = b""
    return seen


def _sighting(scorer: Scorer, progress: DetectorState, day: int) -> Sighting | None:
    tally, sums = progress.days.get(day, Tally()), progress.terms.get(day)
    # A day that began under format 1 has samples whose terms were not summed.
    if scorer.sight and sums is not None and sums[0] >= max(tally.scored, MIN_DAY_SLOTS):
        return scorer.sight(day, sums[1:] / (1000 * sums[0]))
    if tally.scored < MIN_DAY_SLOTS:
        return None
    return Sighting.single(tally.measured_mk / tally.scored / 1000, tally.excess_mk / tally.scored / 1000)
