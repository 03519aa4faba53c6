"""Trains every method that the history allows, validates each on unseen turbines, and picks one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec

import numpy as np

from ..errors import InputError
from . import regressors, remaining_energy, remaining_life, scoring, trend
from .calibration import Calibration, Estimate
from .cases import Case, experience_of, failed_turbines
from .forecaster import Forecaster, Learned
from .scoring import Score


@dataclass(slots=True)
class Training:
    baseline: Score | None  # None with too few failures to validate on
    scores: dict[str, Score] = field(default_factory=dict)
    forecasters: dict[str, Forecaster] = field(default_factory=dict)
    ranking: list[regressors.Ranked] = field(default_factory=list)
    expected_errors_gwh: list[float] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def quoted(self) -> Forecaster:
        better = [s for s in self.scores.values() if scoring.clearly_beats(s, self.scores[trend.NAME])]
        return self.forecasters[min(better, key=lambda each: each.loss_days).method if better else trend.NAME]


def train(
    component: str,
    cases: Sequence[Case],
    seed: int,
    progress: Callable[[str], None],
    grids: regressors.Grids | None = None,
) -> Training:
    failures, count = [case for case in cases if case.failed], failed_turbines(cases)
    experience = experience_of(cases)
    if not experience.failed_k:
        raise InputError(
            f"{component}: learning needs a bearing that failed after a warning, and the history has none. "
            "Nothing was stored. Without a stored model, alarms quote the trend, which needs no failures."
        )
    result = Training(
        None, forecasters={trend.NAME: Forecaster(component, count, None, experience=experience)}
    )
    if count < remaining_life.MIN_FAILURES:
        needed = f"{remaining_life.MIN_FAILURES} failed turbines, and the history has {count}"
        result.notes.append(f"Validation and the learned methods need {needed}.")
        return result
    naive = [scoring.baseline(case, [c for c in failures if c.turbine != case.turbine]) for case in failures]
    baseline = result.baseline = scoring.score(failures, naive, naive)
    trends = [
        case.trends(experience_of([c for c in cases if c.turbine != case.turbine])) for case in failures
    ]
    result.scores[trend.NAME] = scoring.score(failures, trends, naive)

    def enter(
        model: remaining_life.RemainingLife | remaining_energy.RemainingEnergy,
        estimates: list[Estimate],
        judged: list[int],
    ) -> None:
        own, forecasts = [failures[index] for index in judged], []
        for case, estimate in zip(own, estimates, strict=True):
            # The interval that is scored comes from the other turbines too.
            others = [index for index, other in enumerate(own) if other.turbine != case.turbine]
            calibration = Calibration.fit([estimates[i] for i in others], [own[i] for i in others])
            forecasts.append(calibration.forecasts(model.name, estimate))
        result.scores[model.name] = scoring.score(own, forecasts, [naive[index] for index in judged])
        learned = Learned(model, Calibration.fit(estimates, own))
        result.forecasters[model.name] = Forecaster(component, count, learned, experience=experience)

    life = regressors.train(failures, seed, progress, grids or regressors.GRIDS)
    enter(life.model, life.estimates, list(range(len(failures))))
    result.ranking = life.ranking

    metered = [case for case in cases if _has_power(case)]
    if obstacle := _gru_obstacle(count, failed_turbines(metered)):
        result.notes.append(f"The GRU was left out: {obstacle}")
    else:
        from . import gru_training

        energy = gru_training.train(metered, seed, progress)
        enter(energy.model, energy.estimates, [n for n, case in enumerate(failures) if _has_power(case)])
        result.expected_errors_gwh = energy.expected_errors_gwh
    if result.scores[result.quoted.method].loss_days >= baseline.loss_days:
        result.notes.append("No method beat the baseline on this history. Treat the dates as rough.")
    return result


def _has_power(case: Case) -> bool:
    return not np.isnan(case.gwh_per_day).any()


def _gru_obstacle(failed: int, with_power: int) -> str:
    needed, obstacles = remaining_energy.MIN_FAILURES, []
    if with_power < needed:
        which = "failed turbines" if with_power == failed else "failed turbines with a power signal"
        obstacles.append(f"it needs {needed} {which}, {needed - with_power} more than the history has.")
    if find_spec("torch") is None:
        install = "`pip install 'bearingwatch[prognosis]'` adds it; workers do not need it."
        obstacles.append(f"{'It also' if obstacles else 'it'} needs torch. {install}")
    return " ".join(obstacles)
