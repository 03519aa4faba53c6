"""Joins what several files, or several rows, hold of one turbine."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bearingwatch.models.series.signals import Floats, Ints, Readings

from .ahead import map_ahead

# Two exports of one value may be rounded differently.
_SAME_WITHIN = 0.051


class Label(NamedTuple):
    """A turbine as the data names it. The farm is None where neither the data nor the config does."""

    farm: str | None
    turbine: str

    def __str__(self) -> str:
        return self.turbine if self.farm is None else f"{self.farm}/{self.turbine}"


@dataclass(slots=True)
class Series:
    """The signals that a file has of one turbine, in the file's order."""

    label: Label
    source: str
    time_s: Ints
    # These may be a whole table's, and shared with its other turbines, so that no value is copied early.
    columns: dict[str, Floats]
    rows: Ints | None = None  # this turbine's, if the columns hold others too

    def values(self, signal: str) -> Floats:
        return self.columns[signal] if self.rows is None else self.columns[signal][self.rows]

    def cut(self, span: slice) -> "Series":
        if self.rows is None:
            columns = {name: values[span] for name, values in self.columns.items()}
            return Series(self.label, self.source, self.time_s[span], columns)
        return Series(self.label, self.source, self.time_s[span], dict(self.columns), self.rows[span])

    def add(self, signal: str, values: Floats) -> None:
        self.columns, self.rows = {name: self.values(name) for name in self.columns} | {signal: values}, None


class Joined(NamedTuple):
    series: Series
    repeats: int  # rows that gave a signal again for a time that had it
    conflicts_s: Ints  # the times at which such a row disagreed


def join(parts: Sequence[Series]) -> Joined:
    """One row per time. Of several values for one signal and time, the first in the files is kept."""
    first = parts[0]
    if len(parts) == 1 and (first.time_s[1:] > first.time_s[:-1]).all():
        return Joined(first, 0, first.time_s[:0])

    time_s, inverse = np.unique(np.concatenate([part.time_s for part in parts]), return_inverse=True)
    slots = np.split(inverse, np.cumsum([len(part.time_s) for part in parts[:-1]], dtype=np.int64))
    columns: dict[str, Floats] = {}
    most, conflicts = np.ones(len(time_s), np.int64), np.zeros(len(time_s), bool)
    for name in dict.fromkeys(name for part in parts for name in part.columns):
        having = [index for index, part in enumerate(parts) if name in part.columns]
        given = np.concatenate([parts[index].values(name) for index in having])
        present = ~np.isnan(given)
        given, rows = given[present], np.concatenate([slots[index] for index in having])[present]
        values = columns[name] = np.full(len(time_s), np.nan)
        # Where an index occurs twice, NumPy keeps the last value.
        values[rows[::-1]] = given[::-1]
        most = np.maximum(most, np.bincount(rows, minlength=len(time_s)))
        conflicts[rows[~np.isclose(values[rows], given, rtol=0, atol=_SAME_WITHIN)]] = True
    series = Series(first.label, first.source, time_s, columns)
    return Joined(series, int(most.sum()) - len(most), time_s[conflicts])


def as_readings(turbines: Sequence[Series], signals: Sequence[str]) -> dict[Label, Readings]:
    """With a column for every signal, as the engine takes them.

    This empties the series signal by signal, so that a file's column is freed as soon as it is copied.
    """
    edges = np.cumsum([0, *(len(series.time_s) for series in turbines)]).tolist()
    spans = [slice(start, stop) for start, stop in pairwise(edges)]
    grid = np.empty((len(signals), edges[-1]))

    def move(at: int) -> None:
        for series, span in zip(turbines, spans, strict=True):
            values = series.columns.pop(signals[at], None)
            if values is None or series.rows is None:
                grid[at, span] = np.nan if values is None else values
            else:
                values.take(series.rows, out=grid[at, span], mode="clip")

    list(map_ahead(move, range(len(signals))))
    pairs = zip(turbines, spans, strict=True)
    return {series.label: Readings(series.time_s, grid[:, span].T) for series, span in pairs}


def merged(parts: Sequence[Readings]) -> Readings:
    """One series in time order."""
    whole = parts[0]
    if len(parts) > 1:
        whole = Readings(np.concatenate([p.time_s for p in parts]), np.concatenate([p.values for p in parts]))
    return whole if (np.diff(whole.time_s) >= 0).all() else whole[np.argsort(whole.time_s, kind="stable")]


def usual_step_s(readings: Readings) -> int | None:
    steps = np.diff(readings.time_s)
    return int(np.median(steps[steps > 0])) if steps.any() else None
