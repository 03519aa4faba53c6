"""A replay's days by the week, and `weekly.csv`."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean

from bearingwatch.models.detectors import ENSEMBLE, METHODS
from bearingwatch.models.series.timegrid import as_date, monday_of

from ..engine.farm.assessment import Assessment, Ranking
from ..engine.records import Indication
from ..scada.files.writer import Cell, write_csv

_HEADER = [
    *("farm", "turbine", "component", "week_start", "coverage"),
    *(name + suffix for name in METHODS for suffix in ("", "_threshold", "_status")),
    *("forest", "excess_k", "judged_days", "abstained_days", "sensor_fault_days"),
    *("remaining_gwh_p10", "remaining_gwh_p50", "remaining_gwh_p90", "prognosis_method"),
    *("remaining_days_p10", "remaining_days_p50", "remaining_days_p90", "size_k"),
]

# Farm, turbine and component.
Key = tuple[str, str, str]


@dataclass(slots=True)
class Week:
    monday: int
    days: list[Assessment] = field(default_factory=list)
    ranking: Ranking | None = None

    def indication(self, method: str) -> Indication | None:
        """As it stood at the week's end."""
        if method == ENSEMBLE:
            return self.ranking.ensemble if self.ranking else None
        return self.days[-1].indications.get(method) if self.days else None

    @property
    def excesses_k(self) -> list[float]:
        return [day.excess_k for day in self.days if day.excess_k is not None]

    @property
    def coverage(self) -> float:
        """The lowest of the weekly detectors'."""
        found = self.days[-1].indications.values() if self.days else ()
        return min((each.coverage for each in found if each.coverage is not None), default=0.0)


def by_week(assessments: Iterable[Assessment]) -> dict[Key, list[Week]]:
    """Every week from each component's first to its last, the empty ones too."""
    series: dict[Key, dict[int, Week]] = {}
    for day in assessments:
        weeks, monday = series.setdefault((day.farm, day.turbine, day.component), {}), monday_of(day.day)
        if monday not in weeks:
            weeks[monday] = Week(monday)
        weeks[monday].days.append(day)
        if day.ranking and day.ranking.monday in weeks:
            weeks[day.ranking.monday].ranking = day.ranking
    return {
        key: [weeks.get(monday) or Week(monday) for monday in range(min(weeks), max(weeks) + 1, 7)]
        for key, weeks in sorted(series.items())
    }


def write_weekly(path: Path, series: dict[Key, list[Week]]) -> None:
    write_csv(path, _HEADER, ([*key, *_cells(week)] for key, weeks in series.items() for week in weeks))


def _cells(week: Week) -> Iterator[Cell]:
    yield from (str(as_date(week.monday)), round(week.coverage, 3))
    for method in METHODS:
        found = week.indication(method)
        yield from (
            (_rounded(found.value), _rounded(found.threshold), found.status)
            if found
            else (None, None, "unknown")
        )
    excesses_k = week.excesses_k
    yield _rounded(week.ranking.forest) if week.ranking else None
    yield round(fmean(excesses_k), 2) if excesses_k else None
    yield len(excesses_k)
    yield sum(day.abstained for day in week.days)
    yield sum(bool(day.sensor_faults) for day in week.days)
    forecast = week.days[-1].forecast if week.days else None
    yield from (forecast and forecast.gwh) or (None, None, None)
    yield forecast.method if forecast else None
    yield from (forecast and forecast.days) or (None, None, None)
    yield forecast.size_k if forecast else None


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 4)
