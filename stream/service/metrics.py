"""Metrics of the tables, built at each scrape from the partitions that the worker owns at that moment."""

from collections.abc import Iterator
from functools import cache
from itertools import chain

from prometheus_client import CollectorRegistry, generate_latest

from bearingwatch.models.bundle import Card
from bearingwatch.models.prognosis.forecast import PERCENTILES
from bearingwatch.models.series.signals import TurbineId
from bearingwatch.models.series.timegrid import DAY_S, NEVER, SLOT_S

from ..engine.catalog import Catalog
from ..engine.farm.trust import WINDOW_DAYS
from ..engine.snapshots import FarmSnapshot, LogbookSnapshot, latest_temperatures
from ..engine.turbine.state import ComponentState, TurbineState
from ..events import SEVERITIES, Severity
from .daily_figures import GWH_J
from .exposition import Exposition, label
from .farm_table import FarmTable
from .health import Health
from .model_folder import ModelFolder
from .pipeline import Pipeline
from .turbine_table import TurbineTable

FAMILIES = {
    "lag_messages": "Messages whose results are not yet stored and sent.",
    "stalled_seconds": "For how long the worker has not been ready.",
    "models": "Model bundles in use.",
    "refused_bundles": "Bundle files that could not be loaded.",
    "closed_day_timestamp_seconds": "The start of the farm's last closed day.",
    "last_sample_timestamp_seconds": "The SCADA time of the newest sample.",
    "last_lost_reading_timestamp_seconds": "When a reading last arrived that was refused.",
    "measured_temperature_celsius": "The component's temperature at the last scored sample.",
    "expected_temperature_celsius": "What its model expected at that sample.",
    "excess_temperature_kelvin": "Over the last five judged days, less the farm's share.",
    "abstained_ratio": "The share of the last 28 days of operation that were not judged.",
    "allowance_kelvin": "The excess that was no evidence on the last day, by the view that judged it.",
    "blind": "1 from a week of operation unjudged, until it is judged again.",
    "sensor_fault_ratio": "The share of the last 14 days with a fault or a glitch, if any.",
    "model_trained_until_timestamp_seconds": "The end of the model's training data.",
    "alarm_severity": "0 no episode, 1 watch, 2 warning, 3 critical.",
    "fault_size_kelvin": "The extra heat at the usual load, in a bearing episode.",
    "remaining_life_seconds": "The time left after the last judged day, in a bearing episode.",
    "remaining_energy_joules": "The energy that the turbine can generate in that time.",
    "indicator": "A detector's value. A weekly one holds last week's until this week's is higher.",
    "indicator_threshold": "The value above which the indicator fires.",
    "week_flagged_samples": "Samples flagged in the finished days of this week.",
    "week_coverage_ratio": "The share of the whole week that those days' scored samples are.",
    "last_scored_timestamp_seconds": "The SCADA time of the last sample that it scored.",
    # These are kept with the turbine's state, so they move with it from worker to worker.
    "lost_readings_total": "Readings that were refused.",
    "flagged_readings_total": "Readings that their sender marked as bad.",
}


def scrape(
    registry: CollectorRegistry, pipeline: Pipeline, models: ModelFolder, health: Health
) -> Iterator[bytes]:
    """Runs on the HTTP thread while the agents work, so it iterates over copies."""
    page = _Scrape(models.decoder.catalog)
    page.add("models", "", page.catalog.model_count)
    page.add("refused_bundles", "", len(models.refused))
    page.add("stalled_seconds", "", health.stalled_s)
    for partition in pipeline.owned() or ():
        role, number = partition.key
        page.add("lag_messages", label("topic", role) + _and("partition", str(number)), partition.lag)
        table = partition.loaded and partition.loaded.table
        if isinstance(table, TurbineTable):
            for turbine, turbine_state in table.states.copy().items():
                page.turbine(turbine, turbine_state)
        elif isinstance(table, FarmTable):
            for farm, snapshot in table.snapshots.copy().items():
                page.farm(farm, snapshot)
    return chain([generate_latest(registry)], page)


