"""Which views a turbine's data supports, their weights, and how each does on days that it has not seen."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..series.signals import RUNNING_ABOVE, Flags, Floats, Ints
from ..series.timegrid import SLOTS_PER_DAY
from . import ridge
from .base import MIN_DAY_SLOTS, CannotTrain, TrainingData
from .lagged_inputs import LAGS_H, feature_rows, lag_inputs
from .views import FARM, SEASON

MIN_DAYS = 24
AMBIENT = "ambient_temp"

_FOLDS = 6
# Training passes over an input where more than this share of its lag is guesswork.
_MAX_GUESSED = 0.3
# The parts of one assembly heat each other, so none of them can stand in for the weather around another.
_ASSEMBLIES = (
    ("bearing_de_temp", "bearing_nde_temp", "generator_temp"),
    ("gearbox_bearing_temp", "gear_oil_temp"),
)
_MIN_MONTHS, _YEAR_DAYS = 11, 365.25
# How much of each lag's mean over a day comes from the day before.
_FROM_YESTERDAY = LAGS_H / 24 * (1 - np.exp(-24 / LAGS_H))


class Fitted(NamedTuple):
    reads: tuple[str, ...]
    weights: Floats  # of the lagged features, and then of `day_terms`
    missed_k: Floats  # out of fold, for each training day; NaN where it could not judge
    farm_gain: tuple[float, float] = (0.0, 0.0)


def day_terms(days: Ints | int) -> Floats:
    """The intercept's, and the time of year."""
    angle = 2 * np.pi / _YEAR_DAYS * days
    return np.array([np.ones_like(angle), np.sin(angle), np.cos(angle)])


