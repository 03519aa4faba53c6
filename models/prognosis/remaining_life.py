"""Remaining useful life: a regressor reads the bearing's health, from 1 to 0, and that is run on to 0.

Vieira et al., Energies 17, 1430 (2024). These are the fitted regressors as plain arrays, and the health
labels. `regressors` fits and ranks them.

Bearing minus ambient is kept in operating hours (wind from 3.5 m/s, ambient up to 50 °C, and the speed band).
It is cut below 10 K and above its 98th percentile, and averaged by the day and over 7 days. Six kinds of
regressor are searched over the paper's grids, and ranked by test MAE and then by R².

It departs from the paper in these ways:

- The 7-day mean trails, the percentile is of the last 28 judged days, and the speed band applies to hourly
  means. The paper's centred trend and whole-series percentile see the future.
- The onset is the work order's, or else the knee of a flat and then rising fit. The paper reads it off a
  chart.
- The excess's 7-day mean is a further input, is the isotonic regressor's only one, and marks the peak.
  Bearing minus ambient follows the seasons.
- The failed turbines are dealt into three groups, each thinned to 1,000 days for fitting, which train,
  validate and test in all six orders. With three turbines these are the paper's permutations. With 33 there
  would be 32,736.
- The support vector kernel is polynomial, as the paper searches a degree and names no kernel.
- The days left are the health over the mean pace of wear since the typical onset. The paper does not say how
  health becomes a date.
"""

from typing import ClassVar

import numpy as np
from msgspec import Struct

from ..series.signals import Floats, Ints
from .calibration import MIN_GWH_PER_DAY, Estimate
from .cases import Case
from .track import COLUMN, columns

# One each to train, validate and test on.
MIN_FAILURES = 3
# The isotonic regressor takes one input, the first.
INPUTS = ("level_k", "rise_trend_k", "wind_speed", "power")
_SMOOTHING_DAYS, _MIN_WEAR, _OFFSET_DAYS = 5, 0.05, 30.0


class Trees(Struct, frozen=True, eq=False, tag="trees"):
    """A tree, a forest or a boosted sum. A leaf is its own child, and the values are weighted already."""

    roots: Ints
    depth: int
    feature: Ints
    threshold: Floats
    left: Ints
    right: Ints
    value: Floats
    intercept: float

    def predict(self, x: Floats) -> Floats:
        # scikit-learn compares in float32, which decides the values next to a threshold.
        rounded, rows = x.astype(np.float32), np.arange(len(x))[:, None]
        nodes = np.tile(self.roots, (len(x), 1))
        for _ in range(self.depth):
            goes_left = rounded[rows, self.feature[nodes]] <= self.threshold[nodes]
            nodes = np.where(goes_left, self.left[nodes], self.right[nodes])
        return self.intercept + self.value[nodes].sum(axis=1)


class SupportVectors(Struct, frozen=True, eq=False, tag="support_vectors"):
    vectors: Floats
    weights: Floats
    intercept: float
    gamma: float
    coef0: float
    degree: int

    def predict(self, x: Floats) -> Floats:
        return (self.gamma * x @ self.vectors.T + self.coef0) ** self.degree @ self.weights + self.intercept


class Isotonic(Struct, frozen=True, eq=False, tag="isotonic"):
    knots: Floats
    values: Floats

    def predict(self, x: Floats) -> Floats:
        return np.interp(x[:, 0], self.knots, self.values)


Regressor = Trees | SupportVectors | Isotonic


class MinMax(Struct, frozen=True, eq=False):
    inputs: tuple[str, ...]
    low: Floats
    span: Floats
    usual: Floats  # stands in for a missing value

    @classmethod
    def fit(cls, rows: Floats, inputs: tuple[str, ...]) -> "MinMax":
        x = columns(rows, inputs)
        low = np.nanmin(x, axis=0)
        return cls(inputs, low, np.nanmax(x, axis=0) - low, np.nanmedian(x, axis=0))

    def apply(self, rows: Floats) -> Floats:
        """Clipped, as a polynomial kernel goes wild outside what it was fitted on."""
        x = columns(rows, self.inputs)
        return np.clip((np.where(np.isnan(x), self.usual, x) - self.low) / self.span, 0, 1)


class RemainingLife(Struct, frozen=True, eq=False, tag="remaining_life"):
    name: ClassVar[str] = "remaining_life"

    scaling: MinMax
    regressor: Regressor
    # The typical time from the onset of wear to its detection.
    unseen_days: float

    def health(self, rows: Floats) -> Floats:
        return np.clip(self.regressor.predict(self.scaling.apply(rows)), 0, 1)

    def estimate(self, sequences: Floats) -> Estimate:
        """Health falls in a straight line by definition, so the pace so far is the pace to come."""
        recent, today = sequences[:, -_SMOOTHING_DAYS:], sequences[:, -1]
        health = self.health(recent.reshape(-1, recent.shape[2])).reshape(len(recent), -1).mean(axis=1)
        wearing_days = today[:, COLUMN["age_days"]] + self.unseen_days
        return Estimate(
            health * wearing_days / np.maximum(1 - health, _MIN_WEAR),
            np.ones(len(health)),
            np.maximum(today[:, COLUMN["gwh_per_day"]], MIN_GWH_PER_DAY),
            _OFFSET_DAYS,
        )


def wear_span(case: Case) -> tuple[int, int]:
    """The day on which a failed bearing began to degrade, and the day of its temperature peak."""
    own = case.life_days < case.end_day
    days, rows = case.life_days[own], case.life_rows[own]
    level_k = np.where(days >= case.detected_day, rows[:, COLUMN["level_k"]], -np.inf)
    peak = int(days[np.argmax(level_k)])
    onset = case.onset_day
    if onset is None:
        onset = min(_knee(days[days <= peak], rows[days <= peak, COLUMN["excess_k"]]), case.detected_day)
    return min(onset, peak - 1), peak


def health_labels(case: Case) -> Floats:
    """1 until the onset, falling linearly to 0 at the peak, 0 until the stop, and 1 for the new bearing."""
    return np.where(case.life_days < case.end_day, np.interp(case.life_days, wear_span(case), (1, 0)), 1.0)


def _knee(days: Ints, excess_k: Floats) -> int:
    """The day from which a flat line and then a rising one fit best."""
    if len(days) < 3:
        return int(days[0])
    ramps = np.maximum(days - days[:-1, None], 0.0)
    ramps -= ramps.mean(axis=1, keepdims=True)
    return int(days[np.argmax(ramps @ excess_k / np.linalg.norm(ramps, axis=1))])
