"""A sensor that has jumped, and that no view can do without. The bearing is watched through its error."""

from collections.abc import Iterable, Sequence

from msgspec import Struct

from bearingwatch.models.detectors.views import Choice
from bearingwatch.models.series.sensors import SensorFault

# A residual moves this much by itself. Less is no shift, and jumps that add up to less have come back.
_WANDER_K = 3.0
# The allowance grows by this share of the shift.
_SHARE = 0.1
_FORMER_DAYS = 7
_MIN_SCALE_C = 10.0


class Shift(Struct, omit_defaults=True):
    signal: str = ""
    kelvins: float = 0.0  # how much too high the residual reads
    jumps_k: dict[str, float] = {}  # by signal, since the last judged day
    # A shift that seemed to end, and for how many more judged days it may turn out not to have.
    former_k: float = 0.0
    former_days: int = 0
    # The last judged day's residual without the shift, and the temperature expected when the shift began.
    residual_k: float = 0.0
    expected_c: float = 0.0

    @property
    def signals(self) -> set[str]:
        """Those that have jumped and not come back."""
        pending = {signal for signal, size_k in self.jumps_k.items() if abs(size_k) > _WANDER_K}
        return pending | {self.signal} if self.kelvins else pending

    def note(self, faults: Iterable[SensorFault]) -> None:
        for fault in faults:
            self.jumps_k[fault.signal] = self.jumps_k.get(fault.signal, 0.0) + fault.size_k

    def in_doubt(self) -> "Shift":
        """A new model or bearing may or may not have ended it. The next judged day will tell."""
        return Shift(self.signal, 0.0, self.jumps_k, self.kelvins, _FORMER_DAYS, expected_c=self.expected_c)

    def settle(self, target: str, read: Sequence[str], residual_k: float, expected_c: float) -> None:
        """A bearing changes little in a day. So the shift is whichever of the possible ones says so.

        None at all is always possible: a sensor is mended with the power off, and no jump is seen.
        """
        kelvins = 0.0
        if self.kelvins or self.jumps_k or self.former_days > 0:
            kelvins = self._likeliest_k(target, read, residual_k, expected_c)
        kelvins *= abs(kelvins) > _WANDER_K
        self.former_days -= 1
        if abs(kelvins - self.kelvins) > _WANDER_K:
            self.former_k, self.former_days = self.kelvins, _FORMER_DAYS
        self.kelvins, self.jumps_k, self.residual_k = kelvins, {}, residual_k - kelvins

    def _likeliest_k(self, target: str, read: Sequence[str], residual_k: float, expected_c: float) -> float:
        possible = [0.0, self.kelvins, self.kelvins + self.jumps_k.get(target, 0.0)]
        possible += [self.former_k] * (self.former_days > 0)
        for signal in (target, *read):
            if abs(self.jumps_k.get(signal, 0.0)) > _WANDER_K:
                self.signal, self.expected_c = signal, expected_c
                # What an input's jump does to the residual shows only in the residual.
                possible += [residual_k - self.residual_k] * (signal != target)
        kelvins = min(possible, key=lambda shift_k: abs(residual_k - shift_k - self.residual_k))
        # It follows a sensor that creeps back, or it would hide the next fault.
        return min(kelvins, max(residual_k + _WANDER_K + abs(self._scaled_k(expected_c)), 0.0))

    def removed_from(self, choice: Choice, expected_c: float) -> Choice:
        if not self.kelvins:
            return choice
        stretch_k = choice.stretch_k + max(self._scaled_k(expected_c), 0.0) + _SHARE * abs(self.kelvins)
        return Choice(choice.reads, choice.residual_k - self.kelvins, choice.widening_k, stretch_k)

    def _scaled_k(self, expected_c: float) -> float:
        """The further error if the jump was a change of scale."""
        return self.kelvins * (expected_c - self.expected_c) / max(self.expected_c, _MIN_SCALE_C)
