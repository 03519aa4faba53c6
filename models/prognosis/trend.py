"""The default forecast: the days until the fault's size reaches that at which a bearing fails.

It draws from all that is unknown: the course so far, today's size, the size at failure, and the pace to come.
The draws are a fixed, evenly spread set, so the same history always gives the same forecast.

A forecast costs about 3 ms for each day of an episode.
"""

import math

import numpy as np
from scipy.special import ndtri

from ..series.signals import Floats
from .forecast import MAX_DAYS, PERCENTILES, Forecast
from .limit import Experience, limits_k
from .production import Production
from .settings import PrognosisSettings
from .wear import DRAWS, Wear, elapsed_at

NAME = "trend"
# A smaller size cannot be told from a sound bearing's wander.
MIN_SIZE_K = 1.5
# The law that has held so far need not hold to the end. This is the sigma of the days left, in logarithms.
_PACE_SIGMA = 0.33
# What is usual weather is known from a year or so, and so a size is known to about this share.
_USUAL_SHARE = 0.08
# Roberts's low-discrepancy sequence in three dimensions.
_SIZE, _LIMIT, _PACE = (0.5 + np.outer(1.2207440846 ** -np.arange(1.0, 4.0), np.arange(DRAWS))) % 1
_SIZE, _PACE = ndtri(_SIZE), ndtri(_PACE)
_AHEAD = np.arange(MAX_DAYS + 1)


def forecast(
    wear: Wear | None, day: int, production: Production, settings: PrognosisSettings, experience: Experience
) -> Forecast:
    if wear is None or wear.size_k < MIN_SIZE_K or wear.has_levelled:
        return Forecast(NAME, None, None)
    size_k = np.maximum(wear.sizes_k + np.hypot(wear.size_sds_k, _USUAL_SHARE * wear.sizes_k) * _SIZE, 0.05)
    growth = np.maximum(limits_k(settings, experience, size_k, _LIMIT) / size_k, 1.0)
    left = wear.ages * (elapsed_at(wear.laws, growth) - 1) * np.exp(_PACE_SIGMA * _PACE)
    if not production.mean > 0:
        return Forecast.of(NAME, _percentiles(left), None if math.isnan(production.mean) else (0, 0, 0))
    generated_gwh = _energy_ahead_gwh(production, day)
    left = np.where(wear.by_work, np.interp(left * production.mean, generated_gwh, _AHEAD), left)
    days = _percentiles(left)
    return Forecast.of(NAME, days, np.interp(days, _AHEAD, generated_gwh))


def _energy_ahead_gwh(production: Production, day: int) -> Floats:
    """By the number of days after this one."""
    return np.concatenate(([0], np.cumsum(production.on(day + _AHEAD[1:].astype(np.int64)))))


def _percentiles(left: Floats) -> Floats:
    return np.minimum(np.sort(left)[np.array(PERCENTILES) * DRAWS // 100], MAX_DAYS)
