import numpy as np
import pytest
from scipy import stats

from bearingwatch.models.prognosis import forecaster
from bearingwatch.models.prognosis.forecast import Forecast
from bearingwatch.models.prognosis.limit import Experience, limits_k
from bearingwatch.models.prognosis.production import Production
from bearingwatch.models.prognosis.settings import PrognosisSettings
from bearingwatch.models.prognosis.track import Track
from bearingwatch.models.simulation.processes import drifting
from tests.support.wear import day

DAYS, EXACT, RANGE = np.arange(120.0), PrognosisSettings(limit_spread=0), PrognosisSettings()
SHARES = np.array([0.1, 0.5, 0.9])


def noise(seed):
    rng = np.random.default_rng(seed)
    return drifting(rng, len(DAYS), 0.6, 21) + rng.normal(0, 0.4, len(DAYS))


def forecast(excess_k, winds=None, settings=EXACT, usual=None, power=500, first_day=0):
    track = Track()
    for number, k in enumerate(excess_k.tolist()):
        wind = 100 if winds is None else round(100 * winds[number])
        today = day(first_day + number, None if k != k else k, power=power)
        track.add(today._replace(duty=(100, wind, wind)), False, settings)
    return forecaster.forecast(track, None, usual, settings)


@pytest.mark.parametrize("curve", [1, 2])
def test_the_interval_holds_the_day_on_which_the_limit_is_reached_and_narrows(curve):
    found, later = (
        [forecast(15 * ((DAYS + n) / 160) ** curve + noise(seed)).days for seed in range(30)] for n in (0, 30)
    )
    assert np.mean([bool(days) and days[0] <= 160 - 119 <= days[2] for days in found]) >= 0.8
    widths = [np.median([days[2] - days[0] for days in each if days]) for each in (found, later)]
    assert widths[1] < 0.7 * widths[0]


@pytest.mark.parametrize("last_month", [0.5, 1.5], ids=["calm", "windy"])
def test_the_weather_moves_neither_the_size_nor_the_date(last_month):
    winds = np.random.default_rng(0).uniform(0.6, 1.4, len(DAYS)) * np.where(DAYS < 90, 1, last_month)
    steady, found = forecast(0.08 * DAYS), forecast(0.08 * DAYS * winds + noise(0) / 2, winds)
    assert found.size_k == pytest.approx(0.08 * 119, rel=0.1)
    assert found.days[1] == pytest.approx(steady.days[1], rel=0.35)
    assert found.follows == "load"


@pytest.mark.parametrize(
    "excess_k",
    [
        0 * DAYS,
        9 - 0.05 * DAYS,
        8.0 * (DAYS > 90),
        8.0 * (DAYS > 112),
        30.0 * (DAYS == 119),
        np.clip(DAYS - 30, 0, 30) / 5,
    ],
    ids=["healthy", "cooling", "old step", "fresh step", "one wild day", "ramp and plateau"],
)
def test_without_a_rise_there_is_no_date(excess_k):
    assert np.mean([forecast(excess_k + noise(seed)).days is None for seed in range(30)]) >= 0.8


def test_a_plateau_is_told_from_no_heat_and_a_rise_after_it_is_seen():
    assert forecast(8.0 * (DAYS > 60)).has_levelled
    assert forecast(0 * DAYS) == forecast(np.array([])) == Forecast("trend", None, None)
    assert forecast(5.0 * (DAYS > 40) + np.maximum(DAYS - 80, 0) / 8).days[0] < 50


def test_past_the_limit_nothing_is_left_if_it_is_exact_and_little_if_not():
    assert forecast(DAYS / 6).days == (0, 0, 0)
    assert 0 < forecast(DAYS / 6, settings=RANGE).days[1] < 10


def test_a_range_of_limits_widens_the_interval():
    exact, ranged = (forecast(0.08 * DAYS, settings=settings).days for settings in (EXACT, RANGE))
    assert ranged[0] < exact[0] < exact[2] < ranged[2]


def test_energy_is_at_the_recent_production_or_the_seasons_to_come():
    found = forecast(0.1 * DAYS)
    assert found.gwh == pytest.approx([0.012 * days for days in found.days], abs=0.002)
    assert (forecast(0.1 * DAYS, power=None).gwh, forecast(0.1 * DAYS, power=0).gwh) == (None, (0, 0, 0))
    winter, summer = (forecast(0.1 * DAYS, usual=Production(0.012, 0, 0.006), first_day=n) for n in (230, 50))
    assert winter.gwh[1] / winter.days[1] == pytest.approx(0.018, rel=0.03)
    assert summer.gwh[1] / summer.days[1] == pytest.approx(0.006, rel=0.05)
    assert winter.days[1] < summer.days[1]


def test_the_seasons_are_learned_from_a_year_and_not_from_less():
    slots = np.arange(365 * 144)
    power_kw = 500 + 250 * np.cos(2 * np.pi * slots / len(slots))
    assert Production.fit(slots, power_kw).on(np.array([0, 183])) == pytest.approx([0.018, 0.006], abs=1e-4)
    assert Production.fit(slots[: 200 * 144], power_kw[: 200 * 144]) is None


@pytest.mark.parametrize("size_k", [1.0, 15.0, 25.0])
def test_the_limit_is_scipys_log_normal_given_that_the_bearing_still_runs(size_k):
    reached = np.log(size_k / 15) / RANGE.limit_spread
    expected = 15 * np.exp(RANGE.limit_spread * stats.truncnorm.ppf(SHARES, reached, np.inf))
    assert limits_k(RANGE, Experience(), np.full(3, size_k), SHARES) == pytest.approx(expected, rel=0.002)


def test_failures_sharpen_the_limit_by_their_number_and_can_overrule_a_wrong_setting():
    def limit(failed_k, outlived_k=()):
        return limits_k(RANGE, Experience(tuple(failed_k), outlived_k), np.ones(3), SHARES)

    sizes_k = 12 * np.exp(0.1 * stats.norm.ppf((np.arange(30) + 0.5) / 30))
    assert (
        14.5
        > limit([12.0])[1]
        > limit([11.0, 12.0, 13.0])[1]
        > limit(sizes_k)[1]
        == pytest.approx(12.1, abs=0.2)
    )
    assert limit(sizes_k) == pytest.approx(12 * np.exp(0.1 * stats.norm.ppf(SHARES)), rel=0.04)
    assert limit([6.0, 7.0, 6.5])[1] < 7
    assert limit([12.0], (18.0, 19.0))[1] > 15
