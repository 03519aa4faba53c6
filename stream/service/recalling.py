"""What a live installation still holds of its past, in the form of a replay's result.

The ledgers give the last months in full. Each component's track gives the excess and the load of the days
before. The topics give every event and report, and with the events the forecast on their days.
"""

import asyncio
import math
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from msgspec.structs import asdict, replace

from bearingwatch.models.errors import InputError
from bearingwatch.models.prognosis.forecast import Forecast
from bearingwatch.models.series.signals import TurbineId
from bearingwatch.models.series.timegrid import DAY_S, NEVER, as_date

from ..config import Alarms, Config
from ..engine.alarms.episodes import Episode, Subject, Wording
from ..engine.farm import evidence
from ..engine.farm.assessment import Assessment
from ..engine.farm.ledger import oldest_kept
from ..engine.farm.state import FarmState, Logbook
from ..events import SEVERITIES, Alarm, Quantiles
from ..offline.replay import Replay
from ..offline.weekly import Key
from ..scada.files.work_orders import WorkOrder
from ..scada.messages.outcome import Refused
from .alarm_feed import events_so_far
from .reports import read_report
from .status import Tables, read_tables
from .topic_reader import open_topic

_LOST_EVENT = Wording(
    "has an open alarm",
    "The workers hold this alarm, but its text is not on the alarms topic. Kafka may have removed it, or it "
    "may not have been sent yet.",
    "Look for the alarm id in your maintenance system.",
)


class Recollection(NamedTuple):
    result: Replay
    orders: list[WorkOrder]
    source: str  # what it is from, and what it lacks


def recall(config: Config, only_farm: str | None = None) -> Recollection:
    tables, result = asyncio.run(read_tables(config)), Replay()
    result.notes += tables.workers.troubles()
    present = {name: state for name, state in tables.turbines.items() if not state.is_retired}
    result.turbines = {name: state for name, state in present.items() if only_farm in (None, name.farm)}
    if not result.turbines:
        raise InputError(_nothing_there(config.namespace, only_farm, present, result.notes))

    def events(role: str) -> list[Alarm]:
        found = events_so_far(config, role, result.notes.append)
        return [event for event in found if (event.data.farm, event.data.turbine) in result.turbines]

    result.alarms = events("alarms")
    try:
        result.updates = events("forecasts")
    except InputError as error:
        result.notes.append(f"the changes of forecast are left out: {error}")
    reconcile(result, tables)
    told = {_key(event): event for event in (*result.alarms, *result.updates) if event.data.prognosis}
    for farm in sorted({name.farm for name in result.turbines} & tables.farms.keys()):
        for day in held_days(config.alarms, farm, tables.farms[farm]):
            event = told.get((farm, day.turbine, day.component, day.day))
            result.assessments.append(_as_told(day, event) if event and not day.forecast else day)
    return Recollection(result, _orders(config, list(present)), _source(config.namespace, result.assessments))


def held_days(settings: Alarms, farm: str, state: FarmState) -> Iterator[Assessment]:
    """Each component's in order. This works the standings out anew, so `state` should be a copy."""
    for component in sorted({name for member in state.members.values() for name in member.logbooks}):
        books = state.logbooks(component)
        days = {
            name: {day.day: day for day in _tracked((farm, name, component), book)}
            for name, book in books.items()
        }
        # A silent turbine's ledger has older days, which its neighbours' no longer have.
        since_day = oldest_kept(max(state.consensus.get(component, {}), default=NEVER))
        for day, judged in evidence.refold(settings, books, since_day):
            for name, finding in judged.findings.items():
                about = farm, name, component, day, books[name].model_version
                days[name][day] = Assessment(*about, **asdict(finding))
        for name, book in books.items():
            if latest := book.latest:
                found = days[name].get(latest.day)
                whole = found if found and found.indications else latest
                days[name][latest.day] = replace(whole, forecast=book.forecast, pattern=latest.pattern)
            yield from (days[name][day] for day in sorted(days[name]))


def _tracked(key: Key, book: Logbook) -> Iterator[Assessment]:
    """Its track has the excess, from which the farm's share is taken off already."""
    log = book.track.history(0.0)
    pairs = zip(log.excess_k.tolist(), log.duties.tolist(), strict=True)
    for day, (excess_k, shares) in enumerate(pairs, log.last_day + 1 - len(log.excess_k)):
        if not math.isnan(excess_k):
            ran, speed, power = (0 if math.isnan(share) else round(100 * share) for share in shares)
            duty = None if math.isnan(shares[2]) else (ran, speed, power)
            yield Assessment(*key, day, book.model_version, None, excess_k, 0.0, False, {}, (), duty=duty)


