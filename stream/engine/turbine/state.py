"""What the turbine stage remembers of one turbine."""

import numpy as np
from msgspec import Struct, field

from bearingwatch.models.series.alignment import AlignState
from bearingwatch.models.series.imputation import FillState
from bearingwatch.models.series.leaps import LeapState
from bearingwatch.models.series.signals import Floats, Ints
from bearingwatch.models.series.timegrid import NEVER

from ...events import Maintenance
from ..catalog import Catalog
from ..records import Tally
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
    overheat: OverheatState = field(default_factory=OverheatState)
    # The last maintenance events, which may arrive more than once.
    maintenance_seen: list[str] = field(default_factory=list)


class TurbineState(Struct):
    # The names of the columns after the canonical ones.
    extra_signals: tuple[str, ...]
    align: AlignState
    leaps: LeapState
    fill: FillState
    # The cleaned rows of the days that are not summed up, and the row before them, as float32.
    day_slots: Ints
    day_values: np.ndarray
    # Slots before this one have been scored by every detector.
    scored_until: int = NEVER
    # By day and signal, what cleaning found.
    glitches: dict[int, dict[str, Glitches]] = field(default_factory=dict)
    components: dict[str, ComponentState] = field(default_factory=dict)
    # Replacements that are dated ahead of the samples so far, earliest first.
    awaited: list[Maintenance] = field(default_factory=list)
    format: int = 2

    def glitches_of(self, day: int, signal: str) -> Glitches:
        return self.glitches.setdefault(day, {}).setdefault(signal, Glitches())

    @property
    def clock_s(self) -> int:
        return self.align.clock * self.align.period_s

    @classmethod
    def empty(cls, catalog: Catalog) -> "TurbineState":
        width = len(catalog.signals.names)
        return cls(
            catalog.signals.extras,
            AlignState.empty(int(catalog.config.input.period), width),
            LeapState.empty(width),
            FillState.empty(width),
            np.empty(0, np.int64),
            np.empty((0, width), np.float32),
        )
