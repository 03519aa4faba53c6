"""Fits a stored turbine state to settings that have changed since it was written."""

import numpy as np

from bearingwatch.models.series.alignment import AlignState
from bearingwatch.models.series.signals import SIGNALS
from bearingwatch.models.series.timegrid import NEVER, SLOT_S

from ..catalog import Catalog
from .state import TurbineState


def conform(catalog: Catalog, state: TurbineState) -> None:
    if state.extra_signals != catalog.signals.extras:
        _change_columns(state, catalog.signals.names)
        state.extra_signals = catalog.signals.extras
    if state.align.period_s != catalog.config.input.period:
        _change_period(state, int(catalog.config.input.period))


def _change_columns(state: TurbineState, names: tuple[str, ...]) -> None:
    stored = SIGNALS + state.extra_signals

    def reordered(array: np.ndarray, missing: float) -> np.ndarray:
        result = np.full((len(array), len(names)), missing, array.dtype)
        for column, name in enumerate(names):
            if name in stored:
                result[:, column] = array[:, stored.index(name)]
        return result

    state.align.held_values = reordered(state.align.held_values, np.nan)
    state.align.slot_sums = reordered(state.align.slot_sums, 0)
    state.day_values = reordered(state.day_values, np.nan)
    state.leaps.values = reordered(state.leaps.values, np.nan)
    state.fill.values = reordered(state.fill.values, np.nan)


def _change_period(state: TurbineState, period_s: int) -> None:
    """Go on from the first slot that was not released. What was held for it becomes a gap."""
    old = state.align
    state.align = AlignState.empty(period_s, old.held_values.shape[1])
    if old.next_tick != NEVER:
        next_tick = old.next_tick * old.period_s // SLOT_S * SLOT_S // period_s
        first_tick = min(int(old.runs[0, 0]) * old.period_s // period_s, next_tick - 1)
        state.align.next_tick, state.align.runs = next_tick, np.array([[first_tick, next_tick - 1]])
        state.align.arrivals.prompt_through = next_tick - 1
