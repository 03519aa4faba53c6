"""The thermal detectors of turbines of one type, from their studies and from detectors that exist already."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from statistics import median
from typing import NamedTuple

import numpy as np

from ..series.signals import Floats
from . import ridge
from .daily_rule import DailyRule
from .lagged_inputs import LAGS_H, LOST, feature_rows, felt_loads
from .thermal import LOAD_SHARES, Lineage, Thermal, day_terms
from .thermal_fit import Frozen, ViewFit, fit_view
from .thermal_study import AIR, AMBIENT, MIN_DAYS, Reads, Study, months_seen
from .views import FARM, SEASON, View, ViewSet

_DOMAIN_MARGIN = 0.1
# A feature's domain is about this many standard deviations wide.
_DOMAIN_SDS = 6
_SEASON_MONTHS = 11
# A stand-in that explains less of the ambient than this cannot be stretched to follow all of it.
_MIN_TOLD = 0.25
# One season overstates what it lacks: in simulation this share of it errs least in the opposite one.
_STRETCHED = 0.6
# Sound ambient sensors of one farm differ by about this much, which one turbine's training cannot show.
_SITE_K = 1.0
# How far two views usually are apart counts as much as this many days of the turbine's own.
_USUAL_DAYS = 60
# How much of each lag's mean over a day comes from the day before.
_FROM_YESTERDAY = LAGS_H / 24 * (1 - np.exp(-24 / LAGS_H))


class Draft(NamedTuple):
    """A detector that lacks only its rule, which the whole farm's errors decide."""

    thermal: Thermal
    first: ViewFit


class _Fitted(NamedTuple):
    reads: Reads
    weights: Floats  # of the lagged features, and then of `day_terms`
    own: Floats
    apart_k: Floats  # out of fold, each day's distance from the first view
    months: int
    farm_gain: tuple[float, float] = (0.0, 0.0)


