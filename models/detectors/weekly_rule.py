"""Weekly indicators: from counts of flagged samples to a value, a threshold and a verdict."""

from collections.abc import Sequence
from typing import Literal

import msgspec
import numpy as np

from ..series.signals import Flags, Ints
from ..series.timegrid import SLOTS_PER_DAY, SLOTS_PER_WEEK

Status = Literal["firing", "healthy", "unknown", "too_few_turbines"]


class WeeklyRule(msgspec.Struct, frozen=True):
    """`value = weight * min(cap, count / scale) + (1 - weight) * last week's value`.

    The value can only rise with the count, so once it passes the threshold the week's result is certain.
    """

    threshold: float
    scale: float = 1.0
    cap: float = float(SLOTS_PER_WEEK)
    weight: float = 1.0
    start: float = 0.0

    @classmethod
    def ewma(cls, training_counts: Sequence[int], span_weeks: float, sigmas: float) -> "WeeklyRule":
        """An EWMA that starts at the training mean, with its threshold from the training EWMA."""
        rule = cls(threshold=0.0, weight=2 / (span_weeks + 1), start=float(np.mean(training_counts)))
        values = [rule.start]
        for count in training_counts:
            values.append(rule.value(values[-1], count))
        threshold = float(np.mean(values[1:]) + sigmas * np.std(values[1:], ddof=1))
        return msgspec.structs.replace(rule, threshold=threshold)

    @property
    def alarm_count(self) -> float:
        """The weekly count that, kept up, would hold the value at the threshold."""
        return self.threshold * self.scale

    def value(self, previous: float, count: int) -> float:
        return self.weight * min(self.cap, count / self.scale) + (1 - self.weight) * previous

    def judge(self, previous: float, count: int, covered: bool) -> tuple[Status, float | None]:
        """The week's verdict and value, were it to end now.

        A week with too little coverage has a count that is too low. It can prove a fault, but it
        cannot prove health, and it never lowers an EWMA.
        """
        value = self.value(previous, count)
        if covered:
            return ("firing" if value > self.threshold else "healthy"), value
        if value > self.threshold and count > self.alarm_count:
            return "firing", (max(value, previous) if self.weight < 1 else value)
        return "unknown", None


def weekly_counts(slots: Ints, flagged: Flags, min_coverage: float) -> list[int]:
    """The flagged count of each ISO week that the scored `slots` cover well enough, in time order."""
    _, week, scored = np.unique((slots // SLOTS_PER_DAY + 3) // 7, return_inverse=True, return_counts=True)
    counts = np.bincount(week, weights=flagged)
    return [int(count) for count in counts[scored >= min_coverage * SLOTS_PER_WEEK]]
