"""Fits Vieira et al.'s six health regressors over their grids, and ranks and exports them."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np
from sklearn.ensemble import ExtraTreesRegressor, GradientBoostingRegressor, RandomForestRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.isotonic import IsotonicRegression
from sklearn.metrics import mean_absolute_error, mean_squared_error, r2_score
from sklearn.model_selection import ParameterGrid
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeRegressor

from ..series.signals import Floats
from .calibration import Estimate
from .cases import Case, deal
from .remaining_life import (
    INPUTS,
    Isotonic,
    MinMax,
    Regressor,
    RemainingLife,
    SupportVectors,
    Trees,
    health_labels,
    wear_span,
)
from .track import usable

Grids = Mapping[str, Mapping[str, Sequence[Any]]]
Parameters = dict[str, Any]

# The paper's Table 2. "friedman_mse" is left out, as it makes the same splits as "squared_error",
# and the unseeded forest has the seed 0.
_TREE: dict[str, Sequence[Any]] = {
    "criterion": ("squared_error", "absolute_error"),
    "max_depth": (None, 5, 10),
}
GRIDS: Grids = {
    "support vector": {"C": (0.1, 1.0, 10.0), "degree": (5, 6, 7, 8, 9)},
    "isotonic": {"y_min": (0, 0.1, 0.25, 0.5), "y_max": (0.5, 0.75, 1), "increasing": (True, False, "auto")},
    "gradient boosting": {
        "loss": ("squared_error", "absolute_error", "huber", "quantile"),
        "learning_rate": (0.01, 0.05, 0.1),
        "n_estimators": (100, 250, 500),
    },
    "decision tree": {**_TREE, "min_samples_split": (2, 5, 10)},
    "extra trees": {**_TREE, "random_state": (0, 10, 100)},
    "random forest": {**_TREE, "random_state": (0, 10, 100)},
}
_MAKERS: Mapping[str, Callable[..., Any]] = {
    "support vector": lambda **grid: SVR(kernel="poly", gamma=0.25, coef0=1, max_iter=200_000, **grid),
    "isotonic": lambda **grid: IsotonicRegression(out_of_bounds="clip", **grid),
    "gradient boosting": lambda **grid: GradientBoostingRegressor(random_state=0, **grid),
    "decision tree": lambda **grid: DecisionTreeRegressor(random_state=0, **grid),
    "extra trees": ExtraTreesRegressor,
    "random forest": RandomForestRegressor,
}
# Neighbouring days say much the same, so thinning costs little, and it bounds the time.
_MAX_ROWS, _MAX_FINAL_ROWS = 1000, 3000
_ORDERS = list(permutations(range(3)))  # of training, validation and test


@dataclass(frozen=True, slots=True)
class Ranked:
    name: str
    parameters: Parameters
    # On the test turbines, as means over the six permutations.
    mae: float
    rmse: float
    r2: float


@dataclass(frozen=True, slots=True)
class TrainedRegressor:
    model: RemainingLife
    estimates: list[Estimate]  # for each failure, from a regressor that never saw its turbine
    ranking: list[Ranked]  # the best first


def fit(name: str, parameters: Parameters, x: Floats, y: Floats) -> Any:
    with warnings.catch_warnings():
        # A candidate that did not converge, or found no slope, loses in validation.
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.filterwarnings("ignore", "Confidence interval of the Spearman")
        return _MAKERS[name](**parameters).fit(x[:, 0] if name == "isotonic" else x, y)


def export(fitted: Any, stages: int | None = None) -> Regressor:
    """`stages` cuts a boosted sum short, which gives the model of that many estimators."""
    if isinstance(fitted, IsotonicRegression):
        return Isotonic(fitted.X_thresholds_, fitted.y_thresholds_)
    if isinstance(fitted, SVR):
        kernel = float(fitted.gamma), float(fitted.coef0), fitted.degree
        return SupportVectors(
            fitted.support_vectors_, fitted.dual_coef_[0], float(fitted.intercept_[0]), *kernel
        )
    if isinstance(fitted, GradientBoostingRegressor):
        return _trees(fitted.estimators_[:stages, 0], fitted.learning_rate, fitted.init_.constant_.item())
    members = getattr(fitted, "estimators_", [fitted])
    return _trees(members, 1 / len(members), 0.0)


def train(
    failures: Sequence[Case], seed: int, progress: Callable[[str], None], grids: Grids
) -> TrainedRegressor:
    """The turbines are dealt into three groups, which train, validate and test in all six orders."""
    hands = deal(failures, 3, seed).tolist()
    groups = [_Group([c for c, own in zip(failures, hands, strict=True) if own == n]) for n in range(3)]
    results = [_search(name, grid, groups, progress) for name, grid in grids.items()]
    # Errors that agree to three places are a tie, which R² breaks.
    results.sort(key=lambda result: (round(result[0].mae, 3), -result[0].r2))
    winner, by_test_group = results[0]
    whole = _Group(failures)
    final = export(fit(winner.name, winner.parameters, *whole.thinned(_MAX_FINAL_ROWS)))
    estimates = [by_test_group[hand].estimate(c.sequences) for c, hand in zip(failures, hands, strict=True)]
    return TrainedRegressor(whole.model(final), estimates, [ranked for ranked, _ in results])


class _Group:
    def __init__(self, failures: Sequence[Case]) -> None:
        self.rows = np.concatenate([case.life_rows for case in failures])
        self.labels = np.concatenate([health_labels(case) for case in failures])
        self.scaling = MinMax.fit(self.rows, usable(self.rows, INPUTS))
        self.unseen_days = max(float(np.median([c.detected_day - wear_span(c)[0] for c in failures])), 1.0)

    def sample(self, count: int) -> slice:
        return slice(None, None, -(-len(self.rows) // count))

    def thinned(self, count: int) -> tuple[Floats, Floats]:
        return self.scaling.apply(self.rows[self.sample(count)]), self.labels[self.sample(count)]

    def model(self, regressor: Regressor) -> RemainingLife:
        return RemainingLife(self.scaling, regressor, self.unseen_days)

    def error_of(self, model: RemainingLife) -> float:
        some = self.sample(_MAX_ROWS)
        return float(np.mean((model.health(self.rows[some]) - self.labels[some]) ** 2))


def _search(
    name: str, grid: Mapping[str, Sequence[Any]], groups: list[_Group], progress: Callable[[str], None]
) -> tuple[Ranked, dict[int, RemainingLife]]:
    """One regressor's rank, and for each group a model that was neither trained nor chosen on it."""
    best: dict[tuple[int, int], tuple[float, RemainingLife]] = {}
    errors: dict[tuple[tuple[str, Any], ...], float] = {}
    for trained_on, group in enumerate(groups):
        for parameters, regressor in _candidates(name, grid, *group.thinned(_MAX_ROWS)):
            progress(f"{name} regressor, group {trained_on + 1} of 3")
            model, key = group.model(regressor), tuple(parameters.items())
            for checked_on in {0, 1, 2} - {trained_on}:
                error = groups[checked_on].error_of(model)
                errors[key] = errors.get(key, 0.0) + error
                if (pair := (trained_on, checked_on)) not in best or error < best[pair][0]:
                    best[pair] = error, model
    scores, by_test_group = [], {}
    for trained_on, checked_on, tested_on in _ORDERS:
        model = by_test_group[tested_on] = best[trained_on, checked_on][1]
        tested = groups[tested_on].labels, model.health(groups[tested_on].rows)
        scores.append((mean_absolute_error(*tested), mean_squared_error(*tested) ** 0.5, r2_score(*tested)))
    chosen = dict(min(errors, key=errors.__getitem__))
    return Ranked(name, chosen, *np.mean(scores, axis=0).tolist()), by_test_group


