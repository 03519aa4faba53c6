"""The thermal model's inputs through first-order lags, and how much of each lag is guesswork.

A missing value is stood in for by the last known one, so one lost input holds up no other.
"""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..series.lag import lag_response
from ..series.signals import RUNNING_ABOVE, Flags, Floats, Ints
from ..series.timegrid import NEVER

LAGS_H = np.array([1.0, 3.0, 8.0, 24.0])
# An input is lost where more than this share of its 8-hour lag is guesswork.
LOST = 0.6

_BLOCK = 512  # slots at a time, which stay in the processor's cache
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


def felt_loads(features: Floats, movers: int) -> Floats:
    """Whether each mover ran, and then its value, through the few hours in which a fault's heat builds up."""
    days = features.shape[:-1]
    by_lag = features.reshape(*days, len(LAGS_H), -1)[..., : 2 * movers]
    return ((by_lag[..., 1, :] + by_lag[..., 2, :]) / 2).reshape(*days, 2, movers)


def lag_inputs(movers: tuple[str, ...], slots: Ints, values: Floats, memory: Floats | None) -> Lagged:
    """`values` has a column per input. The first are the `movers`, which tell whether the turbine runs."""
    inputs = values.shape[1]
    width, (above, keep) = len(movers) + inputs, _constants(movers, inputs)
    if memory is None:
        memory = np.concatenate(([NEVER], np.zeros(inputs), np.ones(inputs), np.zeros(len(keep) - inputs)))
    last_slot, known, before = memory[0], memory[1 : 1 + inputs], memory[1 + inputs :]

    missing = np.isnan(values.T)
    held = _held(values.T, missing, known) if missing.any() else values.T
    series = _series(missing, held, above)

    unbroken = slots[-1] - slots[0] == len(slots) - 1
    breaks = [] if unbroken else (np.flatnonzero(np.diff(slots) > 1) + 1).tolist()
    for start, stop in pairwise([0, *breaks, len(slots)]):
        if gap := slots[start] - last_slot - 1:
            # Nothing says what the inputs did in the gap. Its end matters most to a short lag.
            left, first = keep**gap, series[inputs:, start]
            last = np.tile(before[inputs : inputs + width], len(LAGS_H))
            meanwhile = np.concatenate((np.ones(inputs), first + left[inputs:] * (last - first) / 2))
            before = meanwhile + left * (before - meanwhile)
        for begin in range(start, stop, _BLOCK):
            block = series[:, begin : min(begin + _BLOCK, stop)]
            block[:] = lag_response(block, keep, before)
            before = block[:, -1]
        last_slot = slots[stop - 1]

    return _lagged(series, len(movers), inputs, np.concatenate(([last_slot], held[:, -1], before)))


def lag_each(movers: tuple[str, ...], slot: int, values: Floats, memory: Floats) -> Lagged:
    """As `lag_inputs` for a slot that follows the last, where each row is another turbine's."""
    inputs, missing = values.shape[1], np.isnan(values)
    above, keep = _constants(movers, inputs)
    held = np.where(missing, memory[:, 1 : 1 + inputs], values)
    series = _series(missing.T, held.T, above).T.reshape(-1, 1)
    series = lag_response(series, np.tile(keep, len(values)), memory[:, 1 + inputs :].ravel())
    series = series.reshape(len(values), -1)
    return _lagged(series.T, len(movers), inputs, np.column_stack((np.full(len(values), slot), held, series)))


def _series(missing: Flags, held: Floats, above: Floats) -> Floats:
    """Whether each input is missing, and then the inputs once for each lag."""
    (inputs, samples), movers = held.shape, len(above)
    series = np.empty((inputs + len(LAGS_H) * (movers + inputs), samples))
    # Never quite zero: it would decay into subnormal floats, on which arithmetic is very slow.
    series[:inputs] = np.where(missing, 1.0, 1e-9)
    by_lag = series[inputs:].reshape(len(LAGS_H), -1, samples)
    by_lag[:, :movers], by_lag[:, movers:] = held[:movers] > above, held
    return series


def _lagged(series: Floats, movers: int, inputs: int, memory: Floats) -> Lagged:
    guessed, ran = series[:inputs], series[inputs + _WORKING_LAG * (movers + inputs) :][:movers]
    working = (ran >= _WORKING_SHARE) & (guessed[:movers] <= LOST)
    return Lagged(series[inputs:], guessed, np.asarray(working.any(axis=0)), memory)


@cache
def _constants(movers: tuple[str, ...], inputs: int) -> tuple[Floats, Floats]:
    """Above what each mover runs, and how much of its past each lagged series keeps in a slot."""
    keep = np.exp(-1 / (6 * LAGS_H))
    each = np.concatenate((np.full(inputs, keep[_GUESS_LAG]), np.repeat(keep, len(movers) + inputs)))
    return np.array([[RUNNING_ABOVE[name]] for name in movers]), each


def _held(series: Floats, missing: Flags, known: Floats) -> Floats:
    held = series.copy()
    for row in np.flatnonzero(missing.any(axis=1)).tolist():
        last_valid = np.maximum.accumulate(np.where(missing[row], -1, np.arange(series.shape[1])))
        held[row] = np.append(series[row], known[row])[last_valid]
    return held