class Group:
    """`lenders` give their response, and `witnesses` are frozen detectors with their turbines' new days.

    `turbines` is how many will share the response, with those that are not trained now.
    """

    def __init__(
        self,
        studies: Sequence[Study],
        lenders: Sequence[Thermal] = (),
        witnesses: Sequence[tuple[Thermal, Study]] = (),
        turbines: int = 0,
    ) -> None:
        self._studies, self._lenders, self._witnesses = studies, lenders, witnesses
        self._own_months = months_seen(np.concatenate([study.days for study in studies]))
        self._months = max([self._own_months, *(lender.lineage.months for lender in lenders)])
        self._turbines = max(turbines, len(studies))
        self._domain, self._loads = cache(self._new_domain), cache(self._new_loads)
        self._fit, self._lent = cache(self._new_fit), cache(self._new_lent)
        self._usual = cache(self._new_usual)
        self._season_c, self._ambient_range_c = self._climate()

    def drafts(self, sigmas: float) -> dict[int, Draft]:
        """By index, of the studies that can have their first view."""
        firsts = {
            at: fit
            for at, study in enumerate(self._studies)
            if (fit := self._fit(next(study.views())).get(at))
        }
        fitted = {at: list(self._views(at, first.missed_k)) for at, first in firsts.items()}
        squares: dict[Reads, list[float]] = {}
        for view in (view for views in fitted.values() for view in views):
            squares.setdefault(view.reads, []).append(_mean_square(view.apart_k))
        usual_k = {reads: self._lent_apart_k(reads) or median(each) ** 0.5 for reads, each in squares.items()}
        return {
            at: Draft(self._thermal(self._studies[at], views, usual_k, sigmas), firsts[at])
            for at, views in fitted.items()
        }

    def _thermal(
        self, study: Study, fitted: list[_Fitted], usual_k: dict[Reads, float], sigmas: float
    ) -> Thermal:
        sources, views, months = (*study.inputs, FARM, SEASON), list[View](), fitted[0].months
        unseen = round((24 / (months + min(months_seen(study.days), months))) ** 0.5, 2)
        for view in fitted:
            days, usual = int(np.isfinite(view.apart_k).sum()), _USUAL_DAYS * usual_k[view.reads] ** 2
            square = (days * _mean_square(view.apart_k) + usual) / (days + _USUAL_DAYS)
            # A view that no lender has may have seen fewer seasons than the first.
            square *= max(months / view.months, 1)
            apart_k = math.hypot(square**0.5, _SITE_K * sum(view.farm_gain))
            reads = sum(1 << sources.index(name) for name in view.reads)
            views.append(View(reads, round(apart_k, 2) * bool(views), view.farm_gain))
        series = [*((name, True) for name in study.movers), *((name, False) for name in study.inputs)]
        low, high = np.array([self._domain(*each) for each in series]).transpose(1, 2, 0).reshape(2, -1)
        own = np.array([view.own for view in fitted])
        return Thermal(
            signals=(study.target, *study.inputs),
            rule=DailyRule(0.0, 0.0),
            movers=study.movers,
            views=ViewSet(sources, tuple(views), sigmas, self._ambient_range_c, unseen),
            weights=np.array([view.weights for view in fitted]),
            reads=np.array([np.isin(study.inputs, view.reads) for view in fitted], float),
            low=low,
            high=high,
            loads=np.array([self._loads(name) for name in study.movers]),
            gap_k=study.gap_k,
            daily_sd_k=0.0,
            lineage=Lineage(
                months,
                self._turbines,
                self._lent(fitted[0].reads) is not None,
                own if own.any() else None,
                self._season_c,
            ),
            usual=np.column_stack([self._usual(name) for name in study.movers]),
        )

    def _views(self, at: int, first_k: Floats) -> Iterator[_Fitted]:
        study = self._studies[at]
        for reads in study.views():
            if fit := self._fit(reads).get(at):
                weights, own = np.zeros((2, len(study.features) + 3))
                weights[study.rows(reads)], own[study.rows(reads)] = fit.weights[-1], fit.own
                weights[-3], months = (
                    fit.offset_c,
                    self._own_months if self._lent(reads) is None else self._months,
                )
                view = _Fitted(reads, weights, own, fit.missed_k - first_k, months)
                yield view if reads[-1] in AIR or months >= _SEASON_MONTHS else _for_any_season(study, view)
                if reads[-1] == AMBIENT:
                    yield from self._stand_ins(study, view, fit)

    def _stand_ins(self, study: Study, view: _Fitted, fit: ViewFit) -> Iterator[_Fitted]:
        """The view by the ambient, with the farm's in its place, and with the season's usual one."""
        rows, ambient_c, load = study.rows((AMBIENT,)), study.daily(AMBIENT), view.reads[:-1]
        gains, bare = fit.weights[:, np.isin(study.rows(view.reads), rows)], view.weights.copy()
        bare[rows] = 0
        yesterday, gain = gains @ _FROM_YESTERDAY, gains.sum(axis=1)
        without_k = view.apart_k + (gains[study.folds].T * study.features[rows]).sum(axis=0)
        before_c = np.where(np.diff(study.days, prepend=0) == 1, np.roll(ambient_c, 1), ambient_c)
        apart_k = without_k - gain[study.folds] * ambient_c - yesterday[study.folds] * (before_c - ambient_c)
        farm_gain = round(float(gain[-1] - yesterday[-1]), 4), round(float(yesterday[-1]), 4)
        yield _Fitted((*load, FARM), bare, 0 * bare, apart_k, view.months, farm_gain)
        if self._season_c:
            bare = bare.copy()
            bare[-3:] += gain[-1] * np.array(self._season_c)
            apart_k = without_k - gain[study.folds] * (self._season_c @ day_terms(study.days))
            yield _Fitted((*load, SEASON), bare, 0 * bare, apart_k, view.months)

    def _new_fit(self, reads: Reads) -> dict[int, ViewFit]:
        series = [(reads[0], True), *((name, False) for name in reads)]
        low, high = np.array([self._domain(*each) for each in series]).transpose(1, 2, 0).reshape(2, -1)
        scale = np.maximum(high - low, 1e-3) / _DOMAIN_SDS
        return fit_view(self._studies, reads, scale, self._lent(reads), self._frozen(reads))

    def _new_lent(self, reads: Reads) -> Floats | None:
        responses = [response for lender in self._lenders if (response := lender.shared(reads)) is not None]
        return np.mean(responses, axis=0) if responses else None

    def _lent_apart_k(self, reads: Reads) -> float | None:
        views = (lender.views.each[at] for lender in self._lenders if (at := lender.view(reads)))
        squares = [max(view.apart_k**2 - (_SITE_K * sum(view.farm_gain)) ** 2, 0) for view in views]
        return median(squares) ** 0.5 if squares else None

    def _frozen(self, reads: Reads) -> dict[int, Frozen]:
        said_k: dict[int, list[float]] = {}
        for thermal, study in self._witnesses:
            residuals_k = thermal.residuals_k(study, reads)
            known_k = residuals_k[~np.isnan(residuals_k)]
            # One that has left its model has a fault or a new bearing, and says nothing of the weather.
            if not len(known_k) or abs(np.median(known_k)) > thermal.rule.allowance_k(neighbours=0):
                continue
            for day, residual_k in zip(study.days.tolist(), residuals_k.tolist(), strict=True):
                if residual_k == residual_k:
                    said_k.setdefault(day, []).append(residual_k)
        return {day: Frozen(median(each), len(each)) for day, each in said_k.items()}

    def _new_domain(self, name: str, ran: bool) -> tuple[Floats, Floats]:
        """For each lag, the range of an input's daily mean, or of how much of the day that mover ran."""

        def rows(inputs: Sequence[str], movers: Sequence[str]) -> list[int]:
            if name not in (movers if ran else inputs):
                return []
            return (
                feature_rows(inputs, movers, (name,)).reshape(len(LAGS_H), -1)[:, 0 if ran else -1].tolist()
            )

        seen = [
            study.features[at][:, study.guessed[study.inputs.index(name)] <= LOST]
            for study in self._studies
            if (at := rows(study.inputs, study.movers))
        ]
        ranges = [_widened(np.concatenate(seen, axis=1))]
        ranges += [
            (each.low[at], each.high[at])
            for each in self._lenders
            if (at := rows(each.signals[1:], each.movers))
        ]
        lows, highs = zip(*ranges, strict=True)
        return np.min(lows, axis=0), np.max(highs, axis=0)

    def _new_loads(self, name: str) -> Floats:
        if lent := [each.loads[each.movers.index(name)] for each in self._lenders if name in each.movers]:
            return np.mean(lent, axis=0)
        daily = [study.daily(name) for study in self._studies if name in study.movers]
        return np.nanquantile(np.concatenate(daily), LOAD_SHARES)

    def _new_usual(self, name: str) -> Floats:
        lenders = (each for each in self._lenders if name in each.movers)
        if lent := [each.usual[:, each.movers.index(name)] for each in lenders if each.usual is not None]:
            return np.mean(lent, axis=0)
        own = [(study, study.known((name,))) for study in self._studies if name in study.movers]
        sums = [
            felt_loads(s.features[:, at].sum(axis=1), len(s.movers))[:, s.movers.index(name)] for s, at in own
        ]
        return np.maximum(np.sum(sums, axis=0) / max(sum(at.sum() for _, at in own), 1), 1e-3)

    def _climate(self) -> tuple[tuple[float, ...], tuple[float, float]]:
        """The usual ambient over the year, if the whole year has been seen, and its range."""
        days = np.concatenate([study.days for study in self._studies])
        ambient_c = np.concatenate([study.daily(AMBIENT) for study in self._studies])
        known, (low, high) = ~np.isnan(ambient_c), self._domain(AMBIENT, False)
        season_c = next((each.lineage.season_c for each in self._lenders if each.lineage.season_c), ())
        if self._own_months >= _SEASON_MONTHS:
            season_c = tuple(np.linalg.lstsq(day_terms(days[known]).T, ambient_c[known])[0].tolist())
        return season_c, (round(float(low[0]), 1), round(float(high[0]), 1))


