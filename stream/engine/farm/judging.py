"""Enters a farm's days and reports in the ledgers, and takes the evidence on to the episodes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice

import msgspec

from bearingwatch.models.detectors import DETECTORS, ENSEMBLE, drift, fleet
from bearingwatch.models.prognosis.track import Track
from bearingwatch.models.series.signals import TurbineId
from bearingwatch.models.series.timegrid import DAY_S, NEVER, monday_of

from ...events import Alarm, Maintenance
from ..alarms import bearing, model, outlook, reports, sensor
from ..catalog import Catalog
from ..records import DaySummary, FieldReport
from . import evidence, ranking
from .assessment import Assessment
from .hearing import Finding
from .ledger import Mark, oldest_kept
from .neighbours import QUORUM
from .standing import Standing
from .state import FarmState, Logbook

# What the farm shared longer ago than this says nothing of today.
_TREND_DAYS = 42
_FIRST = next(iter(DETECTORS))


@dataclass(slots=True)
class FarmOutput:
    alarms: list[Alarm] = field(default_factory=list)
    assessments: list[Assessment] = field(default_factory=list)
    unknown_reports: list[Maintenance] = field(default_factory=list)  # their `alarm_id` is no episode's
    changed: set[str] = field(default_factory=set)  # turbines whose `Member` changed


@dataclass(frozen=True, slots=True)
class Judge:
    catalog: Catalog
    state: FarmState
    output: FarmOutput

    def together(self, day: int, summaries: Sequence[DaySummary]) -> None:
        """Days come in order, each once."""
        farm, state = summaries[0].farm, self.state
        if state.unranked_week not in (None, monday_of(day)):
            self._rank(farm, {})
        state.unranked_week = monday_of(day)
        findings: dict[str, dict[str, Finding]] = {}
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
                self._remember_hours(summary, component, findings[component][name])
        if day == monday_of(day) + 6:
            self._rank(farm, findings)
        for component, found in findings.items():
            trend = self._trend(component, day)
            for summary in summaries:
                if summary.turbine in found:
                    self._decide(summary, component, found[summary.turbine], trend)

    def alone(self, summary: DaySummary) -> None:
        """A turbine's next day, which its farm has closed without it or is far from closing."""
        for component, today in summary.components.items():
            book = self._enter(summary, component)
            farm = self.state.consensus.get(component, {}).get(summary.day)
            finding = evidence.judge_late(self.catalog.config.alarms, book, today.record, farm)
            self._edited(component, summary.day)
            self._remember_hours(summary, component, finding)
            self._decide(summary, component, finding, self._trend(component, summary.day))

    def amend(self, summary: DaySummary) -> None:
        """A day from before the turbine's last: a repeat, a correction, or one that was missing."""
        for component, today in summary.components.items():
            book = self.state.members[summary.turbine].logbooks.get(component)
            if book and book.model_version == today.model_version:
                first_day = max(book.ledger.first_day or summary.day + 1, self._oldest_editable(component))
                if first_day <= summary.day <= book.standing.day and book.ledger.enter(
                    today.record, book.standing
                ):
                    book.ledger.learn(today.model_version, today.rules)
                    self._edited(component, summary.day)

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
        if kind:
            self._mark(book, event.component, Mark(event.time_s // DAY_S, kind, report.day))
            self.output.alarms += model.after_report(subject, book, event.time_s)

    def _mark(self, book: Logbook, component: str, mark: Mark) -> None:
        """At its own date, as far as the ledger has room for that."""
        first_day = max(book.ledger.first_day or book.standing.day, self._oldest_editable(component))
        mark = msgspec.structs.replace(mark, day=min(max(mark.day, first_day), book.standing.day))
        book.ledger.enter(mark, book.standing)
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
        books, said = self.state.logbooks(component), self.state.consensus.get(component, {})
        since_day = max(day, self._oldest_editable(component))
        anew = evidence.refold(self.catalog.config.alarms, books, since_day)
        self.state.consensus[component] = dict(sorted((said | anew).items()))
        self.output.changed.update(books)

    def _enter(self, summary: DaySummary, component: str) -> Logbook:
        self.output.changed.add(summary.turbine)
        books, today = self.state.members[summary.turbine].logbooks, summary.components[component]
        if (book := books.get(component)) is None:
            book = books[component] = Logbook(standing=Standing(model_version=today.model_version))
        elif book.model_version != today.model_version:
            marks = [Mark(book.standing.day, "new_model", model_version=today.model_version)]
            # A model that has seen nothing of the new bearing is still the old one's.
            trained_s = self.catalog.trained_until_s(TurbineId(summary.farm, summary.turbine), component)
            if (replaced_day := book.standing.replaced_day) and trained_s // DAY_S <= replaced_day:
                marks.append(Mark(book.standing.day, "bearing_replaced"))
            for mark in marks:
                book.ledger.enter(mark, book.standing)
                book.standing = book.standing.after(mark)
            book.ranks, book.ranking = {}, None
        book.target = today.target
        book.ledger.learn(today.model_version, today.rules)
        book.ledger.enter(today.record, book.standing)
        return book

    def _book(self, summary: DaySummary, component: str) -> Logbook:
        return self.state.members[summary.turbine].logbooks[component]

    def _remember_hours(self, summary: DaySummary, component: str, finding: Finding) -> None:
        settings = self.catalog.config.fleet
        if settings.enabled and len(self.catalog.rosters.get(summary.farm, ())) >= settings.min_turbines:
            ranking.remember_hours(self._book(summary, component), summary, finding.sensor_faults)

    def _rank(self, farm: str, sundays: dict[str, dict[str, Finding]]) -> None:
        monday, self.state.unranked_week = self.state.unranked_week, None
        if monday is None or not self.catalog.config.fleet.enabled:
            return
        roster = self.catalog.rosters.get(farm, ())
        for component in sorted({name for member in self.state.members.values() for name in member.logbooks}):
            books = {name: book for name, book in self.state.logbooks(component).items() if name in roster}
            self.output.changed.update(books)
            last: dict[str, Assessment | Finding] = {
                name: book.latest
                for name, book in books.items()
                if book.latest and monday_of(book.latest.day) == monday
            }
            last |= sundays.get(component, {})
            networks = {name: found.indications[fleet.NETWORK].value for name, found in last.items()}
            ranking.rank_week(self.catalog.config.fleet, monday, books, networks)

    def _trend(self, component: str, day: int) -> model.FarmTrend:
        history = reversed(self.state.consensus.get(component, {}).items())
        words = (said.residuals_k.get(_FIRST) for on, said in history if 0 <= day - on < _TREND_DAYS)
        shared_k = [
            *islice((word.value for word in words if word and word.witnesses >= QUORUM), drift.WINDOW_DAYS)
        ]
        shared_k.reverse()
        return model.FarmTrend(shared_k, drift.drifted(shared_k, "both"))

    def _decide(self, summary: DaySummary, component: str, finding: Finding, trend: model.FarmTrend) -> None:
        turbine, book, config = (
            TurbineId(summary.farm, summary.turbine),
            self._book(summary, component),
            self.catalog.config,
        )
        if found := ranking.indication(book, summary.day):
            finding.indications[ENSEMBLE] = found
        today = Assessment(
            *turbine, component, summary.day, book.model_version, ranking=book.ranking, **finding._asdict()
        )
        severity = bearing.severity_with(config.alarms, book.episodes, today)
        if forecast := outlook.update(self.catalog, book, summary, today, severity):
            today = msgspec.structs.replace(today, forecast=forecast)
        book.latest = today
        subject = self.catalog.subject(turbine, component, today.model_version)
        alarms = (
            sensor.judge(subject, book, today),
            bearing.judge(config.alarms, subject, book.episodes, today, config.prognosis),
            model.judge(config.alarms, subject, book, today, trend),
        )
        self.output.assessments.append(today)
        self.output.alarms += filter(None, alarms)
