import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from bearingwatch.models.detectors.base import TrainingData
from bearingwatch.models.detectors.thermal import Thermal
from bearingwatch.models.series.signals import RUNNING_ABOVE, SIGNALS, SignalSet
from tests.support.farm import fitted_alone


@pytest.fixture(scope="module")
def fitted(farm):
    frame = pd.DataFrame(SignalSet().clean(farm.healthy[farm.ids[0]].values), columns=SIGNALS).ffill()
    data = TrainingData(
        "main_bearing_temp", np.arange(len(frame)), {name: frame[name].to_numpy() for name in SIGNALS}, 0.5
    )
    return frame, data, fitted_alone(Thermal, data)


def day_means(thermal, slots, values, day):
    scores = thermal.score(slots, values, None)
    return scores.terms[:, (slots // 144 == day) & scores.judged].mean(axis=1)


def sighted(thermal, slots, values, day):
    """Each view's residual and stretch, by what it reads."""
    (sighting,) = thermal.sights(np.array([day]), day_means(thermal, slots, values, day)[None])
    pairs_k = np.frombuffer(sighting.packed, "<i2") / 100
    names = (thermal.views.names(view.reads) for view in thermal.views.each)
    return dict(zip(names, pairs_k.reshape(-1, 2), strict=True))


def test_each_view_is_scikit_learns_ridge_on_pandas_exponential_averages(fitted):
    frame, data, thermal = fitted
    values = data.matrix(thermal.signals)
    scores, views = thermal.score(data.slots, values, None), sighted(thermal, data.slots, values, 200)
    # Training passes over the first rows, whose 8-hour lag is over 30% guesswork.
    first, own = 57, [reads for reads in views if set(reads) <= set(SIGNALS)]
    assert (len(views), len(own)) == (24, 16)

    def judged_mean(day, skipped):
        judged = day[scores.judged[day.index + skipped]]
        return judged.mean() if len(judged) >= 36 else np.nan

    for reads in own:
        inputs = frame[list(reads)].assign(running=1.0 * (frame[reads[0]] > RUNNING_ABOVE[reads[0]]))
        lags = [
            inputs.ewm(alpha=1 - np.exp(-1 / (6 * hours)), adjust=False).mean() for hours in (1, 3, 8, 24)
        ]
        x, y = np.hstack(lags)[first:], frame.main_bearing_temp[first:].to_numpy()
        expected = y - make_pipeline(StandardScaler(), Ridge(0.01 * len(x))).fit(x, y).predict(x)
        # The offset is the mean of the days' residuals, whose weights halve with each 120 days of age.
        daily = (
            pd.Series(expected).groupby(data.slots[first:] // 144).agg(lambda day: judged_mean(day, first))
        )
        daily = daily.dropna()
        expected -= np.average(daily, weights=0.5 ** (-daily.index / 120))
        of_the_day = ((data.slots // 144 == 200) & scores.judged)[first:]
        assert views[reads][0] == pytest.approx(expected[of_the_day].mean(), abs=0.006)
        if reads == own[0]:
            np.testing.assert_allclose(scores.excess_k[first:], expected, atol=1e-3)


def test_the_allowance_grows_with_the_distance_from_the_training_data(fitted):
    _, data, thermal = fitted
    stretches = []
    for colder_k in (0, 20, 30, 40):
        values = data.matrix(thermal.signals)
        values[:, thermal.signals.index("ambient_temp")] -= colder_k
        views = sighted(thermal, data.slots, values, 30)
        stretches.append(views["power", "ambient_temp"][1])
        assert views["power", "nacelle_temp"][1] == 0
    assert stretches[0] == 0 < stretches[1]
    assert stretches[3] - stretches[2] == pytest.approx(stretches[2] - stretches[1], abs=0.05)
    assert 2 < stretches[3] - stretches[2] < 5


def test_the_allowance_is_wider_after_a_gap_and_narrows_again(fitted):
    _, data, thermal = fitted
    kept = (data.slots < 190 * 144) | (data.slots >= 200 * 144)
    values = data.matrix(thermal.signals)[kept]
    first, later = (
        sighted(thermal, data.slots[kept], values, day)["power", "ambient_temp"] for day in (200, 202)
    )
    assert first[1] > 0.5 > 0.05 > later[1]


def test_the_bearings_own_past_changes_no_expectation(fitted):
    _, data, thermal = fitted
    values, creep = data.matrix(thermal.signals), np.linspace(0, 9, len(data.slots))
    before = thermal.score(data.slots, values, None).excess_k
    values[:, 0] += creep
    np.testing.assert_allclose(thermal.score(data.slots, values, None).excess_k, before + creep, atol=1e-9)
