"""The overheat alarm: measured temperature against a fixed limit, with no model and no filled values.

It waits for nothing. Each reading is checked as it arrives, against those of its signal that are known by
then, so the alarms depend on the order of arrival and never on where a batch ends.
"""

from dataclasses import dataclass

import msgspec
import numpy as np

from bearingwatch.models.series.merging import Ticked
from bearingwatch.models.series.signals import Flags, Floats, Ints
from bearingwatch.models.series.timegrid import DAY_S, NEVER, SLOT_S, as_text

from ...config import Config
from ...events import Alarm, Change, Evidence, Maintenance
from ..alarms.episodes import Episode, Subject, Wording, remembering
from ..catalog import Catalog, Model

# Hot readings are not one spell if they are further apart than this, or have more than a dip between them.
_MAX_STEP_S, _MAX_DIP_S = 3600, SLOT_S // 2
# A turbine that trips, cools and restarts keeps its one ticket.
_CLEAR_MARGIN_K, _CLEAR_AFTER_S = 10.0, DAY_S
_REMEMBERED_SPANS = 32


class OverheatState(msgspec.Struct, omit_defaults=True):
    episode: Episode | None = None
    hot_s: int = NEVER  # the newest reading at the limit or above
    # Of the open episode: the newest reading that was not cool, and the first one after it.
    warm_s: int = NEVER
    cool_from_s: int | None = None
    peak_c: float = 0.0
    # The first and last times that have had their ticket. A late reading from then opens no second one.
    spans_s: tuple[tuple[int, int], ...] = ()
    alarm_ids: tuple[str, ...] = ()  # of the last episodes, open or not


def reach_s(config: Config) -> int:
    """How far to each side of a hot reading its spell is looked for."""
    return config.alarms.overheat_hold + _MAX_STEP_S


@dataclass(frozen=True, slots=True)
class _Trace:
    """One signal's readings in time order, each with the row that brought it, or -1 from before the batch."""

    time_s: Ints
    temp_c: Floats
    arrival: Ints

    def known(self, row: int, first_s: int, last_s: int) -> tuple[Ints, Floats]:
        start, stop = self.time_s.searchsorted((first_s, last_s + 1)).tolist()
        there = self.arrival[start:stop] <= row
        return self.time_s[start:stop][there], self.temp_c[start:stop][there]

    def first_s(self, row: int, first_s: int, last_s: int = -NEVER) -> int | None:
        start, stop = self.time_s.searchsorted((first_s, last_s + 1)).tolist()
        there = (at for at in range(start, stop) if self.arrival[at] <= row and not np.isnan(self.temp_c[at]))
        return next((int(self.time_s[at]) for at in there), None)


