import numpy as np
import pytest

from bearingwatch.models.errors import InputError
from bearingwatch.models.series.signals import SIGNALS, Readings
from bearingwatch.models.training.turbine import compare_within_farms
from tests.support.farm import BEARING, between, trained


@pytest.fixture
def year(farm):
    return farm.healthy[farm.ids[0]]


@pytest.fixture
def fit(farm):
    return lambda readings: trained({farm.ids[0]: readings})[farm.ids[0]]


def only(readings, *signals):
    return Readings(readings.time_s, np.where(np.isin(SIGNALS, signals), readings.values, np.nan))


def test_a_healthy_year_gives_no_warning_and_always_the_same_model(fit, year):
    first, second = fit(year), fit(year)
    assert first.warnings == []
    assert first.bundle.version == second.bundle.version


def test_warns_of_less_than_a_year(fit, year, farm):
    assert "has seen 7 of the twelve months" in fit(between(year, 0, farm.day(200))).warnings[0]


def test_warns_of_an_error_far_above_the_farms(fit, year):
    noisy = year.values.copy()
    noisy[:, BEARING] += 7 * np.sin(np.arange(len(year)) / 5)
    results = [fit(year), fit(year), fit(Readings(year.time_s, noisy))]
    compare_within_farms(results)
    assert [any("farm's median" in text for text in r.warnings) for r in results] == [False, False, True]


def test_trains_on_what_there_is_and_says_what_it_left_out(fit, year):
    _, ann, _ = fit(only(year, "main_bearing_temp", "ambient_temp", "generator_speed")).bundle.detectors
    assert ann.signals == ("main_bearing_temp", "ambient_temp", "generator_speed")
    assert "left out for want of data: power" in ann.describe()


def test_a_few_weeks_train_the_network_alone(fit, year, farm):
    result = fit(between(year, 0, farm.day(15)))
    assert [detector.name for detector in result.bundle.detectors] == ["ann"]
    assert any("pca detector is left out" in text for text in result.warnings)


@pytest.mark.parametrize(
    ("signals", "cause"),
    [
        (("ambient_temp", "power"), "no main_bearing_temp"),
        (("main_bearing_temp", "power"), "ambient_temp is"),
        (("main_bearing_temp", "ambient_temp", "wind_speed"), "power, rotor_speed"),
    ],
)
def test_names_the_signal_that_is_needed(fit, year, signals, cause):
    with pytest.raises(InputError, match=cause):
        fit(only(year, *signals))
