import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from bearingwatch.models.detectors.base import TrainingData
from bearingwatch.models.detectors.daily_rule import DailyRule
from bearingwatch.models.detectors.thermal import Thermal
from bearingwatch.models.series.signals import SIGNALS, SignalSet
from tests.support.farm import QUICK


@pytest.fixture(scope="module")
def fitted(farm):
    frame = pd.DataFrame(SignalSet().clean(farm.healthy[farm.ids[0]].values), columns=SIGNALS).ffill()
    data = TrainingData(
        "main_bearing_temp", np.arange(len(frame)), {name: frame[name].to_numpy() for name in SIGNALS}, 0.5
    )
    return frame, data, Thermal.fit(data, QUICK, lambda _: None)


def test_it_is_scikit_learns_ridge_on_pandas_exponential_averages(fitted):
    frame, data, thermal = fitted
    inputs = frame[list(thermal.signals[1:])].assign(running=1.0 * (frame.rotor_speed > 4))
    lags = [inputs.ewm(alpha=1 - np.exp(-1 / (6 * hours)), adjust=False).mean() for hours in (1, 3, 8, 24)]
    x, y = np.hstack(lags)[144:], frame.main_bearing_temp[144:]
    expected = y - make_pipeline(StandardScaler(), Ridge(0.01 * len(x))).fit(x, y).predict(x)
    excess_k = thermal.score(data.slots, data.matrix(thermal.signals), None).excess_k
    assert np.isnan(excess_k[:144]).all()
    np.testing.assert_allclose(excess_k[144:], expected, atol=1e-6)


def test_the_bearings_own_past_changes_no_expectation(fitted):
    _, data, thermal = fitted
    values, creep = data.matrix(thermal.signals), np.linspace(0, 9, len(data.slots))
    before = thermal.score(data.slots, values, None).excess_k
    values[:, 0] += creep
    np.testing.assert_allclose(thermal.score(data.slots, values, None).excess_k, before + creep, atol=1e-9)


def test_the_threshold_clears_what_the_training_days_did_out_of_fold():
    quiet = np.random.default_rng(0).normal(0, 0.5, 360)
    assert DailyRule.fit(quiet, 2).threshold == 6
    wandering = np.r_[quiet, np.full(12, 4.0)]
    rule, total = DailyRule.fit(wandering, 2), 0
    assert rule.threshold == pytest.approx(1.25 * 12)
    for excess_k in wandering:
        total = rule.advance(total, excess_k, neighbours=0)
        assert total <= rule.threshold