@dataclass(frozen=True, slots=True)
class Overheat:
    catalog: Catalog
    model: Model

    def is_alert(self, state: OverheatState, values: Floats, clock_s: int) -> bool:
        """Whether these rows can change anything."""
        stands = (
            self.catalog.config.input.hold and state.hot_s != NEVER and state.hot_s + self._wait_s >= clock_s
        )
        return bool(
            state.episode or stands or (values[:, self.model.target_column] >= self.model.overheat_c).any()
        )

    def check(self, state: OverheatState, known: Ticked, news: Ticked, clocks: Ints) -> list[Alarm]:
        """Advance `state` by the rows of `intake.Taken`."""
        settings, column = self.catalog.config.input, self.model.target_column
        if not self.is_alert(state, news.values, int(clocks[0]) * settings.period):
            return []
        both, count = Ticked.joined([known, news]), len(known.ticks)
        time_s, temp_c = both.ticks * settings.period, self.catalog.signals.clean(both.values)[:, column]
        given = np.flatnonzero(~np.isnan(both.values[:, column]))
        order = given[np.argsort(time_s[given])]
        trace = _Trace(time_s[order], temp_c[order], np.maximum(order - count, -1))
        clocks_s, alarms = clocks * settings.period, []
        suspects = self._suspects(trace, clocks_s)
        state.hot_s = int(time_s[count:][temp_c[count:] >= self.model.overheat_c].max(initial=state.hot_s))
        for row in range(len(news.ticks)):
            if state.episode:
                self._follow(state, trace, row, int(time_s[count + row]), float(temp_c[count + row]))
            else:
                for around_s in suspects.get(row, ()):
                    if alarm := self._watch(state, trace, row, around_s, int(clocks_s[row + 1])):
                        alarms.append(alarm)
                        break
            alarms += self._clear_if_cool(state, trace, row, int(clocks_s[row + 1]))
        return alarms

    def maintain(self, state: OverheatState, report: Maintenance, clock_s: int) -> list[Alarm]:
        cleared = state.episode and self._subject.answer(state.episode, report)
        if not state.episode or not cleared:
            return []
        self._close(state, max(clock_s, state.episode.changed_s))
        return [cleared]

    @property
    def _subject(self) -> Subject:
        bundle = self.model.bundle
        return self.catalog.subject(bundle.turbine_id, bundle.component, bundle.version)

    @property
    def _wait_s(self) -> int:
        """From a spell's first reading to the one that raises the alarm."""
        return self.catalog.config.alarms.overheat_hold - self.catalog.config.input.period

    def _suspects(self, trace: _Trace, clocks_s: Ints) -> dict[int, list[int]]:
        """By row, the hot readings to look at: on arrival, and under a hold also once they have lasted."""
        hot = trace.temp_c >= self.model.overheat_c
        time_s, rows = trace.time_s[hot], trace.arrival[hot]
        if self.catalog.config.input.hold:
            lasted = np.maximum(clocks_s.searchsorted(time_s + self._wait_s, side="right") - 1, rows)
            time_s, rows = np.tile(time_s, 2), np.concatenate((rows, lasted))
        suspects: dict[int, list[int]] = {}
        for row, at_s in sorted(set(zip(rows.tolist(), time_s.tolist(), strict=True))):
            suspects.setdefault(row, []).append(at_s)
        return suspects

    def _watch(
        self, state: OverheatState, trace: _Trace, row: int, around_s: int, clock_s: int
    ) -> Alarm | None:
        settings, limit_c = self.catalog.config.input, self.model.overheat_c
        first_s, last_s = around_s - reach_s(self.catalog.config), around_s + reach_s(self.catalog.config)
        time_s, temp_c = trace.known(row, first_s, last_s)
        if settings.hold:
            time_s, temp_c = _held(time_s, temp_c, settings.period, settings.hold, min(clock_s, last_s))
        usable = ~np.isnan(temp_c)
        for since_s, until_s in state.spans_s:
            usable &= (time_s < since_s) | (time_s > until_s)
        time_s, temp_c = time_s[usable], temp_c[usable]
        if (spell := _first_spell(time_s, temp_c >= limit_c, settings.period, self._wait_s)) is None:
            return None
        onset_s, raised_s, subject = int(time_s[spell[0]]), int(time_s[spell[1]]), self._subject
        state.episode = subject.open("overheat", "critical", onset_s, raised_s)
        state.alarm_ids = remembering(state.alarm_ids, state.episode)
        self._look_on(state, trace, row, onset_s)
        wording = Wording(
            "overheating",
            f"The {subject.part} of {subject.turbine} is at {temp_c[spell[1]]:.1f} °C, "
            f"{temp_c[spell[1]] - limit_c:.1f} K over its limit of {limit_c:g} °C. "
            f"It reached the limit at {as_text(onset_s)}.",
            "Stop the turbine. Check the bearing, its lubrication and its sensor before a restart.",
        )
        return self._event("raised", state.episode, raised_s, float(temp_c[spell[1]]), wording)

    def _look_on(self, state: OverheatState, trace: _Trace, row: int, onset_s: int) -> None:
        """In a backlog, what followed the onset may be known already."""
        time_s, temp_c = trace.known(row, onset_s - self.catalog.config.input.hold, -NEVER)
        warm = temp_c >= self.model.overheat_c - _CLEAR_MARGIN_K
        state.warm_s, state.peak_c = int(time_s[warm][-1]), float(temp_c[warm].max())
        state.cool_from_s = trace.first_s(row, state.warm_s + 1)

    def _follow(self, state: OverheatState, trace: _Trace, row: int, time_s: int, temp_c: float) -> None:
        if temp_c >= self.model.overheat_c - _CLEAR_MARGIN_K:
            state.peak_c = max(state.peak_c, temp_c)
            if time_s > state.warm_s:
                state.warm_s, state.cool_from_s = time_s, trace.first_s(row, time_s + 1)
        elif temp_c == temp_c and time_s > state.warm_s:
            state.cool_from_s = min(time_s, state.cool_from_s or time_s)

    def _clear_if_cool(self, state: OverheatState, trace: _Trace, row: int, clock_s: int) -> list[Alarm]:
        episode, cool_from_s = state.episode, state.cool_from_s
        if not episode or cool_from_s is None or clock_s < cool_from_s + _CLEAR_AFTER_S:
            return []
        if (time_s := trace.first_s(row, cool_from_s + _CLEAR_AFTER_S, clock_s)) is None:
            return []
        subject, cool_c = self._subject, self.model.overheat_c - _CLEAR_MARGIN_K
        wording = Wording(
            "cooled down",
            f"The {subject.part} of {subject.turbine} has read below {cool_c:g} °C since "
            f"{as_text(cool_from_s)}. Its peak was {state.peak_c:.1f} °C.",
            "A stopped bearing also cools. Close the ticket only once the cause is known.",
        )
        self._close(state, cool_from_s + _CLEAR_AFTER_S)
        return [
            self._event("cleared", episode, time_s, float(trace.known(row, time_s, time_s)[1][0]), wording)
        ]

    @staticmethod
    def _close(state: OverheatState, until_s: int) -> None:
        assert state.episode is not None
        state.spans_s = (*state.spans_s, (state.episode.onset_s - _CLEAR_AFTER_S, until_s))[
            -_REMEMBERED_SPANS:
        ]
        state.episode = state.cool_from_s = None

    def _event(self, change: Change, episode: Episode, time_s: int, temp_c: float, wording: Wording) -> Alarm:
        evidence = Evidence(
            round(temp_c, 2), self.model.overheat_c, as_text(episode.onset_s), change == "raised"
        )
        return self._subject.event(change, episode, time_s, wording, {"overheat": evidence})


