"""From one turbine's readings to a bundle, with warnings about the data that it was trained on."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from statistics import median

import numpy as np
from threadpoolctl import threadpool_limits

from .bundle import Bundle
from .detectors import DETECTORS, AnyDetector
from .detectors.ann import Ann
from .detectors.base import CannotTrain, TrainingData
from .detectors.settings import TrainingSettings
from .errors import InputError
from .series.alignment import AlignState, align
from .series.imputation import FillState, fill
from .series.leaps import Leap, LeapState, despike, max_step_k
from .series.sensors import Days, misled
from .series.signals import RUNNING_ABOVE, Floats, Ints, Readings, SignalSet, TurbineId
from .series.timegrid import SLOT_S, SLOTS_PER_DAY, SLOTS_PER_WEEK, as_date

MIN_DAYS = 7
# A year of real data has gaps, so "a year" is nearly that span with most of its days present.
_YEAR_SPAN_DAYS, _YEAR_DATA_DAYS = 358, 292
# The paper's healthy turbines reached 0.7 to 6.1 K², and its faulty one 30.5.
_UNHEALTHY_MSE_K2 = 10.0
_UNHEALTHY_MSE_RATIO = 4.0
# Turbines with no known fault sit up to 3 K off their model for weeks.
_UNHEALTHY_WEEK_K = 3.5


@dataclass(frozen=True, slots=True)
class Preparation:
    """How readings become a filled grid. The turbine stage is given the same."""

    signals: SignalSet
    period_s: int
    max_gap_s: int
    min_week_coverage: float


@dataclass(frozen=True, slots=True)
class Job:
    turbine: TurbineId
    component: str
    target: str
    overheat_c: float
    readings: Readings  # in time order
    preparation: Preparation
    settings: TrainingSettings


@dataclass(frozen=True, slots=True)
class Trained:
    bundle: Bundle
    mse_k2: float
    warnings: list[str] = field(default_factory=list)


def train(job: Job, progress: Callable[[str], None] = lambda _: None) -> Trained:
    data = _prepare(job)
    _require_signals(job, data)
    detectors: list[AnyDetector] = []
    warnings: list[str] = []
    # One thread is the fastest on matrices of this size, and gives one result on any core count.
    with threadpool_limits(1):
        for kind in DETECTORS.values():
            try:
                detectors.append(kind.fit(data, job.settings, progress))
            except CannotTrain as reason:
                if kind is Ann:
                    raise InputError(f"{job.turbine}: the network cannot be trained: {reason}") from reason
                warnings.append(f"the {kind.name} detector is left out: {reason}")

    bundle = Bundle(
        *job.turbine,
        component=job.component,
        target=job.target,
        trained_from_s=int(data.slots[0]) * SLOT_S,
        trained_until_s=int(data.slots[-1]) * SLOT_S,
        training_days=round(len(data.slots) / SLOTS_PER_DAY, 1),
        detectors=tuple(detectors),
    ).sealed()
    network = next(detector for detector in detectors if isinstance(detector, Ann))
    return Trained(bundle, network.mse_k2, warnings + _too_short(data) + _unhealthy(job, data, network))


def compare_within_farms(results: Sequence[Trained]) -> None:
    """Add a warning to each result whose error is far above the rest of its farm's."""
    groups: dict[tuple[str, str], list[Trained]] = {}
    for result in results:
        groups.setdefault((result.bundle.farm, result.bundle.component), []).append(result)
    for group in groups.values():
        typical = median(result.mse_k2 for result in group)
        for result in group:
            if result.mse_k2 > _UNHEALTHY_MSE_RATIO * typical:
                result.warnings.append(
                    f"the training data looks unhealthy: an MSE of {result.mse_k2:.1f} K² against "
                    f"the farm's median of {typical:.1f} K²"
                )


