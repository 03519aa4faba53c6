"""Joins readings that come in any number of rows, in any order, into one row for each tick.

A *tick* is a time in units of the input period. Of two values for one signal and tick, the first stands.
"""

from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from .signals import Flags, Floats, Ints


class Ticked(msgspec.Struct, array_like=True):
    """Rows by tick, with NaN for a signal that has no reading."""

    ticks: Ints
    values: Floats

    @classmethod
    def empty(cls, width: int) -> "Ticked":
        return cls(np.empty(0, np.int64), np.empty((0, width)))

    @classmethod
    def joined(cls, parts: Sequence["Ticked"]) -> "Ticked":
        if len(parts) == 1:
            return parts[0]
        return cls(np.concatenate([p.ticks for p in parts]), np.concatenate([p.values for p in parts]))

    def between(self, start: int, stop: int) -> "Ticked":
        """Of rows in time order."""
        first, end = self.ticks.searchsorted((start, stop)).tolist()
        return Ticked(self.ticks[first:end], self.values[first:end])


class Merged(NamedTuple):
    rows: Ticked  # in time order, each tick once
    # These have the rows that arrived.
    standing: Floats  # the value that each signal now has at that tick
    fresh: Floats  # the readings that were not known, and NaN for the others
    news: Flags  # whether the row brought a reading or a tick

    def differing(self, arrived: Ticked) -> Flags:
        return (arrived.values != self.standing) & ~np.isnan(arrived.values)


def to_ticks(time_s: Ints, period_s: int) -> Ints:
    """To the nearest, so that a stamp a second early stays in its own interval."""
    return (time_s + period_s // 2) // period_s


def merge(known: Ticked, arrived: Ticked) -> Merged:
    """`arrived` is in order of arrival. The result is the same wherever that order is cut into calls."""
    ticks, count = np.concatenate((known.ticks, arrived.ticks)), len(known.ticks)
    values = np.concatenate((known.values, arrived.values))
    if (ticks[1:] > ticks[:-1]).all():
        return Merged(
            Ticked(ticks, values), arrived.values, arrived.values, np.ones(len(ticks) - count, bool)
        )
    if (ticks[1:] >= ticks[:-1]).all() and (whole := _from_parts(ticks, values, count)):
        standing = whole.values.take(whole.ticks.searchsorted(arrived.ticks), 0)
        return Merged(whole, standing, arrived.values, np.ones(len(ticks) - count, bool))

    ticks, firsts, places = np.unique(ticks, return_index=True, return_inverse=True)
    rows, columns = np.nonzero(values[::-1] == values[::-1])
    rows = len(values) - 1 - rows
    # Where an index occurs twice, NumPy keeps the last value, which here is the first that arrived.
    source = np.full((len(ticks), values.shape[1]), -1)
    source[places[rows], columns] = rows
    merged = np.where(source < 0, np.nan, np.take_along_axis(values, source, axis=0))
    places, numbers = places[count:], np.arange(count, len(values))
    is_fresh = source[places] == numbers[:, None]
    news = is_fresh.any(axis=1) | (firsts[places] == numbers)
    return Merged(Ticked(ticks, merged), merged[places], np.where(is_fresh, arrived.values, np.nan), news)


def _from_parts(ticks: Ints, values: Floats, known: int) -> Ticked | None:
    """Of rows in time order, if each that arrived is all news, as in a feed of one tag a message."""
    is_first, width = np.concatenate(([True], ticks[1:] > ticks[:-1])), values.shape[1]
    cells = np.flatnonzero(values == values)
    rows, places, is_news = cells // width, is_first.cumsum() - 1, is_first.copy()
    is_news[rows] = True
    merged = np.full((places[-1] + 1, width), np.nan)
    merged.put(cells + (places[rows] - rows) * width, values.take(cells))
    if is_news[known:].all() and np.count_nonzero(merged == merged) == len(cells):
        return Ticked(ticks[is_first], merged)
    return None
