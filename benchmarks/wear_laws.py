"""Wear to add to a healthy series: laws of growth, and ways in which the heat follows the load.

`KNOWN` are those that the default forecast's prior contains. The others are there because it does not.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bearingwatch.models.series.signals import RUNNING_ABOVE, SIGNALS, Floats, Readings, SignalSet
from bearingwatch.models.series.timegrid import DAY_S
from bearingwatch.models.simulation.processes import lagged

LIMIT_K = 15.0
# From the share of the life that has passed, or of the energy, to the share of the limit.
LAWS: dict[str, Callable[[Floats], Floats]] = {
    "linear": lambda x: x,
    "quadratic": lambda x: x**2,
    "exponential": lambda x: np.expm1(3 * x) / np.expm1(3),
    "with the energy": lambda x: x**1.4,
    "crack growth": lambda x: ((1 - 0.6 * np.minimum(x, 1.3)) ** -2 - 1) / 5.25,
    "slow and then fast": lambda x: np.interp(x, (0, 0.6, 1, 2), (0, 0.3, 1, 2.75)),
    "in six spalls": lambda x: x - np.sin(12 * np.pi * x) / (12 * np.pi),
    "levelling off": lambda x: (1 - np.cos(0.8 * np.pi * np.minimum(x, 1.25))) / (1 - np.cos(0.8 * np.pi)),
}
# From the rotor speed and the power, each as a share of its highest.
LOADS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "running": lambda speed, power: (speed > 0.25).astype(float),
    "speed": lambda speed, power: speed,
    "speed to the 1.5": lambda speed, power: speed**1.5,
    "speed cubed": lambda speed, power: speed**3,
    "root of the power": lambda speed, power: power**0.5,
    "above half power": lambda speed, power: 0.3 * speed + (power > 0.5),
}
KNOWN = {"linear", "quadratic", "exponential", "with the energy", "running", "speed"}


class Worn(NamedTuple):
    law: str
    load: str
    onset_s: int
    end_s: int  # when the heat at the usual load reaches the limit

    @property
    def is_known(self) -> bool:
        return {self.law, self.load} <= KNOWN

    def heat_k(self, readings: Readings, usual: Readings) -> Floats:
        """The `usual` load is that of the training days."""
        elapsed = np.maximum(readings.time_s - self.onset_s, 0) / (self.end_s - self.onset_s)
        if self.law == "with the energy":
            energy = np.cumsum(_shares(readings, usual)[1] * (elapsed > 0))
            elapsed = energy / energy[readings.time_s.searchsorted(self.end_s) - 1]
        felt, working = self._felt(usual, usual)
        days = usual.time_s[working] // DAY_S
        counts, sums = np.bincount(days - days[0]), np.bincount(days - days[0], felt[working])
        usually = np.mean(sums[counts >= 36] / counts[counts >= 36])
        return LIMIT_K * LAWS[self.law](elapsed) * self._felt(readings, usual)[0] / usually

    def _felt(self, readings: Readings, usual: Readings) -> tuple[Floats, np.ndarray]:
        """The heat through a lag of six hours, and the samples in which the turbine works."""
        speed_rpm = np.nan_to_num(readings.values[:, SIGNALS.index("rotor_speed")])
        working = lagged((speed_rpm > RUNNING_ABOVE["rotor_speed"]).astype(float), 18) >= 0.25
        return lagged(LOADS[self.load](*_shares(readings, usual)), 36), working


def _shares(readings: Readings, usual: Readings) -> Floats:
    signals = SignalSet()
    own, past = (
        signals.clean(each.values)[:, signals.columns(("rotor_speed", "power"))] for each in (readings, usual)
    )
    last_known = np.maximum.accumulate(np.where(np.isnan(own), 0, np.arange(len(own))[:, None]), axis=0)
    held = np.nan_to_num(np.take_along_axis(own, last_known, axis=0))
    return np.maximum(held / np.nanquantile(past, 0.99, axis=0), 0).T
