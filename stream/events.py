"""The public events: alarms as CloudEvents 1.0, and reports from the field."""

from datetime import datetime
from typing import Annotated, Literal

from msgspec import Meta, Struct

Kind = Literal["bearing", "overheat", "sensor", "model"]
Severity = Literal["watch", "warning", "critical"]
Change = Literal["raised", "escalated", "cleared"]
HeatPattern = Literal["follows_load", "also_at_rest", "nacelle_too"]

SEVERITIES: tuple[Severity, ...] = ("watch", "warning", "critical")
CLOUDEVENTS_HEADER = ("content-type", b"application/cloudevents+json")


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
    size_k: float | None = None  # the fault's heat at the usual load
    levelled: bool = False  # it has stepped up and stayed, which is no sign of safety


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
    heat_pattern: HeatPattern | None = None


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
    kind: Literal["acknowledged", "no_fault_found", "bearing_replaced", "retired"]
    time: Annotated[datetime, Meta(tz=True)]
    farm: str | None = None
    component: str = "main_bearing"
    alarm_id: Annotated[str, Meta(max_length=64)] | None = None
    note: Annotated[str, Meta(max_length=1000)] = ""

    @property
    def time_s(self) -> int:
        return int(self.time.timestamp())
