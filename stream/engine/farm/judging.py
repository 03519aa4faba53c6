"""Enters a farm's days and reports in the ledgers, and takes the evidence on to the episodes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import msgspec

from bearingwatch.models.detectors import fleet
from bearingwatch.models.prognosis.track import Track, energy_gwh
from bearingwatch.models.series.sensors import SensorFault
from bearingwatch.models.series.signals import TurbineId
from bearingwatch.models.series.timegrid import DAY_S, NEVER, monday_of

from ...events import Alarm, Maintenance
from ..alarms import model, reports
from ..catalog import Catalog
from ..records import DaySummary, FieldReport
from . import evidence, ranking
from .assessment import Assessment
from .deciding import KINDS, Deciding, farm_trend
from .hearing import DayFinding
from .ledger import Mark, oldest_kept
from .standing import Standing
from .state import FarmState, Logbook


@dataclass(slots=True)
class FarmOutput:
    alarms: list[Alarm] = field(default_factory=list)
    updates: list[Alarm] = field(default_factory=list)  # of tickets whose forecast has moved
    assessments: list[Assessment] = field(default_factory=list)
    unknown_reports: list[Maintenance] = field(default_factory=list)  # their `alarm_id` is no episode's
    changed: set[str] = field(default_factory=set)  # turbines whose `Member` changed


@dataclass(frozen=True, slots=True)
class Judge:
    catalog: Catalog
    farm: str
    state: FarmState
    output: FarmOutput

    def together(self, day: int, summaries: Sequence[DaySummary]) -> None:
        """Days come in order, each once."""
        state = self.state
        if state.unranked_week not in (None, monday_of(day)):
            self._rank({})
        state.unranked_week = monday_of(day)
        findings: dict[str, dict[str, DayFinding]] = {}
        for component in sorted({name for summary in summaries for name in summary.components}):
            self._refold(component)
            present = {each.turbine: each for each in summaries if component in each.components}
            books = {name: self._enter(summary, component) for name, summary in present.items()}
            records = {name: summary.components[component].record for name, summary in present.items()}
            findings[component], consensus = evidence.judge_day(self.catalog.config.alarms, books, records)
            said = state.consensus.setdefault(component, {})
            said[day] = consensus
            while (oldest := next(iter(said))) < oldest_kept(day):
                del said[oldest]
            for name, summary in present.items():
                self._remember_hours(summary, component, findings[component][name].sensor_faults)
        if day == monday_of(day) + 6:
            self._rank(findings)
        for component, found in findings.items():
            decider = self._decider(component, day)
            for summary in summaries:
                if summary.turbine in found:
                    self._decide(decider, summary, found[summary.turbine])

    def alone(self, summary: DaySummary) -> None:
        """A turbine's next day, which its farm has closed without it or is far from closing."""
        for component in summary.components:
            self._judge_alone(summary, component)

    def amend(self, summary: DaySummary) -> None:
        """A day from before the turbine's last: a repeat, a correction, or one that was missing."""
        for component, today in summary.components.items():
            book = self.state.members[summary.turbine].logbooks.get(component)
            if book is None or summary.day > book.standing.day:
                self._judge_alone(summary, component)
            elif book.takes(today, summary.rescored) and book.ledger.enter(today, book.standing):
                book.track.set_energy(summary.day, energy_gwh(summary.hourly("power")))
                self._remember_hours(summary, component, today.record.faults)
                self._edited(component, summary.day)
                if self._oldest_editable(component) <= summary.day <= self.state.closed_day:
                    self.state.revised[component] = min(
                        summary.day, self.state.revised.get(component, summary.day)
                    )
                else:  # no neighbour has that day, so there is nothing to wait for
                    self._judge_anew(component, {summary.turbine: book}, summary.day, summary.day)

    def review(self) -> None:
        """Decide on the days that have come late, without waiting for the farm's next day."""
        for component in sorted(self.state.revised):
            self._refold(component)

    def retire(self, report: FieldReport) -> None:
        event = report.event
        member, turbine = self.state.members[event.turbine], TurbineId(self.farm, event.turbine)
        for component, book in member.logbooks.items():
            subject = self.catalog.subject(turbine, component, book.model_version)
            self.output.alarms += filter(
                None, (subject.answer(each, event) for each in book.episodes.open.values())
            )
        member.logbooks, member.retired_day = {}, report.day
        self.output.changed.add(event.turbine)

    def maintain(self, report: FieldReport) -> None:
        event, turbine = report.event, TurbineId(report.farm, report.event.turbine)
        self.output.changed.add(event.turbine)
        book = self.state.members[event.turbine].logbooks.get(event.component)
        if event.alarm_id and not (
            report.names_overheat or (book and event.alarm_id in book.episodes.alarm_ids)
        ):
            self.output.unknown_reports += [] if report.reached else [event]
            return
        if book is None:
            return
        subject = self.catalog.subject(turbine, event.component, book.model_version)
        trained_s = self.catalog.trained_until_s(turbine, event.component)
        kind, alarms = reports.answer(subject, book.episodes, event, trained_s)
        self.output.alarms += alarms
        for settled in KINDS if kind else [alarm.data.kind for alarm in alarms]:
            book.episodes.settled_days[settled] = max(book.standing.day, report.day - 1)
        if kind:
            self._mark(book, event.component, Mark(event.time_s // DAY_S, kind, report.day))
            self.output.alarms += model.after_report(subject, book, event.time_s)

    def _mark(self, book: Logbook, component: str, mark: Mark) -> None:
        """At its own date, as far as the ledger has room for that."""
        first_day = max(
            book.ledger.first_day(book.model_version) or book.standing.day, self._oldest_editable(component)
        )
        mark = msgspec.structs.replace(mark, day=min(max(mark.day, first_day), book.standing.day))
        book.ledger.mark(mark, book.standing)
        if mark.day < book.standing.day:
            self._edited(component, mark.day)
            self._refold(component)
        else:
            book.standing = book.standing.after(mark)
        if mark.kind == "bearing_replaced":
            book.hours, book.ranks, book.ranking, book.latest, book.track = {}, {}, None, None, Track()

    def _oldest_editable(self, component: str) -> int:
        """By the last day that was judged: `closed_day` is ahead of that while a backlog closes."""
        return oldest_kept(max(self.state.consensus.get(component, {}), default=NEVER))

    def _edited(self, component: str, day: int) -> None:
        """The refold waits for the next closed day, so that a backlog costs one and not one a day."""
        if day <= self.state.closed_day:
            self.state.edited[component] = min(day, self.state.edited.get(component, day))

    def _refold(self, component: str) -> None:
        if (day := self.state.edited.pop(component, None)) is None:
            return
        since_day = max(day, self._oldest_editable(component))
        self._judge_anew(
            component, self.state.logbooks(component), since_day, self.state.revised.pop(component, None)
        )

    def _judge_anew(
        self, component: str, books: dict[str, Logbook], since_day: int, revised_day: int | None
    ) -> None:
        """Episodes are decided again from `revised_day` on, if there is one."""
        last_days, said = {name: book.standing.day for name, book in books.items()}, self.state.consensus
        whole_farm = len(books) == len(self.state.logbooks(component))
        for day, (findings, consensus) in evidence.refold(self.catalog.config.alarms, books, since_day):
            if whole_farm and day >= self._oldest_editable(component):
                said[component] = dict(sorted((said.get(component, {}) | {day: consensus}).items()))
            if revised_day is not None and day >= revised_day:
                decider = self._decider(component, day)
                for name, finding in findings.items():
                    self.output.alarms += decider.again(name, books[name], finding, day == last_days[name])
        self.output.changed.update(books)

    def _judge_alone(self, summary: DaySummary, component: str) -> None:
        book, record = self._enter(summary, component), summary.components[component].record
        farm = self.state.consensus.get(component, {}).get(summary.day)
        finding = evidence.judge_late(self.catalog.config.alarms, book, record, farm)
        self._edited(component, summary.day)
        self._remember_hours(summary, component, finding.sensor_faults)
        self._decide(self._decider(component, summary.day), summary, finding)

    def _enter(self, summary: DaySummary, component: str) -> Logbook:
        self.output.changed.add(summary.turbine)
        books, today = self.state.members[summary.turbine].logbooks, summary.components[component]
        if (book := books.get(component)) is None:
            book = books[component] = Logbook(standing=Standing(model_version=today.model_version))
        elif book.model_version != today.model_version:
            book.ranks, book.ranking = {}, None
        book.target = today.target
        book.ledger.enter(today, book.standing)
        book.turn_to(today.model_version)
        return book

    def _book(self, summary: DaySummary, component: str) -> Logbook:
        return self.state.members[summary.turbine].logbooks[component]

    def _remember_hours(self, summary: DaySummary, component: str, faults: Iterable[SensorFault]) -> None:
        settings = self.catalog.config.fleet
        if settings.enabled and len(self.catalog.rosters.get(summary.farm, ())) >= settings.min_turbines:
            ranking.remember_hours(self._book(summary, component), summary, faults)

    def _rank(self, sundays: dict[str, dict[str, DayFinding]]) -> None:
        monday, self.state.unranked_week = self.state.unranked_week, None
        if monday is None or not self.catalog.config.fleet.enabled:
            return
        roster = self.catalog.rosters.get(self.farm, ())
        for component in sorted({name for member in self.state.members.values() for name in member.logbooks}):
            books = {name: book for name, book in self.state.logbooks(component).items() if name in roster}
            self.output.changed.update(books)
            last: dict[str, Assessment | DayFinding] = {
                name: book.latest
                for name, book in books.items()
                if book.latest and monday_of(book.latest.day) == monday
            }
            last |= sundays.get(component, {})
            networks = {name: found.indications[fleet.NETWORK].value for name, found in last.items()}
            ranking.rank_week(self.catalog.config.fleet, monday, books, networks)

    def _decider(self, component: str, day: int) -> Deciding:
        return Deciding(
            self.catalog, self.farm, component, day, farm_trend(self.state.consensus.get(component, {}), day)
        )

    def _decide(self, decider: Deciding, summary: DaySummary, finding: DayFinding) -> None:
        book = self._book(summary, decider.component)
        today, alarms = decider.first(summary, book, finding)
        if update := decider.update(book, today):
            self.output.updates.append(update)
        self.output.assessments.append(today)
        self.output.alarms += alarms
