"""Whole days of raw samples, and the signs in them that a sensor has failed."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import msgspec
import numpy as np

from .signals import RUNNING_ABOVE, Flags, Floats, Ints
from .timegrid import SLOTS_PER_DAY

Symptom = Literal["out_of_range", "missing", "frozen", "spike", "jump", "off_farm"]

# The largest believable change in 10 minutes. Real main bearings reach 6 K, and gearbox bearings 32 K.
_MAX_JUMP_K = {"main_bearing_temp": 15.0, "ambient_temp": 10.0, "nacelle_temp": 25.0}
_OTHER_MAX_JUMP_K = 40.0
_LONG_SLOTS = 36
_PER_HOUR = 6


class SensorFault(msgspec.Struct, frozen=True, array_like=True, gc=False):
    signal: str
    symptom: Symptom
    samples: int


def misled(faults: Iterable[SensorFault]) -> set[str]:
    """The signals whose values look valid and are wrong. With the other symptoms, cleaning removes them."""
    return {fault.signal for fault in faults if fault.symptom not in ("out_of_range", "missing")}


def max_jump_k(signal: str) -> float:
    return _MAX_JUMP_K.get(signal, _OTHER_MAX_JUMP_K)


@dataclass(frozen=True, slots=True)
class Days:
    """Arrays by signal, day and slot. Slot 0 is the last of the day before."""

    values: np.ndarray
    has_row: Flags

    @classmethod
    def of(cls, days: Ints, slots: Ints, values: np.ndarray) -> "Days":
        wanted = days[:, None] * SLOTS_PER_DAY + np.arange(-1, SLOTS_PER_DAY)
        rows = np.searchsorted(slots, wanted)
        has_row = np.append(slots, -1)[rows] == wanted
        padded = np.full((values.shape[1], len(slots) + 1), np.nan, np.float32)
        padded[:, :-1] = values.T
        return cls(padded.take(np.where(has_row, rows, len(slots)), axis=1), has_row[:, 1:])

    def running(self, above: Floats) -> Flags:
        moving = np.flatnonzero(np.isfinite(above))
        return np.asarray((self.values[moving, :, 1:] > above[moving, None, None]).any(axis=0))

    def hourly_means(self) -> np.ndarray:
        """By day, hour and signal, from the samples that are there: nothing is filled."""
        sums = np.zeros((*self.values.shape[:2], 24), np.float32)
        counts = np.zeros_like(sums)
        for offset in range(1, _PER_HOUR + 1):
            part = self.values[:, :, offset::_PER_HOUR]
            valid = part == part
            sums += np.where(valid, part, np.float32(0))
            counts += valid
        return (sums / np.where(counts > 0, counts, np.float32("nan"))).transpose(1, 2, 0)

    def faults(self, signal: str, column: int, running: Flags) -> dict[int, list[SensorFault]]:
        """The faults of one signal, by the position of their day."""
        values = self.values[column]
        samples: dict[Symptom, Ints] = {}
        # Each test is run in full only where a count says that it could find something.
        if np.count_nonzero(missing := self.has_row & np.isnan(values[:, 1:])) >= _LONG_SLOTS:
            samples["missing"] = _if_long(missing.sum(axis=1))
        if signal.endswith("_speed"):
            if (
                np.count_nonzero(at_rest := (values[:, 1:] < RUNNING_ABOVE[signal] / 10) & running)
                >= _LONG_SLOTS
            ):
                samples["frozen"] = _if_long(at_rest.sum(axis=1))
        elif signal != "power":
            steps = values[:, 1:] - values[:, :-1]
            if (still := (steps == 0).sum(axis=1) >= _LONG_SLOTS).any():
                samples["frozen"] = np.zeros(len(values), np.int64)
                samples["frozen"][still] = _frozen(values[still], steps[still], running[still])
            if (np.abs(steps) > max_jump_k(signal)).any():
                samples["spike"], samples["jump"] = _spikes_and_jumps(values, steps, max_jump_k(signal))
        found: dict[int, list[SensorFault]] = {}
        for symptom, counts in samples.items():
            for position in np.flatnonzero(counts).tolist():
                found.setdefault(position, []).append(SensorFault(signal, symptom, int(counts[position])))
        return found


def _if_long(counts: Ints) -> Ints:
    return counts * (counts >= _LONG_SLOTS)


def _frozen(values: np.ndarray, steps: np.ndarray, running: Flags) -> Ints:
    same = np.cumsum((steps == 0) & running, axis=1)
    in_a_row = (same - np.maximum.accumulate(np.where(steps != 0, same, 0), axis=1)).max(axis=1)
    all_day = ~(np.abs(steps) > 0).any(axis=1) * (steps == 0).sum(axis=1)
    # A sensor that reads whole degrees can hold one value for most of a day.
    coarse = ~(np.abs(values - np.rint(values)) > 0).any(axis=1)
    fine = np.maximum(all_day * (all_day >= 2 * _LONG_SLOTS), _if_long(in_a_row))
    return np.where(coarse, all_day * (in_a_row >= 2 * _LONG_SLOTS), fine)


def _spikes_and_jumps(values: np.ndarray, steps: np.ndarray, limit_k: float) -> tuple[Ints, Ints]:
    """A day's leaps are spikes if they cancel out, or if each has faded within the hour."""
    leaps = np.abs(steps) > limit_k
    stays = np.zeros(len(values), bool)
    for day in np.flatnonzero(leaps.any(axis=1)):
        at = np.flatnonzero(leaps[day])
        an_hour_on = values[day, np.minimum(at + _PER_HOUR, SLOTS_PER_DAY)]
        faded = np.abs(an_hour_on - values[day, at]) <= limit_k / 2
        stays[day] = abs(steps[day, at].sum()) > limit_k / 2 and not faded.all()
    return leaps.sum(axis=1) * ~stays, leaps.sum(axis=1) * stays
