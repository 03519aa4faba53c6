"""One detector's weekly counts and EWMA, advanced a day at a time."""

from msgspec import Struct, field

from bearingwatch.models.detectors.weekly_rule import Status, WeeklyRule
from bearingwatch.models.series.timegrid import NEVER, SLOTS_PER_WEEK, monday_of

from ...config import Alarms
from ..records import DayRecord, Indication, Tally
from .loads import HotLoads

# A worn bearing at rest is as cool as a sound one, so a calm week must have run this much.
_MIN_RUNNING = SLOTS_PER_WEEK // 4


class WeekCount(Struct):
    previous: float  # the value of the last week that had one
    monday: int = NEVER
    closed: bool = True
    scored: int = 0
    flagged: int = 0
    warm: int = 0
    excess_mk: int = 0
    running: int = 0
    since_day: int | None = None
    heating_weeks: int = 0
    calm_weeks: int = 0
    hot: HotLoads = field(default_factory=HotLoads)

    def add_day(
        self, record: DayRecord, tally: Tally, load: float | None, rule: WeeklyRule, settings: Alarms
    ) -> Indication:
        day, min_coverage = record.day, settings.min_week_coverage
        if (monday := monday_of(day)) != self.monday:
            self._close(rule, min_coverage)
            self.monday, self.closed = monday, False
            self.scored = self.flagged = self.warm = self.excess_mk = self.running = 0
        self.scored += tally.scored
        self.flagged += tally.flagged
        self.warm += tally.warm
        self.excess_mk += tally.excess_mk
        self.running += record.running * self.hot.would_show_at(load)
        if tally.warm > rule.alarm_count / 7:
            self.since_day = self.since_day or day
            self.hot.add(load)
        elif self.calm_weeks >= settings.clear_after_weeks and self.since_day is None:
            self.hot = HotLoads()
        if self._warm(rule):
            self.calm_weeks = 0

        status, value, heating = self._verdict(rule, min_coverage)
        heating_weeks = self.heating_weeks + heating
        if day == self.monday + 6:
            self._close(rule, min_coverage)
        return Indication(
            status,
            value,
            rule.threshold,
            self.flagged,
            self.scored / SLOTS_PER_WEEK,
            self.excess_mk / self.scored / 1000 if self.scored else None,
            heating,
            self.since_day,
            heating_weeks,
            self.calm_weeks,
        )

    def level(self, rule: WeeklyRule) -> float:
        """The last known week's value, or this week's once that is certain to be higher."""
        return self.previous if self.closed else max(self.previous, rule.value(self.previous, self.flagged))

    def _covered(self, min_coverage: float) -> bool:
        return self.scored >= min_coverage * SLOTS_PER_WEEK

    def _verdict(self, rule: WeeklyRule, min_coverage: float) -> tuple[Status, float | None, bool]:
        status, value = rule.judge(self.previous, self.flagged, self._covered(min_coverage))
        return status, value, status == "firing" and self.warm > rule.alarm_count

    def _warm(self, rule: WeeklyRule) -> bool:
        """At half the alarm level, so that a count near the threshold cannot open and clear by turns."""
        return self.warm > rule.alarm_count / 2

    def _close(self, rule: WeeklyRule, min_coverage: float) -> None:
        if self.closed:
            return
        self.closed = True
        _, value, heating = self._verdict(rule, min_coverage)
        if value is not None:
            self.previous = value
        self.heating_weeks += heating
        if self._warm(rule):
            return
        if self._covered(min_coverage) and self.running >= _MIN_RUNNING:
            self.calm_weeks += 1
            self.heating_weeks = 0
        if not self.heating_weeks:
            self.since_day = None
