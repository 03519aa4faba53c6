"""From one day's finding to the component's assessment, its forecast and the changes to its episodes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import islice

import msgspec

from bearingwatch.models.detectors import DETECTORS, ENSEMBLE, drift
from bearingwatch.models.series.signals import TurbineId

from ...events import Alarm, Kind
from ..alarms import bearing, model, outlook, sensor
from ..alarms.episodes import Subject
from ..catalog import Catalog
from ..records import DaySummary
from . import ranking
from .assessment import Assessment
from .hearing import DayFinding
from .neighbours import QUORUM, Consensus
from .state import Logbook

KINDS: tuple[Kind, ...] = ("sensor", "bearing", "model")
# What the farm shared longer ago than this says nothing of today.
_TREND_DAYS = 42
_FIRST = next(iter(DETECTORS))


def farm_trend(consensus: Mapping[int, Consensus], day: int) -> model.FarmTrend:
    words = (
        said.residuals_k.get(_FIRST)
        for on, said in reversed([*consensus.items()])
        if 0 <= day - on < _TREND_DAYS
    )
    shared_k = [
        *islice((word.value for word in words if word and word.witnesses >= QUORUM), drift.WINDOW_DAYS)
    ]
    shared_k.reverse()
    return model.FarmTrend(shared_k, drift.drifted(shared_k, "both"))


@dataclass(frozen=True, slots=True)
class Deciding:
    """One component of a farm's turbines, on one day."""

    catalog: Catalog
    farm: str
    component: str
    day: int
    trend: model.FarmTrend

    def first(
        self, summary: DaySummary, book: Logbook, finding: DayFinding
    ) -> tuple[Assessment, list[Alarm]]:
        today = self._assess(summary.turbine, book, finding, is_last=True)
        severity = bearing.severity_with(self.catalog.config.alarms, book.episodes, today)
        today = book.latest = outlook.update(self.catalog, book, summary, today, severity)
        return today, self._alarms(KINDS, book, today, may_clear=True)

    def again(self, turbine: str, book: Logbook, finding: DayFinding, is_last: bool) -> list[Alarm]:
        """A day whose evidence has changed. It may raise and escalate, but only the turbine's last may clear.

        An episode that was cleared for a past day and raised for the next would be a second ticket.
        """
        today = self._assess(turbine, book, finding, is_last)
        severity = bearing.severity_with(self.catalog.config.alarms, book.episodes, today)
        today = outlook.revise(self.catalog, book, today, severity)
        if not is_last:
            # What a past day lacks may yet come. A sensor that stays dead is missed on the last day too.
            faults = tuple(fault for fault in today.sensor_faults if fault.symptom != "missing")
            today = msgspec.structs.replace(today, sensor_faults=faults)
        elif book.latest:
            book.latest = today
        kinds = [kind for kind in KINDS if book.episodes.may_change(kind, self.day)]
        return self._alarms(kinds, book, today, may_clear=is_last)

    def update(self, book: Logbook, today: Assessment) -> Alarm | None:
        """After the day's own events, which have told the planner of the forecast if there were any."""
        if today.forecast is None:
            return None
        return bearing.update(self._subject(today), book.episodes, today, self.catalog.config.prognosis)

    def _subject(self, today: Assessment) -> Subject:
        return self.catalog.subject(TurbineId(self.farm, today.turbine), self.component, today.model_version)

    def _assess(self, turbine: str, book: Logbook, finding: DayFinding, is_last: bool) -> Assessment:
        """Past weeks are not ranked again, so only the last day has the ensemble."""
        if is_last and (found := ranking.indication(book, self.day)):
            finding.indications[ENSEMBLE] = found
        about = self.farm, turbine, self.component, self.day, book.model_version
        return Assessment(*about, ranking=book.ranking, **msgspec.structs.asdict(finding))

    def _alarms(
        self, kinds: Iterable[Kind], book: Logbook, today: Assessment, may_clear: bool
    ) -> list[Alarm]:
        config, episodes, subject, alarms = self.catalog.config, book.episodes, self._subject(today), []
        for kind in kinds:
            before = episodes.open.get(kind)
            if kind == "sensor":
                alarm = sensor.judge(subject, book, today)
            elif kind == "bearing":
                alarm = bearing.judge(config.alarms, subject, episodes, today, config.prognosis)
            else:
                alarm = model.judge(config.alarms, subject, book, today, self.trend)
            if before and kind not in episodes.open:
                if not may_clear:
                    episodes.open[kind] = before
                    continue
                episodes.settled_days[kind] = self.day
            if alarm:
                alarms.append(alarm)
        return alarms
