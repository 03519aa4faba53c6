"""Judges one closed day of a farm: each component against its neighbours, then its episodes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import median
from typing import TypeVar

import msgspec

from bearingwatch.models.detectors import drift, fleet
from bearingwatch.models.detectors.ann import Ann
from bearingwatch.models.series.sensors import SensorFault, misled
from bearingwatch.models.series.signals import TurbineId
from bearingwatch.models.series.timegrid import NEVER, monday_of

from ...events import Alarm, DaySummary, Maintenance
from ..alarms import bearing as policy
from ..alarms import model as model_alarms
from ..alarms import outlook
from ..alarms import reports as maintenance
from ..alarms import sensor as sensor_alarms
from ..catalog import Catalog
from . import ranking
from .assessment import Assessment, Logbook

# For summaries that come after their day has closed.
_REMEMBERED_DAYS = 60
# With fewer turbines, there is no telling which of them is the odd one.
_QUORUM = 3
_OFF_FARM_K = 5.0

_T = TypeVar("_T")


class Member(msgspec.Struct):
    reported_day: int = NEVER
    waiting: list[DaySummary | Maintenance] = msgspec.field(default_factory=list)
    watches: dict[str, Logbook] = msgspec.field(default_factory=dict)
    maintenance_seen: list[str] = msgspec.field(default_factory=list)


class FarmState(msgspec.Struct):
    closed_day: int = NEVER
    # The Monday of a week that has judged days and is not ranked yet.
    unranked_week: int | None = None
    # By component and day: the residual that the farm shared, and how many turbines gave it.
    shared: dict[str, dict[int, tuple[float, int]]] = msgspec.field(default_factory=dict)
    ambient_c: dict[int, float] = msgspec.field(default_factory=dict)  # the farm's median, by day
    members: dict[str, Member] = msgspec.field(default_factory=dict)


@dataclass(slots=True)
class FarmOutput:
    alarms: list[Alarm] = field(default_factory=list)
    assessments: list[Assessment] = field(default_factory=list)
    changed: set[str] = field(default_factory=set)  # turbines whose `Member` changed


@dataclass(frozen=True, slots=True)
class Judge:
    catalog: Catalog
    state: FarmState
    output: FarmOutput

    def together(self, day: int, summaries: Sequence[DaySummary]) -> None:
        """Days come in order, each once."""
        if self.state.unranked_week not in (None, monday_of(day)):
            self._rank(summaries[0].farm, {})
        self.state.unranked_week = monday_of(day)
        ambients_c = [mean for summary in summaries if (mean := _ambient_c(summary)) is not None]
        self.state.ambient_c = _recent(self.state.ambient_c, day)
        if len(ambients_c) >= _QUORUM:
            self.state.ambient_c[day] = median(ambients_c)
        summaries = list(map(self._with_ambient_checked, summaries))
        for summary in summaries:
            self._admit(summary)
        if day == monday_of(day) + 6:
            self._rank(summaries[0].farm, {summary.turbine: summary for summary in summaries})

        for component in sorted({name for summary in summaries for name in summary.components}):
            present = [summary for summary in summaries if component in summary.components]
            # A bearing with a ticket is no witness of what is normal.
            witnesses = {
                summary.turbine: residual_k
                for summary in present
                if (residual_k := summary.components[component].residual_k) is not None
                and not self._watch(summary, component).has_ticket
            }
            by_all, by_others = (
                fleet.shared_residual(list(witnesses.values())),
                fleet.shared_by_others(witnesses),
            )
            history = _recent(self.state.shared.get(component, {}), day)
            self.state.shared[component] = history | {day: (by_all, len(witnesses))}
            trend = self._trend(component, day)
            for summary in present:
                neighbours = len(witnesses) - (summary.turbine in witnesses)
                self._decide(summary, component, by_others.get(summary.turbine, by_all), neighbours, trend)

    def alone(self, summary: DaySummary) -> None:
        """A summary that missed its day is no witness. It still has what the farm shared, if known."""
        summary = self._with_ambient_checked(summary)
        self._admit(summary)
        for component in summary.components:
            shared_k, neighbours = self.state.shared.get(component, {}).get(summary.day, (0.0, 0))
            self._decide(summary, component, shared_k, neighbours, self._trend(component, summary.day))

    def maintain(self, event: Maintenance) -> None:
        turbine, watches = (
            TurbineId(event.farm or "", event.turbine),
            self.state.members[event.turbine].watches,
        )
        self.output.changed.add(event.turbine)
        if watch := watches.get(event.component):
            subject = self.catalog.subject(turbine, event.component, watch.model_version)
            bundles = (model.bundle for model in self.catalog.models.get(turbine, ()))
            trained_s = max((b.trained_until_s for b in bundles if b.component == event.component), default=0)
            watches[event.component], alarms = maintenance.apply(subject, watch, event, trained_s)
            self.output.alarms += alarms

    def _watch(self, summary: DaySummary, component: str) -> Logbook:
        return self.state.members[summary.turbine].watches[component]

    def _admit(self, summary: DaySummary) -> None:
        self.output.changed.add(summary.turbine)
        watches, settings = self.state.members[summary.turbine].watches, self.catalog.config.fleet
        ranked = settings.enabled and len(self.catalog.rosters.get(summary.farm, ())) >= settings.min_turbines
        for component, today in summary.components.items():
            watch = watches.get(component) or Logbook(today.model_version)
            if watch.model_version != today.model_version:
                watch = watch.restarted(today.model_version)
            watches[component] = watch
            if ranked and not misled(today.sensor_faults):
                ranking.remember_hours(watch, summary, today.target)

    def _rank(self, farm: str, sundays: dict[str, DaySummary]) -> None:
        monday, self.state.unranked_week = self.state.unranked_week, None
        if monday is None or not self.catalog.config.fleet.enabled:
            return
        by_component: dict[str, dict[str, Logbook]] = {}
        for turbine in sorted(self.state.members.keys() & self.catalog.rosters.get(farm, ())):
            for component, watch in self.state.members[turbine].watches.items():
                by_component.setdefault(component, {})[turbine] = watch
                self.output.changed.add(turbine)
        for component, watches in by_component.items():
            networks = {}
            for turbine, watch in watches.items():
                if turbine in sundays and component in sundays[turbine].components:
                    networks[turbine] = sundays[turbine].components[component].detectors[Ann.name].value
                elif watch.latest and monday_of(watch.latest.day) == monday:
                    networks[turbine] = watch.latest.indications[Ann.name].value
            ranking.rank_week(self.catalog.config.fleet, monday, watches, networks)

    def _trend(self, component: str, day: int) -> model_alarms.FarmTrend:
        history = self.state.shared.get(component, {}).items()
        shared_k = [value for on, (value, count) in history if count >= _QUORUM and on <= day]
        shared_k = shared_k[-drift.WINDOW_DAYS :]
        return model_alarms.FarmTrend(shared_k, drift.drifted(shared_k, "both"))

    def _decide(
        self,
        summary: DaySummary,
        component: str,
        shared_k: float,
        neighbours: int,
        trend: model_alarms.FarmTrend,
    ) -> None:
        turbine, watch = TurbineId(summary.farm, summary.turbine), self._watch(summary, component)
        config, before = self.catalog.config, watch.forecast
        today = watch.assess(
            (*turbine, component),
            summary.day,
            summary.running,
            summary.components[component],
            shared_k,
            neighbours,
        )
        severity = policy.standing(config.alarms, watch, today)
        if forecast := outlook.update(self.catalog, watch, summary, before, today, severity):
            today = watch.latest = msgspec.structs.replace(today, forecast=forecast)
        subject = self.catalog.subject(turbine, component, today.model_version)
        alarms = (
            sensor_alarms.judge(subject, watch, today),
            policy.judge(config.alarms, subject, watch, today, config.prognosis),
            model_alarms.judge(subject, watch, today, trend),
        )
        self.output.assessments.append(today)
        self.output.alarms += filter(None, alarms)

    def _with_ambient_checked(self, summary: DaySummary) -> DaySummary:
        """An ambient sensor that has drifted low makes a sound bearing look hot. Only the farm can tell."""
        usual_c, own_c = self.state.ambient_c.get(summary.day), _ambient_c(summary)
        if usual_c is None or own_c is None or abs(own_c - usual_c) <= _OFF_FARM_K:
            return summary
        fault = SensorFault("ambient_temp", "off_farm", 24)
        components = {
            name: msgspec.structs.replace(
                today, measured_c=None, residual_k=None, sensor_faults=(*today.sensor_faults, fault)
            )
            for name, today in summary.components.items()
        }
        return msgspec.structs.replace(summary, components=components)


def _ambient_c(summary: DaySummary) -> float | None:
    """The mean of a whole day: a part of one cannot be compared."""
    mean = sum(summary.hourly("ambient_temp").tolist()) / 24
    return None if math.isnan(mean) else mean


def _recent(by_day: dict[int, _T], today: int) -> dict[int, _T]:
    return {day: value for day, value in by_day.items() if today - day < _REMEMBERED_DAYS}
