"""What every per-turbine detector takes and gives."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol, Self

import numpy as np

from ..series.signals import Flags, Floats, Ints
from .daily_rule import DailyRule
from .settings import TrainingSettings
from .views import Sighting, ViewSet
from .weekly_rule import WeeklyRule

# A day is judged if it has this many judged samples.
MIN_DAY_SLOTS = 36
# An optional input is used if it has a value in this share of the target's rows.
_MIN_PRESENCE = 0.8


class CannotTrain(Exception):
    """The data cannot feed this detector. The message says what is missing."""


class About(NamedTuple):
    """A method's indicator, in the words of the report and the dashboards."""

    title: str
    meaning: str
    unit: str = ""  # none for a share from 0 to 1


@dataclass(frozen=True, slots=True)
class TrainingData:
    """One turbine's cleaned and filled grid, limited to the rows in which the target has a value."""

    target: str
    slots: Ints
    columns: Mapping[str, Floats]
    min_week_coverage: float
    renewals: tuple[int, ...] = ()  # the days on which the part was replaced, in order

    def usable(self, signal: str) -> bool:
        values = self.columns[signal]
        present = values[~np.isnan(values)]
        return (
            signal != self.target
            and len(present) >= max(_MIN_PRESENCE * len(values), 1)
            and bool(np.ptp(present) > 0)
        )

    def matrix(self, signals: Sequence[str]) -> Floats:
        return np.column_stack([self.columns[signal] for signal in signals])


@dataclass(frozen=True, slots=True)
class Scores:
    """One entry per row."""

    excess_k: Floats  # measured less expected; NaN where the row could not be scored
    flagged: Ints  # +1 if anomalous and too warm, -1 if anomalous and too cool, else 0
    memory: Floats  # what the next call needs to know of these rows
    # Which of the scored rows are evidence; None for all. The others are at rest, where a flag says that
    # the part is as warm as if it ran.
    judged: Flags | None = None
    terms: Floats | None = None  # for `ManyViews`: a row per term, and a column per sample


class Detector(Protocol):
    """A frozen model. Implementations are tagged msgspec structs, which is how bundles store them.

    The file, the tag and `name` are the same word, and the class is that word with a capital.
    """

    name: ClassVar[str]
    about: ClassVar[About]

    @property
    def signals(self) -> tuple[str, ...]:
        """The columns that `score` takes, the target first."""

    @property
    def rule(self) -> WeeklyRule | DailyRule: ...

    def score(self, slots: Ints, values: Floats, memory: Floats | None) -> Scores:
        """Score one or more rows in time order. `memory` is None at the start."""

    def describe(self) -> str:
        """One line on what was fitted."""


class FitsAlone(Protocol):
    """A detector that learns from one turbine. All do but `thermal`, which learns from the farm."""

    @classmethod
    def fit(cls, data: TrainingData, settings: TrainingSettings, progress: Callable[[str], None]) -> Detector:
        """Raises `CannotTrain` if the data lacks what it needs."""


class Abreast(Protocol):
    """A detector that can score many turbines' next samples at once. Any other is slower on a live feed."""

    @property
    def layout(self) -> Hashable:
        """Those with the same class, signals and layout can be scored together."""

    @classmethod
    def score_each(cls, detectors: Sequence[Self], slot: int, values: Floats, memory: Floats) -> Scores:
        """As `score`, with a row for each detector, in `memory` too. Each has scored the slot before."""


class ManyViews(Protocol):
    """A detector with a daily rule that expects the temperature in several ways. Any other has one view."""

    @property
    def views(self) -> ViewSet: ...

    def sights(self, days: Ints, means: Floats) -> list[Sighting]:
        """`means` has a row for each day: the means of `Scores.terms` over its judged samples."""


def flag(anomalous: np.ndarray, excess_k: Floats) -> Ints:
    return np.where(excess_k > 0, 1, -1) * anomalous
