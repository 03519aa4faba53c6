"""Rows of three features on a grid, where counting or marking a box costs the same however many it holds."""

from itertools import product

import numpy as np
from numpy.typing import NDArray

from ..series.signals import Floats, Ints

# Six rows, with a column for each box: its first knot on each axis, and then the knots after its last.
Boxes = Ints


class RowGrid:
    """A row counts at its nearest knot, and reads values from the eight around it."""

    def __init__(self, rows: Floats, knots: int) -> None:
        self.side = side = knots + 1
        axes = [_knots(column, knots) for column in rows.T]
        # In knots from the first, by axis.
        self._places = np.array(
            [np.interp(column, axis, np.arange(len(axis))) for column, axis in zip(rows.T, axes, strict=True)]
        )
        # The three axes end to end on one rising scale, so that one search serves them all.
        self.scale = np.concatenate(
            [
                2 * number + np.pad((axis - axis[0]) / (np.ptp(axis) or 1), (0, side - len(axis)), "edge")
                for number, axis in enumerate(axes)
            ]
        )
        self._strides = np.array([side * side, side, 1])
        cells = self._strides @ (self._places + 1.5).astype(np.int64)
        below = _summed(np.bincount(cells, minlength=side**3).astype(np.int32), side)
        turned = below.transpose(1, 2, 0), below.transpose(2, 0, 1), below
        self._lines = np.stack(turned).reshape(-1, side)

    def rows_below(self, boxes: Boxes, axis: Ints) -> NDArray[np.int32]:
        """For each box and each knot of its `axis`, the rows below that knot which the other axes admit."""
        count, side = len(axis), self.side
        each = np.arange(count)
        second, third = _NEXT.take(axis) * count + each, _NEXT.take(axis + 1) * count + each
        starts, ends = boxes[:3].ravel(), boxes[3:].ravel()
        near, far = (axis * side + starts.take(second)) * side, (axis * side + ends.take(second)) * side
        low, high = starts.take(third), ends.take(third)
        found = self._lines.take(far + high, axis=0)
        found -= self._lines.take(far + low, axis=0)
        found -= self._lines.take(near + high, axis=0)
        found += self._lines.take(near + low, axis=0)
        return found

    def totals(self, boxes: Boxes, values: Floats) -> Floats:
        """For each row, the sum of the values of the boxes that it is in."""
        marks = np.zeros(self.side**3)
        offsets = boxes.reshape(2, 3, -1) * self._strides[:, None]
        signed = values, -values
        for x, y, z in product((0, 1), repeat=3):
            np.add.at(marks, offsets[x, 0] + offsets[y, 1] + offsets[z, 2], signed[x ^ y ^ z])
        field = _summed(marks, self.side).ravel()

        knots = self._places.astype(np.int64)
        past = self._places - knots

        def between(cells: Ints, axis: int) -> Floats:
            if axis == 3:
                return field.take(cells)
            low = between(cells, axis + 1)
            return low + past[axis] * (between(cells + self._strides[axis], axis + 1) - low)

        return between(self._strides @ knots, 0)


_NEXT = np.array([1, 2, 0, 1])


def _knots(column: Floats, most: int) -> Floats:
    """Values of the column, as dense as the root of its density: tails get some, and empty stretches none."""
    values = np.sort(column)
    values = values[np.append(True, values[1:] > values[:-1])]
    if len(values) <= most:
        return values
    way = np.append(0, np.sqrt(np.diff(values)).cumsum())
    return values[np.unique(way.searchsorted(np.linspace(0, way[-1], most)))]


def _summed(cells: np.ndarray, side: int) -> np.ndarray:
    cube = cells.reshape(side, side, side)
    # Adding whole planes is several times faster than `cumsum` across them.
    for planes in cube, cube.transpose(1, 0, 2):
        for number in range(1, side):
            planes[number] += planes[number - 1]
    return cube.cumsum(axis=2, out=cube)
