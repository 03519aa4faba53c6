"""Works out which days a stage has judged or changed, and gives their slips."""

import copy
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import msgspec

from bearingwatch.models.series.signals import TurbineId
from bearingwatch.models.series.timegrid import DAY_S, NEVER

from ..config import Alarms
from ..engine.farm import evidence
from ..engine.farm.deciding import KINDS
from ..engine.farm.judging import FarmOutput
from ..engine.farm.ledger import PAGE_DAYS, oldest_kept, page_of
from ..engine.farm.state import FarmState, Logbook
from ..engine.records import DaySummary, FarmInput, FieldReport, GraceOver
from ..engine.turbine.state import TurbineState
from ..events import Alarm, Kind, Severity
from .daily_figures import Place, Slip, episode_slip, evidence_slip, outlook_slip


class FarmDiary:
    """Made before one step of a farm, and read after it."""

    def __init__(self, farm: str, state: FarmState, batch: Sequence[FarmInput]) -> None:
        self._farm, self._state = farm, state
        self._before = {
            place: (book.standing.day, {kind: each.severity for kind, each in book.episodes.open.items()})
            for place, book in self._books(state.members)
        }
        self._edited = dict(state.edited)
        self._late = {late: self._entry(*late) for late in _late_days(state, batch)}
        self._reports = [*_waiting_reports(state), *(m for m in batch if isinstance(m, FieldReport))]

    def slips(self, output: FarmOutput, settings: Alarms, oldest_day: int) -> Iterator[Slip]:
        """Of two slips for one day and subject, the later stands. None is from before `oldest_day`."""
        first_days: dict[Place, int] = {}
        for today in output.assessments:
            place = Place(self._farm, today.turbine, today.component)
            first_days.setdefault(place, today.day)
            if today.day >= oldest_day:
                yield evidence_slip(place, today.day, today)
                yield outlook_slip(place, today)
        for component, since_day in self._revisions().items():
            yield from self._revised(component, max(since_day, oldest_day), settings)

        events = defaultdict[tuple[Place, Kind], list[Alarm]](list)
        for alarm in output.alarms:
            events[Place(self._farm, alarm.data.turbine, alarm.data.component), alarm.data.kind].append(alarm)
        for place, book in self._books(output.changed):
            last_day, severities = self._before.get(place, (first_days.get(place, NEVER) - 1, {}))
            days = range(max(last_day + 1, oldest_day), book.standing.day + 1)
            for kind in KINDS:
                levels = dict.fromkeys(days, severities.get(kind))
                levels |= _levels(events.get((place, kind), ()), oldest_day, book.standing.day)
                yield from (episode_slip(place, day, kind, severity) for day, severity in levels.items())

    def _books(self, turbines: Iterable[str]) -> Iterator[tuple[Place, Logbook]]:
        for turbine in turbines:
            for component, book in self._state.members[turbine].logbooks.items():
                yield Place(self._farm, turbine, component), book

    def _entry(self, turbine: str, component: str, day: int) -> bytes | None:
        book = (member := self._state.members.get(turbine)) and member.logbooks.get(component)
        page = book.ledger.pages.get(page_of(day)) if book else None
        return page.entries.get(day) if page else None

    def _revisions(self) -> dict[str, int]:
        """By component, the first changed day. An edit that the engine has put off is put off here too."""
        # Most late summaries are repeats, as in a rebuild, and leave their ledger as it was.
        edits = [late[1:] for late, entry in self._late.items() if self._entry(*late) != entry]
        edited, waiting = dict(self._edited), [*_waiting_reports(self._state)]
        for event in (report.event for report in self._reports if report not in waiting):
            if event.kind in ("bearing_replaced", "no_fault_found"):
                edits.append((event.component, event.time_s // DAY_S))
        for component, day in edits:
            edited[component] = min(day, edited.get(component, day))
        return {name: day for name, day in edited.items() if day < self._state.edited.get(name, day + 1)}

    def _revised(self, component: str, since_day: int, settings: Alarms) -> Iterator[Slip]:
        """The engine does not tell what it finds on judging a day anew, so a copy is judged once more."""
        books = {name: _copied(book) for name, book in self._state.logbooks(component).items()}
        # Further back, some of the neighbours' ledgers have ended.
        since_day = max(since_day, oldest_kept(max(self._state.consensus.get(component, {}), default=NEVER)))
        for day, judged in evidence.refold(settings, books, since_day):
            for name, finding in judged.findings.items() if day >= since_day else ():
                yield evidence_slip(Place(self._farm, name, component), day, finding)
        for name, book in books.items():
            if book.latest and book.latest.day >= since_day:
                yield outlook_slip(Place(self._farm, name, component), book.latest)


def stretches(batch: Iterable[FarmInput]) -> Iterator[list[FarmInput]]:
    """Parts that are short enough for the ledgers to hold a part's corrected days at its end."""
    part, days = list[FarmInput](), set[int]()
    for message in batch:
        days.add(message.day)
        if len(days) > PAGE_DAYS // 2:
            yield part
            part, days = [], {message.day}
        part.append(message)
    yield part


def overheat_slips(turbine: TurbineId, state: TurbineState, oldest_day: int) -> Iterator[Slip]:
    """The days on which an overheat episode was open. The state remembers these, so they need no storing."""
    for component, guard in state.guards.copy().items():
        spans_s = [(span.since_s + DAY_S, span.until_s) for span in guard.overheat.spans]
        if episode := guard.overheat.episode:
            spans_s.append((episode.changed_s, state.clock_s))
        for since_s, until_s in spans_s:
            last_s = max(since_s, min(until_s, state.clock_s))
            for day in range(max(since_s // DAY_S, oldest_day), last_s // DAY_S + 1):
                yield episode_slip(Place(*turbine, component), day, "overheat", "critical")


def _levels(events: Iterable[Alarm], oldest_day: int, last_day: int) -> dict[int, Severity | None]:
    """An event holds from its own day on, which is in the past if a late day or a report caused it."""
    return {
        day: None if alarm.change == "cleared" else alarm.data.severity
        for alarm in events
        for day in range(max(alarm.time_s // DAY_S, oldest_day), last_day + 1)
    }


def _late_days(state: FarmState, batch: Iterable[FarmInput]) -> Iterator[tuple[str, str, int]]:
    """The turbines, components and days of the summaries that may be for a day which has been judged."""
    closed_day = state.closed_day
    reported = {name: member.reported_day for name, member in state.members.items()}
    for message in batch:
        if isinstance(message, GraceOver):
            closed_day = max(closed_day, message.day)
        elif isinstance(message, DaySummary):
            if message.day <= max(closed_day, reported.get(message.turbine, NEVER)):
                yield from ((message.turbine, component, message.day) for component in message.components)
            reported[message.turbine] = max(message.day, reported.get(message.turbine, NEVER))


def _waiting_reports(state: FarmState) -> Iterator[FieldReport]:
    return (
        each for member in state.members.values() for each in member.waiting if isinstance(each, FieldReport)
    )


def _copied(book: Logbook) -> Logbook:
    """As far as `evidence.refold` changes it: that gives it a new standing, and its pages new openings."""
    pages = {first: copy.copy(page) for first, page in book.ledger.pages.items()}
    return msgspec.structs.replace(book, ledger=msgspec.structs.replace(book.ledger, pages=pages))
