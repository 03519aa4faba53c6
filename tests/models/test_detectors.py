from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from sklearn.decomposition import PCA

from bearingwatch.models.detectors import DETECTORS
from bearingwatch.models.detectors.ann import Ann
from bearingwatch.models.detectors.base import TrainingData
from bearingwatch.models.detectors.pca import Pca
from bearingwatch.models.detectors.weekly_rule import WeeklyRule
from bearingwatch.models.series.signals import SIGNALS, SignalSet
from tests.support.farm import QUICK, fitted_alone


@pytest.fixture(scope="module")
def data(farm):
    readings = farm.healthy[farm.ids[0]]
    values = SignalSet().clean(readings.values)
    rows = ~np.isnan(values[:, :-1]).any(axis=1)
    columns = dict(zip(SIGNALS, values[rows].T, strict=True))
    return TrainingData("main_bearing_temp", readings.time_s[rows] // 600, columns, 0.5)


@pytest.fixture(scope="module", params=DETECTORS)
def detector(request, data):
    return fitted_alone(DETECTORS[request.param], data)


def test_every_detector_scores_alike_in_any_batches(detector, data):
    slots, values = data.slots[:4000], data.matrix(detector.signals)[:4000]
    whole, memory, parts = detector.score(slots, values, None), None, []
    for start, stop in pairwise([0, 1, 2, 700, 701, 3000, 4000]):
        parts.append(detector.score(slots[start:stop], values[start:stop], memory))
        memory = parts[-1].memory
    np.testing.assert_allclose(np.concatenate([part.excess_k for part in parts]), whole.excess_k, atol=1e-9)
    np.testing.assert_array_equal(memory, whole.memory)


@pytest.mark.parametrize("shift_k", [25, -25])
def test_every_detector_tells_warm_from_cool(detector, data, shift_k):
    values = data.matrix(detector.signals)
    values[:, 0] += shift_k
    scores = detector.score(data.slots, values, None)
    assert np.nanquantile(scores.excess_k / shift_k, 0.01) > 0.2
    if isinstance(detector.rule, WeeklyRule):
        assert np.mean(scores.flagged == np.sign(shift_k)) > 0.9


def test_every_detector_passes_over_rows_without_inputs(detector, data):
    values = data.matrix(detector.signals)[:500]
    values[300:, 1:] = np.nan
    scores = detector.score(data.slots[:500], values, None)
    assert np.isfinite(scores.excess_k[299])
    assert np.isnan(scores.excess_k[400:]).all()
    assert not scores.flagged[400:].any()


def test_the_networks_threshold_is_six_deviations_above_the_mean_residual(data):
    ann = Ann.fit(data, QUICK, lambda _: None)
    missed = pd.Series(ann.score(data.slots, data.matrix(ann.signals), None).excess_k).abs().dropna()
    assert ann.threshold_k == pytest.approx(missed.mean() + 6 * missed.std(ddof=0))
    assert ann.mse_k2 == pytest.approx((missed**2).mean())
    assert ann.rule.judge(0, 252, covered=True) == ("healthy", 0.5)
    assert ann.rule.judge(0, 253, covered=False)[0] == "firing"
    assert ann.rule.judge(0, 900, covered=True) == ("firing", 1.0)


def test_pca_flags_what_scikit_learns_reconstruction_error_does(data):
    pca = Pca.fit(data, QUICK, lambda _: None)
    assert pca.signals == ("main_bearing_temp", "ambient_temp", "wind_speed")
    values = data.matrix(pca.signals)
    features = np.column_stack((values[:, 0] - values[:, 1], values[:, 2]))
    features = (features - features.mean(axis=0)) / features.std(axis=0)
    reference = PCA(1).fit(features)
    errors = ((features - reference.inverse_transform(reference.transform(features))) ** 2).sum(axis=1)
    flagged = pca.score(data.slots, values, None).flagged != 0
    np.testing.assert_array_equal(flagged, errors > np.quantile(errors, 0.99))


def test_the_ewma_threshold_matches_pandas():
    counts = [3, 0, 12, 40, 7, 0, 0, 9]
    ewma = pd.Series([np.mean(counts), *counts]).ewm(span=4, adjust=False).mean()[1:]
    assert WeeklyRule.ewma(counts, 4, 3).threshold == pytest.approx(ewma.mean() + 3 * ewma.std())
