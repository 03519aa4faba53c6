"""Whole days of raw samples, and the signs in them that a sensor has failed."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import msgspec
import numpy as np

from .signals import RUNNING_ABOVE, Flags, Ints
from .timegrid import SLOTS_PER_DAY

Symptom = Literal["out_of_range", "missing", "frozen", "spike", "jump", "off_farm", "disagrees"]

_LONG_SLOTS = 36
_PER_HOUR = 6


class SensorFault(msgspec.Struct, frozen=True, array_like=True, gc=False):
    signal: str
    symptom: Symptom
    samples: int
    size_k: float = 0.0  # of a day's jumps together

    @property
    def misleads(self) -> bool:
        """Its values look valid and are wrong. With the other symptoms, cleaning removes them."""
        return self.symptom not in ("out_of_range", "missing", "spike")

    @property
    def is_grave(self) -> bool:
        """Disagreement is a weekly mean, so one odd day shows in it for several."""
        return self.symptom != "disagrees" and (self.misleads or self.samples >= _LONG_SLOTS)


def misled(faults: Iterable[SensorFault]) -> set[str]:
    return {fault.signal for fault in faults if fault.misleads}


class Motion(NamedTuple):
    """By day and slot. Where no signal can tell, the turbine neither runs nor rests."""

    running: Flags
    resting: Flags
    frozen: dict[str, Ints]  # for each speed and the power, its frozen samples of each day
    still: dict[str, Flags]  # and the days on which it held one value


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

    def motion(self, columns: Mapping[str, int]) -> Motion:
        """What the speeds and the power say together. Each is checked against the others."""
        values = self.values[[columns[name] for name in RUNNING_ABOVE]]
        above = np.array(list(RUNNING_ABOVE.values()))[:, None, None]
        steps = values[..., 1:] - values[..., :-1]
        runs, rests = values[..., 1:] > above, values[..., 1:] <= above
        held = (_held_all_day(steps) >= 2 * _LONG_SLOTS)[..., None]
        frozen = {}
        for n, name in enumerate(RUNNING_ABOVE):
            others = np.arange(len(values)) != n
            # One that never moves is no witness against another, but for its word that the turbine rests.
            ran, rested = (runs & ~held)[others].any(axis=0), rests[others].any(axis=0)
            rested &= ~ran
            contradicted = (rests[n] & ran | runs[n] & rested).sum(axis=1) >= _PER_HOUR
            # A limit or a coarse sensor can hold a round value all day. Nothing holds any other.
            stuck = held[n, :, 0] & (contradicted | (runs[n] & (values[n, :, 1:] % 1 != 0)).any(axis=1))
            frozen[name] = stuck * (steps[n] == 0).sum(axis=1)
            if name != "power":
                stopped = ((values[n, :, 1:] < above[n] / 10) & ran).sum(axis=1)
                frozen[name] = np.maximum(frozen[name], _if_long(stopped))
        believed = np.array([counts == 0 for counts in frozen.values()])[..., None]
        running = np.asarray((runs & believed).any(axis=0))
        return Motion(
            running,
            (rests & believed).any(axis=0) & ~running,
            frozen,
            dict(zip(RUNNING_ABOVE, held[..., 0], strict=True)),
        )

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

    def faults(self, signal: str, column: int, motion: Motion) -> dict[int, list[SensorFault]]:
        """The faults of one signal, by the position of their day."""
        values = self.values[column]
        samples: dict[Symptom, Ints] = {}
        # Each test is run in full only where a count says that it could find something.
        if np.count_nonzero(missing := self.has_row & np.isnan(values[:, 1:])) >= _LONG_SLOTS:
            samples["missing"] = _if_long(missing.sum(axis=1))
        if signal in motion.frozen:
            samples["frozen"] = motion.frozen[signal]
        else:
            steps = values[:, 1:] - values[:, :-1]
            if (still := (steps == 0).sum(axis=1) >= _LONG_SLOTS).any():
                samples["frozen"] = np.zeros(len(values), np.int64)
                samples["frozen"][still] = _frozen(values[still], steps[still], motion.running[still])
        found: dict[int, list[SensorFault]] = {}
        for symptom, counts in samples.items():
            for position in np.flatnonzero(counts).tolist():
                found.setdefault(position, []).append(SensorFault(signal, symptom, int(counts[position])))
        return found


def _if_long(counts: Ints) -> Ints:
    return counts * (counts >= _LONG_SLOTS)


def _held_all_day(steps: np.ndarray) -> Ints:
    return ~(np.abs(steps) > 0).any(axis=-1) * (steps == 0).sum(axis=-1)


def _frozen(values: np.ndarray, steps: np.ndarray, running: Flags) -> Ints:
    same = np.cumsum((steps == 0) & running, axis=1)
    in_a_row = (same - np.maximum.accumulate(np.where(steps != 0, same, 0), axis=1)).max(axis=1)
    all_day = _held_all_day(steps)
    # A sensor that reads whole degrees can hold one value for most of a day.
    coarse = ~(np.abs(values - np.rint(values)) > 0).any(axis=1)
    fine = np.maximum(all_day * (all_day >= 2 * _LONG_SLOTS), _if_long(in_a_row))
    return np.where(coarse, all_day * (in_a_row >= 2 * _LONG_SLOTS), fine)
