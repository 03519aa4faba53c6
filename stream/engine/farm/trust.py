"""What the last days say of a component's sensors."""

from collections import Counter
from collections.abc import Collection, Sequence

from msgspec import Struct

from bearingwatch.models.series.sensors import SensorFault, misled
from bearingwatch.models.series.timegrid import NEVER

WINDOW_DAYS = 14
# Within the window, a fault lasts once it has had this many grave days, or this many days of any kind.
_GRAVE_DAYS, _GLITCH_DAYS = 3, 7
_SETTLING_DAYS = 4


class Symptoms(Struct):
    """The faults of the last days on which the turbine operated or had any, oldest first."""

    days: tuple[tuple[SensorFault, ...], ...] = ()
    # The signals whose own values misled on `misled_day`.
    misleading: tuple[str, ...] = ()
    misled_day: int = NEVER

    def barred(self, day: int, faults: Sequence[SensorFault]) -> set[str]:
        """The signals that mislead today. Yesterday's are among them, as the lags remember."""
        today = misled(faults)
        barred = today.union(self.misleading if day == self.misled_day + 1 else ())
        if today:
            self.misleading, self.misled_day = tuple(sorted(today)), day
        return barred

    def unsettled(self) -> set[str]:
        """The signals that jumped or disagreed too lately for the views to have cleared them."""
        recent = self.days[-_SETTLING_DAYS:]
        return {f.signal for faults in recent for f in faults if f.symptom in ("jump", "disagrees")}

    def add_day(self, faults: tuple[SensorFault, ...]) -> None:
        self.days = (*self.days[1 - WINDOW_DAYS :], faults)

    def fault_days(self) -> Counter[str]:
        return Counter(signal for faults in self.days for signal in {fault.signal for fault in faults})

    def lasting(self, today: Sequence[SensorFault]) -> list[SensorFault]:
        """Of each signal that is faulty today and not for the first time, the last fault of each kind."""
        if not today:  # as on most days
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
