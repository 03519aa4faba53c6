"""Bundles of format 1. Their thermal detector becomes one of today's with a single view."""

import msgspec
import numpy as np

from .detectors import Detector
from .detectors.ann import Ann
from .detectors.daily_rule import DailyRule
from .detectors.lagged_inputs import LAGS_H
from .detectors.pca import Pca
from .detectors.thermal import Lineage, Thermal
from .detectors.views import ViewSet
from .series.signals import Floats
from .series.timegrid import NEVER

# Format 1 did not measure this. It is what real main bearings have.
_GAP_K = 3.5


class _Thermal(msgspec.Struct, tag="thermal"):
    signals: tuple[str, ...]
    rule: DailyRule
    weights: Floats
    intercept_c: float
    low: Floats
    high: Floats
    daily_sd_k: float

    def upgraded(self, training_days: float) -> Thermal:
        inputs = self.signals[1:]
        return Thermal(
            self.signals,
            self.rule,
            movers=inputs[:1],
            views=ViewSet.single(inputs),
            weights=np.append(self.weights, (self.intercept_c, 0, 0))[None],
            reads=np.ones((1, len(inputs))),
            low=self.low,
            high=self.high,
            loads=np.linspace(self.low[1], self.high[1], 11)[None],
            gap_k=_GAP_K,
            daily_sd_k=self.daily_sd_k,
            lineage=Lineage(months=min(max(round(training_days / 30), 1), 12)),
        )


class BundleV1(msgspec.Struct):
    farm: str
    turbine: str
    component: str
    target: str
    trained_from_s: int
    trained_until_s: int
    training_days: float
    detectors: tuple[Ann | Pca | _Thermal, ...]

    def upgraded(self) -> tuple[Detector, ...]:
        return tuple(
            each.upgraded(self.training_days) if isinstance(each, _Thermal) else each
            for each in self.detectors
        )


def thermal_memory(old: Floats) -> Floats | None:
    """It was the last slot, the slot at which its run began, and the lagged inputs."""
    if old[0] == NEVER:  # no row was complete yet
        return None
    lagged = old[2:].reshape(len(LAGS_H), -1)
    return np.concatenate((old[:1], lagged[0, 1:], np.zeros(lagged.shape[1] - 1), old[2:]))
