"""A replay against the work orders. The days that a model was trained on are left out."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from statistics import median
from typing import NamedTuple

import numpy as np

from bearingwatch.models.detectors import METHODS
from bearingwatch.models.evaluation import AFTERMATH_S, WINDOW_S, Confusion, Ending, Ticket
from bearingwatch.models.series.signals import TurbineId
from bearingwatch.models.series.timegrid import DAY_S

from ...engine.catalog import Catalog
from ...events import SEVERITIES, Alarm
from ..replay import Replay
from ..weekly import Key, Week, by_week
from ..work_log import WorkLog
from .tickets import DECIDERS, POLICY, Decider, open_during, tickets_of

# Their thresholds are tried in multiples of their own. The others' indicators are shares.
_WITH_UNITS = [name for name, about in METHODS.items() if about.unit]
_SHARES = [step / 20 for step in range(20)]
_MULTIPLES = [step / 4 for step in range(8)]


class FailureOutcome(NamedTuple):
    key: Key
    time_s: int
    lead_days: dict[str, float | None]  # by decider


class ConfusionRow(NamedTuple):
    indicator: str
    threshold: float | str
    counts: Confusion


@dataclass(slots=True)
class History:
    days: int = 0
    judged_days: int = 0
    abstained_days: int = 0
    failures: list[FailureOutcome] = field(default_factory=list)
    later_failures: int = 0  # the data ends too soon to tell whether they would have been caught
    # Only the deciders that ever had a value.
    false_tickets: dict[str, int] = field(default_factory=dict)
    confusion: list[ConfusionRow] = field(default_factory=list)

    @property
    def turbine_years(self) -> float:
        return self.days / 365.25

    def leads(self, decider: str) -> list[float]:
        return [lead for failure in self.failures if (lead := failure.lead_days[decider]) is not None]

    def median_lead(self, decider: str) -> float | None:
        return median(self.leads(decider)) if self.leads(decider) else None


def evaluate(result: Replay, catalog: Catalog, log: WorkLog) -> History:
    history, weekly, reports = History(), _WeeklyAlarms(), log.reports()
    # Of all the data: a failed turbine may fall silent well before its work order is written.
    end_s = (max((day.day for day in result.assessments), default=0) + 1) * DAY_S
    alarms: dict[Key, list[Alarm]] = {}
    for alarm in result.alarms:
        alarms.setdefault((alarm.data.farm, alarm.data.turbine, alarm.data.component), []).append(alarm)

    for key, all_weeks in by_week(result.assessments).items():
        bundle = catalog.model(TurbineId(*key[:2]), key[2]).bundle
        trained = range(bundle.trained_from_s // DAY_S, bundle.trained_until_s // DAY_S + 1)
        all_days = [day for week in all_weeks for day in week.days]
        days = [day for day in all_days if day.day not in trained]
        if not days:
            continue
        history.days += len(days)
        history.judged_days += sum(day.residual_k is not None for day in days)
        history.abstained_days += sum(day.abstained for day in days)

        own_reports = [r for r in reports if (r.farm, r.turbine, r.component) == key]
        tickets: dict[str, list[Ticket]] = {
            method: Decider(catalog, method).tickets(all_days, own_reports) for method in METHODS
        }
        tickets[POLICY] = tickets_of(alarms.get(key, ()))
        # The model has seen its training days, so a ticket from them is neither a catch nor false.
        tickets = {
            decider: [ticket for ticket in found if ticket.opened_s // DAY_S not in trained]
            for decider, found in tickets.items()
        }
        orders = [o for o in log.orders if (o.farm, o.turbine, o.component) == key]
        renewals_s = [order.time_s for order in orders if order.replaced]
        # A ticket that led to a preventive replacement is not false, and it is no caught failure either.
        ended = [order for order in orders if order.kind in ("failure", "preventive")]
        endings = [Ending.among(order.time_s, order.onset_s, renewals_s) for order in ended]
        for decider in DECIDERS:
            found = (day.indications.get(decider) for day in days)
            if decider == POLICY or any(each and each.value is not None for each in found):
                false = sum(not any(end.explains(ticket) for end in endings) for ticket in tickets[decider])
                history.false_tickets[decider] = history.false_tickets.get(decider, 0) + false
        for order, ending in zip(ended, endings, strict=True):
            if order.kind != "failure":
                continue
            if order.time_s > end_s + AFTERMATH_S:
                history.later_failures += 1
            elif any(0 < order.time_s - day.day * DAY_S <= WINDOW_S for day in days):
                leads = {decider: ending.lead_days(tickets[decider]) for decider in DECIDERS}
                history.failures.append(FailureOutcome(key, order.time_s, leads))
        weeks = [week for week in all_weeks if week.days and week.days[-1].day not in trained]
        weekly.add(weeks, endings, alarms.get(key, []))
    history.confusion = list(weekly.rows()) if history.days else []
    return history


class _WeeklyAlarms:
    """The ensemble paper's table: each turbine-week is one case. An unknown week is not an alarm."""

    def __init__(self) -> None:
        self.faulty: list[bool] = []
        self.values: dict[str, list[float | None]] = {name: [] for name in (*METHODS, "forest")}
        self.severities: dict[str, list[bool]] = {severity: [] for severity in SEVERITIES}

    def add(self, weeks: list[Week], endings: list[Ending], alarms: list[Alarm]) -> None:
        episodes = {severity: tickets_of(alarms, SEVERITIES[n:]) for n, severity in enumerate(SEVERITIES)}
        for week in weeks:
            self.faulty.append(any(ending.looms_at(week.monday * DAY_S) for ending in endings))
            self.values["forest"].append(week.ranking.forest if week.ranking else None)
            for method in METHODS:
                found = week.indication(method)
                value = found.value if found else None
                if found and value is not None and method in _WITH_UNITS:
                    value /= found.threshold or 1
                self.values[method].append(value)
            for severity, tickets in episodes.items():
                self.severities[severity].append(open_during(tickets, week.monday, week.monday + 6))

    def rows(self) -> Iterator[ConfusionRow]:
        faulty = np.array(self.faulty, bool)
        for severity, alarmed in self.severities.items():
            yield ConfusionRow(POLICY, severity, Confusion.of(np.array(alarmed, bool), faulty))
        for name, known in self.values.items():
            values = np.array(known, float)
            if not np.isnan(values).all():
                for threshold in _MULTIPLES if name in _WITH_UNITS else _SHARES:
                    yield ConfusionRow(name, threshold, Confusion.of(values > threshold, faulty))
