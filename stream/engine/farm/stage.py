"""The farm stage: collects each day's summaries, and closes the day once the farm has reported it."""

from collections.abc import Iterable, Mapping, Sequence

from bearingwatch.models.series.timegrid import NEVER

from ..catalog import Catalog
from ..records import DaySummary, FarmInput, FieldReport, GraceOver
from .judging import FarmOutput, Judge
from .state import FarmState, Member

# A turbine that is further ahead of its farm has its oldest days judged alone. This bounds the state.
MAX_WAITING_DAYS = 800


def step(catalog: Catalog, farm: str, state: FarmState, batch: Iterable[FarmInput]) -> FarmOutput:
    """Advance `state` by one farm's messages, in their order of arrival."""
    run = _Run(catalog.rosters.get(farm, set()), Judge(catalog, farm, state, FarmOutput()))
    for message in batch:
        if isinstance(message, GraceOver):
            run.close_through(message.day)
            run.judge.review()
        elif isinstance(message, FieldReport):
            run.report(message)
        else:
            run.receive(message)
    return run.judge.output


def only_queues(catalog: Catalog, farm: str, state: FarmState, batch: Sequence[FarmInput]) -> bool:
    """Whether `step` is sure to leave all of these waiting, and so to look into no logbook."""
    members, reported = state.members, dict[str, int]()
    for message in batch:
        if not isinstance(message, DaySummary) or not (member := members.get(message.turbine)):
            return False
        is_next = message.day > max(reported.get(message.turbine, member.reported_day), state.closed_day)
        if not is_next or len(member.waiting) + len(batch) > MAX_WAITING_DAYS:
            return False
        reported[message.turbine] = message.day
    others = _reported(catalog.rosters.get(farm, set()) - reported.keys(), members)
    return any(day <= state.closed_day for day in others.values())


def _reported(roster: set[str], members: Mapping[str, Member]) -> dict[str, int]:
    """The last day of each turbine that a farm's day waits for."""
    present = (name for name in roster if name not in members or not members[name].is_retired)
    return {name: members[name].reported_day if name in members else NEVER for name in present}


class _Run:
    def __init__(self, roster: set[str], judge: Judge) -> None:
        self.roster, self.judge, self.state = roster, judge, judge.state
        self.awaited: set[str] = set()
        self.close_through(self.state.closed_day)

    def receive(self, summary: DaySummary) -> None:
        member = self._member(summary.turbine)
        if member.retired_day is not None and summary.day <= member.retired_day:
            return
        if summary.day <= member.reported_day:
            self._amend(member, summary)
            return
        member.reported_day = summary.day
        if summary.day <= self.state.closed_day:
            self.judge.alone(summary)
            return
        member.waiting.append(summary)
        if len(member.waiting) > MAX_WAITING_DAYS:
            self.judge.alone(self._take(member))
            self._apply_reports(member)
        self.awaited.discard(summary.turbine)
        if not self.awaited:
            self.close_through(self.state.closed_day if self.roster else summary.day)

    def _amend(self, member: Member, summary: DaySummary) -> None:
        """It is mostly a repeat, as the outbox delivers at least once."""
        judged_day = max([self.state.closed_day, *(book.standing.day for book in member.logbooks.values())])
        if summary.day <= judged_day:
            self.judge.amend(summary)
            return
        for at, waiting in enumerate(member.waiting):
            if isinstance(waiting, DaySummary) and waiting.day >= summary.day:
                if waiting.day > summary.day:
                    member.waiting.insert(at, summary)
                elif summary.rescored or summary.readings >= waiting.readings:
                    member.waiting[at] = summary
                return

    def report(self, report: FieldReport) -> None:
        """It takes effect after the days that came before it, or these would open its episode again."""
        member = self._member(report.event.turbine)
        if report.is_new_to(member.maintenance_seen):
            member.waiting.append(report)
            self._apply_reports(member)
            if member.is_retired:
                self.close_through(self.state.closed_day)

    def close_through(self, day: int) -> None:
        """Close the days up to `day`, and any later ones that every turbine has reported or passed."""
        members = self.state.members
        reported = _reported(self.roster, members)
        day = max(day, self.state.closed_day, min(reported.values(), default=NEVER))
        self.awaited = {name for name, last_day in reported.items() if last_day <= day}
        if day == self.state.closed_day:
            return
        self.state.closed_day = day
        due: dict[int, list[Member]] = {}
        for _, member in sorted(members.items()):
            for waiting in member.waiting:
                if isinstance(waiting, DaySummary) and waiting.day <= day:
                    due.setdefault(waiting.day, []).append(member)
        for each_day, reporters in sorted(due.items()):
            self.judge.together(each_day, [self._take(member) for member in reporters])
            for member in reporters:
                self._apply_reports(member)

    def _member(self, turbine: str) -> Member:
        self.judge.output.changed.add(turbine)
        return self.state.members.get(turbine) or self.state.members.setdefault(turbine, Member())

    @staticmethod
    def _take(member: Member) -> DaySummary:
        summary = member.waiting.pop(0)
        assert isinstance(summary, DaySummary), "a report never stays at the head of the queue"
        return summary

    def _apply_reports(self, member: Member) -> None:
        while member.waiting and isinstance(event := member.waiting[0], FieldReport):
            del member.waiting[0]
            if event.event.kind == "retired":
                self.judge.retire(event)
            else:
                self.judge.maintain(event)
