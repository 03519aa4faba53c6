"""The forest's estimate against scikit-learn's trees. `benchmarks/forest.py` does that on whole farms."""

import numpy as np
import pytest
from sklearn.ensemble import IsolationForest

from bearingwatch.models.detectors import fleet
from bearingwatch.models.detectors.isolation import path_lengths
from bearingwatch.models.detectors.row_grid import RowGrid


def normal(count=900, seed=0):
    return np.random.default_rng(seed).normal((30, 10, 12), (4, 5, 3), (count, 3))


def real_lengths(rows):
    forest = IsolationForest(n_estimators=400, max_samples=0.3, random_state=0).fit(rows)
    n = forest.max_samples_
    usual = 2 * (np.log(n - 1) + np.euler_gamma - (n - 1) / n) if n > 2 else n - 1
    return -np.log2(-forest.score_samples(rows)) * usual


CASES = {
    "smooth": normal(),
    "whole degrees": normal().round(),
    "three values a column": np.sign(normal() - (27, 10, 15)) * (normal(seed=1) > (25, 4, 8)),
    "a constant column": normal() * (1, 1, 0),
    "two constant columns": normal() * (0, 1, 0),
    "at rest half of the time": normal() * np.where(np.arange(900)[:, None] % 2, 1, (1, 1, 0)),
    "a few wild values": np.vstack((normal(), [[179, 10, 12], [30, -49, 12], [30, 10, 3900]])),
    "few rows": normal(60),
}


@pytest.mark.parametrize("case", CASES)
def test_path_lengths_are_those_of_real_trees(case):
    rows = CASES[case].astype(np.float32)
    ours, real = path_lengths(rows, 0.3, np.random.default_rng(0)), real_lengths(rows)
    assert ours.mean() == pytest.approx(real.mean(), rel=0.05)
    assert (ours - real).std() < 0.35
    assert np.corrcoef(ours, real)[0, 1] > 0.9


@pytest.mark.parametrize("rows", [np.ones((500, 3)), normal(1), normal(3), normal(9)], ids=len)
def test_no_hour_is_anomalous_where_trees_cannot_tell_any_apart(rows):
    assert fleet.anomalous_shares({"A": rows}, (0, 0)) == {"A": 0}


def test_shares_follow_from_the_hours_and_the_seed_alone():
    hours = {"A": normal(400), "B": normal(500, 1) + 3, "twin of A": normal(400)}
    shares = fleet.anomalous_shares(hours, (0, 7))
    assert shares == fleet.anomalous_shares(dict(reversed(hours.items())), (0, 7))
    assert shares != fleet.anomalous_shares(hours, (1, 7))
    assert shares["A"] == pytest.approx(shares["twin of A"])
    assert sum(shares[name] * len(rows) for name, rows in hours.items()) == pytest.approx(130, abs=1)


def test_the_grid_counts_and_marks_the_rows_of_a_box():
    rows = np.random.default_rng(0).integers(0, 6, (400, 3))
    grid = RowGrid(rows, (6, 7, 8))
    low, high = np.array([1, 0, 3]), np.array([4, 2, 6])
    inside, box = (
        ((rows >= low) & (rows < high)).all(axis=1),
        np.tile(grid.whole[:, :3], 2) + np.r_[low, high],
    )
    for axis in range(3):
        section = grid.sections(box, np.array([axis]))
        counted = grid.rows_below(section, box[:, axis + 3]) - grid.rows_below(section, box[:, axis])
        assert counted.tolist() == [inside.sum()]
    grid.mark(np.vstack((box, grid.whole)), np.array([2.0, 1.0]))
    assert grid.totals().tolist() == (1 + 2 * inside).tolist()
