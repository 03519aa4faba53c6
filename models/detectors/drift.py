"""Whether daily residuals have moved away from the zero that they had in training."""

from collections.abc import Sequence
from typing import Literal

WINDOW_DAYS = 28
# Beyond healthy wander.
_TOLERANCE_K, _THRESHOLD_K_DAYS = 2.5, 8.0
_RECENT_DAYS = 7
_TRAINING = (0.0,) * 180


def drifted(daily_k: Sequence[float], direction: Literal["down", "both"]) -> bool:
    """River's Page-Hinkley test over a window of days, oldest first.

    River's detectors cannot be stored without pickle, so the window is the state, and the test is run
    anew: only when the last week is off at all, as river is slow to import and to feed.
    """
    recent_k = recent_mean(daily_k)
    if len(daily_k) < _RECENT_DAYS or (-recent_k if direction == "down" else abs(recent_k)) <= _TOLERANCE_K:
        return False
    from river.drift import PageHinkley

    test = PageHinkley(delta=_TOLERANCE_K, threshold=_THRESHOLD_K_DAYS, mode=direction)
    for value in (*_TRAINING, *daily_k):
        test.update(value)
        if test.drift_detected:
            return True
    return False


def settled(daily_k: Sequence[float]) -> bool:
    """Back near zero for two weeks."""
    return len(daily_k) >= 2 * _RECENT_DAYS and all(
        abs(recent_mean(week)) < _TOLERANCE_K / 2 for week in (daily_k, daily_k[:-_RECENT_DAYS])
    )


def recent_mean(daily_k: Sequence[float]) -> float:
    recent = daily_k[-_RECENT_DAYS:]
    return sum(recent) / len(recent) if recent else 0.0