def _widened(daily: Floats) -> tuple[Floats, Floats]:
    low, high = daily.min(axis=1, initial=np.inf), daily.max(axis=1, initial=-np.inf)
    return low - _DOMAIN_MARGIN * (high - low), high + _DOMAIN_MARGIN * (high - low)


def _mean_square(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(known @ known / max(len(known), 1))


def _for_any_season(study: Study, view: _Fitted) -> _Fitted:
    """Least squares follows a noisy stand-in for the weather only in part, and so errs in another season.

    What it lacks shows in how its distance from the first view depends on the ambient.
    """
    ambient_c, rows = study.daily(AMBIENT), study.rows(view.reads)
    if (known := np.isfinite(ambient_c + view.apart_k)).sum() < MIN_DAYS:
        return view
    features, ambient_c = study.features[rows], ambient_c[known] - ambient_c[known].mean()
    gains = ridge.solve(ridge.centred(ridge.moments(features[:, known], ambient_c)))
    mean_c = gains @ features[:, known].mean(axis=1)
    told_c = gains @ features - mean_c
    if ambient_c @ told_c[known] <= _MIN_TOLD * ambient_c @ ambient_c:
        return view
    lacking = _STRETCHED * (ambient_c @ view.apart_k[known]) / (ambient_c @ told_c[known])
    more = np.zeros(len(view.weights))
    more[rows], more[-3] = lacking * gains, -lacking * mean_c
    return view._replace(
        weights=view.weights + more, own=view.own + more, apart_k=view.apart_k - lacking * told_c
    )
