"""Sums up a turbine's finished days: hourly means, sensor faults, and what each detector saw."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bearingwatch.models.detectors.base import MIN_DAY_SLOTS
from bearingwatch.models.detectors.views import Sighting
from bearingwatch.models.series.sensors import Days, Motion, SensorFault
from bearingwatch.models.series.signals import Floats, TurbineId
from bearingwatch.models.series.timegrid import DAY_S, SLOTS_PER_DAY

from ..catalog import Catalog, Model, Scorer
from ..records import ComponentDay, DayRecord, DaySummary, DetectorDay, Tally
from .state import ComponentState, DetectorState, Glitches, Progress

# A mean of fewer hours is too far from the whole day's to compare with the neighbours'.
_MIN_AMBIENT_HOURS = 16
_NO_TALLY = Tally()


class _Measured(NamedTuple):
    """What the rows of some days show, by the position of the day. They may be of several turbines."""

    motion: Motion
    hours: np.ndarray
    running: list[int]
    resting: list[int]
    faults: list[dict[int, list[SensorFault]]]  # for each of a turbine's models

    @classmethod
    def of(cls, catalog: Catalog, models: Sequence[Model], raw: Days) -> "_Measured":
        columns = catalog.signals.index
        motion, hours = raw.motion(columns), np.ascontiguousarray(raw.hourly_means())
        faults = [raw.all_faults({name: columns[name] for name in each.watched}, motion) for each in models]
        running, resting = motion.running.sum(axis=1).tolist(), motion.resting.sum(axis=1).tolist()
        return cls(motion, hours, running, resting, faults)


def sum_up(catalog: Catalog, turbine: TurbineId, state: Progress, first_open: int) -> list[DaySummary]:
    """A summary of each day from `first_open` on that has data and has been scored to its end."""
    bounds = first_open * SLOTS_PER_DAY, state.open_day * SLOTS_PER_DAY
    of_slots = state.day_slots[slice(*state.day_slots.searchsorted(bounds))] // SLOTS_PER_DAY
    summaries = []
    if len(of_slots):
        days = of_slots[np.concatenate(([True], of_slots[1:] != of_slots[:-1]))]
        raw = Days.of(days, state.day_slots, state.day_values)
        measured = _Measured.of(catalog, catalog.models[turbine], raw)
        summaries = _summaries(catalog, turbine, state, days.tolist(), measured, 0)
    _forget_summed(state)
    return summaries


def sum_up_each(
    catalog: Catalog, turbines: Sequence[TurbineId], states: Sequence[Progress], day: int
) -> Iterator[list[DaySummary]]:
    """As `sum_up`, for turbines whose models have one layout, and which have just scored this day's end."""
    days = np.array([day])
    parts = [Days.of(days, state.day_slots, state.day_values) for state in states]
    raw = Days(np.hstack([each.values for each in parts]), np.vstack([each.has_row for each in parts]))
    measured = _Measured.of(catalog, catalog.models[turbines[0]], raw)
    for at, (turbine, state) in enumerate(zip(turbines, states, strict=True)):
        summaries = _summaries(catalog, turbine, state, [day], measured, at)
        _forget_summed(state)
        yield summaries


def _summaries(
    catalog: Catalog, turbine: TurbineId, state: Progress, days: list[int], measured: _Measured, start: int
) -> list[DaySummary]:
    """`start` is the position of the first day in `measured`."""
    motion, hours, running, resting, faults_by_model = measured
    hours = hours[start : start + len(days)]
    ambients_c = [mean_ambient_c(hourly_c) for hourly_c in hours[:, :, catalog.signals.index["ambient_temp"]]]
    summaries = [
        DaySummary(*turbine, day, catalog.signals.extras, means.tobytes(), {})
        for day, means in zip(days, hours, strict=True)
    ]
    for model, found in zip(catalog.models[turbine], faults_by_model, strict=True):
        bundle = model.bundle
        component, trained_day = state.components[bundle.component], bundle.trained_until_s // DAY_S
        first = component.detectors[next(iter(model.rules))]
        each_day = zip(days, summaries, ambients_c, _seen(model, component, days), strict=True)
        for at, (day, summary, ambient_c, seen) in enumerate(each_day, start):
            stuck = [] if running[at] else _stuck_at_rest(model, first.days.get(day, _NO_TALLY), motion, at)
            glitches = state.glitches.get(day)
            faults = (*(_faults(model.watched, glitches) if glitches else ()), *found.get(at, ()), *stuck)
            rested, readings = 0 if stuck else resting[at], state.readings.get(day, 0)
            record = DayRecord(day, running[at], rested, ambient_c, seen, faults, readings)
            summary.components[bundle.component] = ComponentDay(
                bundle.version, bundle.target, model.rules, record, trained_day
            )
    return summaries


