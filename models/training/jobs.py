"""What training takes and gives."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ..bundle import Bundle
from ..detectors.settings import TrainingSettings
from ..detectors.thermal import Thermal
from ..series.signals import Readings, SignalSet, TurbineId
from ..series.timegrid import as_date


@dataclass(frozen=True, slots=True)
class Preparation:
    """How readings become a filled grid. The turbine stage is given the same."""

    signals: SignalSet
    period_s: int
    max_gap_s: int
    min_week_coverage: float
    hold_s: int = 0


class Repair(NamedTuple):
    """A failure or a replacement, as a work order has it."""

    day: int
    renewed: bool
    onset_day: int | None = None


class LeftOut(NamedTuple):
    """Days that are not trained on, both ends included."""

    first_day: int
    last_day: int
    reason: str

    def __str__(self) -> str:
        return f"{as_date(self.first_day)} to {as_date(self.last_day)}, {self.reason}"


@dataclass(frozen=True, slots=True)
class Job:
    turbine: TurbineId
    component: str
    target: str
    overheat_c: float
    readings: Readings  # in time order
    preparation: Preparation
    settings: TrainingSettings
    repairs: tuple[Repair, ...] = ()
    # Whether it is trained. The others are neighbours, whose data only serves those that are.
    wanted: bool = True


@dataclass(slots=True)
class Lesson:
    """What the farm's data says of one job."""

    left_out: list[LeftOut] = field(default_factory=list)
    thermal: Thermal | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Trained:
    bundle: Bundle
    mse_k2: float
    left_out: list[LeftOut]
    notes: list[str]
    warnings: list[str]
