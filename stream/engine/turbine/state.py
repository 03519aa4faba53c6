"""What the turbine stage remembers of one turbine."""

import numpy as np
from msgspec import Struct, field

from bearingwatch.models.series.alignment import AlignState
from bearingwatch.models.series.clock import Clock
from bearingwatch.models.series.imputation import FillState
from bearingwatch.models.series.leaps import LeapState
from bearingwatch.models.series.merging import Ticked
from bearingwatch.models.series.signals import Floats, Ints
from bearingwatch.models.series.timegrid import NEVER, SLOTS_PER_DAY

from ...events import Maintenance
from ..catalog import Catalog
from ..records import Tally
from .archive import Archive
from .overheat import OverheatState


class Latest(Struct, array_like=True):
    """The last sample that a detector scored."""

    slot: int
    measured_mk: int
    excess_mk: int


class Glitches(Struct, omit_defaults=True):
    out_of_range: int = 0
    spikes: int = 0
    jumps: int = 0
    jumped_mk: int = 0


class DetectorState(Struct):
    next_slot: int
    memory: Floats | None = None
    days: dict[int, Tally] = field(default_factory=dict)
    # By day: how many samples were judged, and then the sums of their `Scores.terms` in thousandths.
    terms: dict[int, Ints] = field(default_factory=dict)
    latest: Latest | None = None
    handed_over: bytes = b""  # see `DetectorDay`


class ComponentState(Struct):
    model_version: str = ""
    detectors: dict[str, DetectorState] = field(default_factory=dict)


class Progress(Struct):
    """All that follows from the readings before `align.next_tick`. An opening is a copy of it."""

    align: AlignState
    leaps: LeapState
    fill: FillState
    # The cleaned rows of the days that are not summed up, and the row before them, as float32.
    day_slots: Ints
    day_values: np.ndarray
    # Slots before this one have been scored by every detector.
    scored_until: int = NEVER
    # By day: how many readings it has, and what cleaning found in each signal.
    readings: dict[int, int] = field(default_factory=dict)
    glitches: dict[int, dict[str, Glitches]] = field(default_factory=dict)
    components: dict[str, ComponentState] = field(default_factory=dict)

    @property
    def open_day(self) -> int:
        """The first that is not summed up."""
        return self.scored_until // SLOTS_PER_DAY

    def glitches_of(self, day: int, signal: str) -> Glitches:
        return self.glitches.setdefault(day, {}).setdefault(signal, Glitches())


class Guard(Struct):
    """What a component has beside its scores. Scoring anew leaves it alone."""

    overheat: OverheatState = field(default_factory=OverheatState)
    # The last maintenance events, which may arrive more than once.
    maintenance_seen: list[str] = field(default_factory=list)


class FeedLog(Struct, omit_defaults=True):
    """How the readings arrived, as opposed to what they say."""

    last_time_s: int = NEVER
    lost: dict[str, int] = field(default_factory=dict)  # readings, by cause
    lost_at_s: int | None = None  # when the last of them arrived
    flagged: int = 0  # readings that their sender marked as bad


class TurbineState(Struct):
    # The names of the columns after the canonical ones.
    extra_signals: tuple[str, ...]
    archive: Archive
    progress: Progress
    clock: Clock = field(default_factory=Clock)
    # The oldest tick that has had a reading since scoring passed it.
    stale_from: int | None = None
    guards: dict[str, Guard] = field(default_factory=dict)  # by component
    # Replacements that are dated ahead of the samples so far, earliest first.
    awaited: list[Maintenance] = field(default_factory=list)
    feed: FeedLog = field(default_factory=FeedLog)
    retired_s: int = NEVER  # the time of the last order to retire it
    format: int = 2

    def guard(self, component: str) -> Guard:
        return self.guards.get(component) or self.guards.setdefault(component, Guard())

    @property
    def clock_s(self) -> int:
        return self.clock.tick * self.archive.period_s

    @property
    def last_sample_s(self) -> int | None:
        """By the clock, unless a first sample is all that there is."""
        ticks = [self.clock.tick] if self.clock.tick != NEVER else self.archive.recent.ticks.tolist()
        return ticks[-1] * self.archive.period_s if ticks else None

    @property
    def is_retired(self) -> bool:
        return self.retired_s != NEVER and not self.guards

    @classmethod
    def empty(cls, catalog: Catalog) -> "TurbineState":
        width = len(catalog.signals.names)
        progress = Progress(
            AlignState.empty(width),
            LeapState.empty(width),
            FillState.empty(width),
            np.empty(0, np.int64),
            np.empty((0, width), np.float32),
        )
        return cls(
            catalog.signals.extras, Archive(int(catalog.config.input.period), Ticked.empty(width)), progress
        )
