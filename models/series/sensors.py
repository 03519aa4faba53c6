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
_SPAN = _LONG_SLOTS // 2
_PER_HOUR = 6
_ABOVE = np.array(list(RUNNING_ABOVE.values()))[:, None, None]
_IS_SPEED = np.array([name != "power" for name in RUNNING_ABOVE])[:, None, None]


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
        steps, values = values[..., 1:] - values[..., :-1], values[..., 1:]
        runs, rests = values > _ABOVE, values <= _ABOVE
        same = _held_all_day(steps)
        held = same >= 2 * _LONG_SLOTS
        # One that never moves is no witness that the turbine runs.
        ran = _by_another(runs & ~held[..., None])
        frozen = _if_long(((values < _ABOVE / 10) & ran & _IS_SPEED).sum(axis=-1))
        if held.any():
            contradicted = (rests & ran | runs & _by_another(rests) & ~ran).sum(axis=-1) >= _PER_HOUR
            # A limit or a coarse sensor can hold a round value all day. Nothing holds any other.
            stuck = held & (contradicted | (runs & (values % 1 != 0)).any(axis=-1))
            frozen = np.maximum(frozen, stuck * same)
        believed = (frozen == 0)[..., None]
        running = np.asarray((runs & believed).any(axis=0))
        by_name = dict(zip(RUNNING_ABOVE, frozen, strict=True)), dict(zip(RUNNING_ABOVE, held, strict=True))
        return Motion(running, (rests & believed).any(axis=0) & ~running, *by_name)

    def hourly_means(self) -> np.ndarray:
        """By day, hour and signal, from the samples that are there: nothing is filled."""
        by_hour = self.values[:, :, 1:].reshape(*self.values.shape[:2], 24, _PER_HOUR)
        parts = by_hour.transpose(3, 0, 1, 2).copy()
        missing = np.isnan(parts)
        parts[missing] = 0
        counts = (_PER_HOUR - missing.sum(axis=0, dtype=np.int8)).astype(np.float32)
        counts[counts == 0] = np.nan
        # Added in turn, as NumPy's own order may depend on the shape.
        means: np.ndarray = sum(parts) / counts
        return means.transpose(1, 2, 0)

    def all_faults(self, columns: Mapping[str, int], motion: Motion) -> dict[int, list[SensorFault]]:
        """Of these signals, in their order, by the position of their day."""
        signals, values = list(columns), self.values[list(columns.values())]
        steps = values[..., 1:] - values[..., :-1]
        missing = _if_long((self.has_row & np.isnan(values[..., 1:])).sum(axis=-1))
        # The test is run in full only where it could find something: a long hold covers one of these spans.
        moved = (np.abs(steps) > 0).reshape(*missing.shape, SLOTS_PER_DAY // _SPAN, _SPAN).any(axis=-1)
        frozen, still = np.zeros(missing.shape, np.int64), ~moved.all(axis=-1)
        for row, signal in enumerate(signals):
            if signal in motion.frozen:
                frozen[row], still[row] = motion.frozen[signal], False
        if still.any():
            frozen[still] = _frozen(values[still], steps[still], motion.running[still.nonzero()[1]])
        found: dict[int, list[SensorFault]] = {}
        for row, position in np.argwhere(missing | frozen).tolist():
            samples: dict[Symptom, int] = {"missing": missing[row, position], "frozen": frozen[row, position]}
            found.setdefault(position, []).extend(
                SensorFault(signals[row], symptom, int(count)) for symptom, count in samples.items() if count
            )
        return found


def _by_another(said: Flags) -> Flags:
    return said.sum(axis=0, dtype=np.int8) > said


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
