"""One turbine's training data, reduced to what the thermal regressions need."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..series.signals import RUNNING_ABOVE, Flags, Floats, Ints
from ..series.timegrid import SLOTS_PER_DAY
from . import ridge
from .base import MIN_DAY_SLOTS, CannotTrain, TrainingData
from .lagged_inputs import feature_rows, lag_inputs

# The days of operation that a response needs, and those that an offset to a known response needs.
MIN_DAYS, MIN_OWN_DAYS = 24, 10
AMBIENT = "ambient_temp"
FOLDS, YEAR_DAYS = 6, 365.25

# The inputs of a view: those of the load, and then those of the weather.
Reads = tuple[str, ...]

AIR = (AMBIENT, "nacelle_temp")
# Training passes over an input where more than this share of its lag is guesswork.
_MAX_GUESSED = 0.3
# The parts of one assembly heat each other, so none of them can stand in for the weather around another.
_ASSEMBLIES = (
    ("bearing_de_temp", "bearing_nde_temp", "generator_temp"),
    ("gearbox_bearing_temp", "gear_oil_temp"),
)
_HALF_DAY = SLOTS_PER_DAY // 2


@dataclass(frozen=True, slots=True)
class Study:
    target: str
    inputs: tuple[str, ...]
    movers: tuple[str, ...]
    # The moments of each fold, by era and by the bits of the inputs that were unusable.
    moments: dict[int, dict[int, Floats]]
    # The days of operation, with their means over the working samples.
    days: Ints
    folds: Ints
    # A bearing's level moves over the years, so each year of each bearing is an era with its own.
    eras: Ints
    renewals: tuple[int, ...]
    measured_c: Floats
    features: Floats
    guessed: Floats
    gap_k: float  # how far the temperature usually moves in half a day

    @classmethod
    def of(cls, data: TrainingData, spares: Sequence[str] = (), fold_starts: Sequence[int] = ()) -> "Study":
        """The first of the `spares` that the turbine has stands in for the weather."""
        movers = _movers(data)
        too_few = CannotTrain(f"it needs {MIN_OWN_DAYS} days of operation, and {MIN_DAYS} in the farm")
        if not movers:
            raise too_few
        inputs = (*movers, *filter(data.usable, AIR), *[*filter(data.usable, spares)][:1])
        lagged, measured_c = (
            lag_inputs(movers, data.slots, data.matrix(inputs), None),
            data.columns[data.target],
        )
        days = data.slots // SLOTS_PER_DAY
        table = np.concatenate((measured_c[None], lagged.features, lagged.guessed))
        judged, means = _daily_means(days[lagged.working], table[:, lagged.working])
        if len(judged) < MIN_OWN_DAYS:
            raise too_few

        era_starts = np.sort([*data.renewals, *range(days[-1] - 365, days[0], -366)])
        unusable = (1 << np.arange(len(inputs))) @ (lagged.guessed > _MAX_GUESSED)
        parts = np.array([np.searchsorted(starts, days, "right") for starts in (era_starts, fold_starts)])
        moments: dict[int, dict[int, Floats]] = {}
        changes = np.flatnonzero(np.diff(unusable) | np.diff(parts).any(axis=0)) + 1
        for start, stop in zip([0, *changes], [*changes, len(days)], strict=True):
            sums = ridge.moments(lagged.features[:, start:stop], measured_c[start:stop])
            era, fold = parts[:, start].tolist()
            of_era = moments.setdefault(era, {})
            of_era.setdefault(int(unusable[start]), np.zeros((FOLDS, *sums.shape)))[fold] += sums
        eras, folds = parts[:, days.searchsorted(judged)]
        cut, gap_k = -len(inputs), float(np.std(measured_c[_HALF_DAY:] - measured_c[:-_HALF_DAY]))
        return cls(
            *(data.target, inputs, movers, moments, judged, folds, eras, data.renewals),
            *(means[0], means[1:cut], means[cut:], gap_k),
        )

    def views(self) -> Iterator[Reads]:
        """Each way to know the load with each way to know the weather. The first reads the most."""
        speeds = [name for name in self.movers if name != "power"]
        loads = [(*speeds[:1], *self.movers[len(speeds) :]), *((name,) for name in self.movers)]
        others = self.inputs[len(self.movers) :]
        air = tuple(name for name in others if name in AIR)
        for weather in dict.fromkeys([air, *((name,) for name in others)]):
            for load in dict.fromkeys(loads):
                yield (*load, *weather)

    @property
    def lives(self) -> Ints:
        """For each day, how many times the bearing had been renewed."""
        return np.searchsorted(self.renewals, self.days, "right")

    def rows(self, reads: Reads) -> Ints:
        return feature_rows(self.inputs, self.movers, reads)

    def known(self, reads: Reads) -> Flags:
        """The days on which all of these inputs were there."""
        if not set(reads) <= set(self.inputs) or (reads[0] in RUNNING_ABOVE and reads[0] not in self.movers):
            return np.zeros(len(self.days), bool)
        return self.guessed[[self.inputs.index(name) for name in reads]].max(axis=0) <= _MAX_GUESSED

    def daily(self, name: str) -> Floats:
        """An input's mean on each day, with NaN where it is not known."""
        values = self.features[len(self.movers) + self.inputs.index(name)]
        return np.where(self.known((name,)), values, np.nan)

    def scatter(self, reads: Reads) -> Floats:
        """A view's centred moments, with each fold left out and last with none."""
        bits = sum(1 << self.inputs.index(name) for name in reads)
        used = np.r_[0, self.rows(reads) + 1, -1]
        total = np.zeros((FOLDS + 1, len(used), len(used)))
        for of_era in self.moments.values():
            if parts := [
                each[:, used[:, None], used] for unusable, each in of_era.items() if not unusable & bits
            ]:
                kept = 1 - np.eye(FOLDS + 1, FOLDS)
                total += ridge.centred(np.tensordot(kept, np.sum(parts, axis=0), 1))
        return total


