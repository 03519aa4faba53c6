"""Trains every turbine and component of the files, several at a time, and saves the bundles."""

import multiprocessing
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, field
from multiprocessing.queues import SimpleQueue
from pathlib import Path

from bearingwatch.models import bundle
from bearingwatch.models.atomic import replacing
from bearingwatch.models.errors import InputError
from bearingwatch.models.series.signals import DEFAULT_FARM, Readings, TurbineId
from bearingwatch.models.training import Job, Preparation, Trained, compare_within_farms, train

from ..config import MAIN_BEARING, Config
from ..scada.files.reader import Scada, merged, require_period

# Takes a job's index and a line on its progress, or None when it has ended.
OnProgress = Callable[[int, str | None], None]

_updates: "SimpleQueue[tuple[int, str]]"


@dataclass(slots=True)
class TrainingRun:
    trained: list[Trained] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)


def plan(scada: Scada, config: Config) -> list[Job]:
    require_period(scada, config)
    components = {name: part for name, part in config.components.items() if part.target in scada.signals}
    # The main bearing is there by default, so data that is meant for other components may lack it.
    absent = [name for name in config.components if name not in components]
    if not components or set(absent) - {MAIN_BEARING}:
        target = config.components[min(absent, key=lambda name: name == MAIN_BEARING)].target
        raise InputError(f'no column is recognised as {target}; set {target} = "..." under [input.columns]')
    parts: dict[TurbineId, list[Readings]] = {}
    for (farm, turbine), readings in scada.turbines.items():
        parts.setdefault(TurbineId(farm or DEFAULT_FARM, turbine), []).append(readings)
    settings = config.input
    how = Preparation(
        config.signals(), int(settings.period), int(settings.max_gap), config.alarms.min_week_coverage
    )
    return [
        Job(turbine, name, part.target, part.limit_c, merged(readings), how, config.training)
        for turbine, readings in parts.items()
        for name, part in components.items()
    ]


def run(jobs: Sequence[Job], directory: Path, on_progress: OnProgress, processes: int) -> TrainingRun:
    """Each bundle is saved as soon as it is trained. One job's failure does not stop the others."""
    # Find out now, not after minutes of training, if the folder cannot be written.
    with replacing(directory / ".writable") as draft:
        draft.touch()
    (directory / ".writable").unlink(missing_ok=True)

    result, processes = TrainingRun(), min(processes, len(jobs))
    outcomes = _in_pool(jobs, on_progress, processes) if processes > 1 else _in_turn(jobs, on_progress)
    for index, outcome in outcomes:
        if isinstance(outcome, Trained):
            bundle.save(outcome.bundle, directory)
            result.trained.append(outcome)
        else:
            result.failures.append(outcome)
        on_progress(index, None)
    result.trained.sort(key=lambda trained: (trained.bundle.turbine_id, trained.bundle.component))
    compare_within_farms(result.trained)
    return result


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _attempt(index: int, job: Job, on_progress: Callable[[int, str], None]) -> tuple[int, Trained | str]:
    try:
        return index, train(job, lambda text: on_progress(index, text))
    except InputError as error:
        return index, str(error)


def _in_turn(jobs: Sequence[Job], on_progress: OnProgress) -> Iterator[tuple[int, Trained | str]]:
    return (_attempt(index, job, on_progress) for index, job in enumerate(jobs))


def _in_pool(
    jobs: Sequence[Job], on_progress: OnProgress, processes: int
) -> Iterator[tuple[int, Trained | str]]:
    context = multiprocessing.get_context("spawn")
    updates: SimpleQueue[tuple[int, str]] = context.SimpleQueue()
    pool = ProcessPoolExecutor(processes, context, _connect, (updates,))
    try:
        pending = {pool.submit(_attempt, index, job, _report) for index, job in enumerate(jobs)}
        while pending:
            done, pending = wait(pending, timeout=0.1)
            while not updates.empty():
                on_progress(*updates.get())
            yield from (future.result() for future in done)
    except BrokenProcessPool as error:
        raise InputError("a training process was ended, perhaps for want of memory; try --jobs 1") from error
    finally:
        pool.shutdown(cancel_futures=True)


def _connect(updates: "SimpleQueue[tuple[int, str]]") -> None:
    global _updates
    _updates = updates


def _report(index: int, text: str) -> None:
    _updates.put((index, text))
