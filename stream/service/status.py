"""Reads the tables from Redis, without a worker."""

from collections import Counter
from dataclasses import dataclass, field

from msgspec import Struct

from bearingwatch.models.series.signals import TurbineId
from bearingwatch.models.series.timegrid import as_date, as_text

from ..config import Config
from ..engine.alarms import model, outlook
from ..engine.alarms.episodes import Episode
from ..engine.farm.state import FarmState, Logbook, Member
from ..engine.snapshots import latest_temperatures
from ..engine.turbine.state import ComponentState, TurbineState
from ..events import SEVERITIES, Kind, Prognosis, Severity
from . import rows
from .clients.redis import open_redis
from .presence import Attendance, read_attendance
from .store import Store


@dataclass(slots=True)
class Tables:
    turbines: dict[TurbineId, TurbineState] = field(default_factory=dict)
    farms: dict[str, FarmState] = field(default_factory=dict)
    offsets: dict[str, int | None] = field(default_factory=dict)
    counts: Counter[str] = field(default_factory=Counter)
    workers: Attendance = field(default_factory=Attendance)

    def logbook(self, turbine: TurbineId, component: str) -> Logbook:
        member = self.farms.get(turbine.farm, FarmState()).members.get(turbine.turbine, Member())
        return member.logbooks.get(component) or Logbook()

    def open_episodes(self, turbine: TurbineId, component: str) -> list[Episode]:
        overheat = self.turbines[turbine].guards[component].overheat.episode
        return list(filter(None, (overheat, *self.logbook(turbine, component).episodes.open.values())))


class OpenAlarm(Struct):
    alarm_id: str
    kind: Kind
    severity: Severity
    onset: str
    acknowledged: bool
    raised: str | None  # when it became a ticket, or for a watch when it was raised


class Indicator(Struct):
    status: str
    value: float | None
    threshold: float


class ComponentStatus(Struct):
    farm: str
    turbine: str
    component: str
    model_version: str
    last_sample: str | None
    measured_c: float | None
    expected_c: float | None
    measured_at: str | None
    last_judged_day: str | None
    excess_k: float | None  # over the last judged days
    indicators: dict[str, Indicator]
    alarms: list[OpenAlarm]
    prognosis: Prognosis | None
    blind: str | None  # why, if it is
    judged_by: tuple[str, ...]  # on its last day
    sensor_fault_days: dict[str, int]  # of the last 14, by signal


class LostReadings(Struct):
    farm: str
    turbine: str
    causes: dict[str, int]
    last: str  # when the last of them arrived


class Status(Struct):
    namespace: str
    components: list[ComponentStatus]  # the most severe first
    counts: dict[str, int]
    offsets: dict[str, int | None]
    lost_readings: list[LostReadings]
    workers: Attendance


async def read_tables(config: Config) -> Tables:
    tables = Tables()
    async with open_redis(config.redis) as client:
        store = Store(client, config.namespace)
        snapshots = {key: await store.load(key) for key in await store.partitions()}
        tables.workers = await read_attendance(client, config.namespace)
    for key, snapshot in snapshots.items():
        tables.offsets[str(key)] = snapshot.offset
        tables.counts.update(snapshot.counts)
        if key.role == "samples":
            tables.turbines |= rows.turbine_states(snapshot.rows)
        elif key.role == "days":
            tables.farms |= rows.farm_states(
                rows.of_whole_farms(snapshot.rows) if snapshot.is_mixed else snapshot.rows
            )
    return tables


def summarise(namespace: str, tables: Tables) -> Status:
    components = [
        _component(tables, turbine, name)
        for turbine, state in sorted(tables.turbines.items())
        for name in state.guards
    ]
    components.sort(key=_urgency, reverse=True)
    lost = [
        LostReadings(*turbine, state.feed.lost, as_text(state.feed.lost_at_s))
        for turbine, state in sorted(tables.turbines.items())
        if state.feed.lost_at_s and not state.is_retired
    ]
    counts = dict(sorted(tables.counts.items()))
    return Status(namespace, components, counts, tables.offsets, lost, tables.workers)


def _urgency(row: ComponentStatus) -> tuple[int, float]:
    severity = max((1 + SEVERITIES.index(alarm.severity) for alarm in row.alarms), default=0)
    return severity, (row.prognosis and row.prognosis.size_k) or 0.0


def _component(tables: Tables, turbine: TurbineId, name: str) -> ComponentStatus:
    state, book = tables.turbines[turbine], tables.logbook(turbine, name)
    component, last_s = state.progress.components.get(name) or ComponentState(), state.last_sample_s
    temperatures = latest_temperatures(component)
    today, sight = book.latest, book.standing.sight
    return ComponentStatus(
        *turbine,
        component=name,
        model_version=component.model_version,
        last_sample=None if last_s is None else as_text(last_s),
        measured_c=temperatures.measured_c if temperatures else None,
        expected_c=temperatures.expected_c if temperatures else None,
        measured_at=as_text(temperatures.time_s) if temperatures else None,
        last_judged_day=None if sight.judged_day is None else str(as_date(sight.judged_day)),
        excess_k=book.excess_k,
        indicators={
            detector: Indicator(found.status, found.value, found.threshold)
            for detector, found in (today.indications if today else {}).items()
        },
        alarms=list(map(_open_alarm, tables.open_episodes(turbine, name))),
        prognosis=outlook.as_data(book.forecast, today.day) if today else None,
        blind=model.why_blind(book) if sight.blind else None,
        judged_by=today.judged_by if today else (),
        sensor_fault_days=dict(book.standing.symptoms.fault_days()),
    )


def _open_alarm(episode: Episode) -> OpenAlarm:
    onset, raised = as_text(episode.onset_s), None if episode.raised_s is None else as_text(episode.raised_s)
    return OpenAlarm(episode.alarm_id, episode.kind, episode.severity, onset, episode.acknowledged, raised)