@dataclass(frozen=True, slots=True)
class Study:
    """The training data, reduced to what the regressions need."""

    inputs: tuple[str, ...]
    movers: tuple[str, ...]
    # By the bits of the inputs that were unusable: the moments of each fold.
    moments: dict[int, Floats]
    # The days of operation, with their folds and their means over the working samples.
    days: Ints
    folds: Ints
    measured_c: Floats
    features: Floats
    guessed: Floats

    @classmethod
    def of(cls, data: TrainingData) -> "Study":
        # A direct drive's generator turns too slowly to tell running from rest.
        usable = filter(data.usable, ("rotor_speed", "generator_speed", "power"))
        movers = tuple(name for name in usable if np.nanmax(data.columns[name]) > RUNNING_ABOVE[name])
        too_few = CannotTrain(f"its threshold needs {MIN_DAYS} days of operation")
        if not movers:
            raise too_few
        inputs = (*movers, *filter(data.usable, (AMBIENT, "nacelle_temp")), *_spare(data, movers))
        lagged, measured_c = (
            lag_inputs(movers, data.slots, data.matrix(inputs), None),
            data.columns[data.target],
        )
        days = data.slots // SLOTS_PER_DAY
        table = np.concatenate((measured_c[None], lagged.features, lagged.guessed))
        judged, means = _daily_means(days[lagged.working], table[:, lagged.working])
        if len(judged) < MIN_DAYS:
            raise too_few

        # Folds are unbroken spans of days, so that each is predicted as a season never seen would be.
        fold = np.minimum(np.searchsorted(judged, days) * _FOLDS // len(judged), _FOLDS - 1)
        unusable = (1 << np.arange(len(inputs))) @ (lagged.guessed > _MAX_GUESSED)
        moments = {}
        for bits in np.unique(unusable).tolist():
            parts = ((unusable == bits) & (fold == number) for number in range(_FOLDS))
            moments[bits] = np.array([ridge.moments(lagged.features[:, at], measured_c[at]) for at in parts])
        folds, cut = np.arange(len(judged)) * _FOLDS // len(judged), -len(inputs)
        return cls(inputs, movers, moments, judged, folds, means[0], means[1:cut], means[cut:])

    def views(self) -> Iterator[Fitted]:
        """Each way to know the load with each way to know the weather. The first reads the most."""
        speeds = [name for name in self.movers if name != "power"]
        loads = [(*speeds[:1], *self.movers[len(speeds) :]), *((name,) for name in self.movers)]
        others = self.inputs[len(self.movers) :]
        air = tuple(name for name in others if name in (AMBIENT, "nacelle_temp"))
        for weather in dict.fromkeys([air, *((name,) for name in others)]):
            for load in dict.fromkeys(loads):
                if (weights := self._by_fold((*load, *weather))) is not None:
                    yield self._fitted((*load, *weather), weights)
                    if weather == (AMBIENT,):
                        yield from self._stand_ins(load, weights)
                elif (load, weather) == (loads[0], air):
                    raise CannotTrain(
                        f"it needs {MIN_DAYS} days of operation with {', '.join((*load, *air))}"
                    )

    @property
    def months(self) -> int:
        """How many of the year's twelve have a week of operation."""
        _, days = np.unique(self.days % _YEAR_DAYS * 12 // _YEAR_DAYS, return_counts=True)
        return max(int((days >= 7).sum()), 1)

    def daily(self, name: str) -> Floats:
        """An input's mean on each day, with NaN where it is not known."""
        values = self.features[len(self.movers) + self.inputs.index(name)]
        return np.where(self._known((name,)), values, np.nan)

    def _known(self, reads: tuple[str, ...]) -> Flags:
        rows = [self.inputs.index(name) for name in reads if name in self.inputs]
        return self.guessed[rows].max(axis=0) <= _MAX_GUESSED

    def _by_fold(self, reads: tuple[str, ...]) -> Floats | None:
        """The weights with each fold left out, and last with none."""
        bits = sum(1 << self.inputs.index(name) for name in reads)
        parts = [each for unusable, each in self.moments.items() if not unusable & bits]
        if self._known(reads).sum() < MIN_DAYS or len(set(self.folds[self._known(reads)].tolist())) < 2:
            return None
        folds, used = np.sum(parts, axis=0), feature_rows(self.inputs, self.movers, reads)
        whole = folds.sum(axis=0)
        weights = np.array([ridge.solve(sums, used) for sums in (*(whole - folds), whole)])
        return np.pad(weights, ((0, 0), (0, 2)))

    def _fitted(self, reads: tuple[str, ...], weights: Floats) -> Fitted:
        terms = np.concatenate((self.features, day_terms(self.days)))
        missed_k = self.measured_c - (weights[self.folds].T * terms).sum(axis=0)
        return Fitted(reads, weights[-1], np.where(self._known(reads), missed_k, np.nan))

    def _stand_ins(self, load: tuple[str, ...], weights: Floats) -> Iterator[Fitted]:
        """The view by the ambient, with the farm's in its place, and with the season's usual one."""
        rows, ambient_c = feature_rows(self.inputs, self.movers, (AMBIENT,)), self.daily(AMBIENT)
        gains, bare = weights[:, rows], weights.copy()
        bare[:, rows] = 0
        yesterday, gain = gains @ _FROM_YESTERDAY, gains.sum(axis=1)
        before_c = np.where(np.diff(self.days, prepend=0) == 1, np.roll(ambient_c, 1), ambient_c)
        farm = self._fitted((*load, FARM), bare)
        missed_k = (
            farm.missed_k - gain[self.folds] * ambient_c - yesterday[self.folds] * (before_c - ambient_c)
        )
        farm_gain = round(float(gain[-1] - yesterday[-1]), 4), round(float(yesterday[-1]), 4)
        yield farm._replace(missed_k=missed_k, farm_gain=farm_gain)

        known = ~np.isnan(ambient_c)
        if self.months >= _MIN_MONTHS:
            usual = np.linalg.lstsq(day_terms(self.days[known]).T, ambient_c[known])[0]
            bare = bare.copy()
            bare[:, -len(usual) :] += np.outer(gain, usual)
            yield self._fitted((*load, SEASON), bare)


def _spare(data: TrainingData, movers: tuple[str, ...]) -> list[str]:
    """The temperature elsewhere in the drivetrain that tells most of the weather, if there is one."""
    candidates = [name for parts in _ASSEMBLIES if data.target not in parts for name in parts]

    def unexplained(name: str) -> float:
        table = data.matrix((AMBIENT, name, *movers)).T
        whole = ~np.isnan(table).any(axis=0)
        days, means = _daily_means(data.slots[whole] // SLOTS_PER_DAY, table[:, whole])
        if len(days) < MIN_DAYS:
            return np.inf
        design = np.column_stack((*means[1:], np.ones(len(days))))
        return float(np.std(means[0] - design @ np.linalg.lstsq(design, means[0])[0]))

    return sorted(filter(data.usable, candidates), key=unexplained)[:1]


def _daily_means(days: Ints, table: Floats) -> tuple[Ints, Floats]:
    found, starts, counts = np.unique(days, return_index=True, return_counts=True)
    enough = counts >= MIN_DAY_SLOTS
    sums = np.add.reduceat(table, starts, axis=1) if len(found) else table
    return found[enough], (sums / counts)[:, enough]
