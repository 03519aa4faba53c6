import time

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression

from bearingwatch.models.errors import InputError
from bearingwatch.models.series.signals import SIGNALS, SignalSet
from bearingwatch.models.simulation import SimulatedFarm
from bearingwatch.stream.config import Config
from bearingwatch.stream.scada.files.reader import read_scada
from tests.support.needs import real_data


def frame(readings):
    return pd.DataFrame(SignalSet().clean(readings.values), readings.time_s, SIGNALS).iloc[:, :-1]


def test_a_seed_gives_one_farm_in_the_past():
    def values(seed):
        return [readings.values.tobytes() for _, readings in SimulatedFarm(2, 0.2, 1, seed).readings()]

    assert values(1) == values(1) != values(2)
    assert SimulatedFarm(1, 30, 0, 0).end_s < time.time()


@pytest.fixture(scope="module")
def real():
    (readings,) = read_scada([real_data("la-haute-borne/R80711-2017.csv.gz")], Config()).turbines.values()
    return frame(readings)


@pytest.fixture(scope="module")
def years():
    """One turbine each of twelve farms, from 2 January."""
    return [frame(next(SimulatedFarm(1, 1, 0, seed).readings())[1]) for seed in range(12)]


def test_magnitudes_are_those_of_the_real_turbine(real, years):
    simulated = pd.concat(years)
    assert ((simulated.mean() - real.mean()).abs() < 0.3 * real.std()).all()
    assert (simulated.std() / real.std()).between(0.8, 1.25).all()


@pytest.mark.parametrize("air", [["ambient_temp", "nacelle_temp"], ["ambient_temp"]])
def test_a_linear_model_misses_by_about_as_much_and_as_long_as_on_the_real_turbine(real, years, air):
    def misses(year):
        """From January to July. The real months after those are kept for testing."""
        data = year.loc[: year.index[0] + 212 * 86_400].dropna()
        inputs = data[["power", "rotor_speed", *air]].assign(on=data.rotor_speed > 3)
        x = np.hstack([inputs.astype(float).ewm(span=12 * hours).mean() for hours in (1, 3, 8, 24)])
        missed = data.main_bearing_temp - LinearRegression().fit(x, data.main_bearing_temp).predict(x)
        daily = missed[inputs.on].groupby(lambda time_s: time_s // 86_400).mean()
        return missed.std(), daily.std(), daily.rolling(14).mean().std()

    assert np.mean([*map(misses, years)], axis=0) / misses(real) == pytest.approx(1, abs=0.15)


def test_worn_bearings_are_wearing_when_the_training_year_ends():
    farm = SimulatedFarm(8, 3, 4, 0, worn=2)
    assert sum(each.onset_s < farm.healthy_until_s < each.failed_s for each in farm.failures) == 2


def test_turbines_share_the_weather_and_have_gaps_and_sensor_errors(farm):
    first, second = (frame(farm.healthy[turbine]) for turbine in farm.ids[:2])
    assert 0.8 < first.wind_speed.corr(second.wind_speed) < 0.99
    readings = farm.healthy[farm.ids[0]]
    assert (np.diff(readings.time_s) > 600).sum() > 5
    assert first.isna().sum().sum() > np.isnan(readings.values[:, :-1]).sum() > 0


def test_a_bearing_heats_until_it_fails_and_then_the_turbine_stands():
    worn, sound = SimulatedFarm(1, 2, 1, 3), SimulatedFarm(1, 2, 0, 3)
    (failure,), (a, b) = worn.failures, (frame(next(farm.readings())[1]) for farm in (worn, sound))
    excess = a.main_bearing_temp - b.main_bearing_temp
    assert failure.onset_s >= worn.healthy_until_s
    assert excess.loc[: failure.onset_s].abs().max() == 0
    assert excess.loc[failure.failed_s - 14 * 86_400 : failure.failed_s].mean() > 5
    assert a.power.loc[failure.failed_s : failure.replaced_s - 1].max() <= 0


@pytest.mark.parametrize(
    "arguments", [(0, 2, 0, 0), (2, 0, 0, 0), (2, np.nan, 0, 0), (2, 2, 3, 0), (2, 2, 1, -1)]
)
def test_impossible_farms_are_refused(arguments):
    with pytest.raises(InputError, match="must"):
        SimulatedFarm(*arguments)
