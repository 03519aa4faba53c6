"""Trains the jobs, several at a time, and saves the bundles."""

import multiprocessing
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, field
from functools import partial
from multiprocessing.queues import SimpleQueue
from pathlib import Path

from bearingwatch.models import bundle
from bearingwatch.models.atomic import replacing
from bearingwatch.models.bundle import Bundle
from bearingwatch.models.errors import InputError
from bearingwatch.models.series.signals import TurbineId
from bearingwatch.models.training.farm import teach
from bearingwatch.models.training.jobs import Job, Lesson, Trained
from bearingwatch.models.training.turbine import compare_within_farms, train

from .model_files import readable_bundles
from .training_plan import unused_groups

# Takes a job's index and a line on its progress, or None when it has ended.
OnProgress = Callable[[int, str | None], None]
_Tasks = Mapping[int, tuple[Job, Lesson]]

# Python refuses a larger pool there.
_MOST_ON_WINDOWS = 61

_updates: "SimpleQueue[tuple[int, str]]"


@dataclass(slots=True)
class TrainingRun:
    trained: list[Trained] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def run(
    jobs: Sequence[Job],
    directory: Path,
    on_progress: OnProgress,
    processes: int,
    *,
    borrow: bool = True,
    dry_run: bool = False,
) -> TrainingRun:
    """Each bundle is saved as soon as it is trained. One job's failure does not stop the others."""
    if not dry_run:
        # Find out now, not after minutes of training, if the folder cannot be written.
        with replacing(directory / ".writable") as draft:
            draft.touch()
        (directory / ".writable").unlink(missing_ok=True)

    result = TrainingRun()
    existing = readable_bundles(directory, result.notes)
    result.notes += unused_groups(jobs, [each.turbine_id for each in existing])
    tasks = _taught(jobs, existing, borrow, on_progress)
    processes = pool_size(processes, len(tasks))
    outcomes = _in_pool(tasks, on_progress, processes) if processes > 1 else _in_turn(tasks, on_progress)
    for index, outcome in outcomes:
        if isinstance(outcome, Trained):
            if not dry_run:
                bundle.save(outcome.bundle, directory)
            result.trained.append(outcome)
        else:
            result.failures.append(outcome)
        on_progress(index, None)
    result.trained.sort(key=lambda trained: (trained.bundle.turbine_id, trained.bundle.component))
    compare_within_farms(result.trained)
    return result


def _taught(jobs: Sequence[Job], existing: Sequence[Bundle], borrow: bool, on_progress: OnProgress) -> _Tasks:
    farms: dict[tuple[str, str], list[int]] = {}
    for index, job in enumerate(jobs):
        farms.setdefault((job.turbine.farm, job.component), []).append(index)
    bundles: dict[tuple[str, str, str], dict[TurbineId, Bundle]] = {}
    for each in existing:
        bundles.setdefault((each.farm, each.component, each.target), {})[each.turbine_id] = each
    tasks: dict[int, tuple[Job, Lesson]] = {}
    for key, indices in farms.items():
        if wanted := [index for index in indices if jobs[index].wanted]:
            members, progress = [jobs[index] for index in indices], partial(on_progress, wanted[0])
            lessons = teach(members, bundles.get((*key, members[0].target), {}), borrow, progress)
            tasks |= {
                at: (jobs[at], each) for at, each in zip(indices, lessons, strict=True) if jobs[at].wanted
            }
    return tasks


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def pool_size(wanted: int, tasks: int) -> int:
    size = min(wanted, tasks)
    return min(size, _MOST_ON_WINDOWS) if sys.platform == "win32" else size


def _attempt(
    index: int, task: tuple[Job, Lesson], on_progress: Callable[[int, str], None]
) -> tuple[int, Trained | str]:
    try:
        return index, train(*task, lambda text: on_progress(index, text))
    except InputError as error:
        return index, str(error)


def _in_turn(tasks: _Tasks, on_progress: OnProgress) -> Iterator[tuple[int, Trained | str]]:
    return (_attempt(index, task, on_progress) for index, task in tasks.items())


def _in_pool(tasks: _Tasks, on_progress: OnProgress, processes: int) -> Iterator[tuple[int, Trained | str]]:
    context = multiprocessing.get_context("spawn")
    updates: SimpleQueue[tuple[int, str]] = context.SimpleQueue()
    pool = ProcessPoolExecutor(processes, context, _connect, (updates,))
    try:
        pending = {pool.submit(_attempt, index, task, _report) for index, task in tasks.items()}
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
