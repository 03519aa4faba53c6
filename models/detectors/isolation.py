"""The mean path length of an isolation forest, estimated from counts of rows in boxes.

A path's length is the root's `_usual_path`, plus a step for each split on the way: one, and the change in
`_usual_path`. So each depth can be averaged on its own. The first splits move whole regions and are few, so
they get many trees. Of the many deep nodes, a weighted sample is split.

`benchmarks/forest.py` compares it with real trees. Run that after any change to the constants.
"""

import math

import numpy as np

from ..series.signals import Floats, Ints
from .row_grid import Boxes, RowGrid

# More rows make finer trees. The knots of each axis grow with their eighth root, and the nodes that are split
# at each depth with their square root. Speed needs the most knots: its anomalies lie between sharp peaks.
_KNOTS, _NODES = (14, 19, 21), 50
_NODES_A_TREE = 7
# By depth. Multiples of these, less their whole part, cover the axes and the cuts more evenly than chance.
_STRIDES = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47])


def path_lengths(rows: np.ndarray, sample_share: float, rng: np.random.Generator) -> Floats:
    """Each row's mean path length, in trees that are each grown on this share of the rows."""
    sample, budget = max(1, int(sample_share * len(rows))), math.ceil(_NODES * len(rows) ** 0.5)
    grid = RowGrid(rows, [round(knots * len(rows) ** 0.125) for knots in _KNOTS])
    trees, usual = budget // _NODES_A_TREE, _usual_path(sample)
    boxes, sizes, weights = (
        grid.whole.repeat(trees, axis=0),
        np.full(trees, sample),
        np.full(trees, 1 / trees),
    )
    lengths = np.zeros(trees)
    for depth in range(math.ceil(math.log2(sample))):
        # The split of two samples is a step of nothing.
        chance = _chances(weights * np.sqrt(sizes) * (sizes > 2), budget)
        drawn = (chance.cumsum() + rng.random()).astype(np.int64)
        drawn = (drawn > np.append(0, drawn[:-1])).nonzero()[0]
        evenly = rng.random() + _STRIDES[depth % len(_STRIDES)] * np.arange(len(drawn))
        axis, cut, left = _splits(grid, boxes.take(drawn, axis=0), sizes.take(drawn), 3 * evenly, rng)
        split = (left > 0).nonzero()[0]
        parents, axis, cut, left = drawn.take(split), axis.take(split), cut.take(split), left.take(split)
        rest = np.ones(len(sizes), bool)
        rest[parents] = False
        grid.mark(boxes.compress(rest, axis=0), lengths.compress(rest))

        boxes, sides = boxes.take(np.tile(parents, 2), axis=0), 6 * np.arange(len(parents)) + axis
        lower, upper = boxes.reshape(2, -1)
        lower[sides + 3] = upper[sides] = cut
        before, weights = sizes.take(parents), weights.take(parents) / chance.take(parents)
        sizes = np.array((left, before - left))
        lengths = (lengths.take(parents) + weights * (1 - usual.take(before) + usual.take(sizes))).ravel()
        sizes, weights = sizes.ravel(), np.tile(weights, 2)
    grid.mark(boxes, lengths)
    return grid.totals().astype(np.float64) + usual.item(sample)


def _usual_path(most: int) -> Floats:
    """By a leaf's size, the splits that would have isolated one of its samples."""
    sizes = np.arange(3, most + 1)
    return np.append([0, 0, 1], 2 * (np.log(sizes - 1) + np.euler_gamma - (sizes - 1) / sizes))


def _chances(worth: Floats, budget: int) -> Floats:
    if np.count_nonzero(worth > 0) <= budget:
        return np.sign(worth)
    return np.minimum(1, worth * (budget / worth.sum()))


def _splits(
    grid: RowGrid, boxes: Boxes, sizes: Ints, evenly: Floats, rng: np.random.Generator
) -> tuple[Ints, Ints, Ints]:
    """Each box's axis, the first knot of its upper part, and the samples in its lower: 0 if all are alike."""
    whole = evenly.astype(np.int64)
    axis, where = whole - whole // 3 * 3, evenly - whole
    cut, left = _cuts(grid, boxes, sizes, axis, where, rng)
    again = (left == 0).nonzero()[0]
    turn = rng.integers(1, 3, len(again))
    for _ in range(2):
        if len(again):
            axis[again] = (axis[again] + turn) % 3
            cut[again], left[again] = _cuts(grid, boxes[again], sizes[again], axis[again], where[again], rng)
            again, turn = again[failed := left[again] == 0], turn[failed]
    return axis, cut, left


def _cuts(
    grid: RowGrid, boxes: Boxes, sizes: Ints, axis: Ints, where: Floats, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """Anywhere between each box's least and greatest sample: a cut that misses them narrows the next try."""
    sections, sides = grid.sections(boxes, axis), 6 * np.arange(len(axis)) + axis
    low, high = boxes.take(sides), boxes.take(sides + 3)
    first, last = _extremes(grid.rows_below(sections, low), grid.rows_below(sections, high), sizes, rng)
    cut, below, trying = np.empty_like(low), np.empty_like(first), np.arange(len(axis))
    while len(trying):
        least, greatest = grid.level.take(low), grid.level.take(high - 1)
        cut[trying] = tried = grid.next_knot.take(least + (where * (greatest - least)).astype(np.int64))
        below[trying] = counts = grid.rows_below(sections, tried)
        too_low = counts <= first.take(trying)
        low, high = low + too_low * (tried - low), tried + too_low * (high - tried)
        again = ((too_low | (counts > last.take(trying))) & (high - low > 1)).nonzero()[0]
        trying, low, high = trying.take(again), low.take(again), high.take(again)
        sections, where = sections.take(again, axis=1), rng.random(len(again))
    share = (below - first - 1) / np.maximum(last - first - 1, 1)
    left = 1 + ((sizes - 2) * share + rng.random(len(axis), np.float32)).astype(np.int64)
    return cut, left * ((first < below) & (below <= last))


def _extremes(start: np.ndarray, end: np.ndarray, sizes: Ints, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """No sample is drawn, only the ranks that its least and greatest would have from `start` to `end`."""
    luck, samples = np.log(1 - rng.random((2, len(sizes)), np.float32)), sizes.astype(np.float32)
    unsampled = np.maximum((end - start).astype(np.float32) - samples, 0)
    under = np.minimum(np.floor((unsampled + 1) * (1 - np.exp(luck[0] / samples))), unsampled)
    over = (unsampled - under + 1) * (1 - np.exp(luck[1] / (samples - 1)))
    return start + under.astype(np.int32), end - 1 - over.astype(np.int32)
