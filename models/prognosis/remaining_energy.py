"""Remaining power generation: a GRU gives a Weibull distribution of the GWh left. This runs it in NumPy.

Wiese, Pedersen, Nadimi and Herp, "Estimating the Remaining Power Generation of Wind Turbines",
Energies 13, 3406 (2020). `gru_training` fits it.

Ten-day sequences from the warning on feed two GRU layers, and the loss is the right-censored log-likelihood.
Five folds of whole turbines are each predicted by a network that trained on 75% of the other turbines and
stopped on the remaining 25%. Days are GWh over the last 90 days' GWh a day. Signals that the farm lacks, such
as the damage indicator, are left out.

It departs from the paper in these ways:

- The censoring flag is 1 for a failure. The paper's prose has it the other way, but its equations need this.
- The shape is kept from 0.5 to 10, and the scale starts at the mean. The loss overflows otherwise.
- It has further inputs: the excess, its 7-day mean, and as logarithms its 45- and 90-day slopes and the days
  since the warning. Most farms have no vibration signal, and ten days of raw temperatures show more weather
  than wear.
- In training, the paper's SCADA inputs are shifted at random, and each bearing is drawn equally often. With a
  few dozen failures, the network would otherwise know them by their temperatures and their weather.
- The network gives the scale in days of recent production, as turbines and seasons differ in output.
- All five networks are stored and averaged.
"""

from typing import ClassVar

import numpy as np
from msgspec import Struct
from scipy.special import expit, gamma, gammainc

from ..series.signals import Floats
from .calibration import MIN_GWH_PER_DAY, Estimate
from .track import COLUMN, columns, usable

# One in each fold to test on, and one to stop training on.
MIN_FAILURES = 10
PAPER_INPUTS = (
    *("bearing_temp", "nacelle_temp", "gear_oil_temp", "ambient_temp", "rise_k"),
    *("generator_speed", "power", "wind_speed", "damage_indicator"),
)
INPUTS = (*PAPER_INPUTS, "excess_k", "level_k", "slope_k_per_day", "long_slope_k_per_day", "age_days")
# What is left goes with the ratios of these, so they enter as logarithms, from these floors up.
_LOG_FLOORS = {"slope_k_per_day": 0.01, "long_slope_k_per_day": 0.01, "age_days": 10.0}
# Unbounded, the shape runs away on censored data, and the loss overflows.
MIN_SHAPE, MAX_SHAPE, MAX_LOG_SCALE = 0.5, 10.0, 8.0
_MAX_SCORE = 5.0


class Scaling(Struct, frozen=True, eq=False):
    inputs: tuple[str, ...]
    mean: Floats
    sd: Floats

    @classmethod
    def fit(cls, rows: Floats) -> "Scaling":
        inputs = usable(rows, INPUTS)
        x = _inputs(rows, inputs)
        return cls(inputs, np.nanmean(x, axis=0), np.maximum(np.nanstd(x, axis=0), 1e-9))

    def apply(self, sequences: Floats) -> Floats:
        """A missing input counts as average, and one far outside the training data as at its edge."""
        scores = (_inputs(sequences, self.inputs) - self.mean) / self.sd
        return np.clip(np.where(np.isnan(scores), 0, scores), -_MAX_SCORE, _MAX_SCORE)


class Layer(Struct, frozen=True, eq=False):
    """As torch has them: the reset, update and candidate gates side by side."""

    input_weights: Floats
    input_bias: Floats
    state_weights: Floats
    state_bias: Floats

    def run(self, series: Floats) -> Floats:
        """Both are indexed by step, sequence and unit."""
        units = len(self.state_weights)
        states, state = np.empty((*series.shape[:2], units)), np.zeros((series.shape[1], units))
        for step, driven in enumerate(series @ self.input_weights + self.input_bias):
            recalled = state @ self.state_weights + self.state_bias
            gates = expit(driven[:, : 2 * units] + recalled[:, : 2 * units])
            candidate = np.tanh(driven[:, 2 * units :] + gates[:, :units] * recalled[:, 2 * units :])
            state = states[step] = candidate + gates[:, units:] * (state - candidate)
        return states


class Gru(Struct, frozen=True, eq=False):
    scaling: Scaling
    layers: tuple[Layer, ...]
    head_weights: Floats
    head_bias: Floats

    def weibull(self, sequences: Floats) -> tuple[Floats, Floats]:
        """The shape, and the scale in GWh, for each sequence."""
        series = self.scaling.apply(sequences).swapaxes(0, 1)
        for layer in self.layers:
            series = layer.run(series)
        raw_shape, log_scale = (series[-1] @ self.head_weights + self.head_bias).T
        shape = MIN_SHAPE + (MAX_SHAPE - MIN_SHAPE) * expit(raw_shape)
        return shape, np.exp(np.clip(log_scale, -MAX_LOG_SCALE, MAX_LOG_SCALE)) * daily_gwh(sequences)


class RemainingEnergy(Struct, frozen=True, eq=False, tag="remaining_energy"):
    """The folds' networks, averaged: between them they have learned from every turbine."""

    name: ClassVar[str] = "remaining_energy"

    networks: tuple[Gru, ...]

    def estimate(self, sequences: Floats) -> Estimate:
        """The days are NaN where the turbine has no power signal."""
        shapes, scales = np.array([network.weibull(sequences) for network in self.networks]).swapaxes(0, 1)
        gwh_per_day = daily_gwh(sequences)
        return Estimate(
            np.exp(np.log(scales).mean(axis=0)) / gwh_per_day, (1 / shapes).mean(axis=0), gwh_per_day
        )


def daily_gwh(sequences: Floats) -> Floats:
    """The turbine's recent production, which is the unit of the network's own scale."""
    return np.maximum(sequences[:, -1, COLUMN["gwh_per_day"]], MIN_GWH_PER_DAY)


def expected_error(shape: Floats, scale: Floats, truth: Floats) -> Floats:
    """The paper's equation 11 in closed form: the mean of |X - truth| for a Weibull X."""
    hazard, mean = (truth / scale) ** shape, scale * gamma(1 + 1 / shape)
    return truth * (1 - 2 * np.exp(-hazard)) + mean * (1 - 2 * gammainc(1 + 1 / shape, hazard))


def _inputs(rows: Floats, names: tuple[str, ...]) -> Floats:
    x = columns(rows, names)
    for at, name in enumerate(names):
        if name in _LOG_FLOORS:
            x[..., at] = np.log(np.maximum(x[..., at], _LOG_FLOORS[name]))
    return x
