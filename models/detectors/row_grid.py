"""Rows of three features on a grid, where counting or marking a box costs the same however many it holds."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from ..series.signals import Floats, Ints

# A row for each box: its first knot on each axis, and then the knots after its last.
Boxes = Ints
# Values are first rounded to this many levels between their least and their greatest.
_LEVELS = 8192
# Knots are as dense as this power of the rows' density. Few rows lie where they turn anomalous.
_DENSITY_POWER = 0.3
# By axis, the columns of `Boxes` that bound the other two.
_ACROSS = np.array([[1, 4, 2, 5], [0, 3, 2, 5], [0, 3, 1, 4]]).T.copy()


class RowGrid:
    """A row counts at its nearest knot, and reads values from the eight around it.

    The three axes lie end to end: their knots are numbered in one series, and so are their levels.
    """

    def __init__(self, rows: np.ndarray, most_knots: Sequence[int]) -> None:
        levels = [_levels(column) for column in rows.T]
        axes = [_knots(np.bincount(each), most) for each, most in zip(levels, most_knots, strict=True)]
        self._shape = tuple(len(axis) + 1 for axis in axes)
        self._strides = self._shape[1] * self._shape[2], self._shape[2], 1
        starts = np.cumsum((0, *self._shape))
        self.whole: Boxes = np.concatenate((starts[:3], starts[1:] - 1))[None]
        # By knot. Each axis has one more at its end, which closes the boxes.
        self.level = np.concatenate([np.append(axis, _LEVELS) + n * _LEVELS for n, axis in enumerate(axes)])
        self._offset = np.concatenate(
            [np.arange(n) * s for n, s in zip(self._shape, self._strides, strict=True)]
        )
        # By level.
        self.next_knot = self.level.searchsorted(np.arange(3 * _LEVELS), "right")

        # By row: the knots below it, and how far it is past each on the way to the next.
        self._cells, self._past = np.zeros(len(rows), np.int64), []
        above_nearest = self._cells + sum(self._strides)
        for each, axis, stride in zip(levels, axes, self._strides, strict=True):
            past, knot = np.modf(np.interp(np.arange(_LEVELS), axis, np.arange(len(axis))))
            self._past.append(past.astype(np.float32).take(each))
            self._cells += (knot.astype(np.int64) * stride).take(each)
            above_nearest += ((knot + (past >= 0.5)).astype(np.int64) * stride).take(each)
        self._below = np.zeros(np.prod(self._shape), np.int32)
        np.add.at(self._below, above_nearest, np.int32(1))
        self._sum_up(self._below)
        self._marks = np.zeros(len(self._below), np.float32)

    def sections(self, boxes: Boxes, axis: Ints) -> Ints:
        """Each box's cross-section, at right angles to its `axis`: a column of four corners."""
        bounds = self._offset.take(boxes.take(_ACROSS.take(axis, axis=1) + 6 * np.arange(len(axis))))
        corners: Ints = (bounds[:2, None] + bounds[2:]).reshape(4, -1)
        return corners

    def rows_below(self, sections: Ints, knots: Ints) -> np.ndarray:
        """The rows within each cross-section that lie below its knot."""
        counts = self._below.take(sections + self._offset.take(knots))
        found: np.ndarray = counts[0] - counts[1] - counts[2] + counts[3]
        return found

    def mark(self, boxes: Boxes, values: Floats) -> None:
        offsets, single = self._offset.take(boxes).T.reshape(2, 3, -1), values.astype(np.float32)
        signed = single, -single
        for x, y in product((0, 1), repeat=2):
            line = offsets[x, 0] + offsets[y, 1]
            np.add.at(self._marks, line + offsets[0, 2], signed[x ^ y])
            np.add.at(self._marks, line + offsets[1, 2], signed[1 ^ x ^ y])

    def totals(self) -> np.ndarray:
        """For each row, the sum of the values of the marked boxes that it is in. It uses the marks up."""
        field = self._marks
        self._sum_up(field)

        def between(corner: int, axis: int) -> np.ndarray:
            if axis == 3:
                return field[corner:].take(self._cells)
            low = between(corner, axis + 1)
            low += self._past[axis] * (between(corner + self._strides[axis], axis + 1) - low)
            return low

        return between(0, 0)

    def _sum_up(self, cells: np.ndarray) -> None:
        """Each cell becomes the sum of all that are nowhere above it."""
        cube = cells.reshape(self._shape)
        # Adding whole planes is several times faster than `cumsum` across them.
        for planes in cube, cube.transpose(1, 0, 2):
            for number in range(1, len(planes)):
                planes[number] += planes[number - 1]
        cube.cumsum(axis=2, out=cube)


def _levels(column: np.ndarray) -> Ints:
    above = column.astype(np.float64)
    above -= above.min()
    return (above * ((_LEVELS - 1) / (above.max() or 1)) + 0.5).astype(np.int64)


def _knots(counts: Ints, most: int) -> Ints:
    """Levels that have rows. One that has many, as whole degrees do, is the likelier to be a knot itself."""
    levels = np.flatnonzero(counts)
    if len(levels) <= most:
        return levels
    widths, inner = np.gradient(levels), most - 2
    worth = widths * (counts[levels] / widths) ** _DENSITY_POWER
    # A level needs one knot at most, also at the edge of a wide gap.
    for _ in range(4):
        worth = np.minimum(worth, worth.sum() / inner)
    chosen = worth.cumsum().searchsorted((np.arange(inner) + 0.5) * worth.sum() / inner)
    knots: Ints = levels[np.unique([0, *chosen, len(levels) - 1])]
    return knots
