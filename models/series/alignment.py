"""Puts one turbine's readings, in time order, on the 10-minute grid.

A slot's value is the mean over its ticks. On a feed that sends only changes, a reading also stands for the
ticks after it, until the signal's next reading or the end of the *hold*. The mean is then weighted by time.
"""

from collections.abc import Callable
from typing import NamedTuple

import msgspec
import numpy as np

from .merging import Ticked
from .signals import Floats, Ints
from .timegrid import NEVER, SLOT_S

# Slot means are summed as integer millionths, so that the order of addition cannot matter.
_MILLIONTHS = 1e6


class AlignState(msgspec.Struct):
    slot_sums: Ints  # sum and count per signal, for the slot that is not yet complete
    standing: Ticked  # under a hold, the rows that have a signal's last reading
    next_tick: int = NEVER

    @classmethod
    def empty(cls, width: int) -> "AlignState":
        return cls(np.zeros((2, width), np.int64), Ticked.empty(width))


class Aligned(NamedTuple):
    slots: Ints
    values: Floats
    horizon: int  # every slot before this one is complete


def align(
    state: AlignState, rows: Ticked, until: int, period_s: int, hold_s: int, clean: Callable[[Floats], Floats]
) -> Aligned:
    """Take all the rows from `state.next_tick` up to the tick `until`, and advance `state`."""
    per_slot, hold = SLOT_S // period_s, hold_s // period_s
    start, state.next_tick = state.next_tick, until
    if per_slot == 1 and not hold:
        return Aligned(rows.ticks, clean(rows.values), until)
    if hold:
        rows = Ticked.joined([state.standing, rows])
        slots, terms = _held_terms(rows, clean(rows.values), (start, until), per_slot, hold)
        state.standing = _last_readings(rows.between(until - hold, until))
    else:
        slots, terms = rows.ticks // per_slot, _terms(clean(rows.values))

    slots = np.concatenate(([start // per_slot], slots))
    firsts = np.flatnonzero(np.r_[True, np.diff(slots) > 0])
    totals, slots = np.add.reduceat(np.concatenate((state.slot_sums[None], terms)), firsts), slots[firsts]
    complete = slots < until // per_slot
    state.slot_sums = np.zeros_like(state.slot_sums) if complete[-1] else totals[-1].copy()
    keep = complete & totals[:, 1].any(axis=1)
    sums, counts = totals[keep, 0], totals[keep, 1]
    return Aligned(slots[keep], sums / np.where(counts > 0, counts, np.nan) / _MILLIONTHS, until // per_slot)


def _terms(values: Floats) -> Ints:
    present = ~np.isnan(values)
    return np.stack((np.rint(np.where(present, values, 0) * _MILLIONTHS), present), axis=1).astype(np.int64)


def _held_terms(
    rows: Ticked, cleaned: Floats, span: tuple[int, int], per_slot: int, hold: int
) -> tuple[Ints, Ints]:
    """Each slot's terms within the span, as differences of each signal's running integral."""
    slots = np.unique(np.unique(rows.ticks // per_slot)[:, None] + np.arange(hold // per_slot + 2))
    slots = slots[((slots + 1) * per_slot > span[0]) & (slots * per_slot < span[1])]
    edges = np.clip(np.stack((slots, slots + 1)) * per_slot, *span)
    terms = np.zeros((len(slots), 2, cleaned.shape[1]), np.int64)
    # A reading that is out of range stands for nothing, but it ends the one before it.
    for column, given in enumerate(~np.isnan(rows.values).T):
        if given.any():
            ticks, rates = rows.ticks[given], _terms(cleaned[given, column])
            lasts = np.minimum(np.diff(ticks, append=ticks[-1] + hold + 1), hold + 1)
            before = np.cumsum(rates * lasts[:, None], axis=0) - rates * lasts[:, None]
            at = np.maximum(ticks.searchsorted(edges, side="right") - 1, 0)
            integral = before[at] + rates[at] * np.clip(edges - ticks[at], 0, lasts[at])[..., None]
            terms[:, :, column] = integral[1] - integral[0]
    return slots, terms


def _last_readings(rows: Ticked) -> Ticked:
    given = ~np.isnan(rows.values[::-1])
    last = (given & (given.cumsum(axis=0) == 1))[::-1]
    kept = last.any(axis=1)
    return Ticked(rows.ticks[kept], np.where(last, rows.values, np.nan)[kept])
