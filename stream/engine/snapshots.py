"""What the tables say of each component now, for metrics and `status`."""

from collections.abc import Iterable

from msgspec import Struct

from bearingwatch.models.detectors.ann import Ann
from bearingwatch.models.detectors.thermal import Thermal
from bearingwatch.models.prognosis.forecast import Forecast
from bearingwatch.models.series.timegrid import NEVER

from ..events import Kind, Severity
from .farm.assessment import ENSEMBLE, Logbook
from .farm.judging import FarmState
from .turbine.state import ComponentState, TurbineState


class Temperatures(Struct, frozen=True):
    measured_c: float
    expected_c: float


class LogbookSnapshot(Struct, frozen=True):
    severities: dict[Kind, Severity]
    excess_k: float | None
    forecast: Forecast | None
    abstained: float | None
    indicators: dict[str, tuple[float, float | None]]  # each detector's value and threshold

    @classmethod
    def of(cls, watch: Logbook) -> "LogbookSnapshot":
        indicators: dict[str, tuple[float, float | None]] = {}
        if watch.ranking and watch.ranking.forest is not None:
            indicators["forest"] = watch.ranking.forest, None
        for name in (Thermal.name, ENSEMBLE):
            if watch.latest and (found := watch.latest.indications.get(name)) and found.value is not None:
                indicators[name] = found.value, found.threshold
        return cls(
            {kind: episode.severity for kind, episode in watch.episodes.items()},
            watch.cusum.level_k,
            watch.forecast,
            sum(watch.abstentions) / len(watch.abstentions) if watch.abstentions else None,
            indicators,
        )


class FarmSnapshot(Struct, frozen=True):
    """A farm between two batches. It never changes, so any thread may read it while the next is judged."""

    closed_day: int = NEVER
    watches: dict[tuple[str, str], LogbookSnapshot] = {}  # by turbine and component

    def after(self, state: FarmState, changed: Iterable[str]) -> "FarmSnapshot":
        fresh = {
            (turbine, component): LogbookSnapshot.of(watch)
            for turbine in changed
            for component, watch in state.members[turbine].watches.items()
        }
        return FarmSnapshot(state.closed_day, self.watches | fresh)


def last_sample_s(state: TurbineState) -> int | None:
    clock = state.align.clock
    return None if clock == NEVER else clock * state.align.period_s


def latest_temperatures(component: ComponentState) -> Temperatures | None:
    """At the last sample that the thermal detector scored, or without one the network."""
    primary = component.detectors.get(Thermal.name) or component.detectors.get(Ann.name)
    if primary is None or (latest := primary.latest) is None:
        return None
    return Temperatures(latest.measured_mk / 1000, (latest.measured_mk - latest.excess_mk) / 1000)
