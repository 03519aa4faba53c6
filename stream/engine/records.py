"""What passes from the turbine stage to the farm stage, on the days topic."""

from typing import NamedTuple

import numpy as np
from msgspec import Struct

from bearingwatch.models.detectors.base import MIN_DAY_SLOTS
from bearingwatch.models.detectors.daily_rule import DailyRule
from bearingwatch.models.detectors.views import Sighting, ViewSet
from bearingwatch.models.detectors.weekly_rule import Status, WeeklyRule
from bearingwatch.models.series.sensors import SensorFault
from bearingwatch.models.series.signals import SIGNALS
from bearingwatch.models.series.timegrid import NEVER

from ..events import Maintenance

_REMEMBERED_REPORTS = 64


class Tally(NamedTuple):
    """Sums over scored samples. Temperatures are integer millikelvins, which add up alike in any order."""

    scored: int = 0
    flagged: int = 0
    warm: int = 0
    excess_mk: int = 0
    measured_mk: int = 0


class Indication(Struct, frozen=True, gc=False, omit_defaults=True):
    """One detector's evidence as it stands at the end of a day."""

    status: Status
    value: float | None  # for a weekly one, what the week would end with if no more data came
    threshold: float
    flagged: int = 0
    coverage: float | None = None  # of the week, for a weekly one
    excess_k: float | None = None  # the recent mean
    heating: bool = False  # firing, on samples that are too warm
    since_day: int | None = None  # when the warm samples began
    heating_weeks: int = 0  # since the last calm week, this one included
    calm_weeks: int = 0


class Rules(Struct, frozen=True, omit_defaults=True):
    """How one detector's days are judged, so that the farm stage needs no bundle. It has one of the rules."""

    views: ViewSet
    daily: DailyRule | None = None
    weekly: WeeklyRule | None = None


class DetectorDay(Struct, frozen=True, array_like=True, gc=False):
    sighting: Sighting | None  # None with too few samples to judge
    tally: Tally | None = None  # under a weekly rule
    # Format 1 counted weeks in the turbine stage. These are a day's verdict from then, and its last count.
    given: Indication | None = None
    handed_over: bytes = b""


class DayRecord(Struct, frozen=True, array_like=True):
    """One component's day: what was measured, and nothing that was concluded from it."""

    day: int
    # Slots in which it is known to have run, and to have rested.
    running: int
    resting: int
    ambient_c: float | None
    detectors: dict[str, DetectorDay]
    faults: tuple[SensorFault, ...]
    # How many it was made from. Of two records of one day, the one with fewer is the older. 0 if unknown.
    readings: int = 0

    @property
    def operated(self) -> bool:
        """With few samples, or none that tell, it did unless they show it mostly at rest."""
        return self.running >= MIN_DAY_SLOTS or self.running >= self.resting


class ComponentDay(Struct, frozen=True):
    model_version: str
    target: str
    rules: dict[str, Rules]  # by detector, in order of trust
    record: DayRecord
    trained_day: int = NEVER  # the last that its model learned from


class DaySummary(Struct, frozen=True, tag="day.2"):
    farm: str
    turbine: str
    day: int
    extra_signals: tuple[str, ...]
    # Float32 means, cleaned and not filled: 24 rows of the canonical signals and then the extra ones.
    hours: bytes
    components: dict[str, ComponentDay]
    rescored: bool = False  # by a new model or by `rescore`, so it takes the place of any other of its day

    @property
    def readings(self) -> int:
        return max((part.record.readings for part in self.components.values()), default=0)

    def hourly(self, signal: str) -> np.ndarray:
        names = SIGNALS + self.extra_signals
        return np.frombuffer(self.hours, "<f4")[names.index(signal) :: len(names)]


class FieldReport(Struct, frozen=True, tag="report.2"):
    """A report that the turbine stage has seen."""

    event: Maintenance
    # Its own day, or the turbine's if that is earlier: the samples up to then are from before it.
    day: int = NEVER
    names_overheat: bool = False  # its `alarm_id` is an overheat episode's
    reached: bool = False  # it is sent again, now that the samples have come up to its date

    @property
    def farm(self) -> str:
        return self.event.farm or ""

    def is_new_to(self, seen: list[str]) -> bool:
        """Whether this is no repeat of one of the last reports, to which it is then added."""
        event = self.event
        identity = (
            f"{event.time_s} {event.kind} {event.component} {event.alarm_id or ''}" + "+" * self.reached
        )
        if identity in seen:
            return False
        seen[:] = [*seen, identity][-_REMEMBERED_REPORTS:]
        return True


class GraceOver(Struct, frozen=True, tag="grace_over"):
    """Stop waiting for a farm's silent turbines, up to and including `day`, and for more of its late days.

    It travels on the days topic, so that the farm's state depends on that topic alone and not on a clock.
    """

    farm: str
    day: int


FarmInput = DaySummary | FieldReport | GraceOver
