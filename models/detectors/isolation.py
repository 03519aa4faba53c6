"""The mean path length of an isolation forest, estimated from counts of rows in boxes.

A path's length is the root's `_usual_path`, plus a step for each split on the way: one, and the change in
`_usual_path`. So each depth can be averaged on its own. The first splits move whole regions and are few, so
they get many trees. Of the many deep nodes, a weighted sample is split.
"""

import math

import numpy as np

from ..series.signals import Floats, Ints
from .row_grid import Boxes, RowGrid

_KNOTS, _NODES, _TREES, _POWER = 48, 4000, 1000, 0.5
_GOLDEN = (math.sqrt(5) - 1) / 2


def path_lengths(rows: Floats, sample_share: float, rng: np.random.Generator) -> Floats:
    """Each row's mean path length, in trees that are each grown on this share of the rows."""
    sample = max(1, int(sample_share * len(rows)))
    grid, usual = RowGrid(rows, _KNOTS), _usual_path(sample)
    boxes = np.repeat([[0]] * 3 + [[_KNOTS]] * 3, _TREES, axis=1)
    sizes, weights = np.full(_TREES, sample), np.full(_TREES, 1 / _TREES)
    lengths = weights * usual[sample]
    ended = []
    for _ in range(math.ceil(math.log2(max(sample, 2)))):
        chance = _chances(np.where(sizes > 1, weights * sizes**_POWER, 0), _NODES)
        drawn = np.flatnonzero(np.diff(np.floor(np.append(0, chance).cumsum() + rng.random())))
        axis, cut, left = _splits(grid, boxes.take(drawn, axis=1), sizes[drawn], rng)
        split = np.flatnonzero(left)
        parents, axis, cut, left = drawn[split], axis[split], cut[split], left[split]
        rest = np.ones(len(sizes), bool)
        rest[parents] = False
        ended.append((boxes.compress(rest, axis=1), lengths[rest]))

        twice, each = np.tile(parents, 2), np.arange(len(parents))
        boxes = boxes.take(twice, axis=1)
        boxes[axis + 3, each] = boxes[axis, each + len(parents)] = cut
        before, weights = sizes[twice], weights[twice] / chance[twice]
        sizes = np.concatenate([left, sizes[parents] - left])
        lengths = lengths[twice] + weights * (1 + usual[sizes] - usual[before])
        if not len(sizes):
            break
    ended.append((boxes, lengths))
    return grid.totals(np.hstack([boxes for boxes, _ in ended]), np.hstack([values for _, values in ended]))


def _usual_path(most: int) -> Floats:
    """By a leaf's size, the splits that would have isolated one of its samples."""
    sizes = np.arange(3, most + 1)
    return np.append([0, 0, 1], 2 * (np.log(sizes - 1) + np.euler_gamma - (sizes - 1) / sizes))


def _chances(worth: Floats, budget: int) -> Floats:
    if np.count_nonzero(worth) <= budget:
        return np.sign(worth)
    return np.minimum(1, worth * (budget / worth.sum()))


def _splits(grid: RowGrid, boxes: Boxes, sizes: Ints, rng: np.random.Generator) -> tuple[Ints, Ints, Ints]:
    """Each box's axis, the first knot of its upper part, and the samples in its lower: 0 if all are alike."""
    evenly = 3 * ((rng.random() + _GOLDEN * np.arange(len(sizes))) % 1)
    axis = evenly.astype(np.int64)
    where = evenly - axis
    cut, left = _cuts(grid, boxes, sizes, axis, where, rng)
    turn = rng.integers(1, 3, len(sizes))
    for _ in range(2):
        again = np.flatnonzero(left == 0)
        if len(again):
            axis[again] = (axis[again] + turn[again]) % 3
            cut[again], left[again] = _cuts(
                grid, boxes.take(again, axis=1), sizes[again], axis[again], where[again], rng
            )
    return axis, cut, left


def _cuts(
    grid: RowGrid, boxes: Boxes, sizes: Ints, axis: Ints, where: Floats, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    below, each = grid.rows_below(boxes, axis), np.arange(len(axis))
    lines, sides = each * grid.side, axis * len(axis) + each
    start, end = below.take(lines + boxes[:3].take(sides)), below.take(lines + boxes[3:].take(sides))
    # No sample is drawn, only the ranks that its least and greatest would have among the box's rows.
    luck = rng.random((3, len(axis)))
    unsampled = np.maximum(end - start - sizes, 0)
    under = np.minimum((unsampled + 1) * (1 - luck[0] ** (1 / sizes)), unsampled).astype(np.int32)
    over = ((unsampled - under + 1) * (1 - luck[1] ** (1 / (sizes - 1)))).astype(np.int32)
    first, last = start + under, end - 1 - over
    least, greatest = (below > first[:, None]).argmax(axis=1), (below > last[:, None]).argmax(axis=1)
    origin = axis * grid.side
    low, high = grid.scale.take(origin + least - 1), grid.scale.take(origin + greatest - 1)
    cut = np.minimum(grid.scale.searchsorted(low + where * (high - low), "right") - origin, greatest - 1)
    share = (below.take(lines + cut) - first - 1) / np.maximum(last - first - 1, 1)
    left = 1 + ((sizes - 2) * share + luck[2]).astype(np.int64)
    return cut, np.where(least < greatest, left, 0)
