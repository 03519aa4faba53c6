"""A bearing's temperature as a linear response to load and weather, with hours of thermal memory.

Each input passes through first-order lags of 1, 3, 8 and 24 hours, and ridge regression weighs them, once
for each view. The bearing's own past is never an input: a model that saw it would follow a slow fault and
hide it. Samples at rest are not judged, as a worn bearing makes no heat there.

The views are linear, so a day's residuals all follow from the day's means of the lagged inputs.
"""

from collections.abc import Sequence
from statistics import median
from typing import ClassVar, Self

import msgspec
import numpy as np

from ..series.signals import Flags, Floats, Ints, stacked
from .base import About, Scores
from .daily_rule import DailyRule
from .lagged_inputs import LOST, Lagged, feature_rows, felt_loads, lag_each, lag_inputs
from .thermal_study import YEAR_DAYS, Reads, Study
from .views import FARM, SEASON, STRETCH, Duty, Sighting, ViewSet, hundredths

LOAD_SHARES = np.linspace(0, 1, 11)
_WARM_AT_REST_K = 6.0


class Make(msgspec.Struct, frozen=True, eq=False):
    """A turbine's type."""

    group: str = ""  # as `training.groups` names it
    speeds: dict[str, float] = {}  # by signal, at one fixed power


class Lineage(msgspec.Struct, frozen=True, eq=False):
    """Where a detector's response came from, and what another turbine needs to borrow it."""

    months: int  # of the year's twelve, that the response has seen
    turbines: int = 1  # that share it
    borrowed: bool = False
    own: Floats | None = None  # the part of the weights that they do not share
    season_c: tuple[float, ...] = ()  # the usual ambient, as weights of `day_terms`
    make: Make = Make()
    own_sd_k: float = 0.0  # the part of a day's error that the neighbours do not have
    hot_k: float = 0.0  # how much warmer than the farm it was throughout, if that is too much to be usual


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
    lineage: Lineage
    usual: Floats | None = None  # of `felt_loads` over the training days. Format 1 did not keep it

    def score(self, slots: Ints, values: Floats, memory: Floats | None) -> Scores:
        lagged = lag_inputs(self.movers, slots, values[:, 1:], memory)
        return _scores(lagged, values[:, 0], self._expected_c(lagged.features, lagged.guessed > LOST))

    @property
    def layout(self) -> tuple[str, ...]:
        return self.movers

    @classmethod
    def score_each(cls, detectors: Sequence[Self], slot: int, values: Floats, memory: Floats) -> Scores:
        lagged = lag_each(detectors[0].movers, slot, values[:, 1:], memory)
        features, lost = lagged.features, lagged.guessed > LOST
        weights = stacked([each.weights[0] for each in detectors])
        expected_c = np.vecdot(weights[:, : len(features)], features.T) + weights[:, len(features)]
        for at in np.flatnonzero(lost.any(axis=0)).tolist():
            (expected_c[at],) = detectors[at]._expected_c(features[:, at, None], lost[:, at, None])
        return _scores(lagged, values[:, 0], expected_c)

    def sights(self, days: Ints, means: Floats) -> list[Sighting]:
        """`means` has a row for each day."""
        width, movers = len(self.low), len(self.movers)
        measured_c, features, guessed = means[:, 0], means[:, 1 : 1 + width], means[:, 1 + width :]
        known = [[n for n in range(movers) if row[n] <= LOST] for row in guessed.tolist()]
        shares = [
            np.interp(features[:, movers + n], quantiles, LOAD_SHARES).tolist()
            for n, quantiles in enumerate(self.loads)
        ]
        loads = [
            round(median([shares[n][at] for n in own]), 2) if own else None for at, own in enumerate(known)
        ]
        pairs = hundredths(self._pairs_k(days, measured_c, features, guessed))
        return [
            Sighting(round(celsius, 3), load, pairs[at].tobytes(), duty)
            for at, (celsius, load, duty) in enumerate(
                zip(measured_c.tolist(), loads, self._duties(features, known), strict=True)
            )
        ]

    def _pairs_k(self, days: Ints, measured_c: Floats, features: Floats, guessed: Floats) -> Floats:
        """By day and view, the residual and the stretch."""
        terms = np.empty((len(days), self.weights.shape[1], 1))
        terms[:, : len(self.low), 0], terms[:, len(self.low) :, 0] = features, day_terms(days).T
        beyond = np.maximum(np.maximum(self.low - features, features - self.high), 0)[..., None]
        guesswork = (self.reads.T * guessed[..., None]).max(axis=1)
        # A stack of products, one for each day: a single one would be rounded by how many days it has.
        expected_c, stretch_k = (
            self.weights @ terms,
            STRETCH * np.abs(self.weights[:, : len(self.low)]) @ beyond,
        )
        pairs_k = np.empty((*guesswork.shape, 2))
        pairs_k[..., 0] = measured_c[:, None] - expected_c[..., 0]
        pairs_k[..., 1] = stretch_k[..., 0] + self.gap_k * guesswork
        pairs_k[guesswork > LOST] = np.nan
        return pairs_k

    def _duties(self, features: Floats, known: Sequence[Sequence[int]]) -> list[Duty | None]:
        """`known` are each day's movers. The speed and the power each stand in for the other."""
        if self.usual is None:
            return [None] * len(known)
        percents = np.rint(100 * felt_loads(features, len(self.movers)) / self.usual).astype(int).tolist()
        power = self.movers.index("power") if "power" in self.movers else -1
        return [
            (ran[own[0]], felt[own[0]], felt[power if power in own else own[0]]) if own else None
            for (ran, felt), own in zip(percents, known, strict=True)
        ]

    def describe(self) -> str:
        first, lineage = ", ".join(self.views.names(self.views.each[0].reads)), self.lineage
        shared = f"shared by {lineage.turbines} turbines" if lineage.turbines > 1 else "its own"
        allowance = f"{self.rule.allowance_k(neighbours=0):.1f} K alone"
        if self.rule.in_farm_k:
            allowance = f"{self.rule.in_farm_k[-1]:.1f} K beside its neighbours, and {allowance}"
        return (
            f"{len(self.weights)} views, the first from {first}; the response is "
            f"{'borrowed' if lineage.borrowed else shared}; out of fold, a day is off by "
            f"{self.daily_sd_k:.2f} K; fires at {self.rule.threshold:.0f} K·days above {allowance}"
        )

    def view(self, reads: Reads) -> int | None:
        """The index of the view that reads just these."""
        bits = self.views.bits(set(reads))
        found = (at for at, view in enumerate(self.views.each) if view.reads == bits)
        return next(found, None) if bits.bit_count() == len(reads) else None

    def shared(self, reads: Reads) -> Floats | None:
        """A view's weights without this turbine's own part, in the order of `Study.rows`."""
        if (at := self.view(reads)) is None:
            return None
        weights = self.weights[at] - (0 if self.lineage.own is None else self.lineage.own[at])
        return weights[feature_rows(self.signals[1:], self.movers, reads)]

    def residuals_k(self, study: Study, reads: Reads) -> Floats:
        """By one view, on each day of any turbine's study. It is NaN where that view cannot judge."""
        if (at := self.view(reads)) is None or not (known := study.known(reads)).any():
            return np.full(len(study.days), np.nan)
        weights = self.weights[at, feature_rows(self.signals[1:], self.movers, reads)]
        expected_c = weights @ study.features[study.rows(reads)] + self.weights[at, len(self.low)]
        return np.where(known, study.measured_c - expected_c, np.nan)

    def _expected_c(self, features: Floats, lost: Flags) -> Floats:
        """For the live gauges: each sample by the first view whose inputs are all sensors that are there."""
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


def _scores(lagged: Lagged, measured_c: Floats, expected_c: Floats) -> Scores:
    excess_k = measured_c - expected_c
    return Scores(
        excess_k,
        (~lagged.working & (excess_k > _WARM_AT_REST_K)).astype(np.int64),
        lagged.memory,
        lagged.working & (measured_c == measured_c),
        np.concatenate((measured_c[None], lagged.features, lagged.guessed)),
    )


def day_terms(days: Ints | int) -> Floats:
    """The intercept's, and the time of year."""
    angle = 2 * np.pi / YEAR_DAYS * days
    return np.array([np.ones_like(angle), np.sin(angle), np.cos(angle)])
