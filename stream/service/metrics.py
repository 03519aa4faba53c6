"""Metrics of the tables, built at each scrape from the partitions that the worker owns at that moment."""

from collections.abc import Iterable

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from bearingwatch.models.prognosis.forecast import PERCENTILES
from bearingwatch.models.series.signals import TurbineId
from bearingwatch.models.series.timegrid import DAY_S, NEVER, SLOT_S

from ..engine.alarms.episodes import Episode
from ..engine.catalog import Catalog, Model
from ..engine.farm.trust import WINDOW_DAYS
from ..engine.snapshots import FarmSnapshot, LogbookSnapshot, latest_temperatures
from ..engine.turbine.state import ComponentState, TurbineState
from ..events import SEVERITIES, Severity
from .farm_table import FarmTable
from .health import Health
from .model_folder import ModelFolder
from .pipeline import Pipeline
from .turbine_table import TurbineTable

_TURBINE = ("farm", "turbine")
_COMPONENT = (*_TURBINE, "component")
_DETECTOR = (*_COMPONENT, "detector")
_PERCENTILE = (*_COMPONENT, "percentile")
_GWH_J = 3.6e12
GAUGES = {
    "lag_messages": ("Messages whose results are not yet stored and sent.", ("topic", "partition")),
    "stalled_seconds": ("For how long the worker has not been ready.", ()),
    "models": ("Model bundles in use.", ()),
    "refused_bundles": ("Bundle files that could not be loaded.", ()),
    "closed_day_timestamp_seconds": ("The start of the farm's last closed day.", ("farm",)),
    "last_sample_timestamp_seconds": ("The SCADA time of the newest sample.", _TURBINE),
    "last_lost_reading_timestamp_seconds": ("When a reading last arrived that was refused.", _TURBINE),
    "measured_temperature_celsius": ("The component's temperature at the last scored sample.", _COMPONENT),
    "expected_temperature_celsius": ("What its model expected at that sample.", _COMPONENT),
    "excess_temperature_kelvin": ("Over the last five judged days, less the farm's share.", _COMPONENT),
    "abstained_ratio": ("The share of the last 28 days of operation that were not judged.", _COMPONENT),
    "allowance_kelvin": (
        "The excess that was no evidence on the last day, by the view that judged it.",
        _COMPONENT,
    ),
    "blind": ("1 from a week of operation unjudged, until it is judged again.", _COMPONENT),
    "sensor_fault_ratio": (
        "The share of the last 14 days with a fault or a glitch, if any.",
        (*_COMPONENT, "signal"),
    ),
    "model_trained_until_timestamp_seconds": ("The end of the model's training data.", _COMPONENT),
    "alarm_severity": ("0 no episode, 1 watch, 2 warning, 3 critical.", (*_COMPONENT, "kind")),
    "fault_size_kelvin": ("The extra heat at the usual load, in a bearing episode.", _COMPONENT),
    "remaining_life_seconds": ("The time left after the last judged day, in a bearing episode.", _PERCENTILE),
    "remaining_energy_joules": ("The energy that the turbine can generate in that time.", _PERCENTILE),
    "indicator": (
        "A detector's value. A weekly one holds last week's until this week's is higher.",
        _DETECTOR,
    ),
    "indicator_threshold": ("The value above which the indicator fires.", _DETECTOR),
    "week_flagged_samples": ("Samples flagged in the finished days of this week.", _DETECTOR),
    "week_coverage_ratio": ("The share of the whole week that those days' scored samples are.", _DETECTOR),
    "last_scored_timestamp_seconds": ("The SCADA time of the last sample that it scored.", _DETECTOR),
}
# These are kept with the turbine's state, so they move with it from worker to worker.
COUNTERS = {
    "lost_readings_total": ("Readings that were refused.", (*_TURBINE, "cause")),
    "flagged_readings_total": ("Readings that their sender marked as bad.", _TURBINE),
}


class TableCollector(Collector):
    def __init__(self, pipeline: Pipeline, models: ModelFolder, health: Health) -> None:
        self._pipeline, self._models, self._health = pipeline, models, health

    def collect(self) -> Iterable[Metric]:
        """Runs on the HTTP thread while the agents work, so it iterates over copies."""
        scrape = _Scrape(self._models.decoder.catalog)
        scrape.add("models", (), sum(map(len, scrape.catalog.models.values())))
        scrape.add("refused_bundles", (), len(self._models.refused))
        scrape.add("stalled_seconds", (), self._health.stalled_s)
        for partition in self._pipeline.owned() or ():
            scrape.add("lag_messages", (partition.key.role, str(partition.key.number)), partition.lag)
            table = partition.loaded and partition.loaded.table
            if isinstance(table, TurbineTable):
                for turbine, turbine_state in table.states.copy().items():
                    scrape.turbine(turbine, turbine_state)
            elif isinstance(table, FarmTable):
                for farm, snapshot in table.snapshots.copy().items():
                    scrape.farm(farm, snapshot)
        return scrape.families.values()


