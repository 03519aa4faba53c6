"""The overheat alarm: measured temperature against a fixed limit, with no model and no filled values.

It waits for nothing. Each reading is checked as it arrives, against those of its signal that are known by
then, so the alarms depend on the order of arrival and never on where a batch ends.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import msgspec
import numpy as np

from bearingwatch.models.series.merging import Ticked
from bearingwatch.models.series.signals import Flags, Floats, Ints
from bearingwatch.models.series.timegrid import DAY_S, NEVER, as_text

from ...config import Config
from ...events import Alarm, Change, Evidence, Maintenance
from ..alarms.episodes import Episode, Subject, Wording, remembering
from ..catalog import Catalog, Model
from .spells import MAX_STEP_S, Arrivals, first_spell, held

# A turbine that trips, cools and restarts keeps its one ticket.
_CLEAR_MARGIN_K, _CLEAR_AFTER_S = 10.0, DAY_S
_FOLLOW_S = _CLEAR_AFTER_S + 2 * MAX_STEP_S
_REMEMBERED_SPANS = 32


class _Span(NamedTuple):
    """A time that has had its ticket: from a day before its warm readings to a day after, or to a report."""

    since_s: int
    until_s: int
    reported: bool = False


class OverheatState(msgspec.Struct, omit_defaults=True):
    episode: Episode | None = None
    hot_s: int = NEVER  # the newest reading at the limit or above
    # The open episode clears after a cool day, which can be shown in two ways. One is by the readings that
    # follow its newest warm one without a hole: how far they go, and the first of them.
    warm_s: int = NEVER
    seen_s: int = NEVER
    seen_cool_s: int | None = None
    # The other is by the live feed: its clock when a warm reading last arrived, and its first one since.
    warm_clock_s: int = NEVER
    cool_from_s: int | None = None
    peak_c: float = 0.0
    spans: tuple[_Span, ...] = ()
    alarm_ids: tuple[str, ...] = ()  # of the last episodes, open or not

    def cover(self, time_s: int) -> None:
        joined, apart = _Span(time_s - _CLEAR_AFTER_S, time_s + _CLEAR_AFTER_S), []
        for span in self.spans:
            if span.since_s <= time_s <= span.until_s:
                end = (
                    span
                    if span.reported or (span.until_s > joined.until_s and not joined.reported)
                    else joined
                )
                joined = end._replace(since_s=min(span.since_s, joined.since_s))
            else:
                apart.append(span)
        self.spans = (*apart, joined)[-_REMEMBERED_SPANS:]

    def covers(self, time_s: int) -> bool:
        return any(span.since_s <= time_s <= span.until_s for span in self.spans)


def look_s(config: Config) -> tuple[int, int]:
    """How far before and after a reading the check may look."""
    reach_s = 2 * (config.alarms.overheat_hold + MAX_STEP_S) + config.input.hold
    return reach_s, reach_s + _FOLLOW_S + MAX_STEP_S


@dataclass(frozen=True, slots=True)
class Overheat:
    catalog: Catalog
    model: Model

    def is_alert(self, state: OverheatState, ticks: Ints, values: Floats) -> bool:
        """Whether these rows can change anything."""
        settings = self.catalog.config.input
        stands = settings.hold and state.hot_s + settings.hold >= (ticks.min() - 1) * settings.period
        return bool(
            state.episode or stands or (values[:, self.model.target_column] >= self.model.overheat_c).any()
        )

    def check(self, state: OverheatState, known: Ticked, news: Ticked, clocks: Ints) -> list[Alarm]:
        """Advance `state` by the rows of `intake.Taken`."""
        if not self.is_alert(state, news.ticks, news.values):
            return []
        period_s, column, limit_c = (
            self.catalog.config.input.period,
            self.model.target_column,
            self.model.overheat_c,
        )
        both, earlier = Ticked.joined([known, news]), len(known.ticks)
        times_s, temps_c = both.ticks * period_s, self.catalog.signals.clean(both.values)[:, column]
        trace, hot, rows = (
            Arrivals.of(times_s, temps_c, earlier, chosen)
            for chosen in (~np.isnan(both.values[:, column]), temps_c >= limit_c, np.ones(len(times_s), bool))
        )
        clocks_s, alarms = clocks * period_s, list[Alarm]()
        times_s, temps_c = times_s[earlier:], temps_c[earlier:]
        for row in _rows_to_check(state, (temps_c >= limit_c) | self._may_show_lasting(hot, times_s)):
            time_s, temp_c, around_s = times_s.item(row), temps_c.item(row), clocks_s[row : row + 2].tolist()
            if temp_c >= limit_c:
                state.hot_s = max(state.hot_s, time_s)
            if not state.episode:
                if temp_c >= limit_c and state.covers(time_s):
                    state.cover(time_s)
                suspects_s = [time_s] * (temp_c >= limit_c) + self._standing_s(hot, row, time_s)
                found = (self._watch(state, trace, rows, row, at_s, around_s[1]) for at_s in suspects_s)
                alarms += filter(None, [next(filter(None, found), None)])
            if state.episode:
                alarms += self._follow(state, trace, row, (time_s, temp_c), around_s)
        return alarms

    def maintain(self, state: OverheatState, report: Maintenance, clock_s: int) -> list[Alarm]:
        cleared = state.episode and self._subject.answer(state.episode, report)
        if not cleared:
            return []
        end_s, state.episode = max(min(report.time_s, clock_s), state.warm_s), None
        state.spans = tuple(
            span if span.until_s <= end_s else span._replace(until_s=end_s, reported=True)
            for span in state.spans
        )
        return [cleared]

    @property
    def _subject(self) -> Subject:
        bundle = self.model.bundle
        return self.catalog.subject(bundle.turbine_id, bundle.component, bundle.version)

    @property
    def _cool_c(self) -> float:
        return self.model.overheat_c - _CLEAR_MARGIN_K

    @property
    def _wait_s(self) -> int:
        """From a spell's first reading to the one that raises the alarm."""
        return self.catalog.config.alarms.overheat_hold - self.catalog.config.input.period

    def _may_show_lasting(self, hot: Arrivals, times_s: Ints) -> Flags:
        """The rows for which `_standing_s` can find something."""
        settings = self.catalog.config.input
        first = hot.time_s.searchsorted(times_s - settings.hold - settings.period)
        return (first < hot.time_s.searchsorted(times_s - self._wait_s)) & bool(settings.hold)

    def _standing_s(self, hot: Arrivals, row: int, time_s: int) -> list[int]:
        """Under a hold, the hot reading that a row of this time may show to have lasted."""
        settings = self.catalog.config.input
        if not settings.hold:
            return []
        return hot.known(row, time_s - settings.hold - settings.period, time_s - self._wait_s - 1)[0][
            -1:
        ].tolist()

    def _watch(
        self, state: OverheatState, trace: Arrivals, rows: Arrivals, row: int, around_s: int, clock_s: int
    ) -> Alarm | None:
        settings, limit_c, subject = self.catalog.config.input, self.model.overheat_c, self._subject
        reach_s = self.catalog.config.alarms.overheat_hold + MAX_STEP_S
        time_s, temp_c = trace.known(row, around_s - reach_s, around_s + reach_s)
        if settings.hold:
            # A value stands until a row shows that the turbine went on sending. That row's own may yet come.
            until_s = int(rows.known(row, around_s, around_s + settings.hold + settings.period)[0][-1])
            time_s, temp_c = held(
                time_s, temp_c, settings.period, settings.hold, min(until_s, around_s + reach_s)
            )
        usable = ~np.isnan(temp_c)
        for span in state.spans:
            usable &= (time_s < span.since_s) | (time_s > span.until_s)
        if (spell := first_spell(time_s[usable], temp_c[usable], limit_c, self._wait_s)) is None:
            return None
        state.episode = subject.open("overheat", "critical", spell.onset_s, spell.lasted_s)
        state.alarm_ids, state.warm_s, state.peak_c = (
            remembering(state.alarm_ids, state.episode),
            NEVER,
            limit_c,
        )
        peak_c = float(np.nanmax(temp_c[(time_s >= spell.onset_s) & (time_s <= spell.lasted_s)]))
        self._note_warm(state, spell.lasted_s, peak_c, clock_s)
        wording = Wording(
            "overheating",
            f"The {subject.part} of {subject.turbine} is at {spell.temp_c:.1f} °C, "
            f"{spell.temp_c - limit_c:.1f} K over its limit of {limit_c:g} °C. "
            f"It reached the limit at {as_text(spell.onset_s)}.",
            "Stop the turbine. Check the bearing, its lubrication and its sensor before a restart.",
        )
        return self._event("raised", state.episode, spell.lasted_s, spell.temp_c, wording)

    @staticmethod
    def _note_warm(state: OverheatState, time_s: int, temp_c: float, clock_s: int) -> None:
        state.cover(time_s)
        state.peak_c, state.warm_clock_s, state.cool_from_s = max(state.peak_c, temp_c), clock_s, None
        if time_s > state.warm_s:
            state.warm_s, state.seen_s, state.seen_cool_s = time_s, time_s, None

    def _follow(
        self, state: OverheatState, trace: Arrivals, row: int, reading: tuple[int, float], clocks_s: list[int]
    ) -> list[Alarm]:
        """`clocks_s` are before and after the row."""
        time_s, temp_c = reading
        if temp_c >= self._cool_c:
            self._note_warm(state, time_s, temp_c, clocks_s[1])
        elif temp_c == temp_c and time_s > max(state.warm_s, state.warm_clock_s):
            state.cool_from_s = min(time_s, state.cool_from_s or time_s)

        # In a backlog, what follows this reading may be known already.
        while time_s - MAX_STEP_S <= state.seen_s <= time_s + _FOLLOW_S:
            ahead = _valid(*trace.known(row, state.seen_s + 1, state.seen_s + MAX_STEP_S))
            for ahead_s, ahead_c in ahead:
                state.seen_s = ahead_s
                if ahead_c >= self._cool_c:
                    self._note_warm(state, state.seen_s, ahead_c, clocks_s[1])
                elif state.seen_cool_s is None:
                    state.seen_cool_s = state.seen_s
                elif state.seen_s - state.seen_cool_s >= _CLEAR_AFTER_S:
                    return [self._clear(state, state.seen_cool_s, state.seen_s, ahead_c)]
            if not ahead:
                break
        if (cool_from_s := state.cool_from_s) is not None and clocks_s[1] >= cool_from_s + _CLEAR_AFTER_S:
            first_s = max(cool_from_s + _CLEAR_AFTER_S, clocks_s[0] + 1)
            return [
                self._clear(state, cool_from_s, *each)
                for each in _valid(*trace.known(row, first_s, clocks_s[1]))[:1]
            ]
        return []

    def _clear(self, state: OverheatState, since_s: int, time_s: int, temp_c: float) -> Alarm:
        subject, episode, state.episode = self._subject, state.episode, None
        assert episode is not None
        wording = Wording(
            "cooled down",
            f"The {subject.part} of {subject.turbine} has read below {self._cool_c:g} °C since "
            f"{as_text(since_s)}. Its peak was {state.peak_c:.1f} °C.",
            "A stopped bearing also cools. Close the ticket only once the cause is known.",
        )
        return self._event("cleared", episode, time_s, temp_c, wording)

    def _event(self, change: Change, episode: Episode, time_s: int, temp_c: float, wording: Wording) -> Alarm:
        evidence = Evidence(
            round(temp_c, 2), self.model.overheat_c, as_text(episode.onset_s), change == "raised"
        )
        return self._subject.event(change, episode, time_s, wording, {"overheat": evidence})


def _rows_to_check(state: OverheatState, suspect: Flags) -> Iterator[int]:
    """The suspect ones, and each row for as long as `state` has an episode."""
    row = 0
    for next_suspect in [*np.flatnonzero(suspect).tolist(), len(suspect)]:
        while state.episode and row < next_suspect:
            yield row
            row += 1
        if next_suspect < len(suspect):
            yield next_suspect
        row = next_suspect + 1


def _valid(time_s: Ints, temp_c: Floats) -> list[tuple[int, float]]:
    return [
        (at_s, value) for at_s, value in zip(time_s.tolist(), temp_c.tolist(), strict=True) if value == value
    ]
