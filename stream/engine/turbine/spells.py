"""Finds a spell over a limit among the readings that were known as each row of a batch arrived."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from bearingwatch.models.series.signals import Flags, Floats, Ints
from bearingwatch.models.series.timegrid import SLOT_S

# Hot readings are not one spell if they are further apart than this, or have more than a dip between them.
MAX_STEP_S, _MAX_DIP_S = 3600, SLOT_S // 2


class Spell(NamedTuple):
    onset_s: int
    lasted_s: int  # when it had lasted long enough
    temp_c: float  # then


@dataclass(frozen=True, slots=True)
class Arrivals:
    """Readings in time order, each with the row that brought it, or -1 if it is from before the batch."""

    time_s: Ints
    temp_c: Floats
    arrival: Ints

    @classmethod
    def of(cls, time_s: Ints, temp_c: Floats, earlier: int, chosen: Flags) -> Self:
        """The first `earlier` rows are from before the batch, and the others in order of arrival."""
        order = np.flatnonzero(chosen)[np.argsort(time_s[chosen], kind="stable")]
        return cls(time_s[order], temp_c[order], np.maximum(order - earlier, -1))

    def known(self, row: int, first_s: int, last_s: int) -> tuple[Ints, Floats]:
        start, stop = self.time_s.searchsorted((first_s, last_s + 1)).tolist()
        there = self.arrival[start:stop] <= row
        return self.time_s[start:stop][there], self.temp_c[start:stop][there]


def held(time_s: Ints, temp_c: Floats, period_s: int, hold_s: int, until_s: int) -> tuple[Ints, Floats]:
    """With each reading again in the ticks before `until_s` that it stands for."""
    grid_s = np.union1d(time_s, np.arange(time_s[0], until_s, period_s))
    last = time_s.searchsorted(grid_s, side="right") - 1
    stands = grid_s - time_s[last] <= hold_s
    return grid_s[stands], temp_c[last[stands]]


def first_spell(time_s: Ints, temp_c: Floats, limit_c: float, wait_s: int) -> Spell | None:
    """The first that lasts for `wait_s`, and is hot for the most part of that."""
    rows = np.flatnonzero(temp_c >= limit_c)
    if not len(rows):
        return None
    hot_s = time_s[rows]
    dips_s = hot_s[1:] - time_s[rows[:-1] + 1]
    begins = np.r_[True, (np.diff(hot_s) > MAX_STEP_S) | (dips_s > _MAX_DIP_S)]
    onsets_s = hot_s[begins][begins.cumsum() - 1]
    hot_lately = np.arange(1, len(rows) + 1) - hot_s.searchsorted(hot_s - wait_s)
    all_lately = rows + 1 - time_s.searchsorted(hot_s - wait_s)
    lasted = np.flatnonzero((hot_s - onsets_s >= wait_s) & (2 * hot_lately >= all_lately))
    if not len(lasted):
        return None
    return Spell(int(onsets_s[lasted[0]]), int(hot_s[lasted[0]]), float(temp_c[rows[lasted[0]]]))
