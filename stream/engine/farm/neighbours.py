"""What a farm's turbines can tell each other of one day."""

from collections.abc import Mapping, Sequence
from statistics import median

import numpy as np
from msgspec import Struct

# With fewer turbines, there is no telling which of them is the odd one.
QUORUM = 3
_OFF_FARM_K = 5.0
_MIN_SHARED_K = -0.5


class Word(Struct, frozen=True, array_like=True, gc=False):
    """The median of what some witnesses say."""

    value: float = 0.0
    witnesses: int = 0


class Consensus(Struct, frozen=True, array_like=True):
    """What all of a day's witnesses said."""

    ambient_c: Word
    residuals_k: dict[str, Word]  # by detector


class Poll:
    def __init__(self, said: Mapping[str, float]) -> None:
        """`said` is by turbine."""
        self._said, self._votes = said, sorted(said.values())
        self.of_all = Word(median(self._votes), len(said)) if said else Word()

    def without(self, turbine: str) -> Word:
        if turbine not in self._said:
            return self.of_all
        votes, own, left = self._votes, self._said[turbine], len(self._votes) - 1
        if not left:
            return Word()
        low, high = (left - 1) // 2, left // 2
        # From its own vote on, the others' stand one place further.
        return Word((votes[low + (votes[low] >= own)] + votes[high + (votes[high] >= own)]) / 2, left)


def usual_pulls_k(pulls_k: Sequence[Sequence[float]]) -> list[float] | None:
    """How much warmer than the first each view has lately read, on the farm's median turbine."""
    if len(pulls_k) < QUORUM:
        return None
    table, count = np.array(pulls_k), len(pulls_k)
    warmer_k = np.sort(table - table[:, :1], axis=0)
    medians_k: list[float] = ((warmer_k[(count - 1) // 2] + warmer_k[count // 2]) / 2).tolist()
    return medians_k


def shared_k(said: Word, ceiling_k: float) -> float:
    """How much of a residual the neighbours account for. Above the ceiling they are all too hot.

    Cool neighbours count for little, as they may have bad sensors: a ticket needs the bearing to be warm.
    """
    return min(max(said.value, _MIN_SHARED_K), ceiling_k)


def off_farm(own_c: float | None, farm_c: Word) -> bool:
    return own_c is not None and farm_c.witnesses >= QUORUM and abs(own_c - farm_c.value) > _OFF_FARM_K
