"""Joins what several files, or several rows, hold of one turbine."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bearingwatch.models.series.signals import Floats, Ints, Readings

# Two exports of one value may be rounded differently.
_SAME_WITHIN = 0.051


class Label(NamedTuple):
    """A turbine as the data names it. The farm is None where neither the data nor the config does."""

    farm: str | None
    turbine: str

    def __str__(self) -> str:
        return self.turbine if self.farm is None else f"{self.farm}/{self.turbine}"


@dataclass(frozen=True, slots=True)
class Series:
    """Some signals of one turbine, in the order of one file."""

    label: Label
    source: str
    time_s: Ints
    signals: dict[str, Floats]
    # If given, the signals are rows of this array, which has a row for every known signal.
    grid: Floats | None = None


class Joined(NamedTuple):
    readings: Readings
    repeats: int  # rows that gave a signal again for a time that had it
    conflicts_s: Ints  # the times at which such a row disagreed


def join(parts: Sequence[Series], signals: Sequence[str]) -> Joined:
    """One row per time. Of several values for one signal and time, the first in the files is kept."""
    time_s = parts[0].time_s
    if len(parts) == 1 and (np.diff(time_s) > 0).all():
        grid, given_signals = parts[0].grid, parts[0].signals
        values = np.empty((len(signals), len(time_s))) if grid is None else grid
        for column, name in enumerate(signals):
            if grid is None or name not in given_signals:
                values[column] = given_signals.get(name, np.nan)
        return Joined(Readings(time_s, values.T), 0, time_s[:0])

    time_s, inverse = np.unique(np.concatenate([part.time_s for part in parts]), return_inverse=True)
    slots = np.split(inverse, np.cumsum([len(part.time_s) for part in parts[:-1]], dtype=np.int64))
    values = np.full((len(signals), len(time_s)), np.nan)
    most, conflicts = np.ones(len(time_s), np.int64), np.zeros(len(time_s), bool)
    for column, name in enumerate(signals):
        having = [index for index, part in enumerate(parts) if name in part.signals]
        if not having:
            continue
        given = np.concatenate([parts[index].signals[name] for index in having])
        present = ~np.isnan(given)
        given, rows = given[present], np.concatenate([slots[index] for index in having])[present]
        # Where an index occurs twice, NumPy keeps the last value.
        values[column, rows[::-1]] = given[::-1]
        most = np.maximum(most, np.bincount(rows, minlength=len(time_s)))
        conflicts[rows[~np.isclose(values[column, rows], given, rtol=0, atol=_SAME_WITHIN)]] = True
    return Joined(Readings(time_s, values.T), int(most.sum()) - len(most), time_s[conflicts])


def merged(parts: Sequence[Readings]) -> Readings:
    """One series in time order."""
    whole = parts[0]
    if len(parts) > 1:
        whole = Readings(np.concatenate([p.time_s for p in parts]), np.concatenate([p.values for p in parts]))
    return whole if (np.diff(whole.time_s) >= 0).all() else whole[np.argsort(whole.time_s, kind="stable")]


def usual_step_s(readings: Readings) -> int | None:
    steps = np.diff(readings.time_s)
    return int(np.median(steps[steps > 0])) if steps.any() else None
