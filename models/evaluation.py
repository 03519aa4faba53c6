"""How tickets and weekly alarms compare with the failures that happened."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from .series.signals import Flags
from .series.timegrid import DAY_S

# An alarm in the six months before a failure is a true one (Beretta et al., 2021).
WINDOW_S = 183 * DAY_S
# A bearing that has seized is still hot when its failure is logged.
AFTERMATH_S = 7 * DAY_S


class Ticket(NamedTuple):
    opened_s: int
    closed_s: float  # infinite while it is open


class Ending(NamedTuple):
    """The failure or the preventive replacement of one part."""

    ended_s: int
    onset_s: int | None  # known in a simulation, and at times from an inspection
    # When the part was fitted and taken out. A ticket is about the part that ran when it was opened.
    fitted_s: float = -math.inf
    removed_s: float = math.inf

    @classmethod
    def among(cls, ended_s: int, onset_s: int | None, renewals_s: Sequence[int]) -> Self:
        fitted_s = max((at for at in renewals_s if at < ended_s), default=-math.inf)
        return cls(
            ended_s, onset_s, fitted_s, min((at for at in renewals_s if at >= ended_s), default=math.inf)
        )

    def explains(self, ticket: Ticket) -> bool:
        if not self.fitted_s < ticket.opened_s <= min(self.removed_s, self.ended_s + AFTERMATH_S):
            return False
        if self.onset_s is not None:
            return ticket.opened_s >= self.onset_s
        return ticket.closed_s >= self.ended_s - WINDOW_S

    def looms_at(self, time_s: int) -> bool:
        return time_s >= self.fitted_s and 0 <= self.ended_s - time_s <= WINDOW_S

    def lead_days(self, tickets: Sequence[Ticket]) -> float | None:
        """From the first ticket that foretold it. None if it was missed."""
        opened = [t.opened_s for t in tickets if self.explains(t) and t.opened_s < self.ended_s]
        return (self.ended_s - min(opened)) / DAY_S if opened else None


@dataclass(frozen=True, slots=True)
class Confusion:
    true_positive: int
    false_positive: int
    false_negative: int
    true_negative: int

    @classmethod
    def of(cls, alarmed: Flags, faulty: Flags) -> Self:
        cells = (alarmed & faulty, alarmed & ~faulty, ~alarmed & faulty, ~alarmed & ~faulty)
        return cls(*(int(np.sum(cell)) for cell in cells))

    def metrics(self) -> dict[str, float | None]:
        tp, fp, fn, tn = self.true_positive, self.false_positive, self.false_negative, self.true_negative
        ratios = {
            "recall": (tp, tp + fn),
            "specificity": (tn, tn + fp),
            "accuracy": (tp + tn, tp + fp + fn + tn),
            "precision": (tp, tp + fp),
            "f1": (2 * tp, 2 * tp + fp + fn),
        }
        return {name: round(part / whole, 3) if whole else None for name, (part, whole) in ratios.items()}
