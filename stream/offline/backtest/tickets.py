"""The tickets that the policy, or one method alone, would open on a component's assessed days."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import msgspec

from bearingwatch.models.detectors import METHODS
from bearingwatch.models.evaluation import Ticket
from bearingwatch.models.series.signals import TurbineId
from bearingwatch.models.series.timegrid import DAY_S

from ...engine.alarms import bearing
from ...engine.alarms.episodes import Episodes, end_of
from ...engine.catalog import Catalog
from ...engine.farm.assessment import Assessment
from ...events import Alarm, Maintenance

POLICY = "policy"
DECIDERS = (POLICY, *METHODS)


@dataclass(frozen=True, slots=True)
class Decider:
    """One method as the only one trusted, with the policy's own hysteresis."""

    catalog: Catalog
    method: str

    def tickets(self, days: Sequence[Assessment], reports: Sequence[Maintenance] = ()) -> list[Ticket]:
        if not any(self.method in day.indications for day in days):
            return []
        settings = msgspec.structs.replace(self.catalog.config.alarms, warn_on=(self.method,))
        subject = self.catalog.subject(TurbineId(days[0].farm, days[0].turbine), days[0].component, "")
        episodes, alarms, pending = Episodes(), [], list(reports)
        for day in days:
            while pending and pending[0].time_s < (day.day + 1) * DAY_S:
                report, episode = pending.pop(0), episodes.open.get("bearing")
                if episode and (cleared := subject.answer(episode, report)):
                    alarms.append(cleared)
                    episodes.open.clear()
            # Alone, it has none to take over from it.
            alone = {name: found for name, found in day.indications.items() if name == self.method}
            if alarm := bearing.judge(
                settings, subject, episodes, msgspec.structs.replace(day, indications=alone)
            ):
                alarms.append(alarm)
        return tickets_of(alarms)


def tickets_of(alarms: Sequence[Alarm], severities: Sequence[str] = ("warning", "critical")) -> list[Ticket]:
    """From one component's events, in time order."""
    opened: dict[str, int] = {}
    closed: dict[str, int] = {}
    for alarm in alarms:
        if alarm.data.kind == "bearing" and alarm.data.severity in severities:
            (closed if alarm.change == "cleared" else opened).setdefault(alarm.data.alarm_id, alarm.time_s)
    return [Ticket(time_s, closed.get(alarm_id, math.inf)) for alarm_id, time_s in opened.items()]


def open_during(tickets: Sequence[Ticket], first_day: int, last_day: int) -> bool:
    return any(t.opened_s <= end_of(last_day) and t.closed_s >= first_day * DAY_S for t in tickets)
