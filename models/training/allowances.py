"""The daily rules of a farm's thermal detectors, from the excess that they had out of fold.

An allowance is a multiple of a standard deviation with three parts: the day's own error, the error of the
offset, and that of seasons which were not seen. Neighbours cancel most of what the farm shares, and days of
history shrink the rest. Out of fold means that the farm's days are cut into six unbroken spans, and that each
is predicted by a model that was fitted without it. A rule has one allowance for each number of neighbours.
"""

from collections.abc import Sequence
from statistics import median

import numpy as np
from msgspec.structs import replace

from ..detectors.daily_rule import DailyRule
from ..detectors.thermal import Thermal
from ..detectors.thermal_farm import Draft
from ..detectors.thermal_study import Study, months_seen
from ..series.panel import median_of_others, side_by_side
from ..series.signals import Floats

# The part of a day's error that is the turbine's own, where no day with a neighbour has measured it.
_OWN_SHARE = 0.8
# What is usual in the farm counts as much as this many days of the turbine's own.
_USUAL_DAYS = 60
# An offset from no days of this bearing is off by this much, and one from n days by this over √(n + 1).
_OFFSET_K = 1.75
# The error in other seasons of a response that has seen half of the year: the shared, and a turbine's own.
_SHARED_SEASON_K, _OWN_SEASON_K = 0.75, 0.1
_MAX_NEIGHBOURS = 6
_MIN_IN_FARM_K = 1.0
_MIN_THRESHOLD_K_DAYS, _HEADROOM = 6.0, 1.25


def with_rules(drafts: Sequence[tuple[Study, Draft, Sequence[Thermal]]], sigmas: float) -> list[Thermal]:
    """Each of the farm's drafts comes with its study and with the detectors that it borrowed from."""
    missed_k, columns = side_by_side([s.days for s, _, _ in drafts], [d.first.missed_k for _, d, _ in drafts])
    shared_k, others = median_of_others(missed_k)
    # The median of the others brings some of their own error with it.
    own_k = np.where(others > 0, (missed_k - shared_k) / np.sqrt(1 + 1 / np.maximum(others, 1)), np.nan)
    usual_alone_k = _usual_k(missed_k, 0.0)
    usual_own_k = _usual_k(own_k, _OWN_SHARE * usual_alone_k)

    thermals = []
    for row, (study, (thermal, first), lenders) in enumerate(drafts):
        alone_k, apart_k = usual_alone_k, usual_own_k
        if lenders:
            alone_k = median(each.daily_sd_k for each in lenders)
            apart_k = median(each.lineage.own_sd_k or _OWN_SHARE * each.daily_sd_k for each in lenders)
        alone_k, apart_k = _pooled_k(missed_k[row], alone_k), _pooled_k(own_k[row], apart_k)
        unsure = _OFFSET_K**2 / (first.offset_days + 1) + _OWN_SEASON_K**2 * (
            12 / months_seen(study.days) - 1
        )
        season = _SHARED_SEASON_K**2 * (12 / thermal.lineage.months - 1)
        rule = DailyRule(round(sigmas * (alone_k**2 + unsure + season) ** 0.5, 2), _MIN_THRESHOLD_K_DAYS)
        counts = np.arange(1, min(thermal.lineage.turbines, _MAX_NEIGHBOURS + 1))
        in_farm_k = sigmas * np.sqrt(apart_k**2 * (1 + 1 / counts) + unsure + season / (counts + 1) ** 2)
        in_farm_k = np.clip(in_farm_k, _MIN_IN_FARM_K, rule.allowance_k(neighbours=0))
        rule = replace(rule, in_farm_k=tuple(in_farm_k.round(2).tolist()))

        at = columns[row]
        over_k = (
            missed_k[row, at]
            - np.maximum(shared_k[row, at], 0)
            - [*map(rule.allowance_k, others[row, at].tolist())]
        )
        rule = replace(rule, threshold=max(rule.threshold, _HEADROOM * _highest_sum(over_k)))
        lineage = replace(thermal.lineage, own_sd_k=round(apart_k, 3))
        thermals.append(replace(thermal, rule=rule, daily_sd_k=round(alone_k, 3), lineage=lineage))
    return thermals


def _usual_k(errors_k: Floats, unmeasured_k: float) -> float:
    """The median of the turbines' RMS errors."""
    each_k = [np.sqrt(np.nanmean(row**2)) for row in errors_k if not np.isnan(row).all()]
    if not each_k:
        return unmeasured_k
    return _pooled_k(
        np.full(np.isfinite(errors_k).sum(), np.median(each_k)), unmeasured_k or np.median(each_k)
    )


def _pooled_k(errors_k: Floats, usual_k: float) -> float:
    known = errors_k[~np.isnan(errors_k)]
    return float(np.sqrt((known @ known + _USUAL_DAYS * usual_k**2) / (len(known) + _USUAL_DAYS)))


def _highest_sum(over_k: Floats) -> float:
    drift = np.cumsum(np.r_[0, over_k[~np.isnan(over_k)]])
    return float((drift - np.minimum.accumulate(drift)).max())
