import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.ensemble import IsolationForest

from bearingwatch.models.detectors import fleet
from bearingwatch.stream.engine.farm.neighbours import Poll, Word

values = st.lists(st.integers(-4, 4).map(float), min_size=1, max_size=9).map(lambda v: dict(enumerate(v)))


@given(values)
def test_ranks_are_pandas_percentiles_with_ties_at_the_lowest(indicators):
    assert fleet.percentile_ranks(indicators) == pd.Series(indicators).rank(method="min", pct=True).to_dict()


@given(values)
def test_each_turbines_share_is_the_median_of_the_others(residuals):
    for name in (*residuals, "no witness"):
        others = [value for other, value in residuals.items() if other != name]
        assert Poll(residuals).without(name) == Word(np.median(others or [0]), len(others))


def test_shares_are_those_of_scikit_learns_forest_with_the_papers_settings():
    rng = np.random.default_rng(0)
    hours = {
        name: rng.normal(shift, 1, (300, 3)) for name, shift in (("A", 0), ("B", 0), ("C", 2.5), ("D", 0))
    }
    state = int(np.random.SeedSequence((0, 5)).generate_state(1)[0])
    reference = IsolationForest(n_estimators=250, contamination=0.1, max_samples=0.3, random_state=state)
    expected = (reference.fit_predict(np.concatenate(list(hours.values()))) < 0).reshape(4, -1).mean(axis=1)
    shares = fleet.anomalous_shares(hours, (0, 5))
    assert list(shares.values()) == pytest.approx(expected, abs=0.02)
    assert max(shares, key=shares.get) == "C"
