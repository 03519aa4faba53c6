"""Wearing bearings made day by day, without SCADA, and forecasters trained on them in seconds."""

from functools import cache

import numpy as np
import pytest

from bearingwatch.models.prognosis import training
from bearingwatch.models.prognosis.cases import follow
from bearingwatch.models.prognosis.settings import PrognosisSettings
from bearingwatch.models.prognosis.track import Day
from bearingwatch.models.series.signals import SIGNALS, Readings, TurbineId
from bearingwatch.models.series.timegrid import DAY_S

SETTINGS = PrognosisSettings()
ONSET_DAY = 30
QUICK_GRIDS = {
    "isotonic": {"increasing": (True, False)},
    "gradient boosting": {"n_estimators": (5, 30)},
}


def day(number, excess_k, **hourly):
    """A day at 500 kW, which is 0.012 GWh. A signal is one value or 24, and None for missing."""
    usual = {"ambient_temp": 10, "main_bearing_temp": 30 + (excess_k or 0), "power": 500, "wind_speed": 7}
    values = dict.fromkeys(SIGNALS) | usual | hourly
    hours = {name: np.broadcast_to(np.array(value, np.float32), 24) for name, value in values.items()}
    return Day(number, excess_k, "main_bearing_temp", hours.__getitem__)


def wearing(rng, lasts_days, **hourly):
    """Healthy until ONSET_DAY, and then rising in a line to 16 K."""
    numbers = np.arange(ONSET_DAY + lasts_days)
    excess_k = 16 * np.maximum(numbers - ONSET_DAY, 0) / lasts_days + rng.normal(0, 0.3, len(numbers))
    return [
        day(number, k, **{"power": rng.uniform(300, 700), "wind_speed": rng.uniform(5, 9)} | hourly)
        for number, k in enumerate(excess_k.tolist())
    ]


@cache
def fleet(failed, stopped=0, seed=0, **hourly):
    rng, cases = np.random.default_rng(seed), []
    for number in range(failed + stopped):
        lasts_days = int(rng.uniform(30, 120))
        days = wearing(rng, lasts_days, **hourly)
        end_day = len(days) - (0 if number < failed else int(rng.uniform(0.05, 0.5) * lasts_days))
        detected_day = ONSET_DAY + lasts_days // 5
        cases.append(
            follow(TurbineId("f", f"T{number}"), days, detected_day, end_day, number < failed, SETTINGS)
        )
    return cases


@cache
def quickly_trained():
    from bearingwatch.models.prognosis import gru_training

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(gru_training, "MAX_BATCHES", 40)
        patch.setattr(gru_training, "UNITS", 12)
        patch.setattr(gru_training, "LEARNING_RATE", 3e-2)
        return training.train("main_bearing", fleet(12, 4), 0, lambda _: None, QUICK_GRIDS)


def creeping(readings, k_per_day, start_s, stop_s=np.inf):
    values, during = readings.values.copy(), (readings.time_s >= start_s) & (readings.time_s < stop_s)
    values[:, SIGNALS.index("main_bearing_temp")] += during * k_per_day * (readings.time_s - start_s) / DAY_S
    return Readings(readings.time_s, values)