class _Scrape(Exposition):
    """What has no model has no series, but for an episode that is still open."""

    def __init__(self, catalog: Catalog) -> None:
        super().__init__("bearingwatch_", FAMILIES)
        self.catalog = catalog

    def turbine(self, turbine: TurbineId, state: TurbineState) -> None:
        if state.is_retired:
            return
        labels, cards = _turbine(*turbine), {card.component: card for card in self.catalog.cards(turbine)}
        if cards:
            self.add("last_sample_timestamp_seconds", labels, state.last_sample_s)
            self.add("last_lost_reading_timestamp_seconds", labels, state.feed.lost_at_s)
            for cause, count in state.feed.lost.copy().items():
                self.add("lost_readings_total", labels + _and("cause", cause), count)
            self.add("flagged_readings_total", labels, state.feed.flagged or None)
        for name, guard in state.guards.copy().items():
            own, episode = labels + _and("component", name), guard.overheat.episode
            if name in cards or episode:
                level = _level(episode.severity if episode else None)
                self.add("alarm_severity", own + _and("kind", "overheat"), level)
            if name in cards and (scores := state.progress.components.get(name)):
                self._component(own, cards[name], scores)

    def farm(self, farm: str, snapshot: FarmSnapshot) -> None:
        if snapshot.closed_day != NEVER:
            self.add("closed_day_timestamp_seconds", label("farm", farm), snapshot.closed_day * DAY_S)
        for (turbine, component), book in snapshot.logbooks.items():
            labels = _turbine(farm, turbine) + _and("component", component)
            modelled = component in [card.component for card in self.catalog.cards(TurbineId(farm, turbine))]
            for kind in ("bearing", "sensor", "model") if modelled else book.severities:
                self.add("alarm_severity", labels + _and("kind", kind), _level(book.severities.get(kind)))
            if modelled:
                self._logbook(labels, book)

    def _logbook(self, labels: str, book: LogbookSnapshot) -> None:
        self.add("excess_temperature_kelvin", labels, book.excess_k)
        if forecast := book.forecast:
            self.add("fault_size_kelvin", labels, forecast.size_k)
            for name, left, unit in (
                ("remaining_life_seconds", forecast.days, DAY_S),
                ("remaining_energy_joules", forecast.gwh, GWH_J),
            ):
                for percentile, value in zip(PERCENTILES, left or (), strict=False):
                    self.add(name, labels + _and("percentile", str(percentile)), value * unit)
        self.add("allowance_kelvin", labels, book.allowance_k)
        self.add("abstained_ratio", labels, book.abstained)
        self.add("blind", labels, book.blind)
        for signal, days in book.fault_days.items():
            self.add("sensor_fault_ratio", labels + _and("signal", signal), days / WINDOW_DAYS)
        for name, (flagged, coverage) in book.weeks.items():
            own = labels + _and("detector", name)
            self.add("week_flagged_samples", own, flagged)
            self.add("week_coverage_ratio", own, coverage)
        for name, (value, threshold) in book.indicators.items():
            own = labels + _and("detector", name)
            self.add("indicator", own, value)
            self.add("indicator_threshold", own, threshold)

    def _component(self, labels: str, card: Card, state: ComponentState) -> None:
        self.add("model_trained_until_timestamp_seconds", labels, card.trained_until_s)
        if temperatures := latest_temperatures(state):
            self.add("measured_temperature_celsius", labels, temperatures.measured_c)
            self.add("expected_temperature_celsius", labels, temperatures.expected_c)
        for name, progress in state.detectors.copy().items() if state.model_version == card.version else ():
            if latest := progress.latest:
                self.add(
                    "last_scored_timestamp_seconds", labels + _and("detector", name), latest.slot * SLOT_S
                )


def _turbine(farm: str, turbine: str) -> str:
    return f"{label('farm', farm)},{label('turbine', turbine)}"


@cache
def _and(name: str, value: str) -> str:
    """A further label, of those that have few values."""
    return "," + label(name, value)


def _level(severity: Severity | None) -> int:
    return 1 + SEVERITIES.index(severity) if severity else 0
