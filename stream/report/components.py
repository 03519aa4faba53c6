"""Each component's story, and the order in which they need attention."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import fmean

from bearingwatch.models.series.timegrid import DAY_S

from ..engine.farm.assessment import Assessment
from ..events import SEVERITIES, Alarm
from ..offline.replay import Replay
from ..offline.weekly import Key, Week, by_week
from ..scada.files.work_orders import WorkOrder

_OF_THE_BEARING = ("bearing", "overheat")


@dataclass(slots=True)
class Story:
    """One episode's events, in time order."""

    events: list[Alarm] = field(default_factory=list)

    @property
    def kind(self) -> str:
        return self.events[0].data.kind

    @property
    def severity(self) -> str:
        return self.events[-1].data.severity

    @property
    def label(self) -> str:
        return "blind" if self.kind == "model" and self.is_ticket else f"{self.kind} {self.severity}"

    @property
    def is_open(self) -> bool:
        return self.events[-1].change != "cleared"

    @property
    def is_ticket(self) -> bool:
        return self.severity != "watch"

    def phases(self, last_day: int) -> list[tuple[int, int, str]]:
        """The first day, last day and severity between each event and the next."""
        days = [event.time_s // DAY_S for event in self.events] + [last_day]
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
        return max(stories, key=lambda story: SEVERITIES.index(story.events[-1].data.severity), default=None)

    @property
    def blind(self) -> bool:
        return bool(self.days) and self.days[-1].blind

    @property
    def tickets(self) -> int:
        return sum(story.is_ticket for story in self.of_bearing)

    @property
    def excess_k(self) -> float | None:
        """Over the judged days of its last two weeks. While it is blind, they would pass for today's."""
        if self.blind:
            return None
        recent = [day.excess_k for day in self.days[-14:] if day.excess_k is not None]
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
        judged = sum(day.residual_k is not None for day in self.days)
        running = judged + sum(day.abstained for day in self.days)
        return judged / running if running else None

    @property
    def urgency(self) -> tuple[float, ...]:
        level = 1 + SEVERITIES.index(self.worst_open.events[-1].data.severity) if self.worst_open else 0
        # As on the fleet dashboard, these two come between a bearing's ticket and its watch.
        if level < 2 and self.blind:
            return -1.75, 0
        if level < 2 and any(story.is_open and story.is_ticket for story in self.others):
            return -1.5, -(self.excess_k or 0)
        return -level, -(self.size_k or self.excess_k or 0)


def ranked_components(result: Replay, orders: Sequence[WorkOrder]) -> list[Dossier]:
    weeks = by_week(result.assessments)
    stories: dict[Key, dict[str, Story]] = {}
    for alarm in result.alarms:
        key = alarm.data.farm, alarm.data.turbine, alarm.data.component
        stories.setdefault(key, {}).setdefault(alarm.data.alarm_id, Story()).events.append(alarm)
    keys = sorted({*weeks, *stories})
    several_farms, several_parts = (len({key[part] for key in keys}) > 1 for part in (0, 2))
    components = [
        Dossier(
            key,
            (f"{key[0]}/" if several_farms else "")
            + key[1]
            + (f" {key[2].replace('_', ' ')}" * several_parts),
            weeks.get(key, []),
            [day for week in weeks.get(key, []) for day in week.days],
            list(stories.get(key, {}).values()),
            [order for order in orders if (order.farm, order.turbine, order.component) == key],
        )
        for key in keys
    ]
    return sorted(components, key=lambda component: component.urgency)
