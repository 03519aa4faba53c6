"""One view, fitted across turbines of one type: a shared response, and what each turbine adds to it.

Models that are fitted apart err apart in a season that they have not seen. The error of a shared response
is common to the farm, so the neighbours cancel it.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..series.signals import Flags, Floats, Ints
from . import ridge
from .thermal_study import FOLDS, MIN_DAYS, MIN_OWN_DAYS, Reads, Study

# A day's weight in the offset halves with this age.
_HALF_LIFE_DAYS = 120
# All days of an earlier bearing together count as much as this many of the present one.
_FORMER_BEARING_DAYS = 0.5
# The shared response counts as much as this many days of the turbine's own.
_PRIOR_DAYS = 30
# A day's error lasts, so it takes this many days to give one independent value.
_DAYS_A_VALUE = 6
_MIN_ERA_DAYS = 5
_ROUNDS = 8


class ViewFit(NamedTuple):
    """Of one turbine. The weights are in the order of `Study.rows`, and each row is of one fold left out."""

    weights: Floats  # the last row is of all days
    own: Floats  # the part of that row which the others do not share
    own_k: float  # how much that part moves a day's expected temperature, as an RMS
    offset_c: float
    offset_days: float  # how many days the offset stands on
    missed_k: Floats  # out of fold, for each day of the study; NaN where the view cannot judge


class Frozen(NamedTuple):
    """The median residual of neighbours whose models stay as they are, and their number."""

    residual_k: float
    turbines: int


def fit_view(
    studies: Sequence[Study], reads: Reads, scale: Floats, lent: Floats | None, frozen: Mapping[int, Frozen]
) -> dict[int, ViewFit]:
    """By index, the studies that can have this view.

    `scale` is how far each feature ranges in the farm. `lent` is a response to use in place of a new one,
    and `frozen` is by day.
    """
    able = [at for at, study in enumerate(studies) if study.known(reads).sum() >= MIN_OWN_DAYS]
    if not able:
        return {}
    days = _Days([studies[at] for at in able], reads, frozen)
    if lent is not None:
        shared = np.tile(lent, (FOLDS + 1, 1))
    elif len(np.unique(days.day)) >= MIN_DAYS and len(np.unique(days.fold)) > 1:
        shared = np.array([*map(ridge.solve, np.sum([studies[at].scatter(reads) for at in able], axis=0))])
    else:
        return {}

    # A lone turbine's shared response is its own already.
    prior = _PRIOR_DAYS * scale**2 if lent is not None or len(able) > 1 else None
    own, missed_k = np.zeros((FOLDS + 1, len(able), len(scale))), np.empty(len(days.day))
    for fold, response in enumerate(shared):
        residual_k, used = days.measured_c - days.features @ response, days.fold != fold
        if prior is not None:
            own[fold] = days.own_responses(residual_k, used, prior)
            residual_k -= (days.features * own[fold, days.turbine]).sum(axis=1)
        missed_k[~used] = (residual_k - days.era_levels_c(residual_k, used)[days.era])[~used]
    offsets_c = days.levels_c(residual_k, days.recency, days.turbine)

    fits = {}
    for number, (at, rows) in enumerate(zip(able, days.slices, strict=True)):
        each_k = np.full(len(studies[at].days), np.nan)
        each_k[studies[at].known(reads)] = missed_k[rows]
        own_k = float(np.std(days.features[rows] @ own[-1, number]))
        fits[at] = ViewFit(
            *(shared + own[:, number], own[-1, number], own_k),
            *(float(offsets_c[number]), float(days.recency[rows].sum()), each_k),
        )
    return fits


class _Days:
    """The days of all turbines that a view can judge, one after the other."""

    def __init__(self, studies: Sequence[Study], reads: Reads, frozen: Mapping[int, Frozen]) -> None:
        known = [(study, study.known(reads)) for study in studies]
        self.features = np.concatenate([study.features[study.rows(reads)].T[at] for study, at in known])
        self.measured_c = np.concatenate([study.measured_c[at] for study, at in known])
        self.fold = np.concatenate([study.folds[at] for study, at in known])
        self.recency = np.concatenate([_recency(study, at) for study, at in known])
        counts = [int(at.sum()) for _, at in known]
        self.turbine = np.repeat(np.arange(len(studies)), counts)
        self.slices = [
            slice(stop - count, stop) for stop, count in zip(np.cumsum(counts), counts, strict=True)
        ]
        eras = np.concatenate([study.eras[at] for study, at in known])
        self.era = np.unique(self.turbine * (eras.max() + 1) + eras, return_inverse=True)[1]
        dates, self.day = np.unique(
            np.concatenate([study.days[at] for study, at in known]), return_inverse=True
        )
        frozen_k, frozen_count = np.array([frozen.get(date, (0, 0)) for date in dates.tolist()], float).T
        self._frozen_k, self._present = (
            frozen_k * frozen_count,
            (np.bincount(self.day) + frozen_count)[self.day],
        )

    def levels_c(self, residual_k: Floats, weights: Floats, unit: Ints) -> Floats:
        """Each unit's mean residual, less what its neighbours had on the same days.

        The model's own zero counts as one neighbour, since part of what they have is their own.
        """
        total, shared_k = np.bincount(unit, weights), np.zeros(len(unit))
        for _ in range(_ROUNDS):
            levels_c = np.bincount(unit, weights * (residual_k - shared_k)) / total
            off_k = residual_k - levels_c[unit]
            shared_k = (self._farm_sums_k(off_k) - off_k) / self._present
        return levels_c

    def era_levels_c(self, residual_k: Floats, used: Flags) -> Floats:
        too_short = np.bincount(self.era, used) < _MIN_ERA_DAYS
        return self.levels_c(residual_k, (used | too_short[self.era]).astype(float), self.era)

    def own_responses(self, residual_k: Floats, used: Flags, prior: Floats) -> Floats:
        """A row per turbine: what its inputs explain of how it differs from the farm.

        It is shrunk by James and Stein's rule, and so is nothing where chance would explain as much.
        """
        off_k = residual_k - self.era_levels_c(residual_k, used)[self.era]
        off_k -= (self._present > 1) * self._farm_sums_k(off_k) / self._present
        responses = np.zeros((len(self.slices), len(prior)))
        for number, rows in enumerate(self.slices):
            if used[rows].sum() < MIN_OWN_DAYS:
                continue
            table, eras = (
                np.column_stack((self.features[rows], off_k[rows]))[used[rows]],
                self.era[rows][used[rows]],
            )
            for era in np.unique(eras):
                table[eras == era] -= table[eras == era].mean(axis=0)
            x, y = table[:, :-1], table[:, -1]
            solved = np.linalg.solve(x.T @ x + np.diag(prior), x.T @ table)
            explained, freedom = y @ x @ solved[:, -1], np.trace(solved)
            by_chance = _DAYS_A_VALUE * freedom * (y @ y - explained) / len(y)
            responses[number] = solved[:, -1] * (1 - by_chance / explained if explained > by_chance else 0)
        return responses

    def _farm_sums_k(self, off_k: Floats) -> Floats:
        return (np.bincount(self.day, off_k) + self._frozen_k)[self.day]


def _recency(study: Study, known: Flags) -> Floats:
    days, former = study.days[known], study.lives[known] < len(study.renewals)
    weights = 0.5 ** ((days[-1] - days) / _HALF_LIFE_DAYS)
    if former.any():
        weights[former] *= _FORMER_BEARING_DAYS / weights[former].sum()
    return weights
