"""The thermal model's inputs through first-order lags, and how much of each lag is guesswork.

A missing value is stood in for by the last known one, so one lost input holds up no other.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..series.lag import lag_response
from ..series.signals import RUNNING_ABOVE, Flags, Floats, Ints
from ..series.timegrid import NEVER

LAGS_H = np.array([1.0, 3.0, 8.0, 24.0])
# An input is lost where more than this share of its 8-hour lag is guesswork.
LOST = 0.6

_KEEP = np.exp(-1 / (6 * LAGS_H)).tolist()
_WORKING_LAG, _WORKING_SHARE, _GUESS_LAG = 1, 0.25, 2


class Lagged(NamedTuple):
    """Each array has a column per sample."""

    features: Floats  # for each lag: whether each mover ran, and then each input
    guessed: Floats  # for each input, from 0 to 1
    working: Flags
    memory: Floats  # the last slot, the last known inputs, and the last `guessed` and `features`


def feature_rows(inputs: Sequence[str], movers: Sequence[str], read: Sequence[str]) -> Ints:
    """The features of these inputs, and of whether the first of them ran."""
    series = [movers.index(name) for name in read[:1] if name in movers]
    series += [len(movers) + inputs.index(name) for name in read]
    return (np.arange(len(LAGS_H))[:, None] * (len(movers) + len(inputs)) + series).ravel()


def lag_inputs(movers: Sequence[str], slots: Ints, values: Floats, memory: Floats | None) -> Lagged:
    """`values` has a column per input. The first are the `movers`, which tell whether the turbine runs."""
    inputs, above = values.shape[1], np.array([[RUNNING_ABOVE[name]] for name in movers])
    if memory is None:
        memory = np.concatenate(([NEVER], np.zeros(inputs), np.ones(inputs)))
        memory = np.append(memory, np.zeros(len(_KEEP) * (len(movers) + inputs)))
    last_slot, known, guess = memory[0], memory[1 : 1 + inputs], memory[1 + inputs : 1 + 2 * inputs]
    before = memory[1 + 2 * inputs :].reshape(len(_KEEP), -1)

    missing = np.isnan(values.T)
    held = _held(values.T, missing, known)
    # Never quite zero: a lag would decay into subnormal floats, on which arithmetic is very slow.
    unknown = np.where(missing, 1.0, 1e-9)
    series: Floats = np.concatenate((held[: len(movers)] > above, held))
    x, guessed = np.empty((len(_KEEP), *series.shape)), np.empty(held.shape)
    breaks = (np.flatnonzero(np.diff(slots) > 1) + 1).tolist() if len(slots) > 1 else []
    for start, stop in pairwise([0, *breaks, len(slots)]):
        if gap := slots[start] - last_slot - 1:
            left = np.array(_KEEP)[:, None] ** gap
            # Nothing says what the inputs did in the gap. Its end matters most to a short lag.
            meanwhile = series[:, start] + left * (before[0] - series[:, start]) / 2
            before, guess = meanwhile + left * (before - meanwhile), 1 + left[_GUESS_LAG] * (guess - 1)
        for lag, keep in enumerate(_KEEP):
            x[lag, :, start:stop] = lag_response(series[:, start:stop], keep, before[lag])
        guessed[:, start:stop] = lag_response(unknown[:, start:stop], _KEEP[_GUESS_LAG], guess)
        last_slot, before, guess = slots[stop - 1], x[..., stop - 1], guessed[:, stop - 1]

    working = (x[_WORKING_LAG, : len(movers)] >= _WORKING_SHARE) & (guessed[: len(movers)] <= LOST)
    memory = np.concatenate(([last_slot], held[:, -1], guess, before.ravel()))
    return Lagged(x.reshape(-1, len(slots)), guessed, np.asarray(working.any(axis=0)), memory)


def _held(series: Floats, missing: Flags, known: Floats) -> Floats:
    held = series.copy()
    for row in np.flatnonzero(missing.any(axis=1)).tolist():
        last_valid = np.maximum.accumulate(np.where(missing[row], -1, np.arange(series.shape[1])))
        held[row] = np.append(series[row], known[row])[last_valid]
    return held
