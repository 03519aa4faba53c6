"""Training progress: a live display on a terminal, and a line now and then in a log."""

import time
from collections.abc import Sequence
from pathlib import Path

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TaskID, TextColumn, TimeElapsedColumn

from bearingwatch.models.training.jobs import Job

from ..offline import training
from .terminal import complain, printable

_LOG_EVERY_S = 5.0


def train_showing_progress(
    jobs: Sequence[Job], models: Path, processes: int | None, *, borrow: bool = True, dry_run: bool = False
) -> training.TrainingRun:
    console = Console(stderr=True)
    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    display = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    total = sum(job.wanted for job in jobs)
    whole = display.add_task(f"0 of {total} trained")
    running: dict[int, TaskID] = {}
    finished, logged_at = 0, 0.0

    def on_progress(index: int, text: str | None) -> None:
        nonlocal finished, logged_at
        line = printable(f"{jobs[index].turbine} {jobs[index].component}: {text}")
        if index not in running:
            running[index] = display.add_task(line)
        if text is None:
            finished += 1
            display.remove_task(running.pop(index))
            display.update(whole, description=f"{finished} of {total} trained")
            return
        display.update(running[index], description=line)
        if not console.is_terminal and time.monotonic() - logged_at > _LOG_EVERY_S:
            logged_at = time.monotonic()
            complain("training", f"{finished} of {total} done; {line}")

    with display:
        processes = processes or training.usable_cores()
        return training.run(jobs, models, on_progress, processes, borrow=borrow, dry_run=dry_run)
