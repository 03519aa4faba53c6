import time

import numpy as np
import pandas as pd
import pytest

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


def test_magnitudes_are_those_of_the_real_turbine(farm):
    (real,) = read_scada([real_data("la-haute-borne/R80711-2017.csv.gz")], Config()).turbines.values()
    real, simulated = frame(real), pd.concat(map(frame, farm.healthy.values()))
    assert ((simulated.mean() - real.mean()).abs() < 0.3 * real.std()).all()
    assert (simulated.std() / real.std()).between(0.8, 1.25).all()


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
