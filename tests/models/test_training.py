import numpy as np
import pytest

from bearingwatch.models.errors import InputError
from bearingwatch.models.series.signals import SIGNALS, Readings, SignalSet
from bearingwatch.models.training import Job, Preparation, compare_within_farms, train
from tests.support.farm import BEARING, QUICK, between, heated


@pytest.fixture
def year(farm):
    return farm.healthy[farm.ids[0]]


@pytest.fixture
def fit(farm):
    how = Preparation(SignalSet(), 600, 6 * 3600, 0.5)
    return lambda readings: train(
        Job(farm.ids[0], "main_bearing", SIGNALS[BEARING], 80, readings, how, QUICK)
    )


def only(readings, *signals):
    return Readings(readings.time_s, np.where(np.isin(SIGNALS, signals), readings.values, np.nan))


def test_a_healthy_year_gives_no_warning_and_always_the_same_model(fit, year):
    first, second = fit(year), fit(year)
    assert first.warnings == []
    assert first.bundle.version == second.bundle.version


def test_warns_of_less_than_a_year(fit, year, farm):
    assert "less than a year of data (20" in fit(between(year, 0, farm.day(200))).warnings[0]


def test_warns_of_a_fault_in_the_training_data(fit, year, farm):
    (warning,) = fit(heated(year, 9, farm.day(200), farm.day(230))).warnings
    assert "looks unhealthy" in warning
    assert "2024-0" in warning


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
    trained = fit(between(year, 0, farm.day(15)))
    assert [detector.name for detector in trained.bundle.detectors] == ["ann"]
    assert any("pca detector is left out" in text for text in trained.warnings)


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
