"""What the turbine stage remembers of one turbine."""

import numpy as np
from msgspec import Struct, field

from bearingwatch.models.series.alignment import AlignState
from bearingwatch.models.series.imputation import FillState
from bearingwatch.models.series.signals import Floats, Ints
from bearingwatch.models.series.timegrid import NEVER

from ...events import Maintenance
from ..catalog import Catalog
from .overheat import OverheatState
from .weeks import Tally, WeekCount


class Latest(Struct, array_like=True):
    """The last sample that a detector scored."""

    slot: int
    measured_mk: int
    excess_mk: int


class DetectorState(Struct):
    week: WeekCount | None  # None for a detector that the farm stage judges by the day
    next_slot: int
    memory: Floats | None = None
    days: dict[int, Tally] = field(default_factory=dict)
    latest: Latest | None = None


class Trust(Struct, omit_defaults=True):
    """After a jump that stayed, a signal is not believed until the component is back at its old excess."""

    jumped: tuple[str, ...] = ()
    last_excess_k: float = 0.0
    # The day after is no evidence either: a fault may end in it, and the thermal model remembers.
    misled_on: int = NEVER


class ComponentState(Struct):
    model_version: str = ""
    detectors: dict[str, DetectorState] = field(default_factory=dict)
    overheat: OverheatState = field(default_factory=OverheatState)
    trust: Trust = field(default_factory=Trust)
    # No day up to this one is evidence: the part was replaced on it.
    replaced_day: int = NEVER
    # The last maintenance events, which may arrive more than once.
    maintenance_seen: list[str] = field(default_factory=list)


class TurbineState(Struct):
    # The names of the columns after the canonical ones.
    extra_signals: tuple[str, ...]
    align: AlignState
    fill: FillState
    # The cleaned rows of the days that are not summed up, and the row before them, as float32.
    day_slots: Ints
    day_values: np.ndarray
    # Slots before this one have been scored by every detector.
    scored_until: int = NEVER
    # By day, how many values of each signal were out of range.
    out_of_range: dict[int, dict[str, int]] = field(default_factory=dict)
    components: dict[str, ComponentState] = field(default_factory=dict)
    # Replacements that are dated ahead of the samples so far, earliest first.
    awaited: list[Maintenance] = field(default_factory=list)

    @property
    def clock_s(self) -> int:
        return self.align.clock * self.align.period_s

    @classmethod
    def empty(cls, catalog: Catalog) -> "TurbineState":
        width = len(catalog.signals.names)
        return cls(
            catalog.signals.extras,
            AlignState.empty(int(catalog.config.input.period), width),
            FillState.empty(width),
            np.empty(0, np.int64),
            np.empty((0, width), np.float32),
        )
