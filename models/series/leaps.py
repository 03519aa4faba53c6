"""Temperatures that change faster than metal can: spikes, which are removed, and jumps, which stay.

A running median of the last seven slots tells them apart without looking ahead. A sample far from it is
dropped. If the new level lasts, the median follows on the fourth sample, and that is a jump.
"""

from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from .signals import RUNNING_ABOVE, Floats, Ints

# The largest believable change in 10 minutes. Real main bearings reach 6 K, and gearbox bearings 32 K.
_MAX_STEP_K = {"main_bearing_temp": 15.0, "ambient_temp": 10.0, "nacelle_temp": 25.0}
_OTHER_MAX_STEP_K = 40.0
_NO_TEMPERATURES = (*RUNNING_ABOVE, "wind_speed", "damage_indicator")
WINDOW = 7


class LeapState(msgspec.Struct):
    """The last rows, as they came."""

    slots: Ints
    values: np.ndarray

    @classmethod
    def empty(cls, width: int) -> "LeapState":
        return cls(np.empty(0, np.int64), np.empty((0, width), np.float32))


class Leap(NamedTuple):
    slot: int
    column: int
    jump_k: float | None  # None for a dropped sample


def max_step_k(signal: str) -> float:
    return np.inf if signal in _NO_TEMPERATURES else _MAX_STEP_K.get(signal, _OTHER_MAX_STEP_K)


def despike(state: LeapState, slots: Ints, values: Floats, limits_k: Floats) -> tuple[Floats, list[Leap]]:
    """The rows without their spikes, and what was found. It advances `state`."""
    known = len(state.slots)
    slots, raw = (
        np.concatenate((state.slots, slots)),
        np.concatenate((state.values, values), dtype=np.float32),
    )
    state.slots, state.values = slots[-WINDOW:].copy(), raw[-WINDOW:].copy()
    leapt = np.abs(raw[1:] - raw[:-1]) > limits_k
    if not leapt.any():
        return values, []

    values, found = values.copy(), []
    rows, columns = np.divmod(np.flatnonzero(leapt), leapt.shape[1])
    adjacent = slots[rows + 1] - slots[rows] == 1
    for column in sorted(set(columns[adjacent].tolist())):
        after = rows[adjacent & (columns == column)][:, None] + np.arange(1, WINDOW)
        limit_k = limits_k[column]
        for row in np.unique(after[(after >= known) & (after < len(slots))]).tolist():
            slot, start = int(slots[row]), max(row - WINDOW, 0)
            recent = list(
                zip(slots[start : row + 1].tolist(), raw[start : row + 1, column].tolist(), strict=True)
            )
            now = _median(recent[-WINDOW:], slot)
            if abs(raw[row, column] - now) > limit_k / 2:
                values[row - known, column] = np.nan
                found.append(Leap(slot, column, None))
            if abs(moved_k := now - _median(recent[:-1], recent[-2][0])) > limit_k / 2:
                found.append(Leap(slot, column, moved_k))
    return values, found


def _median(recent: Sequence[tuple[int, float]], slot: int) -> float:
    """Always one of the values, so that a jump is never split in two."""
    present = sorted(value for at, value in recent if value == value and slot - at < WINDOW)
    return present[(len(present) - 1) // 2] if present else np.nan
