"""Scores a turbine's filled rows with one detector, and tallies the scores by day."""

import math
import operator
from collections.abc import Sequence

import numpy as np

from bearingwatch.models.detectors import Detector
from bearingwatch.models.detectors.base import Scores
from bearingwatch.models.series.imputation import Filled
from bearingwatch.models.series.signals import Flags, Floats, Ints
from bearingwatch.models.series.timegrid import SLOTS_PER_DAY

from ..records import Tally
from .state import DetectorState, Latest

_ByDay = list[tuple[int, Sequence[int]]]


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
    tally = _tally_one if len(slots) == 1 else _tally_many
    for day, sums in tally(state, slots, values[:, 0], scores):
        earlier = state.days.get(day)
        state.days[day] = Tally._make(map(operator.add, earlier, sums) if earlier else sums)
    if scores.terms is not None:
        _sum_terms(state, slots, scores.terms, scores.judged)


def _sum_terms(state: DetectorState, slots: Ints, terms: Floats, judged: Flags | None) -> None:
    # Whole numbers add up exactly, even as floats.
    whole = np.empty((1 + len(terms), len(slots)))
    whole[0], whole[1:] = 1, np.rint(terms * 1000)
    if judged is not None:
        whole[:, ~judged] = 0
    days = slots // SLOTS_PER_DAY
    starts = [0] if days[0] == days[-1] else np.flatnonzero(np.diff(days, prepend=-1)).tolist()
    for start, added in zip(starts, np.add.reduceat(whole, starts, axis=1).T.astype(np.int64), strict=True):
        if added[0]:
            day = int(days[start])
            state.terms[day] = state.terms.get(day, 0) + added


def _tally_many(state: DetectorState, slots: Ints, measured_c: Floats, scores: Scores) -> _ByDay:
    scored = np.flatnonzero(~np.isnan(scores.excess_k))
    if not len(scored):
        return []
    days, flagged = slots[scored] // SLOTS_PER_DAY, scores.flagged[scored]
    terms = np.ones((len(Tally._fields), len(scored)), np.int64)
    terms[1], terms[2] = flagged != 0, flagged > 0
    terms[3], terms[4] = np.rint(scores.excess_k[scored] * 1000), np.rint(measured_c[scored] * 1000)
    state.latest = Latest(int(slots[scored[-1]]), int(terms[4, -1]), int(terms[3, -1]))
    if scores.judged is not None:
        terms[[0, 3, 4]] *= scores.judged[scored]
    starts = np.flatnonzero(np.concatenate(([True], days[1:] != days[:-1])))
    return list(zip(days[starts].tolist(), np.add.reduceat(terms, starts, axis=1).T.tolist(), strict=True))


def _tally_one(state: DetectorState, slots: Ints, measured_c: Floats, scores: Scores) -> _ByDay:
    """The same for the single sample of a live feed, where NumPy's cost per call would dominate."""
    excess_k, flagged = scores.excess_k.item(), scores.flagged.item()
    if math.isnan(excess_k):
        return []
    latest = state.latest = Latest(slots.item(), round(measured_c.item() * 1000), round(excess_k * 1000))
    judged = scores.judged is None or scores.judged.item()
    sums = Tally(
        int(judged),
        int(flagged != 0),
        int(flagged > 0),
        latest.excess_mk * judged,
        latest.measured_mk * judged,
    )
    return [(latest.slot // SLOTS_PER_DAY, sums)]
