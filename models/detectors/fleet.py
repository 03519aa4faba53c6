"""The isolation forest and the rank ensemble of Beretta et al., Applied Sciences 11 (2021) 7523."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..series.signals import Floats
from .ann import Ann
from .isolation import path_lengths

# The detector whose indicator is ranked beside the forest's.
NETWORK = Ann.name
WINDOW_DAYS = 28
ENSEMBLE_WEEKS = 4
ENSEMBLE_THRESHOLD = 0.85
_CONTAMINATION, _SAMPLE_SHARE = 0.1, 0.3
# Chance decides on which side of the limit a forest puts an hour that is near it. Such an hour counts in
# part: by the share of some limits, from this far below the contamination to as far above, that it is under.
_BLUR, _LIMITS = 0.03, 16


def anomalous_shares(hours: Mapping[str, Floats], seed: Sequence[int]) -> dict[str, float]:
    """Each turbine's share of anomalous hours, from rows of bearing temperature, ambient and speed."""
    names = sorted(hours)
    pooled = np.concatenate([hours[name] for name in names])
    lengths = path_lengths(pooled, _SAMPLE_SHARE, np.random.default_rng(seed))
    places = (_CONTAMINATION + _BLUR * np.linspace(-1, 1, _LIMITS)) * len(lengths)
    limits = np.sort(lengths)[places.astype(np.int64)]
    under = np.flatnonzero(lengths < limits[-1])
    anomalous = np.zeros(len(lengths))
    anomalous[under] = 1 - limits.searchsorted(lengths[under], "right") / _LIMITS
    counts = np.array([len(hours[name]) for name in names])
    shares = np.add.reduceat(anomalous, counts.cumsum() - counts) / counts
    return dict(zip(names, shares.tolist(), strict=True))


def percentile_ranks(indicators: Mapping[str, float]) -> dict[str, float]:
    """From 1/n to 1. Ties take the lowest rank of their group."""
    values = np.array(list(indicators.values()))
    ranks = (np.searchsorted(np.sort(values), values) + 1) / len(values)
    return dict(zip(indicators, ranks.tolist(), strict=True))