def _prepare(job: Job) -> TrainingData:
    how, names = job.preparation, job.preparation.signals.names
    cleaned = Readings(job.readings.time_s, how.signals.clean(job.readings.values))
    aligned = align(AlignState.empty(how.period_s, len(names)), cleaned, lateness_s=0)
    limits_k = np.array([max_step_k(name) for name in names])
    values, leaps = despike(LeapState.empty(len(names)), aligned.slots, aligned.values, limits_k)
    misleading = list(_misleading_days(how.signals, aligned.slots, values, leaps))
    max_gap = how.max_gap_s // SLOT_S
    # Nothing follows, so every stretch has ended.
    end = aligned.horizon + max_gap + 1
    filled = fill(FillState.empty(len(names)), aligned.slots, values, end, max_gap)
    for column, days in enumerate(misleading):
        filled.values[np.isin(filled.slots // SLOTS_PER_DAY, days), column] = np.nan
    rows = ~np.isnan(filled.values[:, how.signals.index[job.target]])
    columns = dict(zip(names, filled.values[rows].T, strict=True))
    return TrainingData(job.target, filled.slots[rows], columns, how.min_week_coverage)


def _misleading_days(
    signals: SignalSet, slots: Ints, values: Floats, leaps: list[Leap]
) -> Iterator[list[int]]:
    """For each signal, the days on which the engine would not believe it."""
    days = np.unique(slots // SLOTS_PER_DAY)
    raw = Days.of(days, slots, values)
    motion = raw.motion(signals.index)
    for column, name in enumerate(signals.names):
        frozen = [int(days[at]) for at, faults in raw.faults(name, column, motion).items() if misled(faults)]
        yield frozen + [leap.slot // SLOTS_PER_DAY for leap in leaps if leap.column == column and leap.jump_k]


def _require_signals(job: Job, data: TrainingData) -> None:
    days = len(data.slots) / SLOTS_PER_DAY
    if not days:
        problem = f"there is no {job.target} in range on a day with sound sensors"
    elif days < MIN_DAYS:
        problem = f"there are {days:.1f} days of {job.target}; it takes {MIN_DAYS}, and a year is advised"
    elif np.ptp(data.columns[job.target]) == 0:
        problem = f"{job.target} never changes"
    elif not data.usable("ambient_temp"):
        problem = "ambient_temp is constant, or missing from more than a fifth of the rows"
    elif not any(map(data.usable, RUNNING_ABOVE)):
        problem = f"each of {', '.join(RUNNING_ABOVE)} is constant, or missing from over a fifth of the rows"
    else:
        return
    raise InputError(
        f"{job.turbine}: {job.component} cannot be trained: {problem}. "
        "`bearingwatch inspect` shows how the columns were read."
    )


def _too_short(data: TrainingData) -> list[str]:
    span, days = np.ptp(data.slots) / SLOTS_PER_DAY, len(data.slots) / SLOTS_PER_DAY
    if span >= _YEAR_SPAN_DAYS and days >= _YEAR_DATA_DAYS:
        return []
    return [
        f"less than a year of data ({days:.0f} days): in a season that it has not seen, "
        "the model can raise false alarms"
    ]


def _unhealthy(job: Job, data: TrainingData, network: Ann) -> list[str]:
    signs = []
    if network.mse_k2 > _UNHEALTHY_MSE_K2:
        signs.append(f"an MSE of {network.mse_k2:.1f} K², where healthy turbines stay under 7")
    excess_k = network.score(data.slots, data.matrix(network.signals), None).excess_k
    scored = ~np.isnan(excess_k)
    weeks, index, rows = np.unique(
        data.slots[scored] // SLOTS_PER_WEEK, return_inverse=True, return_counts=True
    )
    means = np.where(rows >= SLOTS_PER_WEEK // 2, np.bincount(index, excess_k[scored]) / rows, 0)
    if means.max() > _UNHEALTHY_WEEK_K:
        start = as_date(int(weeks[means.argmax()]) * 7)
        signs.append(f"it ran {means.max():.1f} K above its own model in the 7 days from {start}")
    hot_rows = int((data.columns[job.target] >= job.overheat_c).sum())
    if hot_rows > SLOTS_PER_DAY // 24:
        signs.append(f"{hot_rows} samples are at or above the overheat limit of {job.overheat_c:g} °C")
    if not signs:
        return []
    return [
        f"the training data looks unhealthy: {'; '.join(signs)}. "
        "Check the work orders, and choose a healthy span with --since and --until"
    ]
