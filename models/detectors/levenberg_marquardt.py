"""Levenberg-Marquardt with Bayesian regularisation (Foresee and Hagan, 1997).

It minimises `sum(residuals²) + decay * sum(weights²)`, and re-estimates `decay` at every epoch from
the number of parameters that the data determines.

The objective and its gradient are exact, and a step is taken only if it lowers the objective on all
rows. Two things that only shape the step differ from the textbook, for speed:

- JᵀJ, which is nearly all of the cost, is a running estimate from a sample of rows, drawn so that
  rare operating conditions are not missed.
- The damping is proportional to the inputs' second moments and not to the identity. An input at t-1
  nearly equals itself at t, and equal damping would all but freeze the weights on their difference.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve
from scipy.linalg.lapack import dpotrf, dtrtri

from ..series.signals import Floats
from .network import Network

_FIRST_DAMPING = 0.005
_MIN_DAMPING = 1e-10
_MAX_DAMPING = 1e10
_MIN_GRADIENT = 1e-7
# Converged: this many epochs together lowered the error by less than this share.
_PATIENCE = 5
_MIN_GAIN = 0.01
_CURVATURE_ROWS = 4096
_MOMENTS_FLOOR = 0.01


@dataclass(frozen=True, slots=True)
class Fit:
    weights: Floats
    effective_parameters: float
    epochs: int
    stopped_by: str


def train(
    network: Network,
    x: Floats,
    y: Floats,
    max_epochs: int,
    seed: int,
    on_epoch: Callable[[int, float], None],
) -> Fit:
    """Fit the network. `on_epoch` gets each epoch's number and mean squared error."""
    rng = np.random.default_rng(seed)
    weights = network.xavier(rng)
    residuals = y - network.predict(weights, x)
    damping, decay = _FIRST_DAMPING, 0.0
    errors: list[float] = []
    stopped_by = "epoch limit"
    moments = x.T @ x / len(x)
    leverage = np.einsum("ij,ij->i", x @ np.linalg.pinv(moments), x)
    chance = leverage / leverage.sum()
    metric = network.per_unit(moments / moments.diagonal().mean() + _MOMENTS_FLOOR * np.eye(len(moments)))
    curvature = np.zeros_like(metric)

    while len(errors) < max_epochs:
        if len(x) <= _CURVATURE_ROWS:
            curvature = network.curvature(weights, x)
        else:
            rows = rng.choice(len(x), _CURVATURE_ROWS, p=chance)
            sampled = network.curvature(weights, x[rows], 1 / (_CURVATURE_ROWS * chance[rows]))
            # In the first epochs the weights move too far for an old estimate to help.
            curvature = sampled if len(errors) < _PATIENCE else (curvature + sampled) / 2
        if errors:
            used = min(effective_parameters(curvature, decay), len(x) - 1)
            decay = float(used * (residuals @ residuals) / ((len(x) - used) * (weights @ weights)))
        gradient = network.gradient(weights, x, residuals) - decay * weights
        if np.linalg.norm(gradient) < _MIN_GRADIENT:
            stopped_by = "gradient"
            break

        objective = residuals @ residuals + decay * (weights @ weights)
        while damping <= _MAX_DAMPING:
            factor = _cholesky(curvature + damping * metric, decay)
            if factor is not None:
                trial = weights + cho_solve((factor, False), gradient, check_finite=False)
                missed = y - network.predict(trial, x)
                if missed @ missed + decay * (trial @ trial) < objective:
                    weights, residuals, damping = trial, missed, max(damping * 0.1, _MIN_DAMPING)
                    break
            damping *= 10
        else:
            stopped_by = "damping"
            break

        errors.append(float(residuals @ residuals) / len(x))
        on_epoch(len(errors), errors[-1])
        if len(errors) > _PATIENCE and abs(errors[-1] / errors[-1 - _PATIENCE] - 1) < _MIN_GAIN:
            stopped_by = "convergence"
            break

    return Fit(weights, effective_parameters(network.curvature(weights, x), decay), len(errors), stopped_by)


def effective_parameters(curvature: Floats, decay: float) -> float:
    """The parameter count less `decay * trace((JᵀJ + decay·I)⁻¹)`, from the upper triangle of JᵀJ."""
    if decay == 0:
        return float(len(curvature))
    # A decay below the rounding error of JᵀJ, as on data without noise, leaves it singular.
    while (factor := _cholesky(curvature, decay)) is None:
        decay *= 10
    inverse = dtrtri(factor, overwrite_c=1)[0].ravel(order="K")
    return float(len(curvature) - decay * (inverse @ inverse))


def _cholesky(curvature: Floats, ridge: float) -> Floats | None:
    matrix = curvature.copy(order="F")
    matrix[np.diag_indices_from(matrix)] += ridge
    factor, failed = dpotrf(matrix, overwrite_a=1)
    return None if failed else factor
