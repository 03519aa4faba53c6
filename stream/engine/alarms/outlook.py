"""Keeps a component's forecast up to date, and puts it into the words and fields of an alarm."""

import math

import msgspec

from bearingwatch.models.detectors.views import reads_warm
from bearingwatch.models.prognosis import forecaster, trend
from bearingwatch.models.prognosis.forecast import MAX_DAYS, Forecast, Percentiles
from bearingwatch.models.prognosis.settings import PrognosisSettings
from bearingwatch.models.prognosis.track import Day
from bearingwatch.models.prognosis.wear import Follows
from bearingwatch.models.series.sensors import misled
from bearingwatch.models.series.signals import TurbineId
from bearingwatch.models.series.timegrid import as_date

from ...events import HeatPattern, Prognosis, Quantiles, Severity
from ..catalog import Catalog
from ..farm.assessment import Assessment
from ..farm.state import Logbook
from ..records import DaySummary
from .episodes import Told

# A forecast is news once its early or middle date has moved by this many days and this share of the wait.
_MOVED_DAYS, _MOVED_SHARE, _QUIET_DAYS = 14, 1 / 3, 7
_DUE_DAYS, _DUE_SHARE = 10, 1 / 3
_AMBIENT, _NACELLE = "ambient_temp", "nacelle_temp"
_PATTERNS: dict[Follows | None, HeatPattern] = {"load": "follows_load", "nothing": "also_at_rest"}
# For the description, and for the advice.
PATTERN_WORDS: dict[HeatPattern | None, tuple[str, str]] = {
    None: ("", ""),
    "follows_load": (" The extra heat rises with the speed or the load, which points to friction.", ""),
    "also_at_rest": (
        " The extra heat stays when the turbine stands still, which points to a sensor that reads too high.",
        " At the inspection, first compare the sensor with a hand thermometer.",
    ),
    "nacelle_too": (
        " The nacelle is also too warm, which points to poor cooling.",
        " At the inspection, first check the nacelle's fans, filters and vents.",
    ),
}


def update(
    catalog: Catalog, book: Logbook, summary: DaySummary, today: Assessment, severity: Severity | None
) -> Assessment:
    """Add the day to the component's track. `severity` is that of its bearing episode, if it has one."""
    day, before = as_day(summary, today), book.forecast
    book.track.add(day, severity in ("warning", "critical"), catalog.config.prognosis)
    if severity is None:
        return today
    if today.tracked_k is not None or before is None:
        return _with(book, today, _forecast(catalog, book, today))
    # With no new evidence, a bearing that ran has a day less, and one that stood still has not.
    ran = today.abstained or today.excess_k is not None
    return _with(
        book,
        today,
        before.after_a_day(0.0 if math.isnan(day.energy_gwh) else day.energy_gwh) if ran else before,
    )


def revise(catalog: Catalog, book: Logbook, today: Assessment, severity: Severity | None) -> Assessment:
    """The same for a day that is judged anew. Only the track's last day has a forecast."""
    book.track.set_excess(today.day, today.tracked_k, today.duty, today.allowance_k)
    if severity is None or today.day != book.track.last_day:
        return today
    return _with(book, today, _forecast(catalog, book, today))


def as_day(summary: DaySummary, today: Assessment) -> Day:
    target = summary.components[today.component].target
    return Day(today.day, today.tracked_k, target, summary.hourly, today.duty, today.allowance_k)


def _forecast(catalog: Catalog, book: Logbook, today: Assessment) -> Forecast:
    usual, stored = (
        catalog.production(TurbineId(today.farm, today.turbine)),
        catalog.forecasters.get(today.component),
    )
    return forecaster.forecast(book.track, stored, usual, catalog.config.prognosis)


def _with(book: Logbook, today: Assessment, forecast: Forecast) -> Assessment:
    name, rules = next(iter(book.rules.items()))
    pulls_k, pattern = book.standing.pulls_k.get(name, ()), _PATTERNS.get(forecast.follows)
    if _AMBIENT not in misled(today.sensor_faults) and reads_warm(rules.views, pulls_k, _NACELLE, _AMBIENT):
        pattern = "nacelle_too"
    return msgspec.structs.replace(today, forecast=forecast, pattern=pattern)


def as_told(today: Assessment) -> Told:
    return Told(today.day, (today.forecast and today.forecast.days) or (), today.pattern)


def has_moved(told: Told, today: Assessment) -> bool:
    """Whether the planner should hear of it again."""
    now, passed = as_told(today), today.day - told.day
    if passed < _QUIET_DAYS or today.tracked_k is None:
        return False
    if bool(now.days) != bool(told.days) or now.pattern not in (None, told.pattern):
        return True
    return any(
        abs(left - (was - passed)) >= max(_MOVED_DAYS, _MOVED_SHARE * min(left, was - passed))
        for left, was in zip(now.days[:2], told.days[:2], strict=True)
    )


def is_due(today: Assessment, settings: PrognosisSettings) -> bool:
    """Whether to book the crane. A small or a new excess can be the start of fast wear, but seldom is."""
    forecast, since_day = today.forecast, next(iter(today.indications.values())).since_day
    if not (forecast and forecast.days and forecast.days[0] < settings.planning_horizon_days):
        return False
    is_new = since_day is not None and today.day - since_day < _DUE_DAYS
    return not is_new and (today.size_k is None or today.size_k >= _DUE_SHARE * settings.limit_k)


def as_data(forecast: Forecast | None, day: int) -> Prognosis | None:
    if forecast is None:
        return None
    return Prognosis(
        forecast.method,
        str(as_date(day)),
        _named(forecast.days),
        _named(forecast.gwh),
        forecast.size_k,
        forecast.has_levelled,
    )


def as_sentence(forecast: Forecast | None, day: int, settings: PrognosisSettings) -> str:
    if forecast is None:
        return ""
    size = "" if forecast.size_k is None else f" At the usual load the extra heat is {forecast.size_k:.1f} K."
    if forecast.days is None and forecast.has_levelled:
        return (
            f"{size} The heat rose and then stopped rising, so no date of failure can be given. That does "
            "not make it safe. A crack or lost grease looks like this, and can get worse without warning."
        )
    if forecast.days is None:
        return f"{size} The heat shows no clear rise so far, so no date of failure can be given."
    early, middle, late = (round(days) for days in forecast.days)
    if forecast.method != trend.NAME:
        opening = "Based on earlier failures, the bearing is expected to fail"
    elif settings.limit_spread:
        opening = "If this trend continues, the bearing is expected to fail"
    elif middle:
        opening = f"If this trend continues, the heat will reach the limit of {settings.limit_k:g} K"
    else:
        return f"{size} The heat has reached the limit of {settings.limit_k:g} K."
    energy = f" By then the turbine can generate about {forecast.gwh[1]:.2f} GWh." if forecast.gwh else ""
    latest = as_date(day + late) if late < MAX_DAYS else "a date more than two years from now"
    return (
        f"{size} {opening} in about {amount(middle, 'day')}.{energy} With a chance of 80%, the day will be "
        f"between {as_date(day + early)} and {latest}. Plan for the earlier date."
    )


def amount(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _named(values: Percentiles | None) -> Quantiles | None:
    return None if values is None else Quantiles(*values)
