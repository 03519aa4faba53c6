"""Ridge regressions on any choice of features and rows, from one pass over the data."""

import numpy as np

from ..series.signals import Floats

_PENALTY = 0.01


def moments(features: Floats, target: Floats) -> Floats:
    """The sums of products of (1, features, target). Those of separate rows add up."""
    table = np.concatenate((np.ones((1, len(target))), features, target[None]))
    return table @ table.T


def centred(sums: Floats) -> Floats:
    """The same about their own means. A sum of such gives each part an intercept of its own."""
    totals, count = sums[..., 0, 1:], np.maximum(sums[..., :1, :1], 1)
    about = np.zeros_like(sums)
    about[..., 0, 0] = sums[..., 0, 0]
    about[..., 1:, 1:] = sums[..., 1:, 1:] - totals[..., :, None] * totals[..., None, :] / count
    # What is left of a constant feature is rounding error.
    varies = np.diagonal(about, 0, -2, -1) > 1e-10 * np.diagonal(sums, 0, -2, -1)
    return about * varies[..., :, None] * varies[..., None, :]


def solve(about: Floats) -> Floats:
    """Ridge on the standardised features of `centred` moments, as a weight for each raw one."""
    scatter = about[1:-1, 1:-1]
    scale = np.sqrt(np.where(np.diag(scatter) > 1e-10 * about[0, 0], np.diag(scatter), np.inf))
    correlation = scatter / np.outer(scale, scale) + _PENALTY * np.eye(len(scale))
    return np.linalg.solve(correlation, about[1:-1, -1] / scale) / scale
