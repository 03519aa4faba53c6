"""The weekly comparison of a farm's turbines: the isolation forest and the rank ensemble."""

from collections.abc import Iterable, Mapping
from functools import cache

import msgspec
import numpy as np

from bearingwatch.models.detectors import fleet
from bearingwatch.models.detectors.weekly_rule import Status
from bearingwatch.models.series.sensors import SensorFault, misled
from bearingwatch.models.series.signals import SIGNALS, Ints

from ...config import Fleet
from ..records import DaySummary, Indication
from .assessment import Ranking
from .state import Logbook

# A turbine takes part with half of the window's hours.
_MIN_HOURS = 12 * fleet.WINDOW_DAYS
_AMBIENT, _SPEEDS = "ambient_temp", ("rotor_speed", "generator_speed", "power")


def remember_hours(book: Logbook, summary: DaySummary, faults: Iterable[SensorFault]) -> None:
    """A day's rows start with the initial of the signal that stood for speed, as these do not mix."""
    table, speed = np.frombuffer(summary.hours, "<f4").reshape(24, -1), _SPEEDS[0]
    rows = table.take(_columns(summary.extra_signals, book.target, speed), axis=1)
    if np.count_nonzero(np.isnan(rows)):
        speed = next((name for name in _SPEEDS if not np.isnan(summary.hourly(name)).all()), speed)
        rows = table.take(_columns(summary.extra_signals, book.target, speed), axis=1)
        rows = rows[~np.isnan(rows).any(axis=1)]
    if not misled(faults).isdisjoint((book.target, _AMBIENT, speed)):
        return
    newest = max(summary.day, next(reversed(book.hours), summary.day))
    book.hours[summary.day] = speed[0].encode() + rows.tobytes()
    if summary.day < newest:
        book.hours = dict(sorted(book.hours.items()))
    while (oldest := next(iter(book.hours))) <= newest - fleet.WINDOW_DAYS:
        del book.hours[oldest]


@cache
def _columns(extra_signals: tuple[str, ...], target: str, speed: str) -> Ints:
    return np.array([(SIGNALS + extra_signals).index(name) for name in (target, _AMBIENT, speed)])


def rank_week(
    settings: Fleet, monday: int, books: Mapping[str, Logbook], networks: Mapping[str, float | None]
) -> None:
    """Give each book its ranking. `networks` has each turbine's network indicator for the week."""
    hours = _window(books, monday + 6) if len(books) >= settings.min_turbines else {}
    too_few = len(hours) < settings.min_turbines
    shares = {} if too_few else fleet.anomalous_shares(hours, (settings.seed, monday))
    both = {name: value for name in shares if (value := networks.get(name)) is not None}
    if len(both) >= settings.min_turbines:
        by_forest = fleet.percentile_ranks({name: shares[name] for name in both})
        for name, by_network in fleet.percentile_ranks(both).items():
            books[name].ranks[monday] = by_network + by_forest[name]

    for name, book in books.items():
        book.ranks = {
            week: rank for week, rank in book.ranks.items() if monday - week < 7 * fleet.ENSEMBLE_WEEKS
        }
        status: Status = "too_few_turbines" if len(books) < settings.min_turbines else "unknown"
        book.ranking = Ranking(monday, shares.get(name), _ensemble(book, status))


def indication(book: Logbook, day: int) -> Indication | None:
    """Ranks put some turbine on top even in a sound farm. That is no heat unless the bearing is warm too."""
    if book.ranking is None or day - book.ranking.monday >= 13:
        return None
    if not (found := book.ranking.ensemble).heating:
        return found
    level_k = book.standing.level_k
    doubtful = day < book.standing.muted_until or (level_k is not None and level_k <= 0)
    return msgspec.structs.replace(found, heating=False) if doubtful else found


def _window(books: Mapping[str, Logbook], sunday: int) -> dict[str, np.ndarray]:
    """Each turbine's hours, of the days that measured speed as most of the farm's did."""
    days = {
        name: [hours for day, hours in book.hours.items() if 0 <= sunday - day < fleet.WINDOW_DAYS]
        for name, book in books.items()
    }
    marks = [hours[0] for each in days.values() for hours in each]
    usual = max(sorted(set(marks)), key=marks.count, default=None)
    rows = {
        name: np.frombuffer(b"".join(hours[1:] for hours in each if hours[0] == usual), "<f4").reshape(-1, 3)
        for name, each in days.items()
    }
    return {name: table for name, table in rows.items() if len(table) >= _MIN_HOURS}


def _ensemble(book: Logbook, unranked: Status) -> Indication:
    before = book.ranking.ensemble if book.ranking else Indication("unknown", None, fleet.ENSEMBLE_THRESHOLD)
    if len(book.ranks) < fleet.ENSEMBLE_WEEKS:
        return Indication(unranked, None, fleet.ENSEMBLE_THRESHOLD, calm_weeks=before.calm_weeks)
    value = sum(book.ranks.values()) / (2 * fleet.ENSEMBLE_WEEKS)
    if value <= fleet.ENSEMBLE_THRESHOLD:
        return Indication("healthy", value, fleet.ENSEMBLE_THRESHOLD, calm_weeks=before.calm_weeks + 1)
    return Indication(
        "firing",
        value,
        fleet.ENSEMBLE_THRESHOLD,
        heating=True,
        since_day=before.since_day or min(book.ranks),
        heating_weeks=before.heating_weeks + 1,
    )
