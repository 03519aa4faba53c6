"""Faults of a known size, to add to healthy data."""

from typing import Literal, get_args

import numpy as np

from ..series.signals import Floats, Ints
from ..series.timegrid import DAY_S
from .processes import lagged

Shape = Literal["step", "ramp", "load"]
SHAPES: tuple[Shape, ...] = get_args(Shape)
RAMP_DAYS = 30
_LAG_S = 6 * 3600
# A stretch goes on across a gap of up to this long.
_MAX_BREAK_S = 2 * DAY_S


def extra_heat_k(shape: Shape, size_k: float, since_onset_s: Ints, load: Floats, period_s: int) -> Floats:
    """A step is at its size at once, and a ramp after 30 days.

    Load-dependent heat is a ramp that follows the load through the bearing's lag, and averages its size.
    """
    if shape == "step":
        return np.full(len(since_onset_s), size_k)
    ramp = size_k * np.minimum(since_onset_s / (RAMP_DAYS * DAY_S), 1)
    if shape == "ramp":
        return ramp
    felt = lagged(np.maximum(np.nan_to_num(load), 0), _LAG_S / period_s)
    return ramp * felt / max(float(felt.mean()), 1e-9)


def possible_onsets(time_s: Ints, window_days: int) -> list[int]:
    """The start of each day that an unbroken stretch of `window_days` follows."""
    onsets: list[int] = []
    for stretch in np.split(time_s, np.flatnonzero(np.diff(time_s) > _MAX_BREAK_S) + 1):
        if len(stretch):
            first_day = -(-int(stretch[0]) // DAY_S)
            onsets += range(first_day * DAY_S, int(stretch[-1]) - window_days * DAY_S + 1, DAY_S)
    return onsets
