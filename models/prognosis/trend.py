"""The days until the excess temperature reaches a limit. It needs no failure history.

A line is fitted to the last weeks' excess. Wear may go on at that pace or feed on itself, and a few
weeks cannot tell which. So the late end of the interval follows the line at its slowest likely slope,
the early end grows exponentially from its fastest, and the median lies midway between the two laws.
"""

import math
from typing import NamedTuple

import numpy as np

from ..series.signals import Floats
from .forecast import MAX_DAYS, Forecast

NAME = "trend"
# The shorter window is quick to see a change, and the longer one sees a slow creep.
_WINDOWS_DAYS = 60, 90
_MIN_DAYS, _ARRIVED_DAYS = 10, 3
_Z90 = 1.2816
# A slope counts as a trend from this many standard errors on.
_SIGNIFICANT = 2.0
# A healthy bearing's excess wanders for weeks on end. A line's own residuals cannot show that: the fit
# absorbs it. These are its size and its memory.
_WANDER_K, _WANDER_DAYS = 0.8, 21.0
# A jump of this size that leaves this share of a line's squared error, or less, is no trend.
_STEP_K, _STEP_ERROR_SHARE = 3.0, 0.5

_LAGS = np.abs(np.subtract.outer(np.arange(_WINDOWS_DAYS[-1]), np.arange(_WINDOWS_DAYS[-1])))
_WANDER_COVARIANCE = _WANDER_K**2 * np.exp(-_LAGS / _WANDER_DAYS)


class _Line(NamedTuple):
    level_k: float  # on the last day
    slope_k: float  # a day
    level_sd_k: float
    slope_sd_k: float


def forecast(excess_k: Floats, gwh_per_day: float, limit_k: float) -> Forecast:
    """`excess_k` has a value for each calendar day up to today, with NaN for the unknown ones."""
    latest_k = excess_k[~np.isnan(excess_k)][-_ARRIVED_DAYS:]
    if len(latest_k) == _ARRIVED_DAYS and np.median(latest_k) >= limit_k:
        return _in_days(np.zeros(3), gwh_per_day)
    for length in _WINDOWS_DAYS:
        window = excess_k[-length:]
        days = np.flatnonzero(~np.isnan(window))
        if len(days) >= _MIN_DAYS:
            days = days[_after_step(days, window[days]) :]
        if len(days) >= _MIN_DAYS:
            line = _fit(days, window[days])
            if line.slope_k >= _SIGNIFICANT * line.slope_sd_k and line.level_k > 0:
                break
    else:
        return Forecast(NAME, None, None)

    # The line has the slope of the window's middle. If wear feeds on itself, today's is steeper: by this
    # much for a parabola.
    midway_k = line.level_k - line.slope_k * float(days[-1] - days.mean())
    quickened = math.sqrt(line.level_k / max(midway_k, line.level_k / 2))
    # Level and slope err together, so both move to their percentile.
    level_k, slope_k = _Z90 * line.level_sd_k, _Z90 * line.slope_sd_k
    early = _compounding(line.level_k + level_k, quickened * (line.slope_k + slope_k), limit_k)
    middle = math.sqrt(
        _steady(*line[:2], limit_k) * _compounding(line.level_k, quickened * line.slope_k, limit_k)
    )
    late = _steady(line.level_k - level_k, line.slope_k - slope_k, limit_k)
    return _in_days(np.minimum((early, middle, late), MAX_DAYS), gwh_per_day)


def _in_days(left: Floats, gwh_per_day: float) -> Forecast:
    return Forecast.of(NAME, left, None if math.isnan(gwh_per_day) else left * gwh_per_day)


def _steady(level_k: float, slope_k: float, limit_k: float) -> float:
    if level_k >= limit_k:
        return 0.0
    return (limit_k - level_k) / slope_k if slope_k > 0 else math.inf


def _compounding(level_k: float, slope_k: float, limit_k: float) -> float:
    return 0.0 if level_k >= limit_k else math.log(limit_k / level_k) * level_k / slope_k


def _fit(days: np.ndarray, excess_k: Floats) -> _Line:
    """Generalised least squares, under daily noise and the slow wander."""
    # From the differences' median, which neither the trend nor one wild day moves.
    steps_k = np.diff(excess_k)
    noise_k = max(1.05 * float(np.median(np.abs(steps_k - np.median(steps_k)))), 0.1)
    neighbours_k = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(excess_k, 2, "reflect"), 5), 1)
    tamed_k = np.where(np.abs(excess_k - neighbours_k) > 2 + 4 * noise_k, neighbours_k, excess_k)
    design = np.column_stack((np.ones(len(days)), days - days[-1]))
    weighted = np.linalg.solve(
        _WANDER_COVARIANCE[np.ix_(days, days)] + noise_k**2 * np.eye(len(days)), design
    )
    covariance = np.linalg.inv(design.T @ weighted)
    return _Line(*(covariance @ weighted.T @ tamed_k).tolist(), *np.sqrt(np.diag(covariance)).tolist())


def _after_step(days: np.ndarray, excess_k: Floats) -> int:
    """Where the series jumps, as after a sensor change or a greasing, or 0 if it does not."""
    basis, _ = np.linalg.qr(np.column_stack((np.ones(len(days)), days)))
    # Each column is a jump on one day, less what a line explains of it. A jump must last for two days.
    jumps = np.tri(len(days))[:, 2:-1]
    jumps -= basis @ (basis.T @ jumps)
    off_line_k = excess_k - basis @ (basis.T @ excess_k)
    overlap = off_line_k @ jumps
    sizes_k = overlap / (jumps**2).sum(axis=0)
    best = int(np.argmax(sizes_k * overlap))
    explained = sizes_k[best] * overlap[best] >= (1 - _STEP_ERROR_SHARE) * (off_line_k @ off_line_k)
    return best + 2 if explained and abs(sizes_k[best]) >= _STEP_K else 0
