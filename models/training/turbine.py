"""From one turbine's readings, and what its farm has taught, to a bundle."""

from collections.abc import Callable, Sequence
from statistics import median
from typing import cast

from threadpoolctl import threadpool_limits

from ..bundle import Bundle
from ..detectors import DETECTORS, AnyDetector
from ..detectors.ann import Ann
from ..detectors.base import CannotTrain, FitsAlone, TrainingData
from ..errors import InputError
from ..prognosis.production import Production
from ..series.timegrid import SLOT_S, SLOTS_PER_DAY
from .jobs import Job, Lesson, Trained
from .preparation import prepare

# The paper's healthy turbines reached 0.7 to 6.1 K², and its faulty one 30.5.
_UNHEALTHY_MSE_K2 = 10.0
_UNHEALTHY_MSE_RATIO = 4.0


def train(job: Job, lesson: Lesson, progress: Callable[[str], None] = lambda _: None) -> Trained:
    data = prepare(job, lesson.left_out)
    detectors: list[AnyDetector] = [lesson.thermal] if lesson.thermal else []
    warnings = list(lesson.warnings)
    # One thread is the fastest on matrices of this size, and gives one result on any core count.
    with threadpool_limits(1):
        for kind in (kind for kind in DETECTORS.values() if hasattr(kind, "fit")):
            try:
                detectors.append(cast(FitsAlone, kind).fit(data, job.settings, progress))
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
        production=Production.fit(data.slots, data.columns["power"]),
    ).sealed()
    network = next(detector for detector in detectors if isinstance(detector, Ann))
    warnings += _unhealthy(job, data, network)
    return Trained(bundle, network.mse_k2, lesson.left_out, lesson.notes, warnings)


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


def _unhealthy(job: Job, data: TrainingData, network: Ann) -> list[str]:
    signs = []
    if network.mse_k2 > _UNHEALTHY_MSE_K2:
        signs.append(f"an MSE of {network.mse_k2:.1f} K², where healthy turbines stay under 7")
    hot_rows = int((data.columns[job.target] >= job.overheat_c).sum())
    if hot_rows > SLOTS_PER_DAY // 24:
        signs.append(f"{hot_rows} samples are at or above the overheat limit of {job.overheat_c:g} °C")
    if not signs:
        return []
    return [
        f"the training data looks unhealthy: {'; '.join(signs)}. "
        "Pass the work orders, or choose a healthy span with --since and --until"
    ]
