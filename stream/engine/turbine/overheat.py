"""The overheat alarm: measured temperature against a fixed limit, with no model and no filled values."""

from dataclasses import dataclass

import msgspec
import numpy as np

from bearingwatch.models.series.signals import Floats, Ints
from bearingwatch.models.series.timegrid import DAY_S, NEVER, as_text

from ...events import Alarm, Change, Evidence, Maintenance
from ..alarms.episodes import Episode, Subject, Wording, remembering

# Hot readings further apart than this are not one spell.
_MAX_STEP_S = 3600
# A turbine that trips, cools and restarts keeps its one ticket.
_CLEAR_MARGIN_K, _CLEAR_AFTER_S = 10.0, DAY_S
# A spell this much longer than the hold is not kept waiting for the holes before it.
_IMPATIENCE_S = 1200


class OverheatState(msgspec.Struct, omit_defaults=True):
    hot_from_s: int | None = None
    last_hot_s: int = NEVER
    cool_from_s: int | None = None
    peak_c: float = 0.0
    episode: Episode | None = None
    # The hot readings that could still be joined by a late one, by time.
    recent_hot: dict[int, float] = msgspec.field(default_factory=dict)
    alarm_ids: tuple[str, ...] = ()  # of the last episodes, open or not

    @property
    def idle(self) -> bool:
        return self.episode is None and self.hot_from_s is None


@dataclass(frozen=True, slots=True)
class Overheat:
    subject: Subject
    limit_c: float
    # From a spell's first reading to the one that raises the alarm.
    wait_s: int

    def check(self, state: OverheatState, time_s: Ints, temp_c: Floats) -> list[Alarm]:
        """Take readings in time order, and advance `state`."""
        hot_rows = np.flatnonzero(temp_c >= self.limit_c)
        alarms, row = [], 0
        while row < len(time_s):
            if state.idle:
                ahead = np.searchsorted(hot_rows, row)
                if ahead == len(hot_rows):
                    break
                row = int(hot_rows[ahead])
            if not np.isnan(reading := float(temp_c[row])):
                step = self._follow if state.episode else self._watch
                if alarm := step(state, int(time_s[row]), reading):
                    alarms.append(alarm)
            row += 1
        return alarms

    def check_arrival(self, state: OverheatState, time_s: int, period_s: int, passed: bool) -> list[Alarm]:
        """A spell around a hot reading that `check` has `passed` without seeing, or has yet to be given."""
        if state.episode:
            return []
        first = last = time_s
        while first - period_s in state.recent_hot:
            first -= period_s
        while last + period_s in state.recent_hot:
            last += period_s
        if last - first < self.wait_s + (0 if passed else _IMPATIENCE_S):
            return []
        state.peak_c = max(state.recent_hot[at] for at in range(first, last + 1, period_s))
        return [self._raise(state, first, last, state.recent_hot[last])]

    def maintain(self, state: OverheatState, report: Maintenance) -> list[Alarm]:
        cleared = state.episode and self.subject.answer(state.episode, report)
        if not cleared:
            return []
        state.episode = state.cool_from_s = None
        state.recent_hot = {}
        return [cleared]

    def _watch(self, state: OverheatState, time_s: int, temp_c: float) -> Alarm | None:
        if temp_c < self.limit_c:
            state.hot_from_s = None
            return None
        if state.hot_from_s is None or time_s - state.last_hot_s > _MAX_STEP_S:
            state.hot_from_s, state.peak_c = time_s, temp_c
        state.last_hot_s, state.peak_c = time_s, max(state.peak_c, temp_c)
        if time_s - state.hot_from_s < self.wait_s:
            return None
        return self._raise(state, state.hot_from_s, time_s, temp_c)

    def _raise(self, state: OverheatState, onset_s: int, time_s: int, temp_c: float) -> Alarm:
        state.episode = self.subject.open("overheat", "critical", onset_s, time_s)
        state.hot_from_s, state.alarm_ids = None, remembering(state.alarm_ids, state.episode)
        wording = Wording(
            "overheating",
            f"The {self.subject.part} of {self.subject.turbine} is at {temp_c:.1f} °C, "
            f"{temp_c - self.limit_c:.1f} K over its limit of {self.limit_c:g} °C. "
            f"It reached the limit at {as_text(state.episode.onset_s)}.",
            "Stop the turbine. Check the bearing, its lubrication and its sensor before a restart.",
        )
        return self._event("raised", state.episode, time_s, temp_c, wording)

    def _follow(self, state: OverheatState, time_s: int, temp_c: float) -> Alarm | None:
        assert state.episode is not None
        state.peak_c = max(state.peak_c, temp_c)
        cool_c = self.limit_c - _CLEAR_MARGIN_K
        if temp_c >= cool_c:
            state.cool_from_s = None
        elif state.cool_from_s is None:
            state.cool_from_s = time_s
        elif time_s - state.cool_from_s >= _CLEAR_AFTER_S:
            wording = Wording(
                "cooled down",
                f"The {self.subject.part} of {self.subject.turbine} has read below {cool_c:g} °C since "
                f"{as_text(state.cool_from_s)}. Its peak was {state.peak_c:.1f} °C.",
                "A stopped bearing also cools. Close the ticket only once the cause is known.",
            )
            episode, state.episode, state.cool_from_s = state.episode, None, None
            return self._event("cleared", episode, time_s, temp_c, wording)
        return None

    def _event(self, change: Change, episode: Episode, time_s: int, temp_c: float, wording: Wording) -> Alarm:
        evidence = Evidence(round(temp_c, 2), self.limit_c, as_text(episode.onset_s), change == "raised")
        return self.subject.event(change, episode, time_s, wording, {"overheat": evidence})
