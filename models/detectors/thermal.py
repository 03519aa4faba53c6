"""A bearing's temperature as a linear response to load and weather, with hours of thermal memory.

Each input passes through first-order lags of 1, 3, 8 and 24 hours, and ridge regression weighs them.
The bearing's own past is never an input: a model that saw it would follow a slow fault and hide it.

It abstains for a day after a gap, while the lags fill, and where a lagged input is outside what it
was trained on. Samples at rest are not judged, as a worn bearing makes no heat there.
"""

from collections.abc import Callable
from typing import ClassVar, Self

import msgspec
import numpy as np

from ..series.lag import lag_response
from ..series.signals import RUNNING_ABOVE, Flags, Floats, Ints
from ..series.timegrid import NEVER, SLOTS_PER_DAY
from .base import CannotTrain, Scores, TrainingData
from .daily_rule import DailyRule
from .settings import TrainingSettings

# A day is judged if it has this many judged samples.
MIN_DAY_SLOTS = 36

_KEEP = np.exp(-1 / (6 * np.array([1.0, 3.0, 8.0, 24.0]))).tolist()
_WARM_UP_SLOTS = SLOTS_PER_DAY
_WORKING_LAG, _WORKING_SHARE = 1, 0.25
_RIDGE = 0.01
_DOMAIN_QUANTILE, _DOMAIN_MARGIN = 0.001, 0.1
_FOLDS, MIN_DAYS = 6, 24


class Thermal(msgspec.Struct, frozen=True, eq=False, tag="thermal"):
    name: ClassVar[str] = "thermal"

    signals: tuple[str, ...]  # the target, a measure of running, then the other inputs
    rule: DailyRule
    weights: Floats
    intercept_c: float
    # The domain of each lagged input.
    low: Floats
    high: Floats
    rmse_k: float
    daily_sd_k: float

    @classmethod
    def fit(cls, data: TrainingData, settings: TrainingSettings, progress: Callable[[str], None]) -> Self:
        # A direct drive's generator turns too slowly to tell running from rest.
        speeds = filter(data.usable, ("rotor_speed", "generator_speed"))
        speed = [name for name in speeds if np.nanmax(data.columns[name]) > RUNNING_ABOVE[name]][:1]
        signals = (data.target, *speed, *filter(data.usable, ("power", "ambient_temp", "nacelle_temp")))
        values = data.matrix(signals)
        x, warm, working, _ = _lagged(signals[1], data.slots, values[:, 1:], None)
        x, y, working, days = x[warm], values[warm, 0], working[warm], data.slots[warm] // SLOTS_PER_DAY
        judged_days, day, counts = np.unique(days[working], return_inverse=True, return_counts=True)
        if (counts >= MIN_DAY_SLOTS).sum() < MIN_DAYS:
            raise CannotTrain(f"its threshold needs {MIN_DAYS} days of operation")

        # Folds are unbroken spans of days, so that each is predicted as a season never seen would be.
        fold = np.minimum(np.searchsorted(judged_days, days) * _FOLDS // len(judged_days), _FOLDS - 1)
        missed_k = np.empty(len(y))
        for held_out in (fold == number for number in range(_FOLDS)):
            weights, intercept = _ridge(x[~held_out], y[~held_out])
            missed_k[held_out] = y[held_out] - x[held_out] @ weights - intercept
        daily_k = (np.bincount(day, missed_k[working]) / counts)[counts >= MIN_DAY_SLOTS]

        weights, intercept = _ridge(x, y)
        low, high = np.quantile(x[working], (_DOMAIN_QUANTILE, 1 - _DOMAIN_QUANTILE), axis=0)
        margin = _DOMAIN_MARGIN * (high - low) + 1e-6
        # How much of the time it ran is no condition of its own: the speed's domain covers it.
        margin[:: len(signals)] = 1
        return cls(
            signals=signals,
            rule=DailyRule.fit(daily_k, settings.thermal.allowance_sigmas),
            weights=weights,
            intercept_c=intercept,
            low=low - margin,
            high=high + margin,
            rmse_k=float(np.std(y - x @ weights)),
            daily_sd_k=float(np.std(daily_k)),
        )

    def score(self, slots: Ints, values: Floats, memory: Floats | None) -> Scores:
        x, warm, working, memory = _lagged(self.signals[1], slots, values[:, 1:], memory)
        excess_k = np.where(warm, values[:, 0] - x @ self.weights - self.intercept_c, np.nan)
        judged = working & ((x >= self.low) & (x <= self.high)).all(axis=1)
        return Scores(excess_k, np.zeros(len(slots), np.int64), memory, judged)

    def describe(self) -> str:
        return (
            f"RMSE {self.rmse_k:.2f} K from {', '.join(self.signals[1:])}; out of fold, a day is off by "
            f"{self.daily_sd_k:.2f} K; fires at {self.rule.threshold:.0f} K·days above "
            f"{self.rule.allowance_k(neighbours=0):.1f} K"
        )


def _lagged(
    motion: str, slots: Ints, inputs: Floats, memory: Floats | None
) -> tuple[Floats, Flags, Flags, Floats]:
    """The lagged inputs, which rows are warmed up, which are working, and the new memory.

    The memory is the last complete row's slot, the slot at which its run began, and its lagged inputs.
    """
    series = np.empty((inputs.shape[1] + 1, len(slots)))
    series[0], series[1:] = inputs[:, 0] > RUNNING_ABOVE[motion], inputs.T
    x, warm = np.zeros((len(_KEEP), *series.shape)), np.zeros(len(slots), bool)
    if memory is None:
        memory = np.full(2 + x[..., 0].size, float(NEVER))
    for start, stop in _unbroken_runs(slots, np.isnan(series.sum(axis=0))):
        run = series[:, start:stop]
        follows = memory[0] == slots[start] - 1
        began = memory[1] if follows else slots[start]
        before = memory[2:].reshape(len(_KEEP), -1) if follows else [run[:, 0]] * len(_KEEP)
        for lag, keep in enumerate(_KEEP):
            x[lag, :, start:stop] = lag_response(run, keep, before[lag])
        warm[start:stop] = slots[start:stop] >= began + _WARM_UP_SLOTS
        memory = np.concatenate(((slots[stop - 1], began), x[..., stop - 1].ravel()))
    return x.reshape(-1, len(slots)).T, warm, x[_WORKING_LAG, 0] >= _WORKING_SHARE, memory


def _unbroken_runs(slots: Ints, incomplete: Flags) -> list[tuple[int, int]]:
    if slots[-1] - slots[0] == len(slots) - 1 and not incomplete.any():
        return [(0, len(slots))]
    joined = ~incomplete[1:] & ~incomplete[:-1] & (np.diff(slots) == 1)
    starts = np.flatnonzero(~incomplete & ~np.r_[False, joined])
    stops = np.flatnonzero(~incomplete & ~np.r_[joined, False]) + 1
    return list(zip(starts.tolist(), stops.tolist(), strict=True))


def _ridge(x: Floats, y: Floats) -> tuple[Floats, float]:
    """Ridge regression on standardised inputs, as weights of the raw ones and an intercept."""
    mean, sd = x.mean(axis=0), x.std(axis=0)
    sd = np.where(sd > 1e-9, sd, np.inf)
    z = (x - mean) / sd
    gram = z.T @ z / len(z) + _RIDGE * np.eye(z.shape[1])
    weights = np.linalg.solve(gram, z.T @ (y - y.mean()) / len(z)) / sd
    return weights, float(y.mean() - mean @ weights)