def _candidates(
    name: str, grid: Mapping[str, Sequence[Any]], x: Floats, y: Floats
) -> Iterator[tuple[Parameters, Regressor]]:
    if name != "gradient boosting":
        yield from ((point, export(fit(name, point, x, y))) for point in ParameterGrid(dict(grid)))
        return
    # The shorter sums are the start of the longest.
    for point in ParameterGrid({**grid, "n_estimators": [max(grid["n_estimators"])]}):
        fitted = fit(name, point, x, y)
        yield from (({**point, "n_estimators": n}, export(fitted, n)) for n in grid["n_estimators"])


def _trees(members: Sequence[Any], weight: float, intercept: float) -> Trees:
    trees = [member.tree_ for member in members]
    counts = [tree.node_count for tree in trees]
    roots = np.cumsum([0, *counts[:-1]])
    feature, threshold, left, right, value = (
        np.concatenate([getattr(tree, part) for tree in trees])
        for part in ("feature", "threshold", "children_left", "children_right", "value")
    )
    leaf, own, root = left < 0, np.arange(len(left)), np.repeat(roots, counts)
    return Trees(
        roots,
        int(max(tree.max_depth for tree in trees)),
        np.where(leaf, 0, feature),
        threshold,
        np.where(leaf, own, root + left),
        np.where(leaf, own, root + right),
        weight * value.ravel(),
        float(intercept),
    )
