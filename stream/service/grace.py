"""The wall clock by which a farm stops waiting for its silent turbines."""

from collections import deque
from collections.abc import Sequence

from ..engine.farm.state import FarmState


class Grace:
    """Decides when one farm has waited long enough.

    A day is given up once it has waited for the whole grace, and every turbine that has yet to report
    it has been silent for as long. A turbine that is working through a backlog is not silent.
    """

    def __init__(self, state: FarmState, now: float) -> None:
        self._state = state
        self._heard_at = dict.fromkeys(state.members, now)
        # When the furthest reported day moved on, and to which day.
        self._fronts: deque[tuple[float, int]] = deque()
        self._overdue = self._asked = state.closed_day
        self._revised_at: float | None = None  # when a late day came that nobody has asked about yet
        self.heard(list(state.members), now)

    def heard(self, turbines: Sequence[str], now: float) -> None:
        self._heard_at.update(dict.fromkeys(turbines, now))
        if self._state.revised and self._revised_at is None:
            self._revised_at = now
        front = max((self._state.members[name].reported_day for name in turbines), default=self._overdue)
        if front > (self._fronts[-1][1] if self._fronts else self._overdue):
            self._fronts.append((now, front))

    @property
    def waiting(self) -> bool:
        front = self._fronts[-1][1] if self._fronts else self._overdue
        return self._revised_at is not None or front > max(self._asked, self._state.closed_day)

    def due(self, now: float, grace_s: float, last_day: int) -> int | None:
        """The day to close, once. It is never after `last_day`. For late days, the closed one will do."""
        day = self._given_up(now, grace_s, last_day)
        if self._revised_at is not None and now - self._revised_at >= grace_s:
            self._revised_at = None
            return day or (self._state.closed_day if self._state.revised else None)
        return day

    def _given_up(self, now: float, grace_s: float, last_day: int) -> int | None:
        while self._fronts and now - self._fronts[0][0] >= grace_s:
            self._overdue = self._fronts.popleft()[1]
        settled = max(self._asked, self._state.closed_day)
        if self._overdue <= settled:
            return None
        active = (name for name, at in self._heard_at.items() if now - at < grace_s)
        day = min([self._overdue, last_day, *(self._state.members[name].reported_day for name in active)])
        if day <= settled:
            return None
        self._asked = day
        return day
