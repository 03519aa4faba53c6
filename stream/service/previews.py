"""Decides by the wall clock when a turbine's days are not to wait for its next sample."""

from collections.abc import Iterable

from bearingwatch.models.series.signals import TurbineId

# A preview takes some milliseconds, and the live feed waits meanwhile.
_AT_ONCE = 20


class Reminders:
    """Both tables are in the order of their times."""

    def __init__(self, turbines: Iterable[TurbineId], stale: Iterable[TurbineId], now: float) -> None:
        self._heard_at, self._stale_at = dict.fromkeys(turbines, now), dict.fromkeys(stale, now)

    def heard(self, turbine: TurbineId, late: bool, now: float) -> None:
        self._heard_at.pop(turbine, None)
        self._heard_at[turbine] = now
        if late:
            self._stale_at.setdefault(turbine, now)

    def due(self, now: float, grace_s: float, silence_s: float) -> dict[TurbineId, bool]:
        """Those that had a late reading a grace ago, or have fallen silent; and whether the latter."""
        due: dict[TurbineId, bool] = {}
        for times, wait_s, silent in ((self._stale_at, grace_s, False), (self._heard_at, silence_s, True)):
            while times and len(due) < _AT_ONCE and now - times[first := next(iter(times))] >= wait_s:
                del times[first]
                due[first] = silent
        return due
