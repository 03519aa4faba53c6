"""The PCA detector of Campoverde-Vilela et al. (2023), doi 10.5194/wes-2022-111.

The features are the bearing less ambient temperature and whichever measures of load are not
correlated with each other. The score is the error left after projecting on all but the last
principal component. Flagged samples are counted by week and smoothed by an EWMA.
"""

from collections.abc import Callable, Sequence
from typing import ClassVar, Self

import msgspec
import numpy as np

from ..series.signals import Floats, Ints, stacked
from .base import About, CannotTrain, Scores, TrainingData, flag
from .settings import TrainingSettings
from .weekly_rule import WeeklyRule, weekly_counts

# In order of preference: the paper kept wind speed.
_LOADS = ("wind_speed", "power", "rotor_speed", "generator_speed")
MIN_WEEKS = 4
_NO_MEMORY = np.empty(0)


class Pca(msgspec.Struct, frozen=True, eq=False, tag="pca"):
    name: ClassVar[str] = "pca"
    about: ClassVar[About] = About("PCA", "The moving average of flagged samples a week.", "samples")

    signals: tuple[str, ...]  # the target, ambient, then the loads
    rule: WeeklyRule
    mean: Floats
    sd: Floats
    # The one direction that is not kept. A row's reconstruction error is its squared extent along it.
    dropped_axis: Floats
    error_threshold: float

    @classmethod
    def fit(cls, data: TrainingData, settings: TrainingSettings, progress: Callable[[str], None]) -> Self:
        loads: list[str] = []
        for candidate in filter(data.usable, _LOADS):
            if all(_correlation(data, candidate, kept) <= settings.pca.max_correlation for kept in loads):
                loads.append(candidate)
        signals = (data.target, "ambient_temp", *loads)
        features = _features(data.matrix(signals))
        complete = ~np.isnan(features).any(axis=1)
        features, slots = features[complete], data.slots[complete]
        if len(weekly_counts(slots, np.zeros(len(slots), bool), data.min_week_coverage)) < MIN_WEEKS:
            raise CannotTrain(f"its weekly threshold needs {MIN_WEEKS} covered weeks")
        mean, sd = features.mean(axis=0), features.std(axis=0)
        if not sd.all():
            raise CannotTrain(f"{data.target} less ambient_temp never changes")

        standard = (features - mean) / sd
        axis = np.linalg.eigh(standard.T @ standard).eigenvectors[:, 0].copy()
        errors = (standard @ axis) ** 2
        threshold = float(np.quantile(errors, settings.pca.quantile))
        counts = weekly_counts(slots, errors > threshold, data.min_week_coverage)
        rule = WeeklyRule.ewma(counts, settings.pca.span_weeks, settings.pca.threshold_sigmas)
        return cls(signals, rule, mean, sd, axis, threshold)

    def score(self, slots: Ints, values: Floats, memory: Floats | None) -> Scores:
        extent = ((_features(values) - self.mean) / self.sd) @ self.dropped_axis
        excess_k = extent * (self.dropped_axis[0] * self.sd[0])
        return Scores(excess_k, flag(extent**2 > self.error_threshold, excess_k), _NO_MEMORY)

    @property
    def layout(self) -> None:
        return None

    @classmethod
    def score_each(cls, detectors: Sequence[Self], slot: int, values: Floats, memory: Floats) -> Scores:
        mean, sd = stacked([each.mean for each in detectors]), stacked([each.sd for each in detectors])
        axes = stacked([each.dropped_axis for each in detectors])
        extent = ((_features(values) - mean) / sd * axes).sum(axis=1)
        excess_k = extent * (axes[:, 0] * sd[:, 0])
        return Scores(
            excess_k, flag(extent**2 > [each.error_threshold for each in detectors], excess_k), memory
        )

    def describe(self) -> str:
        return (
            f"{self.signals[0]} less ambient_temp against {', '.join(self.signals[2:])}; "
            f"EWMA threshold {self.rule.threshold:.0f} flagged samples a week"
        )


def _features(values: Floats) -> Floats:
    features = values[:, 1:].copy()
    features[:, 0] = values[:, 0] - values[:, 1]
    return features


def _correlation(data: TrainingData, first: str, second: str) -> float:
    pair = data.matrix((first, second))
    return float(abs(np.asarray(np.corrcoef(pair[~np.isnan(pair).any(axis=1)].T))[0, 1]))
