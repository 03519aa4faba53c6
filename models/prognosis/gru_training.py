"""Fits the remaining-energy GRU in torch, on failed and stopped-early bearings, and exports it."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from ..series.signals import Floats
from .calibration import Estimate
from .cases import Case, deal
from .remaining_energy import (
    MAX_LOG_SCALE,
    MAX_SHAPE,
    MIN_SHAPE,
    PAPER_INPUTS,
    Gru,
    Layer,
    RemainingEnergy,
    Scaling,
    daily_gwh,
    expected_error,
)

FOLDS, UNITS, DROPOUT, BATCH, LEARNING_RATE = 5, 75, 0.2, 128, 1e-4
# Training is measured in batches, so that its time does not grow with the fleet.
MAX_BATCHES, _CHECK_EVERY, _PATIENCE = 1000, 100, 3
_MIN_ENERGY = 0.1
# Each turbine has temperatures of its own, and each date its weather, and a network would know the few
# failures by these. So each training sequence has them shifted at random, by this many standard deviations.
_DISGUISE_SD = 2.0
_MAX_LOG_HAZARD = 20.0


class GruNetwork(nn.Module):
    def __init__(self, inputs: int, mean_energy: float) -> None:
        super().__init__()
        self.gru = nn.GRU(inputs, UNITS, num_layers=2, dropout=DROPOUT, batch_first=True)
        self.dropout, self.head = nn.Dropout(DROPOUT), nn.Linear(UNITS, 2)
        # It starts near a shape of 1.6 and the mean as its scale.
        self.head.bias.data = torch.tensor([-2.0, math.log(mean_energy)])

    def forward(self, sequences: Tensor) -> tuple[Tensor, Tensor]:
        """The Weibull shape and the logarithm of its scale."""
        raw_shape, log_scale = self.head(self.dropout(self.gru(sequences)[0][:, -1])).unbind(1)
        shape = MIN_SHAPE + (MAX_SHAPE - MIN_SHAPE) * torch.sigmoid(raw_shape)
        return shape, log_scale.clamp(-MAX_LOG_SCALE, MAX_LOG_SCALE)


def log_likelihood(shape: Tensor, log_scale: Tensor, energy: Tensor, failed: Tensor) -> Tensor:
    """The Weibull log-density where `failed` is 1, and the log-survival where it is 0."""
    log_hazard = shape * (energy.log() - log_scale)
    # Far out it goes on as its tangent, which stays finite and still has a gradient.
    bounded = log_hazard.clamp(max=_MAX_LOG_HAZARD)
    return failed * (log_hazard + shape.log() - energy.log()) - bounded.exp() * (1 + log_hazard - bounded)


def export(network: GruNetwork, scaling: Scaling) -> Gru:
    weights = {name: tensor.double().numpy().T.copy() for name, tensor in network.state_dict().items()}
    layers = tuple(
        Layer(*(weights[f"gru.{part}_l{depth}"] for part in ("weight_ih", "bias_ih", "weight_hh", "bias_hh")))
        for depth in range(network.gru.num_layers)
    )
    return Gru(scaling, layers, weights["head.weight"], weights["head.bias"])


def fit(cases: Sequence[Case], seed: int, progress: Callable[[str], None]) -> tuple[GruNetwork, Scaling]:
    """Train on three quarters of the turbines, and keep the weights that did best on the rest."""
    held_out = deal(cases, 4, seed) == 0
    learned_from = [case for case, out in zip(cases, held_out, strict=True) if not out]
    scaling = Scaling.fit(np.concatenate([case.today for case in learned_from]))
    x, energy, failed, weights = _tensors(learned_from, scaling)
    checked_on = [case for case, out in zip(cases, held_out, strict=True) if out]
    check_x, check_energy, check_failed, check_weights = _tensors(checked_on, scaling)
    disguised = set(PAPER_INPUTS) - {"damage_indicator"}
    shift_sd = torch.tensor([_DISGUISE_SD * (name in disguised) for name in scaling.inputs])

    torch.manual_seed(seed)
    network = GruNetwork(len(scaling.inputs), float(weights @ energy))
    optimiser = torch.optim.Adam(network.parameters(), LEARNING_RATE)
    best_loss, best_weights, best_check = math.inf, network.state_dict(), 0
    for check in range(math.ceil(MAX_BATCHES / _CHECK_EVERY)):
        network.train()
        for _ in range(min(_CHECK_EVERY, MAX_BATCHES)):
            batch = torch.multinomial(weights, BATCH, replacement=True)
            optimiser.zero_grad()
            shape, log_scale = network(x[batch] + shift_sd * torch.randn(BATCH, 1, len(shift_sd)))
            (-log_likelihood(shape, log_scale, energy[batch], failed[batch]).mean()).backward()
            nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            optimiser.step()
        network.eval()
        with torch.no_grad():
            shape, log_scale = network(check_x)
            loss = -float(log_likelihood(shape, log_scale, check_energy, check_failed) @ check_weights)
        progress(f"batch {(check + 1) * _CHECK_EVERY:,}, validation loss {loss:.3f}")
        if loss < best_loss:
            best_loss, best_weights, best_check = loss, copy.deepcopy(network.state_dict()), check
        elif check - best_check >= _PATIENCE:
            break
    network.load_state_dict(best_weights)
    return network, scaling


@dataclass(frozen=True, slots=True)
class TrainedGru:
    model: RemainingEnergy
    estimates: list[Estimate]  # for each failure, from the network that never saw its turbine
    expected_errors_gwh: list[float]  # the paper's measure, for each fold


def train(cases: Sequence[Case], seed: int, progress: Callable[[str], None]) -> TrainedGru:
    # Layers this small gain nothing from more threads, and lose much when the cores are busy.
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    folds, networks = deal(cases, FOLDS, seed), []
    try:
        for fold in range(FOLDS):
            others = [case for case, own in zip(cases, folds, strict=True) if own != fold]

            def report(text: str, fold: int = fold) -> None:
                progress(f"GRU, fold {fold + 1} of {FOLDS}: {text}")

            networks.append(export(*fit(others, seed + fold, report)))
    finally:
        torch.set_num_threads(threads)

    estimates = []
    errors: list[list[Floats]] = [[] for _ in networks]
    for case, fold in zip(cases, folds.tolist(), strict=True):
        if case.failed:
            estimates.append(RemainingEnergy((networks[fold],)).estimate(case.sequences))
            shape, scale = networks[fold].weibull(case.sequences)
            errors[fold].append(expected_error(shape, scale, case.gwh_left))
    return TrainedGru(
        RemainingEnergy(tuple(networks)), estimates, [float(np.concatenate(e).mean()) for e in errors]
    )


def _tensors(cases: Sequence[Case], scaling: Scaling) -> tuple[Tensor, ...]:
    """The inputs, the energy left in days' production, the flags, and equal weights for the bearings."""
    sequences, lengths = (
        np.concatenate([case.sequences for case in cases]),
        [len(case.gwh_left) for case in cases],
    )
    arrays = (
        scaling.apply(sequences),
        np.maximum(np.concatenate([case.gwh_left for case in cases]) / daily_gwh(sequences), _MIN_ENERGY),
        np.repeat([case.failed for case in cases], lengths),
        np.repeat(1 / np.array(lengths) / len(cases), lengths),
    )
    return tuple(torch.tensor(array, dtype=torch.float32) for array in arrays)