def _as_told(day: Assessment, event: Alarm) -> Assessment:
    def plain(left: Quantiles | None) -> tuple[float, float, float] | None:
        return None if left is None else (left.p10, left.p50, left.p90)

    if (told := event.data.prognosis) is None:
        return day
    forecast = Forecast(told.method, plain(told.days), plain(told.gwh), told.size_k, told.levelled)
    return replace(day, forecast=forecast, pattern=event.data.heat_pattern)


def reconcile(result: Replay, tables: Tables) -> None:
    """An alarm that either Redis or the topic has as open is shown as open."""
    cleared = {event.data.alarm_id for event in result.alarms if event.change == "cleared"}
    sent = {(event.data.alarm_id, event.data.severity): event for event in result.alarms}
    held = set()
    for turbine, component, episode in _open_episodes(result, tables):
        held.add(episode.alarm_id)
        if (episode.alarm_id, episode.severity) not in sent:
            subject = Subject(turbine, component, episode.model_version, {})
            time_s = episode.raised_s or episode.changed_s
            result.alarms.append(subject.event("raised", episode, time_s, _LOST_EVENT, {}))
    result.alarms.sort(key=lambda event: (event.time, SEVERITIES.index(event.data.severity)))
    unheld = {event.data.alarm_id: event.data for event in sent.values() if event.data.severity != "watch"}
    result.notes += [
        f"the ticket {alarm_id} of {data.turbine} is open on the alarms topic, but Redis does not hold it. "
        "Unless the workers are still catching up, no event will clear it"
        for alarm_id, data in unheld.items()
        if alarm_id not in held and alarm_id not in cleared
    ]


def _open_episodes(result: Replay, tables: Tables) -> Iterator[tuple[TurbineId, str, Episode]]:
    for turbine, state in result.turbines.items():
        for component in state.guards:
            for episode in tables.open_episodes(turbine, component):
                yield turbine, component, episode


def _orders(config: Config, turbines: Sequence[TurbineId]) -> list[WorkOrder]:
    """What the workers refuse is a dead letter, and is left out here too."""
    farms: dict[str, list[str]] = {}
    for farm, name in turbines:
        farms.setdefault(name, []).append(farm)
    orders = []
    with open_topic(config, "maintenance") as topic:
        for record in topic.so_far():
            with suppress(Refused):
                report = read_report(record.value)
                named = report.farm or config.input.farm
                meant = [farm for farm in farms.get(report.turbine, ()) if named in (None, farm)]
                if len(meant) == 1 and report.kind != "retired":
                    about = meant[0], report.turbine, report.time_s, report.component
                    kind = "failure" if report.kind == "bearing_replaced" else report.kind
                    orders.append(WorkOrder(*about, kind, None, report.note, kind == "failure"))
    return sorted(dict.fromkeys(orders), key=lambda order: order.time_s)


def _source(namespace: str, days: Sequence[Assessment]) -> str:
    now = time.strftime("%Y-%m-%d at %H:%M UTC", time.gmtime())
    source = f"This report was read from the live installation {namespace!r} on {now}."
    whole = [day.day for day in days if day.indications]
    if not whole:
        return source
    first, first_whole = min(day.day for day in days), min(whole)
    older = (
        f" For the days from {as_date(first)} until then, it holds only the excess and the load."
        if first < first_whole
        else ""
    )
    return (
        f"{source} The installation holds daily temperatures and checks from {as_date(first_whole)} on."
        f"{older} Of earlier days it holds only the alarms and the work orders. It no longer holds past "
        "ranks in the farm, or past forecasts that no event carried. For the whole history, replay an export."
    )


def _nothing_there(
    namespace: str, farm: str | None, present: Collection[TurbineId], troubles: Sequence[str]
) -> str:
    if present:
        farms = ", ".join(map(repr, sorted({name.farm for name in present})[:10]))
        return f"the namespace {namespace!r} has no farm {farm!r}; it has {farms}"
    return "; ".join([f"no turbine has state in the namespace {namespace!r} yet", *troubles])


def _key(event: Alarm) -> tuple[str, str, str, int]:
    return event.data.farm, event.data.turbine, event.data.component, event.time_s // DAY_S
