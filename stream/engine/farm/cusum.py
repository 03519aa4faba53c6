"""One daily detector's sum of excess heat, advanced a day at a time."""

from math import fsum
from statistics import fmean

from msgspec import Struct, field

from bearingwatch.models.detectors import drift
from bearingwatch.models.detectors.daily_rule import DailyRule
from bearingwatch.models.series.timegrid import NEVER

from ..records import Indication
from .loads import HotLoads

_LEVEL_DAYS = 5
# After this long without a judged day, a sum that has not fired is stale.
_STALE_DAYS = 30
# An accepted excess is at most this many times the mean of the last days that could show it.
_FOLLOW_FACTOR, _FOLLOW_DAYS = 1.5, 10
_NEGLIGIBLE_K = 1.0
# A sound bearing's level moves over the years. The allowance follows it, at a pace that wear soon outruns.
_CREEP_K_A_DAY, _CREEP_LAG_DAYS = 1.5 / 365, 60
_MIN_CREEP_K, MAX_CREEP_K = -0.5, 3.0


class Excess(Struct, frozen=True, gc=False):
    """A judged day."""

    kelvins: float
    allowance_k: float  # of the view that judged it
    narrowest_k: float  # the allowance with all inputs sound
    load: float | None


class Cusum(Struct):
    total: float = 0.0
    firing: bool = False
    since_day: int | None = None
    last_day: int = NEVER
    calm_days: int = 0
    recent_k: list[float] = field(default_factory=list)
    # Whether it has fired, and has not been calm for long enough since.
    alarmed: bool = False
    hot: HotLoads = field(default_factory=HotLoads)
    # An excess that an inspection found harmless, and what has become of it.
    accepted_k: float = 0.0
    since_accepted_k: list[float] = field(default_factory=list)
    crept_k: float = 0.0  # how far the allowance has followed the excess

    @property
    def level_k(self) -> float | None:
        last_k = self.recent_k[-_LEVEL_DAYS:]
        return fsum(last_k) / len(last_k) if last_k else None

    def accepted(self) -> "Cusum":
        """Or the same excess would open the same ticket again within days."""
        return Cusum(accepted_k=max(self.level_k or 0.0, 0.0), hot=self.hot)

    def add_day(self, day: int, excess: Excess | None, rule: DailyRule, clear_days: int) -> Indication:
        if not self.firing and day - self.last_day > _STALE_DAYS:
            self.total, self.since_day, self.recent_k = 0.0, None, []
        over_k = 0.0
        if excess:
            self.last_day, self.recent_k = day, [*self.recent_k[1 - drift.WINDOW_DAYS :], excess.kelvins]
            self._follow_down(excess)
            over_k = self._over_k(excess)
            self._advance(day, over_k, excess.load, rule, clear_days)
            self._creep(excess)
        known = day - self.last_day < 7
        return Indication(
            status="firing" if self.firing else "healthy" if known else "unknown",
            value=self.total if known or self.firing else None,
            threshold=rule.threshold,
            excess_k=self.level_k,
            heating=self.firing and over_k > 0,
            since_day=self.since_day,
            heating_weeks=(day - self.since_day) // 7 + 1 if self.firing and self.since_day else 0,
            calm_weeks=self.calm_days // 7,
        )

    def _over_k(self, excess: Excess) -> float:
        """Once it has fired, only a day that could have shown the fault speaks against it."""
        heat_k = excess.kelvins - self.accepted_k - self.crept_k
        if heat_k > excess.allowance_k or not self.alarmed:
            return heat_k - excess.allowance_k
        return min(heat_k - excess.narrowest_k, 0.0) if self.hot.would_show_at(excess.load) else 0.0

    def _advance(self, day: int, over_k: float, load: float | None, rule: DailyRule, clear_days: int) -> None:
        self.total = rule.advance(self.total, over_k)
        self.firing = self.total > rule.threshold
        self.since_day = (self.since_day or day) if self.total else None
        self.calm_days = self.calm_days + (over_k < 0) if self.total < rule.threshold / 2 else 0
        self.alarmed = self.firing or (self.alarmed and self.calm_days < clear_days)
        if over_k > 0:
            self.hot.add(load)
        elif not (self.total or self.alarmed or self.accepted_k):
            self.hot = HotLoads()

    def _creep(self, excess: Excess) -> None:
        if not self.alarmed:
            step_k = (excess.kelvins - self.accepted_k - self.crept_k) / _CREEP_LAG_DAYS
            crept_k = self.crept_k + min(max(step_k, -_CREEP_K_A_DAY), _CREEP_K_A_DAY)
            self.crept_k = min(max(crept_k, _MIN_CREEP_K), MAX_CREEP_K)

    def _follow_down(self, excess: Excess) -> None:
        if self.accepted_k and self.hot.would_show_at(excess.load):
            self.since_accepted_k = [*self.since_accepted_k[1 - _FOLLOW_DAYS :], excess.kelvins]
            if len(self.since_accepted_k) == _FOLLOW_DAYS:
                self.accepted_k = min(self.accepted_k, _FOLLOW_FACTOR * fmean(self.since_accepted_k))
                self.accepted_k = self.accepted_k if self.accepted_k > _NEGLIGIBLE_K else 0.0
