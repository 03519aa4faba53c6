"""Scores a turbine's filled rows with one detector, and tallies the scores by day."""

import math
import operator
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bearingwatch.models.detectors import Detector
from bearingwatch.models.detectors.base import Scores
from bearingwatch.models.series.imputation import Filled
from bearingwatch.models.series.signals import Flags, Floats, Ints, stacked
from bearingwatch.models.series.timegrid import SLOTS_PER_DAY

from ..records import Tally
from .state import DetectorState, Latest


def score(detector: Detector, columns: Ints, state: DetectorState, filled: Filled) -> None:
    """Score the rows that are settled in this detector's own signals, whatever the others do."""
    until = max(state.next_slot, min(filled.settled[columns].tolist()))
    start, stop = filled.slots.searchsorted((state.next_slot, until)).tolist()
    state.next_slot = until
    slots, values = filled.slots[start:stop], filled.values[start:stop].take(columns, axis=1)
    # Whether an empty row is present at all depends on where batches end, so none is passed on.
    if math.isnan(values.sum()):
        has_data = ~np.isnan(values).all(axis=1)
        slots, values = slots[has_data], values[has_data]
    if not len(slots):
        return
    scores = detector.score(slots, values, state.memory)
    state.memory = scores.memory
    if len(scored := np.flatnonzero(~np.isnan(scores.excess_k))):
        tallies = _tallies(values[:, 0], scores, scored)
        last = scored[-1]
        state.latest = Latest(
            int(slots[last]), round(values[last, 0] * 1000), round(scores.excess_k[last] * 1000)
        )
        for day, sums in _by_day(slots[scored], tallies):
            _add_tally(state, day, sums.tolist())
    if scores.terms is not None:
        for day, sums in _by_day(slots, _terms(scores.terms, scores.judged)):
            _add_terms(state, day, sums.astype(np.int64))


def score_each(detectors: Sequence[Any], states: Sequence[DetectorState], slot: int, values: Floats) -> None:
    """Score one row for each of several turbines, whose detectors are `Abreast`."""
    memories: list[Any] = [state.memory for state in states]
    scores, day = detectors[0].score_each(detectors, slot, values, stacked(memories)), slot // SLOTS_PER_DAY
    for state, memory in zip(states, scores.memory, strict=True):
        state.next_slot, state.memory = slot + 1, memory.copy()
    scored = np.flatnonzero(~np.isnan(scores.excess_k))
    latest_mk = np.rint(np.array((values[scored, 0], scores.excess_k[scored])) * 1000).astype(np.int64)
    tallies = _tallies(values[:, 0], scores, scored).T.tolist()
    for at, measured_mk, excess_mk, sums in zip(scored.tolist(), *latest_mk.tolist(), tallies, strict=True):
        states[at].latest = Latest(slot, measured_mk, excess_mk)
        _add_tally(states[at], day, sums)
    if scores.terms is not None:
        for state, sums in zip(states, _terms(scores.terms, scores.judged).T.astype(np.int64), strict=True):
            _add_terms(state, day, sums)


def _tallies(measured_c: Floats, scores: Scores, scored: Ints) -> Ints:
    """A column for each of the `scored` rows, with the fields of `Tally`."""
    flagged, tallies = scores.flagged[scored], np.ones((len(Tally._fields), len(scored)), np.int64)
    tallies[1], tallies[2] = flagged != 0, flagged > 0
    tallies[3], tallies[4] = np.rint(scores.excess_k[scored] * 1000), np.rint(measured_c[scored] * 1000)
    if scores.judged is not None:
        tallies[[0, 3, 4]] *= scores.judged[scored]
    return tallies


def _terms(terms: Floats, judged: Flags | None) -> Floats:
    """Whole numbers, which add up exactly even as floats."""
    whole = np.empty((1 + len(terms), terms.shape[1]))
    whole[0] = 1
    np.rint(np.multiply(terms, 1000, out=whole[1:]), out=whole[1:])
    if judged is not None:
        whole[:, ~judged] = 0
    return whole


def _by_day(slots: Ints, columns: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    days = slots // SLOTS_PER_DAY
    starts = [0, *(np.flatnonzero(days[1:] != days[:-1]) + 1).tolist()]
    return zip(days[starts].tolist(), np.add.reduceat(columns, starts, axis=1).T, strict=True)


def _add_tally(state: DetectorState, day: int, sums: Sequence[int]) -> None:
    earlier = state.days.get(day)
    state.days[day] = tuple.__new__(Tally, map(operator.add, earlier, sums) if earlier else sums)


def _add_terms(state: DetectorState, day: int, sums: Ints) -> None:
    if sums.item(0):
        state.terms[day] = state.terms.get(day, 0) + sums
