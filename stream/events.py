"""What the stages emit: alarms as CloudEvents 1.0, and the summaries that pass between the stages."""

from datetime import datetime
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta, Struct

from bearingwatch.models.detectors.daily_rule import DailyRule
from bearingwatch.models.detectors.weekly_rule import Status
from bearingwatch.models.series.sensors import SensorFault
from bearingwatch.models.series.signals import SIGNALS

Kind = Literal["bearing", "overheat", "sensor", "model"]
Severity = Literal["watch", "warning", "critical"]
Change = Literal["raised", "escalated", "cleared"]

SEVERITIES: tuple[Severity, ...] = ("watch", "warning", "critical")
CLOUDEVENTS_HEADER = ("content-type", b"application/cloudevents+json")
_REMEMBERED_REPORTS = 64


class Evidence(Struct, frozen=True):
    value: float | None
    threshold: float
    since: str | None
    firing: bool


class Quantiles(Struct, frozen=True):
    p10: float
    p50: float
    p90: float


class Prognosis(Struct, frozen=True):
    """What is left after the day `as_of`. Both are None where there is no trend."""

    method: str
    as_of: str
    days: Quantiles | None
    gwh: Quantiles | None


class AlarmData(Struct, frozen=True):
    alarm_id: str
    farm: str
    turbine: str
    component: str
    kind: Kind
    severity: Severity
    onset: str
    model_version: str
    title: str
    description: str
    recommended_action: str
    evidence: dict[str, Evidence]
    prognosis: Prognosis | None
    asset: dict[str, str | int]


class Alarm(Struct, frozen=True, kw_only=True):
    """One change to an episode. All events of an episode share `data.alarm_id`."""

    specversion: str = "1.0"
    id: str
    source: str
    type: str
    subject: str
    time: str
    datacontenttype: str = "application/json"
    data: AlarmData

    @property
    def change(self) -> str:
        return self.type.rpartition(".")[2]

    @property
    def time_s(self) -> int:
        return int(datetime.fromisoformat(self.time).timestamp())


class Maintenance(Struct, frozen=True, tag="maintenance", omit_defaults=True):
    """A report from the field. Between the stages, its farm is always set."""

    turbine: str
    kind: Literal["acknowledged", "no_fault_found", "bearing_replaced"]
    time: Annotated[datetime, Meta(tz=True)]
    farm: str | None = None
    component: str = "main_bearing"
    alarm_id: Annotated[str, Meta(max_length=64)] | None = None
    note: Annotated[str, Meta(max_length=1000)] = ""

    @property
    def time_s(self) -> int:
        return int(self.time.timestamp())

    def is_new_to(self, seen: list[str]) -> bool:
        """Whether this is no repeat of one of the last reports, to which it is then added."""
        identity = f"{self.time_s} {self.kind} {self.component} {self.alarm_id or ''}"
        if identity in seen:
            return False
        seen[:] = [*seen, identity][-_REMEMBERED_REPORTS:]
        return True


class Indication(Struct, frozen=True, gc=False, omit_defaults=True):
    """One detector's evidence as it stands at the end of a day."""

    status: Status
    value: float | None  # for a weekly one, what the week would end with if no more data came
    threshold: float
    flagged: int = 0
    coverage: float = 0.0
    excess_k: float | None = None  # the recent mean
    heating: bool = False  # firing, on samples that are too warm
    since_day: int | None = None  # when the warm samples began
    heating_weeks: int = 0  # since the last calm week, this one included
    calm_weeks: int = 0


class ComponentDay(Struct, frozen=True):
    model_version: str
    target: str
    # The day's means over the samples that the thermal detector judged, or without one the network.
    measured_c: float | None
    residual_k: float | None
    daily_rule: DailyRule | None
    detectors: dict[str, Indication]
    sensor_faults: tuple[SensorFault, ...]


class DaySummary(Struct, frozen=True, tag="day"):
    farm: str
    turbine: str
    day: int
    running: int  # slots
    extra_signals: tuple[str, ...]
    # Float32 means, cleaned and not filled: 24 rows of the canonical signals and then the extra ones.
    hours: bytes
    components: dict[str, ComponentDay]

    def hourly(self, signal: str) -> np.ndarray:
        names = SIGNALS + self.extra_signals
        return np.frombuffer(self.hours, "<f4")[names.index(signal) :: len(names)]


class GraceOver(Struct, frozen=True, tag="grace_over"):
    """Stop waiting for a farm's silent turbines, up to and including `day`.

    It travels on the days topic, so that the farm's state depends on that topic alone and not on a clock.
    """

    farm: str
    day: int


FarmInput = DaySummary | Maintenance | GraceOver
