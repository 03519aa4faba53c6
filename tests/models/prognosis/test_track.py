import msgspec
import numpy as np
import pandas as pd
import pytest

from bearingwatch.models.prognosis.cases import deal, follow
from bearingwatch.models.prognosis.settings import PrognosisSettings
from bearingwatch.models.prognosis.track import FEATURES, Track
from bearingwatch.models.series.signals import TurbineId
from tests.support.wear import SETTINGS, day, fleet


def features(days, settings=SETTINGS):
    track, rows = Track(), []
    for each in days:
        track.add(each, True, settings)
        rows.append(track.sequence[-1])
    return pd.DataFrame(rows, columns=FEATURES)


def test_the_operating_rise_is_the_papers_preprocessing_in_trailing_form():
    rng = np.random.default_rng(0)
    spans = {"main_bearing_temp": (20, 80), "ambient_temp": (5, 55), "wind_speed": (1, 12)}
    hours = pd.DataFrame({name: rng.uniform(*span, 50 * 24) for name, span in spans.items()})
    hours = hours.assign(generator_speed=rng.uniform(900, 1900, len(hours))).astype("float32")
    days = [day(n, 1.0, **dict(hours[24 * n : 24 * n + 24].items())) for n in range(50)]
    found = features(days, PrognosisSettings(min_generator_rpm=1000, max_generator_rpm=1800))

    kept = hours.query("wind_speed >= 3.5 and ambient_temp <= 50 and 1000 <= generator_speed <= 1800")
    rise = (kept.main_bearing_temp - kept.ambient_temp).loc[lambda k: k >= 10]
    daily = []
    for n in range(50):
        ceiling = rise.loc[24 * (n - 27) : 24 * n + 23].quantile(0.98, interpolation="higher")
        daily.append(rise.loc[24 * n : 24 * n + 23].loc[lambda k, top=ceiling: k <= top].mean())
    np.testing.assert_allclose(
        found.rise_trend_k, pd.Series(daily).rolling(7, min_periods=1).mean(), rtol=1e-5
    )


def test_slopes_and_age_go_by_the_calendar_across_gaps():
    last = features([day(n, 0.1 * n) for n in range(80) if n % 3]).iloc[-1]
    assert (last.slope_k_per_day, last.age_days, last.gwh_per_day) == pytest.approx((0.1, 78, 0.012))


@pytest.mark.parametrize(("detected", "size"), [(False, 3000), (True, 6500)])
def test_the_state_stays_small(detected, size):
    track = Track()
    for number in (*range(200), 5000):
        track.add(day(number, 3.0), detected, SETTINGS)
    assert len(msgspec.msgpack.encode(track)) < size


def test_the_energy_left_counts_missing_days_as_usual_ones_and_stops_as_nothing():
    days = [day(n, None, power=-2) if n == 8 else day(n, 5.0) for n in range(10) if n != 4]
    case = follow(TurbineId("f", "T"), days, 2, 10, True, SETTINGS)
    usual = 0.012 * 6 / 7
    assert case.days_left.tolist() == [7.5, 6.5, 4.5, 3.5, 2.5, 0.5]
    assert case.gwh_left[0] == pytest.approx(5 * 0.012 + 1.5 * usual)


def test_folds_hold_whole_turbines_and_share_the_failures():
    cases = fleet(5, 5) * 2
    folds = deal(cases, 5, seed=1)
    assert folds[:10].tolist() == folds[10:].tolist()
    assert sorted(folds[:5]) == [0, 1, 2, 3, 4]