def fold_starts(days: Sequence[Ints]) -> list[int]:
    """Folds are unbroken spans of the farm's days, so that each is predicted as a season never seen is."""
    pooled = np.sort(np.concatenate(days))
    return pooled[np.arange(1, FOLDS) * len(pooled) // FOLDS].tolist()


def months_seen(days: Ints) -> int:
    """How many of the year's twelve have a week of these days."""
    _, counts = np.unique(np.unique(days) % YEAR_DAYS * 12 // YEAR_DAYS, return_counts=True)
    return max(int((counts >= 7).sum()), 1)


def spare_errors_k(data: TrainingData) -> dict[str, float]:
    """For each temperature elsewhere in the drivetrain, how much of the weather it leaves unexplained."""
    errors_k, movers = {}, _movers(data)
    for name in filter(
        data.usable, (name for parts in _ASSEMBLIES if data.target not in parts for name in parts)
    ):
        table = data.matrix((AMBIENT, name, *movers)).T
        whole = ~np.isnan(table).any(axis=0)
        days, means = _daily_means(data.slots[whole] // SLOTS_PER_DAY, table[:, whole])
        if len(days) >= MIN_OWN_DAYS:
            design = np.column_stack((*means[1:], np.ones(len(days))))
            errors_k[name] = float(np.std(means[0] - design @ np.linalg.lstsq(design, means[0])[0]))
    return errors_k


def _movers(data: TrainingData) -> tuple[str, ...]:
    # A direct drive's generator turns too slowly to tell running from rest.
    usable = filter(data.usable, ("rotor_speed", "generator_speed", "power"))
    return tuple(name for name in usable if np.nanmax(data.columns[name]) > RUNNING_ABOVE[name])


def _daily_means(days: Ints, table: Floats) -> tuple[Ints, Floats]:
    found, starts, counts = np.unique(days, return_index=True, return_counts=True)
    enough = counts >= MIN_DAY_SLOTS
    sums = np.add.reduceat(table, starts, axis=1) if len(found) else table
    return found[enough], (sums / counts)[:, enough]
