"""The random and thermal processes that the simulation is made of. Time is in 10-minute slots."""

import numpy as np
from scipy.signal import lfilter

from ..series.signals import Flags, Floats
from ..series.timegrid import SLOTS_PER_DAY

SLOTS_PER_YEAR = 365.25 * SLOTS_PER_DAY


def lagged(series: Floats, slots: float) -> Floats:
    """A first-order response with this time constant, starting at rest."""
    keep = np.exp(-1 / slots)
    return lfilter([1 - keep], [1, -keep], series, zi=[keep * series[0]])[0]


def drifting(rng: np.random.Generator, length: int, sd: float, slots: float) -> Floats:
    """Stationary noise that forgets its past with this time constant."""
    keep = np.exp(-1 / slots)
    shocks = rng.normal(0, sd * np.sqrt(1 - keep**2), length)
    return lfilter([1], [1, -keep], shocks, zi=[keep * rng.normal(0, sd)])[0]


def spells(rng: np.random.Generator, length: int, per_year: float, median_slots: float) -> Flags:
    """Where something is the case, in spells that start at random and have log-normal lengths."""
    during = np.zeros(length, bool)
    for start in rng.integers(0, length, rng.poisson(per_year * length / SLOTS_PER_YEAR)):
        during[start : start + 1 + int(rng.lognormal(np.log(median_slots), 1.0))] = True
    return during
