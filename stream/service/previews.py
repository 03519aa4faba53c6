"""Decides by the wall clock when a turbine's days are not to wait for its next sample."""

from collections.abc import Iterable

from bearingwatch.models.series.signals import TurbineId


class Reminders:
    """Both tables are in the order of their times."""

    def __init__(self, turbines: Iterable[TurbineId], stale: Iterable[TurbineId], now: float) -> None:
        self._heard_at, self._stale_at = dict.fromkeys(turbines, now), dict.fromkeys(stale, now)

    def heard(self, turbine: TurbineId, late: bool, now: float) -> None:
        self._heard_at.pop(turbine, None)
        self._heard_at[turbine] = now
        if late:
            self._stale_at.setdefault(turbine, now)

    def next_due(self, now: float, grace_s: float, silence_s: float) -> tuple[TurbineId, bool] | None:
        """One that has fallen silent or had a late reading a grace ago, and whether the former."""
        for times, wait_s, silent in ((self._heard_at, silence_s, True), (self._stale_at, grace_s, False)):
            if times and now - times[first := next(iter(times))] >= wait_s:
                del times[first]
                self._stale_at.pop(first, None)
                return first, silent
        return None
