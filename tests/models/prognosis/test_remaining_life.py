import dataclasses

import numpy as np
import pytest
from sklearn.model_selection import ParameterGrid

from bearingwatch.models.prognosis import regressors
from bearingwatch.models.prognosis.cases import follow
from bearingwatch.models.prognosis.remaining_life import health_labels, wear_span
from bearingwatch.models.series.signals import TurbineId
from tests.support.wear import ONSET_DAY, QUICK_GRIDS, SETTINGS, day, fleet

X = np.random.default_rng(0).random((400, 4))
Y = np.clip(1.2 - X[:, 0] - 0.3 * X[:, 1] * X[:, 2], 0, 1)


@pytest.mark.parametrize("name", regressors.GRIDS)
@pytest.mark.parametrize("corner", [0, -1])
def test_an_export_matches_scikit_learn(name, corner):
    fitted = regressors.fit(name, list(ParameterGrid(regressors.GRIDS[name]))[corner], X[:100], Y[:100])
    expected = fitted.predict(X[:, 0] if name == "isotonic" else X)
    np.testing.assert_allclose(regressors.export(fitted).predict(X), expected, rtol=0, atol=1e-5)


def test_a_boosted_sum_cut_short_is_the_smaller_model():
    long, short = (regressors.fit("gradient boosting", {"n_estimators": n}, X, Y) for n in (20, 7))
    np.testing.assert_allclose(regressors.export(long, 7).predict(X), short.predict(X), atol=1e-9)


def test_health_falls_from_the_onset_to_the_peak_and_is_restored_by_the_new_bearing():
    excess_k = np.interp(np.arange(150), (40, 100, 101, 119, 120), (0, 18, 10, 10, 0))
    days = [day(number, k) for number, k in enumerate(excess_k)]
    labels = health_labels(follow(TurbineId("f", "T"), days, 55, 120, True, SETTINGS, onset_day=20))
    assert labels[[0, 20, 60, 100, 119, 120, 149]].tolist() == [1, 1, 0.5, 0, 0, 1, 1]


def test_the_onset_is_found_where_the_work_order_has_none():
    assert [wear_span(case)[0] for case in fleet(4)] == pytest.approx([ONSET_DAY] * 4, abs=4)


def test_the_search_picks_parameters_that_fit_and_ranks_by_error():
    grids = {"decision tree": {"max_depth": (1,)}, "isotonic": {"increasing": (True, False)}}
    best, worst = regressors.train(fleet(3), 0, lambda _: None, grids).ranking
    assert (best.name, best.parameters) == ("isotonic", {"increasing": False})
    assert best.mae < 0.05 < worst.mae


def test_a_turbines_own_labels_have_no_part_in_its_validation():
    cases = fleet(3)
    mislabelled = [dataclasses.replace(cases[0], onset_day=0), *cases[1:]]
    grids = {"gradient boosting": QUICK_GRIDS["gradient boosting"]}
    before, after = (regressors.train(c, 0, lambda _: None, grids).estimates for c in (cases, mislabelled))
    assert [np.array_equal(a.days, b.days) for a, b in zip(before, after, strict=True)].count(False) == 1
    np.testing.assert_array_equal(before[0].days, after[0].days)
