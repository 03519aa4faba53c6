"""A bearing's temperature as a linear response to load and weather, with hours of thermal memory.

Each input passes through first-order lags of 1, 3, 8 and 24 hours, and ridge regression weighs them, once
for each view. The bearing's own past is never an input: a model that saw it would follow a slow fault and
hide it. Samples at rest are not judged, as a worn bearing makes no heat there.

The views are linear, so a day's residuals all follow from the day's means of the lagged inputs.
"""

from collections.abc import Callable
from statistics import median
from typing import ClassVar, Self

import msgspec
import numpy as np

from ..series.signals import Floats, Ints
from ..series.timegrid import SLOTS_PER_DAY
from .base import About, Scores, TrainingData
from .daily_rule import DailyRule
from .lagged_inputs import LOST, Lagged, lag_inputs
from .settings import TrainingSettings
from .thermal_fit import AMBIENT, Study, day_terms
from .views import FARM, SEASON, STRETCH, Sighting, View, ViewSet

_DOMAIN_MARGIN = 0.1
# Sound ambient sensors of one farm differ by about this much, which one turbine's training cannot show.
_SITE_K = 1.0
_LOAD_SHARES = np.linspace(0, 1, 11)
_WARM_AT_REST_K = 6.0
_HALF_DAY = SLOTS_PER_DAY // 2


class Thermal(msgspec.Struct, frozen=True, eq=False, tag="thermal"):
    name: ClassVar[str] = "thermal"
    about: ClassVar[About] = About("Thermal", "The sum of daily excess above the allowance.", "K·days")

    signals: tuple[str, ...]  # the target, the movers, then the other inputs
    rule: DailyRule
    movers: tuple[str, ...]
    views: ViewSet  # its sources start with the inputs
    weights: Floats  # a row per view: of the lagged inputs, and then of `day_terms`
    reads: Floats  # a row per view: 1 for each input that it reads
    # The domain of each lagged input's daily mean.
    low: Floats
    high: Floats
    loads: Floats  # a row per mover: evenly spaced quantiles of its daily mean
    gap_k: float  # how far the temperature usually moves in half a day
    daily_sd_k: float

    @classmethod
    def fit(cls, data: TrainingData, settings: TrainingSettings, progress: Callable[[str], None]) -> Self:
        study, sigmas = Study.of(data), settings.thermal.allowance_sigmas
        fitted, sources = list(study.views()), (*study.inputs, FARM, SEASON)
        views = []
        for view in fitted:
            apart_k = np.sqrt(np.nanmean((view.missed_k - fitted[0].missed_k) ** 2))
            apart_k = float(np.hypot(apart_k, _SITE_K * sum(view.farm_gain)))
            views.append(
                View(sum(1 << sources.index(s) for s in view.reads), round(apart_k, 2), view.farm_gain)
            )

        daily_k = fitted[0].missed_k[~np.isnan(fitted[0].missed_k)]
        low, high = _domain(study.features[:, study.guessed.max(axis=0) <= LOST])
        coldest, warmest = (round(float(c), 1) for c in _domain(study.daily(AMBIENT)))
        target = data.columns[data.target]
        return cls(
            signals=(data.target, *study.inputs),
            rule=DailyRule.fit(daily_k, sigmas),
            movers=study.movers,
            views=ViewSet(
                sources, tuple(views), sigmas, (coldest, warmest), round((12 / study.months) ** 0.5, 2)
            ),
            weights=np.array([view.weights for view in fitted]),
            reads=np.array([np.isin(study.inputs, view.reads) for view in fitted], float),
            low=low,
            high=high,
            loads=np.array([np.nanquantile(study.daily(name), _LOAD_SHARES) for name in study.movers]),
            gap_k=float(np.std(target[_HALF_DAY:] - target[:-_HALF_DAY])),
            daily_sd_k=float(np.std(daily_k)),
        )

    def score(self, slots: Ints, values: Floats, memory: Floats | None) -> Scores:
        lagged, measured_c = lag_inputs(self.movers, slots, values[:, 1:], memory), values[:, 0]
        excess_k = measured_c - self._expected_c(lagged)
        return Scores(
            excess_k,
            (~lagged.working & (excess_k > _WARM_AT_REST_K)).astype(np.int64),
            lagged.memory,
            lagged.working & (measured_c == measured_c),
            np.concatenate((measured_c[None], lagged.features, lagged.guessed)),
        )

    def sight(self, day: int, means: Floats) -> Sighting:
        measured_c, features, guessed = means[0], means[1 : 1 + len(self.low)], means[1 + len(self.low) :]
        beyond = np.maximum(np.maximum(self.low - features, features - self.high), 0)
        guesswork = (self.reads * guessed).max(axis=1)
        pairs_k = np.empty((len(self.weights), 2))
        pairs_k[:, 0] = measured_c - self.weights @ np.concatenate((features, day_terms(day)))
        pairs_k[:, 1] = STRETCH * np.abs(self.weights[:, : len(beyond)]) @ beyond + self.gap_k * guesswork
        pairs_k[guesswork > LOST] = np.nan
        loads = [
            float(np.interp(features[len(self.movers) + n], quantiles, _LOAD_SHARES))
            for n, quantiles in enumerate(self.loads)
            if guessed[n] <= LOST
        ]
        return Sighting.of(float(measured_c), round(median(loads), 2) if loads else None, pairs_k)

    def describe(self) -> str:
        first = ", ".join(self.views.names(self.views.each[0].reads))
        return (
            f"{len(self.weights)} views, the first from {first}; out of fold, a day is off by "
            f"{self.daily_sd_k:.2f} K; fires at {self.rule.threshold:.0f} K·days above "
            f"{self.rule.allowance_k(neighbours=0):.1f} K"
        )

    def _expected_c(self, lagged: Lagged) -> Floats:
        """For the live gauges: each sample by the first view whose inputs are all sensors that are there."""
        features, lost = lagged.features, lagged.guessed > LOST
        expected_c = self.weights[0, : len(features)] @ features + self.weights[0, len(features)]
        if not lost.any():
            return expected_c
        unseen = np.flatnonzero(self.reads[0] @ lost)
        expected_c[unseen], outside = np.nan, self.views.bits({FARM, SEASON})
        for view, weights, reads in zip(self.views.each, self.weights, self.reads, strict=True):
            if len(unseen) and not view.reads & outside:
                able = reads @ lost[:, unseen] == 0
                rows, unseen = unseen[able], unseen[~able]
                expected_c[rows] = weights[: len(features)] @ features[:, rows] + weights[len(features)]
        return expected_c


def _domain(daily: Floats) -> tuple[Floats, Floats]:
    low, high = np.nanmin(daily, axis=-1), np.nanmax(daily, axis=-1)
    return low - _DOMAIN_MARGIN * (high - low), high + _DOMAIN_MARGIN * (high - low)
