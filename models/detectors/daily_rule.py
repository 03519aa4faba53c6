"""Page's one-sided CUSUM on daily excess temperatures, which catches a step and a slow creep alike."""

from typing import Self

import msgspec
import numpy as np

from ..series.signals import Floats

# Turbines with no known fault sit 2 K, at times 3 K, off their model for weeks. Less of that is left
# where there are enough neighbours to take out what the farm shares.
_MIN_ALLOWANCE_ALONE_K, _MIN_ALLOWANCE_IN_FARM_K, _ENOUGH_NEIGHBOURS = 3.0, 1.75, 3
_MIN_THRESHOLD_K_DAYS = 6.0
_HEADROOM = 1.25
# No fewer days than this can fire the test, however hot they are.
_MIN_DAYS = 3


class DailyRule(msgspec.Struct, frozen=True):
    """`sum = max(0, sum + excess - allowance)`, in kelvin-days. It fires above the threshold."""

    spread_k: float  # a multiple of the out-of-fold daily residuals' standard deviation
    threshold: float

    @classmethod
    def fit(cls, out_of_fold_k: Floats, sigmas: float) -> Self:
        rule = cls(float(sigmas * np.std(out_of_fold_k)), _MIN_THRESHOLD_K_DAYS)
        drift = np.cumsum(np.r_[0, out_of_fold_k - rule.allowance_k(neighbours=0)])
        healthy_peak = float((drift - np.minimum.accumulate(drift)).max())
        return cls(rule.spread_k, max(rule.threshold, _HEADROOM * healthy_peak))

    def allowance_k(self, neighbours: int) -> float:
        floor_k = _MIN_ALLOWANCE_IN_FARM_K if neighbours >= _ENOUGH_NEIGHBOURS else _MIN_ALLOWANCE_ALONE_K
        return max(self.spread_k, floor_k)

    def advance(self, total: float, over_k: float) -> float:
        """Add a day's excess over its allowance.

        The sum is capped, so that it falls soon after a fault ends, however long that lasted.
        """
        step = min(over_k, self.threshold / (_MIN_DAYS - 0.5))
        return min(max(total + step, 0.0), 2 * self.threshold)
