"""Each component's story, and the order in which they need attention."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from statistics import fmean

from bearingwatch.models.series.timegrid import DAY_S, NEVER

from ..engine.farm.assessment import Assessment
from ..events import SEVERITIES, Alarm, Severity
from ..offline.replay import Replay
from ..offline.weekly import Key, Week, by_week
from ..scada.files.work_orders import WorkOrder

_OF_THE_BEARING = ("bearing", "overheat")


@dataclass(eq=False)
class Story:
    """One episode's events, in time order, with the one that clears it last."""

    events: list[Alarm]

    @property
    def kind(self) -> str:
        return self.events[0].data.kind

    @property
    def severity(self) -> Severity:
        return self.events[-1].data.severity

    @property
    def label(self) -> str:
        return "blind" if self.kind == "model" and self.is_ticket else f"{self.kind} {self.severity}"

    @property
    def is_open(self) -> bool:
        return self.cleared_day is None

    @property
    def is_ticket(self) -> bool:
        return self.severity != "watch"

    @property
    def last_finding(self) -> Alarm:
        return next((event for event in reversed(self.events) if event.change != "cleared"), self.events[0])

    @cached_property
    def onset_day(self) -> int:
        return int(datetime.fromisoformat(self.events[0].data.onset).timestamp()) // DAY_S

    @cached_property
    def first_day(self) -> int:
        return self.events[0].time_s // DAY_S

    @property
    def raised_day(self) -> int | None:
        """When it became a ticket, or a watch that stayed one was raised. Kafka may have lost that event."""
        found = (event for event in self.events if (event.data.severity != "watch") == self.is_ticket)
        return next((event.time_s // DAY_S for event in found if event.change != "cleared"), None)

    @cached_property
    def cleared_day(self) -> int | None:
        return self.events[-1].time_s // DAY_S if self.events[-1].change == "cleared" else None

    def covers(self, day: int) -> bool:
        """From its onset to its end."""
        return self.onset_day <= day and (self.cleared_day is None or day <= self.cleared_day)

    def phases(self, last_day: int) -> list[tuple[int, int, str]]:
        """The first day, last day and severity between each event and the next."""
        last_day = last_day if self.cleared_day is None else self.cleared_day
        days = [min(event.time_s // DAY_S, last_day) for event in self.events] + [last_day]
        return [
            (days[n], days[n + 1], event.data.severity)
            for n, event in enumerate(self.events)
            if event.change != "cleared"
        ]


@dataclass(slots=True, eq=False)
class Dossier:
    key: Key
    name: str
    weeks: list[Week]
    days: list[Assessment]
    stories: list[Story]
    orders: list[WorkOrder]

    @property
    def of_bearing(self) -> list[Story]:
        return [story for story in self.stories if story.kind in _OF_THE_BEARING]

    @property
    def others(self) -> list[Story]:
        return [story for story in self.stories if story.kind not in _OF_THE_BEARING]

    @property
    def worst_open(self) -> Story | None:
        stories = (story for story in self.of_bearing if story.is_open)
        return max(stories, key=lambda story: SEVERITIES.index(story.severity), default=None)

    @property
    def blind(self) -> bool:
        return bool(self.days) and self.days[-1].blind

    @property
    def tickets(self) -> list[Story]:
        return [story for story in self.of_bearing if story.is_ticket]

    @property
    def sound_days(self) -> list[Assessment]:
        """Those that were judged, outside its tickets."""
        tickets, judged = self.tickets, (day for day in self.days if day.residual_k is not None)
        return [day for day in judged if not any(story.covers(day.day) for story in tickets)]

    @property
    def last_judged_day(self) -> int | None:
        return next((day.day for day in reversed(self.days) if day.residual_k is not None), None)

    @property
    def replaced_day(self) -> int | None:
        """The work orders may go on beyond the data. One that took effect there has left an event."""
        ends = [story.events[-1].time_s // DAY_S for story in self.stories]
        last_day = max(ends + [day.day for day in self.days[-1:]], default=NEVER)
        days = (order.time_s // DAY_S for order in self.orders if order.replaced)
        return max((day for day in days if day <= last_day), default=None)

    @property
    def needs_a_visit(self) -> bool:
        """For its sensors or its feed."""
        return self.blind or any(story.is_open and story.is_ticket for story in self.others)

    @property
    def excess_k(self) -> float | None:
        """Over the judged days of its last two weeks. While it is blind, they would pass for today's."""
        if self.blind:
            return None
        replaced_day = self.replaced_day or NEVER
        days = (day for day in self.days[-14:] if day.day > replaced_day or self.worst_open)
        recent = [day.excess_k for day in days if day.excess_k is not None]
        return fmean(recent) if recent else None

    @property
    def days_left(self) -> tuple[float, float, float] | None:
        forecast = self.days[-1].forecast if self.days and self.worst_open else None
        return forecast.days if forecast else None

    @property
    def size_k(self) -> float | None:
        return self.days[-1].size_k if self.days and self.worst_open else None

    @property
    def judged_share(self) -> float | None:
        """A live installation's oldest days have no indications, and only the judged ones are left."""
        judged = sum(day.residual_k is not None for day in self.days if day.indications)
        running = judged + sum(day.abstained for day in self.days)
        return judged / running if running else None

    @property
    def urgency(self) -> tuple[float, ...]:
        level = 1 + SEVERITIES.index(self.worst_open.severity) if self.worst_open else 0
        # As on the fleet dashboard, these two come between a bearing's ticket and its watch.
        if level < 2 and self.blind:
            return -1.75, 0
        if level < 2 and self.needs_a_visit:
            return -1.5, -(self.excess_k or 0)
        return -level, -(self.size_k or self.excess_k or 0)


def ranked_components(result: Replay, orders: Sequence[WorkOrder]) -> list[Dossier]:
    weeks = by_week(result.assessments)
    episodes: dict[Key, dict[str, list[Alarm]]] = {}
    # A report from the field clears an episode at its own date, which may be before the last escalation.
    for alarm in sorted(result.alarms, key=lambda alarm: alarm.change == "cleared"):
        key = alarm.data.farm, alarm.data.turbine, alarm.data.component
        episodes.setdefault(key, {}).setdefault(alarm.data.alarm_id, []).append(alarm)
    heard = (
        (*turbine, component) for turbine, state in result.turbines.items() for component in state.guards
    )
    keys = sorted({*weeks, *episodes, *heard})
    several_farms, several_parts = (len({key[part] for key in keys}) > 1 for part in (0, 2))
    components = [
        Dossier(
            key,
            (f"{key[0]}/" if several_farms else "")
            + key[1]
            + (f" {key[2].replace('_', ' ')}" * several_parts),
            weeks.get(key, []),
            [day for week in weeks.get(key, []) for day in week.days],
            [Story(events) for events in episodes.get(key, {}).values()],
            [order for order in orders if (order.farm, order.turbine, order.component) == key],
        )
        for key in keys
    ]
    return sorted(components, key=lambda component: component.urgency)
