"""An episode is one ticket: raised, perhaps escalated, then cleared, under one alarm id."""

import hashlib
import re
from typing import Literal, NamedTuple
from urllib.parse import quote

import msgspec

from bearingwatch.models.series.signals import TurbineId
from bearingwatch.models.series.timegrid import DAY_S, NEVER, SLOT_S, as_text

from ...events import Alarm, AlarmData, Change, Evidence, HeatPattern, Kind, Maintenance, Prognosis, Severity

# SAP PM's item text.
MAX_TITLE = 40
_REMEMBERED_IDS = 32


class Told(msgspec.Struct, frozen=True, array_like=True):
    """What the planner last heard of a forecast."""

    day: int
    days: tuple[float, ...]  # left after that day, as percentiles. None were given if it is empty
    pattern: HeatPattern | None


class Episode(msgspec.Struct):
    alarm_id: str
    kind: Kind
    severity: Severity
    onset_s: int
    model_version: str
    changed_s: int  # when it was raised, or last escalated
    acknowledged: bool = False
    # What gave it its severity, by the names that its events have under `evidence`.
    causes: tuple[str, ...] = ()
    # An event has said that the forecast is inside the planning horizon.
    due: bool = False
    told: Told | None = None
    # When it became a ticket, or for a watch when it was raised. Format 1 did not record that.
    raised_s: int | None = None

    def rise_to(self, severity: Severity, time_s: int) -> None:
        if self.severity == "watch" != severity:
            self.raised_s = time_s
        self.severity, self.changed_s = severity, time_s


class Episodes(msgspec.Struct):
    """One component's in the farm stage. They only move forward: what was sent cannot be unsent."""

    open: dict[Kind, Episode] = {}
    alarm_ids: tuple[str, ...] = ()  # of the last ones, open or not
    # By kind, the last day that is done with: one was cleared on it, or the field has reported since.
    settled_days: dict[Kind, int] = {}

    def may_change(self, kind: Kind, day: int) -> bool:
        """Whether a day that is judged anew comes after all that was sent about this kind."""
        episode = self.open.get(kind)
        return day > self.settled_days.get(kind, NEVER) and not (episode and end_of(day) < episode.changed_s)

    def add(self, episode: Episode) -> Episode:
        self.open[episode.kind] = episode
        still_open = (each.alarm_id for each in self.open.values())
        self.alarm_ids = tuple(dict.fromkeys((*remembering(self.alarm_ids, episode), *still_open)))
        return episode

    @property
    def has_ticket(self) -> bool:
        return "bearing" in self.open and self.open["bearing"].severity != "watch"


def remembering(alarm_ids: tuple[str, ...], episode: Episode) -> tuple[str, ...]:
    """A replacement may name a ticket that was closed months before."""
    return (*alarm_ids, episode.alarm_id)[-_REMEMBERED_IDS:]


class Wording(NamedTuple):
    state: str  # ends the title
    description: str
    action: str


class Subject(msgspec.Struct, frozen=True):
    """The component that an episode is about."""

    turbine: TurbineId
    component: str
    model_version: str
    asset: dict[str, str | int]

    @property
    def part(self) -> str:
        return self.component.replace("_", " ")

    def open(self, kind: Kind, severity: Severity, onset_s: int, raised_s: int, cause: str = "") -> Episode:
        alarm_id = _derive_id(*self.turbine, self.component, kind, raised_s, cause)
        return Episode(alarm_id, kind, severity, onset_s, self.model_version, raised_s, raised_s=raised_s)

    def answer(self, episode: Episode, report: Maintenance) -> Alarm | None:
        """The event that clears the episode, if the report does so. An acknowledgement only marks it.

        A report is about the episode that it names, or else about the bearing's own.
        """
        if report.kind == "retired":
            why = f"{self.turbine} was retired on {as_text(report.time_s)[:10]}, and is no longer watched."
            action = "This does not mean that the fault was repaired. Close the ticket if no work is needed."
            wording = Wording("retired", f"{why} {report.note}".strip(), action)
            return self.event("cleared", episode, report.time_s, wording, {})
        named, of_bearing = report.alarm_id == episode.alarm_id, episode.kind in ("bearing", "overheat")
        about = of_bearing if report.kind == "bearing_replaced" or report.alarm_id is None else named
        if not about or report.time_s < episode.onset_s:
            return None
        if report.kind == "acknowledged":
            episode.acknowledged = True
            return None
        if report.kind == "no_fault_found" and report.time_s // DAY_S < episode.changed_s // DAY_S:
            return None  # it has got worse since that inspection
        state, done = (
            ("replaced", "was replaced")
            if report.kind == "bearing_replaced"
            else ("found sound", "was inspected, and no fault was found")
        )
        description = (
            f"The {self.part} of {self.turbine} {done} on {as_text(report.time_s)[:10]}. {report.note}"
        )
        return self.event(
            "cleared", episode, report.time_s, Wording(state, description.strip(), "Close the ticket."), {}
        )

    def event(
        self,
        change: Change | Literal["updated"],
        episode: Episode,
        time_s: int,
        wording: Wording,
        evidence: dict[str, Evidence],
        prognosis: Prognosis | None = None,
        pattern: HeatPattern | None = None,
    ) -> Alarm:
        return Alarm(
            id=_derive_id(episode.alarm_id, change, episode.severity, time_s),
            source=f"/bearingwatch/farms/{quote(self.turbine.farm, safe='')}",
            type=f"bearingwatch.alarm.{change}",
            subject=self.turbine.turbine,
            time=as_text(time_s),
            data=AlarmData(
                episode.alarm_id,
                *self.turbine,
                component=self.component,
                kind=episode.kind,
                severity=episode.severity,
                onset=as_text(episode.onset_s),
                model_version=self.model_version,
                title=self._title(wording.state),
                description=wording.description,
                recommended_action=wording.action,
                evidence=evidence,
                prognosis=prognosis,
                asset=self.asset,
                heat_pattern=pattern,
            ),
        )

    def _title(self, state: str) -> str:
        """The turbine and the part give way to the state: a ticket has fields for both."""
        room = MAX_TITLE - len(state) - 1
        part = _shorten(self.part, room - 1 - min(len(self.turbine.turbine), 10))
        return f"{_shorten(self.turbine.turbine, room - 1 - len(part))} {part} {state}"


def end_of(day: int) -> int:
    """The time of a decision on a whole day: its last slot."""
    return (day + 1) * DAY_S - SLOT_S


def _shorten(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 1] + "~"


def could_be_an_id(text: str) -> bool:
    return re.fullmatch("[0-9a-f]{20}", text) is not None


def _derive_id(*parts: str | int) -> str:
    return hashlib.sha256(msgspec.json.encode(parts)).hexdigest()[:20]
