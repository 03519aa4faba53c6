"""Fits a stored turbine state to settings that have changed since it was written.

The archive is of the old settings, so it starts anew: no reading from before the change can come late.
"""

import numpy as np

from bearingwatch.models.series.alignment import AlignState
from bearingwatch.models.series.clock import Clock
from bearingwatch.models.series.merging import Ticked
from bearingwatch.models.series.signals import SIGNALS
from bearingwatch.models.series.timegrid import NEVER, SLOT_S

from ..catalog import Catalog
from .archive import Archive
from .state import TurbineState


def conform(catalog: Catalog, state: TurbineState) -> None:
    if state.extra_signals != catalog.signals.extras:
        _change_columns(state, catalog.signals.names)
        state.extra_signals, state.stale_from = catalog.signals.extras, None
    if state.archive.period_s != catalog.config.input.period:
        _change_period(state, int(catalog.config.input.period))
        state.stale_from = None


def _change_columns(state: TurbineState, names: tuple[str, ...]) -> None:
    stored, progress, archive = SIGNALS + state.extra_signals, state.progress, state.archive

    def reordered(array: np.ndarray, missing: float) -> np.ndarray:
        result = np.full((len(array), len(names)), missing, array.dtype)
        for column, name in enumerate(names):
            if name in stored:
                result[:, column] = array[:, stored.index(name)]
        return result

    state.archive = Archive(archive.period_s, archive.recent, archive.sealed_until)
    for rows in (archive.recent, progress.align.standing, progress.leaps, progress.fill):
        rows.values = reordered(rows.values, np.nan)
    progress.align.slot_sums = reordered(progress.align.slot_sums, 0)
    progress.day_values = reordered(progress.day_values, np.nan)


def _change_period(state: TurbineState, period_s: int) -> None:
    """Go on from the first slot that was not scored. What was waiting for it becomes a gap."""
    next_tick, width = state.progress.align.next_tick, state.archive.recent.values.shape[1]
    state.progress.align, state.clock = AlignState.empty(width), Clock()
    if next_tick != NEVER:
        next_tick = next_tick * state.archive.period_s // SLOT_S * SLOT_S // period_s
        state.progress.align.next_tick, state.clock.tick = next_tick, next_tick - 1
    state.archive = Archive(period_s, Ticked.empty(width))