def mean_ambient_c(hourly_c: np.ndarray) -> float | None:
    known = hourly_c.tolist()
    if math.isnan(sum(known)):
        known = [value for value in known if value == value]
    return round(sum(known) / len(known), 2) if len(known) >= _MIN_AMBIENT_HOURS else None


def _stuck_at_rest(model: Model, first: Tally, motion: Motion, at: int) -> list[SensorFault]:
    """Speeds and power that all hold a value of rest are contradicted only by a part that stays warm."""
    if first.scored or first.warm < SLOTS_PER_DAY // 2:
        return []
    return [
        SensorFault(name, "frozen", first.warm)
        for name in model.watched
        if name in motion.still and motion.still[name][at]
    ]


def _forget_summed(state: Progress) -> None:
    day = state.open_day
    row = max(int(state.day_slots.searchsorted(day * SLOTS_PER_DAY)) - 1, 0)
    state.day_slots, state.day_values = state.day_slots[row:].copy(), state.day_values[row:].copy()
    state.readings = {later: count for later, count in state.readings.items() if later >= day}
    state.glitches = {later: found for later, found in state.glitches.items() if later >= day}
    for component in state.components.values():
        for progress in component.detectors.values():
            progress.days = {later: tally for later, tally in progress.days.items() if later >= day}
            progress.terms = {later: sums for later, sums in progress.terms.items() if later >= day}


def _faults(signals: Sequence[str], glitches: dict[str, Glitches]) -> Iterator[SensorFault]:
    for signal, found in ((signal, glitches[signal]) for signal in signals if signal in glitches):
        if found.out_of_range:
            yield SensorFault(signal, "out_of_range", found.out_of_range)
        if found.jumps:
            yield SensorFault(signal, "jump", found.jumps, found.jumped_mk / 1000)
        elif found.spikes:
            yield SensorFault(signal, "spike", found.spikes)


def _seen(model: Model, state: ComponentState, days: list[int]) -> list[dict[str, DetectorDay]]:
    seen: list[dict[str, DetectorDay]] = [{} for _ in days]
    for scorer in model.scorers:
        name = scorer.detector.name
        progress, weekly = state.detectors[name], model.rules[name].weekly
        sightings = _through_views(scorer, progress, days)
        for day, detectors in zip(days, seen, strict=True):
            tally = progress.days.get(day, _NO_TALLY)
            sighting = sightings.get(day) or _as_one_view(tally)
            detectors[name] = DetectorDay(sighting, tally if weekly else None, None, progress.handed_over)
            progress.handed_over = b""
    return seen


def _through_views(scorer: Scorer, progress: DetectorState, days: list[int]) -> dict[int, Sighting]:
    # A day that began under format 1 has samples whose terms were not summed.
    days = [
        day
        for day in days
        if day in progress.terms
        and progress.terms[day][0] >= max(progress.days.get(day, _NO_TALLY).scored, MIN_DAY_SLOTS)
    ]
    if not (scorer.sights and days):
        return {}
    sums = np.array([progress.terms[day] for day in days])
    means: Floats = sums[:, 1:] / (1000 * sums[:, :1])
    return dict(zip(days, scorer.sights(np.array(days), means), strict=True))


def _as_one_view(tally: Tally) -> Sighting | None:
    if tally.scored < MIN_DAY_SLOTS:
        return None
    return Sighting.single(tally.measured_mk / tally.scored / 1000, tally.excess_mk / tally.scored / 1000)
