"""What a farm's turbines can tell each other of one day."""

from collections.abc import Mapping, Sequence
from statistics import median

from msgspec import Struct

# With fewer turbines, there is no telling which of them is the odd one.
QUORUM = 3
_OFF_FARM_K = 5.0


class Word(Struct, frozen=True, array_like=True, gc=False):
    """The median of what some witnesses say."""

    value: float = 0.0
    witnesses: int = 0


class Consensus(Struct, frozen=True, array_like=True):
    """What all of a day's witnesses said."""

    ambient_c: Word
    residuals_k: dict[str, Word]  # by detector


class Poll:
    def __init__(self, said: Mapping[str, float], also: Sequence[float] = ()) -> None:
        """`said` is by turbine. `also` are votes that are no witness's."""
        self._said, self._votes = said, sorted([*said.values(), *also])
        self.of_all = Word(median(self._votes), len(said)) if self._votes else Word()

    @classmethod
    def of_residuals(cls, said_k: Mapping[str, float]) -> "Poll":
        """The model's own zero votes too: a lone neighbour counts half, and two as far as they agree."""
        return cls(said_k, (0.0,))

    def without(self, turbine: str) -> Word:
        if turbine not in self._said:
            return self.of_all
        votes, own, left = self._votes, self._said[turbine], len(self._votes) - 1
        if not left:
            return Word()
        low, high = (votes[at] if votes[at] < own else votes[at + 1] for at in ((left - 1) // 2, left // 2))
        return Word((low + high) / 2, len(self._said) - 1)


def excused_k(shared: Word, ceiling_k: float) -> float:
    """How much of a residual the neighbours account for. Above the ceiling they are all too hot.

    They can excuse a bearing and never accuse it: a ticket needs the bearing itself to be warm.
    """
    return min(max(shared.value, 0.0), ceiling_k)


def off_farm(own_c: float | None, farm_c: Word) -> bool:
    return own_c is not None and farm_c.witnesses >= QUORUM and abs(own_c - farm_c.value) > _OFF_FARM_K