def _held(time_s: Ints, temp_c: Floats, period_s: int, hold_s: int, until_s: int) -> tuple[Ints, Floats]:
    """With each reading again in the ticks that it stands for. The clock's own tick may yet get another."""
    grid_s = np.union1d(time_s, np.arange(time_s[0], max(until_s, time_s[0]), period_s))
    last = time_s.searchsorted(grid_s, side="right") - 1
    stands = grid_s - time_s[last] <= hold_s
    return grid_s[stands], temp_c[last[stands]]


def _first_spell(time_s: Ints, hot: Flags, period_s: int, wait_s: int) -> tuple[int, int] | None:
    """Where the first spell that lasts begins, and where it has lasted. It must be hot for the most part."""
    rows = np.flatnonzero(hot)
    if not len(rows):
        return None
    hot_s = time_s[rows]
    begins = np.r_[True, (np.diff(hot_s) > _MAX_STEP_S) | ((np.diff(rows) - 1) * period_s > _MAX_DIP_S)]
    onsets = rows[begins][begins.cumsum() - 1]
    hot_lately = np.arange(1, len(rows) + 1) - hot_s.searchsorted(hot_s - wait_s)
    all_lately = rows + 1 - time_s.searchsorted(hot_s - wait_s)
    lasted = np.flatnonzero((hot_s - time_s[onsets] >= wait_s) & (2 * hot_lately >= all_lately))
    return (int(onsets[lasted[0]]), int(rows[lasted[0]])) if len(lasted) else None
