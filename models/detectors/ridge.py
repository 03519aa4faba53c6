"""Ridge regressions on any choice of features and rows, from one pass over the data."""

import numpy as np

from ..series.signals import Floats, Ints

_PENALTY = 0.01


def moments(features: Floats, target: Floats) -> Floats:
    """The sums of products of (1, features, target). Those of separate rows add up."""
    table = np.concatenate((np.ones((1, len(target))), features, target[None]))
    return table @ table.T


def solve(sums: Floats, used: Ints) -> Floats:
    """Ridge on the standardised `used` features, as a weight for each raw one and then the intercept."""
    mean = sums[0, 1:] / sums[0, 0]
    covariance = sums[1:, 1:] / sums[0, 0] - np.outer(mean, mean)
    variance = np.diag(covariance)[used]
    # What is left of a constant feature is rounding error.
    sd = np.sqrt(np.where(variance > 1e-10 * (1 + mean[used] ** 2), variance, np.inf))
    correlation = covariance[np.ix_(used, used)] / np.outer(sd, sd) + _PENALTY * np.eye(len(used))
    weights = np.zeros(len(mean))
    weights[used] = np.linalg.solve(correlation, covariance[used, -1] / sd) / sd
    weights[-1] = mean[-1] - mean @ weights
    return weights
