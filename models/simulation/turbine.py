"""Shared weather, and one turbine's response to it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ..series.signals import SIGNALS, Flags, Floats, Ints
from ..series.timegrid import SLOTS_PER_DAY
from .bearing import Duty, Life, bearing_c, nacelle_c
from .processes import SLOTS_PER_YEAR, drifting, lagged, spells

RATED_KW, RATED_RPM, GEAR_RATIO = 2050.0, 17.2, 105.0
_CUT_IN_MS, _CUT_OUT_MS = 3.4, 25.0
_CURVE_MS = (_CUT_IN_MS, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14.5)
_CURVE_KW = (10, 40, 125, 300, 560, 845, 1105, 1355, 1575, 1755, 1880, RATED_KW)
_CURVE_RPM = (9.2, 9.2, 10.5, 13.1, 15.6, 16.9, *[RATED_RPM] * 6)


class _Thermal(NamedTuple):
    """A temperature as a lagged linear response. Fans make some of them fall as power rises."""

    base_c: float
    per_ambient: float
    at_rated_speed_k: float
    at_rated_power_k: float
    lag_slots: float
    noise_k: float
    noise_slots: float


_THERMAL = {
    "bearing_de_temp": _Thermal(24.8, 0.27, 25.8, -28.1, 12, 5.4, 6),
    "bearing_nde_temp": _Thermal(20.6, 0.53, 20.2, -17.0, 24, 4.0, 12),
    "generator_temp": _Thermal(31.3, 0.33, 36.8, -12.7, 24, 7.3, 14),
    "gearbox_bearing_temp": _Thermal(33.3, 0.36, 37.6, 3.4, 6, 4.8, 34),
    "gear_oil_temp": _Thermal(34.1, 0.34, 28.1, 3.1, 24, 4.2, 96),
}
_TEMPERATURES = ("main_bearing_temp", "nacelle_temp", *_THERMAL, "ambient_temp")
_SENTINELS = (-273.15, 999.0, 3276.7)


@dataclass(frozen=True, slots=True)
class Weather:
    ambient_c: Floats
    wind_score: Floats  # a standard normal, which each turbine maps to its own wind speed
    unrecorded_k: Floats
    wander_k: Floats

    @classmethod
    def draw(cls, rng: np.random.Generator, slots: Ints) -> "Weather":
        summer = np.cos(2 * np.pi * (slots - 200 * SLOTS_PER_DAY) / SLOTS_PER_YEAR)
        afternoon = np.cos(2 * np.pi * (slots / SLOTS_PER_DAY - 14 / 24))
        fronts = lagged(drifting(rng, len(slots), 4.2, 3 * SLOTS_PER_DAY), 12)
        wind = drifting(rng, len(slots), 0.75, 190) + drifting(rng, len(slots), 0.58, 30) - 0.25 * summer
        ambient_c = 12.1 + 9.2 * summer + (2.6 + summer) * afternoon + fronts
        days_k = drifting(rng, len(slots), 0.45, 2 * SLOTS_PER_DAY)
        return cls(ambient_c, wind, days_k, drifting(rng, len(slots), 0.42, 20 * SLOTS_PER_DAY))


def respond(rng: np.random.Generator, weather: Weather, life: Life) -> Floats:
    """The true value of every signal."""
    length, down = len(life.down), life.down
    ambient = weather.ambient_c + rng.normal(0, 0.3) + drifting(rng, length, 0.25, 12)
    exceeded = ndtr(-(weather.wind_score + drifting(rng, length, 0.25, 3)))
    wind = 6.45 * rng.normal(1, 0.04) * (-np.log(exceeded)) ** (1 / 2.25)

    running = (wind > _CUT_IN_MS) & (wind < _CUT_OUT_MS) & ~down & ~spells(rng, length, 12, 24)
    power = np.interp(wind, _CURVE_MS, _CURVE_KW) * rng.normal(1, 0.05, length)
    power = np.where(running, np.minimum(power, RATED_KW), -rng.exponential(2.0, length))
    speed = np.interp(wind, _CURVE_MS, _CURVE_RPM) + rng.normal(0, 0.1, length)
    speed = np.where(running, speed, rng.uniform(0, 0.3, length) * np.minimum(wind, 4) * ~down)

    duty = Duty(
        ambient, wind, speed / RATED_RPM, power / RATED_KW, running, weather.unrecorded_k, weather.wander_k
    )
    nacelle = nacelle_c(rng, duty)
    signals = {
        "main_bearing_temp": bearing_c(rng, duty, nacelle, life),
        "nacelle_temp": nacelle,
        "ambient_temp": ambient,
        "wind_speed": wind,
        "power": power,
        "rotor_speed": speed,
        "generator_speed": speed * GEAR_RATIO,
        "damage_indicator": np.full(length, np.nan),
    }
    for name, part in _THERMAL.items():
        friction_k = part.at_rated_speed_k * rng.normal(1, 0.08)
        heat = part.per_ambient * ambient + (friction_k * speed / RATED_RPM)
        heat += part.at_rated_power_k * power / RATED_KW + part.base_c + rng.normal(0, 1.0)
        signals[name] = lagged(heat, part.lag_slots) + drifting(rng, length, part.noise_k, part.noise_slots)
    return np.column_stack([signals[name] for name in SIGNALS])


def record(rng: np.random.Generator, values: Floats, whole_degrees: bool) -> tuple[Flags, Floats]:
    """What SCADA keeps: which rows exist, and their values with sensor errors."""
    length = len(values)
    values = values.round(2)
    for name in (*_TEMPERATURES, "rotor_speed"):
        column = values[:, SIGNALS.index(name)]
        frozen = spells(rng, length, 0.3, 18)
        column[:] = column[np.maximum.accumulate(np.where(frozen, 0, np.arange(length)))]
        if name != "rotor_speed":
            spikes = rng.random(length) < 2 / SLOTS_PER_YEAR
            column[spikes] += rng.uniform(15, 60, spikes.sum())
            column[:] = column.round(0 if whole_degrees else 2)
        column[spells(rng, length, 2, 2)] = rng.choice(_SENTINELS)
        column[spells(rng, length, 3, 6)] = np.nan
    return ~(spells(rng, length, 22, 3) | spells(rng, length, 4, 72)), values
