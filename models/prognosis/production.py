"""What a turbine generates in a day, through the year."""

from typing import Self

import numpy as np
from msgspec import Struct

from ..detectors.thermal import day_terms
from ..detectors.thermal_study import months_seen
from ..series.signals import Floats, Ints
from ..series.timegrid import SLOTS_PER_DAY

_MIN_MONTHS = 10
GWH_A_DAY_PER_KW = 24e-6


class Production(Struct, frozen=True, array_like=True):
    """GWh a day, as the weights of `day_terms`: one wave a year is all that a year of weather can show."""

    mean: float
    sine: float = 0.0
    cosine: float = 0.0

    @classmethod
    def fit(cls, slots: Ints, power_kw: Floats) -> Self | None:
        """None unless nearly every month is there."""
        known = ~np.isnan(power_kw)
        days, gwh = slots[known] // SLOTS_PER_DAY, np.maximum(power_kw[known], 0) * GWH_A_DAY_PER_KW
        if not gwh.any() or months_seen(np.unique(days)) < _MIN_MONTHS:
            return None
        return cls(*np.linalg.lstsq(day_terms(days).T, gwh)[0].round(6).tolist())

    def on(self, days: Ints) -> Floats:
        return np.maximum(np.array([self.mean, self.sine, self.cosine]) @ day_terms(days), self.mean / 10)
