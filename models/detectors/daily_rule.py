"""Page's one-sided CUSUM on daily excess temperatures, which catches a step and a slow creep alike."""

import math

import msgspec

# Turbines with no known fault sit 2 K, at times 3 K, off a model of their own for weeks. Less of that is
# left where there are enough neighbours to take out what the farm shares.
_MIN_ALLOWANCE_ALONE_K, _MIN_ALLOWANCE_IN_FARM_K, _ENOUGH_NEIGHBOURS = 3.0, 1.75, 3
# A new bearing runs at a level of its own, which is within this of the old one's.
_RENEWED_K = 3.5
# No fewer days than this can fire the test, however hot they are.
_MIN_DAYS = 3


class DailyRule(msgspec.Struct, frozen=True, omit_defaults=True):
    """`sum = max(0, sum + excess - allowance)`, in kelvin-days. It fires above the threshold."""

    spread_k: float  # a multiple of the out-of-fold daily residuals' standard deviation
    threshold: float
    # The allowance beside one neighbour, two and so on, if it was fitted together with them.
    in_farm_k: tuple[float, ...] = ()

    def allowance_k(self, neighbours: int, renewed: bool = False, theirs_k: float = 0.0) -> float:
        """`renewed` is a part that was put in after the training, and `theirs_k` the neighbours' residual.

        Neighbours that are cooler than a sound farm gets say ever less of what this bearing shares with them.
        """
        if renewed:
            return math.hypot(self.allowance_k(neighbours, False, theirs_k), _RENEWED_K)
        if theirs_k < -self.spread_k:
            return min(self.allowance_k(neighbours) - theirs_k - self.spread_k, self.allowance_k(0))
        if neighbours and self.in_farm_k:
            return self.in_farm_k[min(neighbours, len(self.in_farm_k)) - 1]
        floor_k = _MIN_ALLOWANCE_IN_FARM_K if neighbours >= _ENOUGH_NEIGHBOURS else _MIN_ALLOWANCE_ALONE_K
        return max(self.spread_k, floor_k)

    def advance(self, total: float, over_k: float) -> float:
        """Add a day's excess over its allowance.

        The sum is capped, so that it falls soon after a fault ends, however long that lasted.
        """
        step = min(over_k, self.threshold / (_MIN_DAYS - 0.5))
        return min(max(total + step, 0.0), 2 * self.threshold)
