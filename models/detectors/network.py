"""A network with one hidden ReLU layer and one linear output, and its derivatives.

The parameters are one flat vector: each hidden unit's input weights and bias, then the output
weights, then the output bias. Inputs carry a last column of ones for the bias.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dsyrk

from ..series.signals import Floats

# Rows worked on at a time: few enough to stay in the processor's cache.
_BLOCK = 1024


@dataclass(frozen=True, slots=True)
class Network:
    inputs: int
    hidden: int

    @property
    def size(self) -> int:
        return self.hidden * (self.inputs + 2) + 1

    def xavier(self, rng: np.random.Generator) -> Floats:
        weights = np.zeros(self.size)
        first, second = self._layers(weights)
        first[:, :-1] = rng.uniform(-1, 1, first[:, :-1].shape) * np.sqrt(6 / (self.inputs + self.hidden))
        second[:] = rng.uniform(-1, 1, self.hidden) * np.sqrt(6 / (self.hidden + 1))
        return weights

    def predict(self, weights: Floats, x: Floats) -> Floats:
        first, second = self._layers(weights)
        output = np.empty(len(x))
        # NumPy compares with an array of zeros three times as fast as with the number.
        zeros = np.zeros((min(len(x), _BLOCK), self.hidden))
        for start in range(0, len(x), _BLOCK):
            active = x[start : start + _BLOCK] @ first.T
            output[start : start + _BLOCK] = np.maximum(active, zeros[: len(active)], out=active) @ second
        return output + weights[-1]

    def predict_each(self, weights: Floats, x: Floats) -> Floats:
        """Each row of `x` by its own row of `weights`."""
        split = self.hidden * (self.inputs + 1)
        active = weights[:, :split].reshape(len(x), self.hidden, -1) @ x[:, :, None]
        return np.vecdot(np.maximum(active[:, :, 0], 0), weights[:, split:-1]) + weights[:, -1]

    def jacobian(self, weights: Floats, x: Floats) -> Floats:
        """The derivative of each row's output by each parameter."""
        first, second = self._layers(weights)
        active = np.maximum(x @ first.T, 0)
        jacobian = np.empty((self.size, len(x)))
        gain = np.ascontiguousarray(((active > 0) * second).T)
        by_first = jacobian[: first.size].reshape(*first.shape, len(x))
        np.multiply(gain[:, None, :], np.ascontiguousarray(x.T)[None], out=by_first)
        jacobian[first.size : -1] = active.T
        jacobian[-1] = 1
        return jacobian.T

    def gradient(self, weights: Floats, x: Floats, residuals: Floats) -> Floats:
        """Jᵀr, without forming J."""
        first, second = self._layers(weights)
        sums = np.zeros_like(first)
        for start in range(0, len(x), _BLOCK):
            rows = slice(start, start + _BLOCK)
            sums += (x[rows] @ first.T > 0).T @ (x[rows] * residuals[rows, None])
        by_second = (sums * first).sum(axis=1)
        return np.concatenate(((sums * second[:, None]).ravel(), by_second, [residuals.sum()]))

    def curvature(self, weights: Floats, x: Floats, row_weights: Floats | None = None) -> Floats:
        """The upper triangle of JᵀJ. In float32 it would not be reliably positive semi-definite."""
        total = np.zeros((self.size, self.size), order="F")
        for start in range(0, len(x), _BLOCK):
            block = self.jacobian(weights, x[start : start + _BLOCK])
            if row_weights is not None:
                block *= np.sqrt(row_weights[start : start + _BLOCK, None])
            total = dsyrk(1.0, block, beta=1.0, c=total, trans=1, overwrite_c=1)
        return total

    def per_unit(self, block: Floats) -> Floats:
        """A matrix over the parameters: `block` for each hidden unit's inputs, and else the identity."""
        matrix = np.eye(self.size, order="F")
        split = self.hidden * len(block)
        matrix[:split, :split] = np.kron(np.eye(self.hidden), block)
        return matrix

    def _layers(self, weights: Floats) -> tuple[Floats, Floats]:
        split = self.hidden * (self.inputs + 1)
        return weights[:split].reshape(self.hidden, self.inputs + 1), weights[split:-1]
