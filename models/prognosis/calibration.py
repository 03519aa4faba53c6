"""From a method's own estimate to percentiles that hold on turbines that it never saw.

An estimate is a centre and a spread on a logarithmic scale. How many spreads the truth lay from the
centre, out of fold, gives the percentiles. For a Weibull that is its probability integral transform.

The misses are taken over whole episodes. They also correct the GRU's optimism: operators replace bearings
that are close to failing, which a censored likelihood does not expect. This assumes that the bearings which
did fail are typical of all.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from msgspec import Struct
from scipy.special import ndtri, stdtrit

from ..series.signals import Floats
from .cases import Case
from .forecast import MAX_DAYS, PERCENTILES, Forecast, Percentiles

_LEVELS = np.array(PERCENTILES) / 100
# Each day's forecast counts the same, but no slow failure for more than this many days.
_FULL_WEIGHT_DAYS = 90
# A turbine that stands idle would otherwise have for ever.
MIN_GWH_PER_DAY = 1e-4


class Estimate(NamedTuple):
    """One entry for each day."""

    days: Floats
    spread: Floats
    gwh_per_day: Floats
    # Added before the logarithm, for a method whose error does not vanish with the days left.
    offset_days: float = 0.0

    def misses(self, days_left: Floats) -> Floats:
        return np.log((days_left + self.offset_days) / (self.days + self.offset_days)) / self.spread

    def at(self, misses: Percentiles) -> Floats:
        factors = np.exp(np.outer(self.spread, misses))
        return np.clip((self.days[:, None] + self.offset_days) * factors - self.offset_days, 0, MAX_DAYS)


class Calibration(Struct, frozen=True):
    # Apart, as the wind to come is in the days and not in the energy, or the other way round.
    days: Percentiles
    gwh: Percentiles | None

    @classmethod
    def fit(cls, estimates: Sequence[Estimate], failures: Sequence[Case]) -> Self:
        pairs = list(zip(estimates, failures, strict=True))
        in_days = _percentiles([estimate.misses(case.days_left) for estimate, case in pairs])
        assert in_days is not None, "a case always has its days left"
        as_days = [np.maximum(case.gwh_left / estimate.gwh_per_day, 0.1) for estimate, case in pairs]
        return cls(
            in_days, _percentiles([e.misses(left) for e, left in zip(estimates, as_days, strict=True)])
        )

    def forecasts(self, method: str, estimate: Estimate) -> list[Forecast]:
        gwh = estimate.at(self.gwh or self.days) * estimate.gwh_per_day[:, None]
        return [
            Forecast.of(method, days, None if np.isnan(energy).any() else energy)
            for days, energy in zip(estimate.at(self.days), gwh, strict=True)
        ]


def _percentiles(misses: Sequence[Floats]) -> Percentiles | None:
    """Few failures understate the spread, so it is widened by Student's t."""
    known = [kept for each in misses if len(kept := each[~np.isnan(each)])]
    if not known:
        return None
    weights = np.concatenate([np.full(len(each), 1 / max(len(each), _FULL_WEIGHT_DAYS)) for each in known])
    low, middle, high = np.quantile(np.concatenate(known), _LEVELS, weights=weights, method="inverted_cdf")
    wider = stdtrit(max(len(known) - 1, 1), _LEVELS[2]) * np.sqrt(1 + 1 / len(known)) / ndtri(_LEVELS[2])
    return float(middle - wider * (middle - low)), float(middle), float(middle + wider * (high - middle))
