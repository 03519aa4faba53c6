"""A main bearing's temperature, and the nacelle air around it. Neither is linear in what SCADA records.

There are thermostats and fans, friction that rises in the cold, cooling by the wind, greasing twice a year,
and a level that moves over the years. The numbers make a linear model miss by about as much, and for about as
long, as it does at La Haute Borne from January to July 2017. The real months after those are harder.
`tests/models/test_simulation.py` compares the two.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..series.signals import Flags, Floats
from ..series.timegrid import SLOTS_PER_DAY
from .processes import SLOTS_PER_YEAR, drifting, lagged

_GREASING_SLOTS = round(SLOTS_PER_YEAR / 2)
_USUAL_C, _USUAL_WIND_MS = 12.0, 6.0


class Duty(NamedTuple):
    """What a turbine goes through. Speed and power are shares of the rated ones."""

    ambient_c: Floats
    wind_ms: Floats
    speed: Floats
    power: Floats
    running: Flags
    unrecorded_k: Floats  # what sun, rain and the wind's direction do to every nacelle of the farm
    wander_k: Floats  # how all of its bearings move together over weeks, which no input explains


class Life(NamedTuple):
    """What happens to its bearing."""

    fault_k: Floats  # the extra heat at rated speed
    down: Flags
    renewed_at: int | None = None  # the first row with a new bearing


def nacelle_c(rng: np.random.Generator, duty: Duty) -> Floats:
    """The vents close in the cold, and a thermostat starts a fan that flushes the nacelle under load."""
    length, set_point = len(duty.speed), rng.normal(0.42, 0.03)
    closed_k = (0.55 + 0.45 * lagged(duty.running.astype(float), 24)) * (22.5 - 0.47 * duty.ambient_c)
    demand = lagged(duty.power, 3) + 0.006 * (duty.ambient_c - _USUAL_C) + drifting(rng, length, 0.2, 4)
    fan = lagged((demand > set_point).astype(float), 1.5)
    rise_k = fan * 4.5 + (1 - fan) * closed_k + 1.2 * duty.unrecorded_k + drifting(rng, length, 0.5, 40)
    return duty.ambient_c + lagged(rise_k, 1) + rng.normal(0, 0.7) + drifting(rng, length, 2.0, 2)


def bearing_c(rng: np.random.Generator, duty: Duty, nacelle: Floats, life: Life) -> Floats:
    length, inside = len(duty.speed), rng.normal(0.7, 0.04)
    air_c = inside * nacelle + (1 - inside) * duty.ambient_c + 0.9 * duty.unrecorded_k + duty.wander_k
    # Cold grease is stiff, and most of the friction is there as soon as the rotor turns.
    stiffness = np.exp(-(lagged(duty.ambient_c, 72) - _USUAL_C) / rng.normal(110, 10))
    friction_k = rng.normal(1, 0.08) * stiffness * (4.0 * duty.running + 1.2 * duty.speed**3)
    friction_k += 11 * duty.power + duty.running * _greasing_k(rng, length)
    draught = 1 + 0.02 * (duty.wind_ms - _USUAL_WIND_MS)
    # A damaged bearing makes most of its extra heat at any working speed, and none at rest.
    damage_k = life.fault_k * duty.running * (0.6 + 0.4 * duty.speed)
    sound_c = lagged(air_c + friction_k / draught, 30)
    # A second thermostat opens a flap on warm days.
    cooled_k = lagged(expit(sound_c - rng.normal(33, 1)), 18)
    return sound_c - cooled_k + lagged(damage_k, 36) + _level_k(rng, length, life.renewed_at)


def _greasing_k(rng: np.random.Generator, length: int) -> Floats:
    """Twice a year. Fresh grease churns for a few days, and then the friction settles at another level."""
    since = np.arange(length) + rng.integers(_GREASING_SLOTS)
    fill, since = np.divmod(since, _GREASING_SLOTS)
    churn_k, settled_k = rng.uniform(0, 2.5, fill[-1] + 1), rng.normal(0, 0.25, fill[-1] + 1)
    return churn_k[fill] * np.exp(-since / (2 * SLOTS_PER_DAY)) + settled_k[fill]


def _level_k(rng: np.random.Generator, length: int, renewed_at: int | None) -> Floats:
    """What no input explains: it moves over hours, days and years, and a new bearing has its own."""
    pace = drifting(rng, length, 0.85 / SLOTS_PER_YEAR, 1.5 * SLOTS_PER_YEAR)
    level_k = rng.normal(0.6, 1.0) + np.cumsum(pace) - pace[: round(SLOTS_PER_YEAR / 2)].sum()
    level_k += drifting(rng, length, 0.3, 12) + drifting(rng, length, 0.33, 2 * SLOTS_PER_DAY)
    own_k, running_in_k = rng.normal(0, 1.2), rng.uniform(0, 2)
    if renewed_at is not None:
        since = np.arange(length - renewed_at)
        level_k[renewed_at:] += own_k + running_in_k * np.exp(-since / (5 * SLOTS_PER_DAY))
    return level_k
