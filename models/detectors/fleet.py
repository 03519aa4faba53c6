"""The isolation forest and the rank ensemble of Beretta et al., Applied Sciences 11 (2021) 7523."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..series.signals import Floats
from .ann import Ann

# The detector whose indicator is ranked beside the forest's.
NETWORK = Ann.name
WINDOW_DAYS = 28
ENSEMBLE_WEEKS = 4
ENSEMBLE_THRESHOLD = 0.85
_TREES, _CONTAMINATION, _SAMPLE_SHARE = 250, 0.1, 0.3


def anomalous_shares(hours: Mapping[str, Floats], seed: Sequence[int]) -> dict[str, float]:
    """Each turbine's share of anomalous hours, from rows of bearing temperature, ambient and speed."""
    # Slow to import, and a small farm never needs it.
    from sklearn.ensemble import IsolationForest

    names = sorted(hours)
    pooled = np.concatenate([hours[name] for name in names])
    state = int(np.random.SeedSequence(seed).generate_state(1)[0])
    # Giving the forest the contamination would only have it score every row twice.
    forest = IsolationForest(n_estimators=_TREES, max_samples=_SAMPLE_SHARE, random_state=state)
    scores = forest.fit(pooled).score_samples(pooled)
    anomalous = scores < np.quantile(scores, _CONTAMINATION)
    parts = np.split(anomalous, np.cumsum([len(hours[name]) for name in names])[:-1])
    return {name: float(part.mean()) for name, part in zip(names, parts, strict=True)}


def percentile_ranks(indicators: Mapping[str, float]) -> dict[str, float]:
    """From 1/n to 1. Ties take the lowest rank of their group."""
    values = np.array(list(indicators.values()))
    ranks = (np.searchsorted(np.sort(values), values) + 1) / len(values)
    return dict(zip(indicators, ranks.tolist(), strict=True))