class _Scrape:
    def __init__(self, catalog: Catalog) -> None:
        self.catalog = catalog
        self.families: dict[str, GaugeMetricFamily | CounterMetricFamily] = {
            name: kind(f"bearingwatch_{name}", meaning, labels=labels)
            for kind, named in ((GaugeMetricFamily, GAUGES), (CounterMetricFamily, COUNTERS))
            for name, (meaning, labels) in named.items()
        }

    def add(self, name: str, labels: tuple[str, ...], value: float | None) -> None:
        if value is not None:
            self.families[name].add_metric(labels, value)

    def turbine(self, turbine: TurbineId, state: TurbineState) -> None:
        if turbine not in self.catalog.models or state.is_retired:
            return
        self.add("last_sample_timestamp_seconds", turbine, state.last_sample_s)
        self.add("last_lost_reading_timestamp_seconds", turbine, state.feed.lost_at_s)
        for cause, count in state.feed.lost.copy().items():
            self.add("lost_readings_total", (*turbine, cause), count)
        self.add("flagged_readings_total", turbine, state.feed.flagged or None)
        for model in self.catalog.models[turbine]:
            name = model.bundle.component
            if (guard := state.guards.get(name)) and (scores := state.progress.components.get(name)):
                self._component(model, scores, guard.overheat.episode)

    def farm(self, farm: str, snapshot: FarmSnapshot) -> None:
        if snapshot.closed_day != NEVER:
            self.add("closed_day_timestamp_seconds", (farm,), snapshot.closed_day * DAY_S)
        for (turbine, component), book in snapshot.logbooks.items():
            models = self.catalog.models.get(TurbineId(farm, turbine), ())
            if any(model.bundle.component == component for model in models):
                self._logbook((farm, turbine, component), book)

    def _logbook(self, labels: tuple[str, ...], book: LogbookSnapshot) -> None:
        for kind in ("bearing", "sensor", "model"):
            self.add("alarm_severity", (*labels, kind), _level(book.severities.get(kind)))
        self.add("excess_temperature_kelvin", labels, book.excess_k)
        if forecast := book.forecast:
            self.add("fault_size_kelvin", labels, forecast.size_k)
            for name, left, unit in (
                ("remaining_life_seconds", forecast.days, DAY_S),
                ("remaining_energy_joules", forecast.gwh, _GWH_J),
            ):
                for percentile, value in zip(PERCENTILES, left or (), strict=False):
                    self.add(name, (*labels, str(percentile)), value * unit)
        self.add("allowance_kelvin", labels, book.allowance_k)
        self.add("abstained_ratio", labels, book.abstained)
        self.add("blind", labels, book.blind)
        for signal, days in book.fault_days.items():
            self.add("sensor_fault_ratio", (*labels, signal), days / WINDOW_DAYS)
        for name, (flagged, coverage) in book.weeks.items():
            self.add("week_flagged_samples", (*labels, name), flagged)
            self.add("week_coverage_ratio", (*labels, name), coverage)
        for name, (value, threshold) in book.indicators.items():
            self.add("indicator", (*labels, name), value)
            self.add("indicator_threshold", (*labels, name), threshold)

    def _component(self, model: Model, state: ComponentState, overheat: Episode | None) -> None:
        bundle = model.bundle
        labels = (bundle.farm, bundle.turbine, bundle.component)
        self.add("model_trained_until_timestamp_seconds", labels, bundle.trained_until_s)
        self.add("alarm_severity", (*labels, "overheat"), _level(overheat.severity if overheat else None))
        if temperatures := latest_temperatures(state):
            self.add("measured_temperature_celsius", labels, temperatures.measured_c)
            self.add("expected_temperature_celsius", labels, temperatures.expected_c)
        for name, progress in state.detectors.items() if state.model_version == bundle.version else ():
            if progress.latest:
                self.add("last_scored_timestamp_seconds", (*labels, name), progress.latest.slot * SLOT_S)


def _level(severity: Severity | None) -> int:
    return 1 + SEVERITIES.index(severity) if severity else 0
