"""The size at which a bearing fails: a range around the setting, which a farm's own failures sharpen."""

from functools import lru_cache

import numpy as np
from msgspec import Struct
from scipy.special import log_ndtr, ndtr

from ..series.signals import Floats
from .settings import PrognosisSettings

# The logarithm of size over `limit_k`, in units of the setting's spread.
_GRID = np.linspace(-16, 16, 641)
# The spread has two parts: between farms, and within one. Their squares add up to 1.
_BETWEEN, _WITHIN = 0.5, 0.866
# Now and then the setting is plain wrong for a farm, and a few failures must be able to say so.
_WRONG_SHARE, _WRONG_SPREAD = 0.1, 4.0
_MEANS, _SCALES = np.linspace(-12, 12, 121), _WITHIN * np.exp(np.linspace(-0.9, 0.9, 9))
_SCALE_SIGMA = 0.3


class Experience(Struct, frozen=True):
    """The sizes at which a farm's bearings have failed, and those that others have outlived."""

    failed_k: tuple[float, ...] = ()
    outlived_k: tuple[float, ...] = ()


def limits_k(settings: PrognosisSettings, experience: Experience, size_k: Floats, shares: Floats) -> Floats:
    """These quantiles of the size at failure, for bearings that still run at `size_k`."""
    if not settings.limit_spread:
        return np.full(len(shares), settings.limit_k)
    left = _survival(settings.limit_k, settings.limit_spread, experience)
    reached = np.log(size_k / settings.limit_k) / settings.limit_spread
    at = np.interp(-(np.interp(reached, _GRID, left) + np.log1p(-shares)), -left, _GRID)
    return settings.limit_k * np.exp(settings.limit_spread * at)


@lru_cache(maxsize=256)
def _survival(limit_k: float, spread: float, experience: Experience) -> Floats:
    """The logarithm of the share of bearings that outlive each point of the grid."""
    if not experience.failed_k:
        return log_ndtr(-_GRID)
    means, scales = _MEANS[:, None, None], _SCALES[:, None]
    failed, outlived = (
        (np.log(np.array(sizes_k) / limit_k) / spread - means) / scales
        for sizes_k in (experience.failed_k, experience.outlived_k)
    )
    log_weights = (-(failed**2) / 2 - np.log(scales)).sum(axis=2) + log_ndtr(-outlived).sum(axis=2)
    log_weights -= np.log(_SCALES / _WITHIN) ** 2 / (2 * _SCALE_SIGMA**2)
    mixture = ((1 - _WRONG_SHARE, _BETWEEN), (_WRONG_SHARE, _WRONG_SPREAD))
    prior = sum(share / sigma * np.exp(-((_MEANS[:, None] / sigma) ** 2) / 2) for share, sigma in mixture)
    weights = prior * np.exp(log_weights - log_weights.max())
    outlive = np.tensordot(weights / weights.sum(), ndtr((means - _GRID) / scales), 2)
    return np.log(np.maximum(outlive, 1e-300))
