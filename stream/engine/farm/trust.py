"""What the last days say of a component's sensors."""

from collections import Counter
from collections.abc import Collection, Sequence

from msgspec import Struct

from bearingwatch.models.detectors.views import Choice
from bearingwatch.models.series.sensors import SensorFault, misled
from bearingwatch.models.series.timegrid import NEVER

WINDOW_DAYS = 14
# Within the window, a fault lasts once it has had this many grave days, or this many days of any kind.
_GRAVE_DAYS, _GLITCH_DAYS = 3, 7
_SETTLING_DAYS = 4
# A shifted sensor's allowance grows by this share of the shift.
_SHIFT_SHARE = 0.1
_FORMER_DAYS = 7


class Symptoms(Struct):
    """The faults of the last days on which the turbine operated or had any, oldest first."""

    days: tuple[tuple[SensorFault, ...], ...] = ()
    # The signals whose own values misled on `misled_day`.
    misleading: tuple[str, ...] = ()
    misled_day: int = NEVER

    def barred(self, day: int, faults: Sequence[SensorFault]) -> set[str]:
        """The signals that mislead today. Yesterday's are among them, as the lags remember."""
        today = misled(faults)
        barred = today.union(self.misleading) if day == self.misled_day + 1 else today
        if today:
            self.misleading, self.misled_day = tuple(sorted(today)), day
        return barred

    def unsettled(self) -> set[str]:
        """The signals that jumped or disagreed too lately for the views to have cleared them."""
        recent = (fault for faults in self.days[-_SETTLING_DAYS:] for fault in faults)
        return {fault.signal for fault in recent if fault.symptom in ("jump", "disagrees")}

    def add_day(self, faults: tuple[SensorFault, ...]) -> None:
        self.days = (*self.days[1 - WINDOW_DAYS :], faults)

    def fault_days(self) -> Counter[str]:
        return Counter(signal for faults in self.days for signal in {fault.signal for fault in faults})

    def lasting(self, today: Sequence[SensorFault]) -> list[SensorFault]:
        """Of each signal that is faulty today and not for the first time, the last fault of each kind."""
        if not today:
            return []
        days = self.fault_days()
        grave = Counter(signal for faults in self.days for signal in {f.signal for f in faults if f.is_grave})
        signals = {
            f.signal for f in today if grave[f.signal] >= _GRAVE_DAYS or days[f.signal] >= _GLITCH_DAYS
        }
        return list(
            {(f.signal, f.symptom): f for faults in self.days for f in faults if f.signal in signals}.values()
        )

    def sound_for(self, days: int, signals: Collection[str]) -> bool:
        """No `signals` stands for all."""
        faulty = {fault.signal for faults in self.days[-days:] for fault in faults}
        return len(self.days) >= days and not (faulty.intersection(signals) if signals else faulty)


class Shift(Struct, omit_defaults=True):
    """How far the component's own sensor reads off since it jumped. The bearing is watched through it."""

    kelvins: float = 0.0
    jumped_k: float = 0.0  # since the last judged day
    # A shift that seemed to end, and for how many more judged days it may turn out not to have.
    former_k: float = 0.0
    former_days: int = 0
    # The last judged day's residual without the shift, and the temperature expected when the shift began.
    residual_k: float = 0.0
    expected_c: float = 0.0

    def settle(self, residual_k: float, expected_c: float) -> None:
        """A bearing changes little in a day. So the shift is whichever of the possible ones says so.

        None at all is always possible: a sensor is mended with the power off, and no jump is seen.
        """
        possible = (0.0, self.kelvins, self.kelvins + self.jumped_k, self.former_k * (self.former_days > 0))
        self.former_days = max(self.former_days - 1, 0)
        kelvins = min(possible, key=lambda shift_k: abs(residual_k - shift_k - self.residual_k))
        # A jump back is never exactly the jump there.
        if abs(kelvins) < abs(self.jumped_k) / 3:
            kelvins = 0.0
        if kelvins != self.kelvins:
            self.expected_c, self.former_k, self.former_days = expected_c, self.kelvins, _FORMER_DAYS
        self.kelvins, self.jumped_k, self.residual_k = kelvins, 0.0, residual_k - kelvins

    def removed_from(self, choice: Choice, expected_c: float) -> Choice:
        """The jump may have been a change of scale, whose error grows with the temperature."""
        if not self.kelvins:
            return choice
        scaled_k = max(self.kelvins * (expected_c - self.expected_c) / max(self.expected_c, 10.0), 0.0)
        stretch_k = choice.stretch_k + scaled_k + _SHIFT_SHARE * abs(self.kelvins)
        return choice._replace(residual_k=choice.residual_k - self.kelvins, stretch_k=stretch_k)
