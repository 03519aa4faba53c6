"""Takes a turbine's readings in time order through cleaning, filling and scoring, to its day summaries."""

import numpy as np

from bearingwatch.models.series.alignment import Aligned, align
from bearingwatch.models.series.imputation import fill
from bearingwatch.models.series.leaps import despike
from bearingwatch.models.series.merging import Ticked
from bearingwatch.models.series.signals import Floats, TurbineId
from bearingwatch.models.series.timegrid import DAY_S, SLOT_S

from ..catalog import Catalog, Model
from ..records import DaySummary
from .days import sum_up
from .scoring import score
from .state import ComponentState, DetectorState, Progress


def advance(
    catalog: Catalog, turbine: TurbineId, state: Progress, rows: Ticked, until: int
) -> list[DaySummary]:
    """`rows` are all that there are from where `state` stands up to the tick `until`."""
    settings = catalog.config.input
    _count(catalog, state, rows)
    aligned = align(state.align, rows, until, settings.period, settings.hold, catalog.signals.clean)
    values = _without_spikes(catalog, state, aligned)
    filled = fill(state.fill, aligned.slots, values, aligned.horizon, settings.max_gap // SLOT_S)
    state.day_slots = np.concatenate((state.day_slots, aligned.slots))
    state.day_values = np.concatenate((state.day_values, values), dtype=np.float32)

    scored_until = aligned.horizon
    for model in catalog.models[turbine]:
        component = scores_under(model, state)
        for detector, columns, _ in model.scorers:
            progress = component.detectors[detector.name]
            score(detector, columns, progress, filled)
            scored_until = min(scored_until, progress.next_slot)
    first_open, state.scored_until = state.open_day, scored_until
    return sum_up(catalog, turbine, state, first_open) if state.open_day > first_open else []


def scores_under(model: Model, state: Progress) -> ComponentState:
    """Scores mean something only under the model that made them: a new model starts them anew."""
    bundle = model.bundle
    component = state.components.get(bundle.component)
    if component is None or component.model_version != bundle.version:
        detectors = {name: DetectorState(state.scored_until) for name in model.rules}
        component = state.components[bundle.component] = ComponentState(bundle.version, detectors)
    return component


def _without_spikes(catalog: Catalog, state: Progress, aligned: Aligned) -> Floats:
    values, leaps = despike(state.leaps, aligned.slots, aligned.values, catalog.max_steps_k)
    for slot, column, jump_k in leaps:
        found = state.glitches_of(slot * SLOT_S // DAY_S, catalog.signals.names[column])
        if jump_k is None:
            found.spikes += 1
        else:
            found.jumps, found.jumped_mk = found.jumps + 1, found.jumped_mk + round(jump_k * 1000)
    return values


def _count(catalog: Catalog, state: Progress, rows: Ticked) -> None:
    """Each day's readings, and those of them that are out of range."""
    if not len(rows.ticks):
        return
    days, given = rows.ticks // (DAY_S // catalog.config.input.period), rows.values == rows.values
    if days[0] == days[-1]:
        counts = [(int(days[0]), int(np.count_nonzero(given)))]
    else:
        starts = np.flatnonzero(np.diff(days, prepend=days[0] - 1))
        by_day = np.add.reduceat(given.ravel(), starts * given.shape[1], dtype=np.int32)
        counts = list(zip(days[starts].tolist(), by_day.tolist(), strict=True))
    for day, count in counts:
        state.readings[day] = state.readings.get(day, 0) + count
    if (removed := catalog.signals.out_of_range(rows.values)).any():
        among, columns = np.divmod(np.flatnonzero(removed), removed.shape[1])
        for day, column in zip(days[among].tolist(), columns.tolist(), strict=True):
            state.glitches_of(day, catalog.signals.names[column]).out_of_range += 1
