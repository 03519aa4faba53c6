"""What the tables say of each component now, for metrics and `status`."""

from collections.abc import Collection

from msgspec import Struct

from bearingwatch.models.detectors import DETECTORS
from bearingwatch.models.prognosis.forecast import Forecast
from bearingwatch.models.series.timegrid import NEVER, SLOT_S

from ..events import Kind, Severity
from .farm.state import FarmState, Logbook
from .turbine.state import ComponentState


class Temperatures(Struct, frozen=True):
    measured_c: float
    expected_c: float
    time_s: int


class LogbookSnapshot(Struct, frozen=True):
    severities: dict[Kind, Severity]
    excess_k: float | None
    allowance_k: float | None
    forecast: Forecast | None
    abstained: float | None
    blind: bool
    fault_days: dict[str, int]  # by signal
    indicators: dict[str, tuple[float, float | None]]  # each detector's value and threshold
    weeks: dict[str, tuple[int, float]]  # each weekly detector's flagged samples and coverage

    @classmethod
    def of(cls, book: Logbook) -> "LogbookSnapshot":
        standing, indications = book.standing, book.latest.indications if book.latest else {}
        indicators: dict[str, tuple[float, float | None]] = {
            name: (found.value, found.threshold)
            for name, found in indications.items()
            if found.value is not None
        }
        if book.ranking and book.ranking.forest is not None:
            indicators["forest"] = book.ranking.forest, None
        weeks = {name: (i.flagged, i.coverage) for name, i in indications.items() if i.coverage is not None}
        for name, rules in book.rules.items():
            if rules.weekly and (week := standing.weeks.get(name)):
                indicators[name] = week.level(rules.weekly), rules.weekly.threshold
        abstentions = standing.sight.abstentions
        return cls(
            {kind: episode.severity for kind, episode in book.episodes.open.items()},
            book.excess_k,
            book.latest.allowance_k if book.latest else None,
            book.forecast,
            sum(abstentions) / len(abstentions) if abstentions else None,
            standing.sight.blind,
            dict(standing.symptoms.fault_days()),
            indicators,
            weeks,
        )


class FarmSnapshot(Struct, frozen=True):
    """A farm between two batches. It never changes, so any thread may read it while the next is judged."""

    closed_day: int = NEVER
    logbooks: dict[tuple[str, str], LogbookSnapshot] = {}  # by turbine and component

    def after(self, state: FarmState, changed: Collection[str]) -> "FarmSnapshot":
        fresh = {
            (turbine, component): LogbookSnapshot.of(book)
            for turbine in changed
            for component, book in state.members[turbine].logbooks.items()
        }
        kept = {key: book for key, book in self.logbooks.items() if key[0] not in changed}
        return FarmSnapshot(state.closed_day, kept | fresh)


def latest_temperatures(component: ComponentState) -> Temperatures | None:
    """At the last sample that the most trusted detector scored."""
    first = next((component.detectors[name] for name in DETECTORS if name in component.detectors), None)
    if first is None or (latest := first.latest) is None:
        return None
    return Temperatures(
        latest.measured_mk / 1000, (latest.measured_mk - latest.excess_mk) / 1000, latest.slot * SLOT_S
    )
