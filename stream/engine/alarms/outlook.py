"""Keeps a component's forecast up to date, and puts it into the words and fields of an alarm."""

import math

from bearingwatch.models.prognosis import forecaster, trend
from bearingwatch.models.prognosis.forecast import MAX_DAYS, Forecast, Percentiles
from bearingwatch.models.prognosis.settings import PrognosisSettings
from bearingwatch.models.prognosis.track import Day
from bearingwatch.models.series.timegrid import as_date

from ...events import Prognosis, Quantiles, Severity
from ..catalog import Catalog
from ..farm.assessment import Assessment
from ..farm.state import Logbook
from ..records import DaySummary


def update(
    catalog: Catalog,
    book: Logbook,
    summary: DaySummary,
    today: Assessment,
    severity: Severity | None,
) -> Forecast | None:
    """Add the day to the component's track. `severity` is that of its bearing episode, if it has one."""
    settings, before = catalog.config.prognosis, book.forecast
    day = as_day(summary, today.component, today.tracked_k)
    book.track.add(day, severity in ("warning", "critical"), settings)
    if severity is None:
        return None
    if today.tracked_k is not None or before is None:
        return forecaster.forecast(book.track, catalog.forecasters.get(today.component), settings)
    # With no new evidence, a bearing that ran has a day less, and one that stood still has not.
    energy_gwh = 0.0 if math.isnan(day.energy_gwh) else day.energy_gwh
    return before.after_a_day(energy_gwh) if today.abstained or today.excess_k is not None else before


def revise(catalog: Catalog, book: Logbook, today: Assessment, severity: Severity | None) -> Forecast | None:
    """The same for a day that is judged anew. Only the track's last day has a forecast."""
    book.track.amend(today.day, "excess_k", today.tracked_k)
    if severity is None or today.day != book.track.last_day:
        return None
    return forecaster.forecast(book.track, catalog.forecasters.get(today.component), catalog.config.prognosis)


def as_day(summary: DaySummary, component: str, excess_k: float | None = None) -> Day:
    return Day(summary.day, excess_k, summary.components[component].target, summary.hourly)


def is_due(forecast: Forecast | None, settings: PrognosisSettings) -> bool:
    return bool(forecast and forecast.days and forecast.days[0] < settings.planning_horizon_days)


def as_data(forecast: Forecast | None, day: int) -> Prognosis | None:
    if forecast is None:
        return None
    return Prognosis(forecast.method, str(as_date(day)), _named(forecast.days), _named(forecast.gwh))


def as_sentence(forecast: Forecast | None, day: int, settings: PrognosisSettings) -> str:
    if forecast is None:
        return ""
    if forecast.days is None:
        return " The excess shows no rising trend so far, so there is no forecast."
    early, middle, late = (round(days) for days in forecast.days)
    limit = f"the limit of {settings.limit_k:g} K"
    if forecast.method == trend.NAME and middle == 0:
        return f" The excess has reached {limit}."
    opening = (
        f"On its trend, the excess reaches {limit}"
        if forecast.method == trend.NAME
        else "Going by earlier failures, it fails"
    )
    energy = f", after {forecast.gwh[1]:.2f} GWh more" if forecast.gwh else ""
    latest = as_date(day + late) if late < MAX_DAYS else "over two years from now"
    return (
        f" {opening} in about {middle} days{energy}; 80% likely between {as_date(day + early)} and {latest}."
    )


def _named(values: Percentiles | None) -> Quantiles | None:
    return None if values is None else Quantiles(*values)
