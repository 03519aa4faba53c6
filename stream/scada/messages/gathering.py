"""Gathers what the messages of one chunk give, whichever way each was read, and orders it by turbine."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from bearingwatch.models.series.signals import Floats, Ints, TurbineId

from .outcome import Decoded, Refused

_Ordered = tuple[dict[TurbineId, range], Ints, Floats, Ints]


class DecodedChunk(NamedTuple):
    # Each turbine's stretch of the rows. The turbines are in the order of their first rows' arrival.
    spans: dict[TurbineId, range]
    # A turbine's rows are in their messages' order, and in time order within one.
    time_s: Ints
    values: Floats
    positions: Ints  # of each row's message
    refusals: list[tuple[int, Refused]]  # with their messages' positions
    flagged: Counter[TurbineId]
    unused: Counter[int]  # by position


class GatheredRows(NamedTuple):
    positions: Ints
    owners: Ints  # the turbines' numbers
    time_s: Ints
    values: Floats


class Gathering:
    NOBODY = 0

    def __init__(self, signals: int) -> None:
        self._width = 1 + signals
        self._numbers: dict[TurbineId | None, int] = defaultdict(count(1).__next__, {None: self.NOBODY})
        self._parts: list[GatheredRows] = []
        self._alone: list[tuple[int, TurbineId, bytes]] = []
        self._refusals: list[tuple[int, Refused]] = []
        self._flagged, self._unused = Counter[TurbineId](), Counter[int]()

    def number(self, turbines: Iterable[TurbineId | None]) -> Ints:
        return np.fromiter(map(self._numbers.__getitem__, turbines), np.int64)

    def add(self, rows: GatheredRows) -> None:
        """In the order of their arrival."""
        if len(rows.positions):
            self._parts.append(rows)

    def count_flagged(self, owners: Ints, flagged: Ints) -> None:
        if flagged.any():
            for turbine, total in zip(self._numbers, np.bincount(owners, flagged).tolist(), strict=False):
                if turbine and total:
                    self._flagged[turbine] += int(total)

    def count_unused(self, positions: Ints, unused: Ints) -> None:
        if unused.any():
            totals = np.bincount(positions, unused).astype(np.int64)
            dict.update(
                self._unused, zip(totals.nonzero()[0].tolist(), totals[totals > 0].tolist(), strict=True)
            )

    def add_message(self, position: int, decoded: Decoded) -> None:
        """These must come in their order."""
        for turbine, packed in decoded.samples:
            self._alone.append((position, turbine, packed))
        for refusal in decoded.refusals:
            self._refusals.append((position, refusal))
        for turbine, flagged in decoded.flagged:
            self._flagged[turbine] += flagged
        if decoded.unused:
            self._unused[position] = decoded.unused

    def decoded(self) -> DecodedChunk:
        ordered = self._merged() if self._parts else self._alone_by_turbine()
        return DecodedChunk(*ordered, self._refusals, self._flagged, self._unused)

    def _alone_by_turbine(self) -> _Ordered:
        """Live chunks are often of a few messages, for which `_merged` has too many steps."""
        own: dict[TurbineId, list[tuple[int, bytes]]] = {}
        for position, turbine, rows in self._alone:
            own.setdefault(turbine, []).append((position, rows))
        spans, positions, packed = {}, list[int](), []
        for turbine, messages in own.items():
            start = len(positions)
            for position, rows in messages:
                positions += [position] * (len(rows) // (8 * self._width))
                packed.append(rows)
            spans[turbine] = range(start, len(positions))
        return spans, *self._unpacked(packed), np.array(positions, np.int64)

    def _merged(self) -> _Ordered:
        parts = [*self._parts, self._alone_as_they_came()] if self._alone else self._parts
        rows = parts[0] if len(parts) == 1 else GatheredRows(*map(np.concatenate, zip(*parts, strict=True)))
        arrival = np.argsort(rows.positions, kind="stable")
        order = arrival[_stable_order(rows.owners[arrival], len(self._numbers))]
        positions, owners, time_s = rows.positions[order], rows.owners[order], rows.time_s[order]
        is_first = np.concatenate(([True], owners[1:] != owners[:-1]))
        (starts,) = is_first.nonzero()
        # The rows of one message are all in one part, and there in its order.
        by_arrival = np.lexsort((order[starts], positions[starts]))
        if (~is_first[1:] & (positions[1:] == positions[:-1]) & (time_s[1:] < time_s[:-1])).any():
            order = order[np.lexsort((time_s, positions, owners))]
            time_s = rows.time_s[order]
        starts, ends = starts[by_arrival], np.append(starts[1:], len(order))[by_arrival]
        turbines: Iterable[Any] = map([*self._numbers].__getitem__, owners[starts].tolist())
        spans = dict(zip(turbines, map(range, starts.tolist(), ends.tolist()), strict=True))
        return spans, time_s, rows.values.take(order, 0), positions

    def _alone_as_they_came(self) -> GatheredRows:
        positions, turbines, packed = zip(*self._alone, strict=True)
        sizes = np.fromiter(map(len, packed), np.int64) // (8 * self._width)
        return GatheredRows(
            np.repeat(positions, sizes), self.number(turbines).repeat(sizes), *self._unpacked(packed)
        )

    def _unpacked(self, packed: Iterable[bytes]) -> tuple[Ints, Floats]:
        table = np.frombuffer(b"".join(packed)).reshape(-1, self._width)
        return table[:, 0].astype(np.int64), table[:, 1:]


def _stable_order(numbers: Ints, below: int) -> Ints:
    """NumPy sorts short integers by radix, which is several times quicker."""
    return np.argsort(numbers.astype(np.min_scalar_type(below)), kind="stable")
