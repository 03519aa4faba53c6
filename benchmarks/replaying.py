"""`replay` of a large CSV, beside pandas reading the same file."""

import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import median

import pyarrow.csv
import pyarrow.parquet

from bearingwatch.models.series.signals import SIGNALS
from bearingwatch.stream.scada.files.writer import write_parquet
from tests.support.cli import COMMAND, environment

from .workbench import Row, fleet, models_for

ROUNDS, TARGET = 3, 4


def export(scratch: Path, turbines: int, years: int) -> Path:
    write_parquet(scratch / "scada.parquet", fleet(turbines, 365 * years).items(), SIGNALS[:-1])
    table = pyarrow.parquet.read_table(scratch / "scada.parquet").sort_by("time")
    table = table.set_column(2, "time", table["time"].cast(pyarrow.timestamp("s", "UTC")))
    path = scratch / f"scada-{turbines}x{years}.csv"
    pyarrow.csv.write_csv(table, path, pyarrow.csv.WriteOptions(quoting_style="none"))
    return path


def seconds(command: Sequence[object]) -> float:
    """Of a whole process, by the wall clock."""
    began = time.monotonic()
    subprocess.run(list(map(str, command)), check=True, stdout=subprocess.DEVNULL, env=environment())
    return time.monotonic() - began


def medians(*commands: Sequence[object]) -> list[float]:
    """The commands take turns, as the machine's speed varies from one minute to the next."""
    rounds = [[seconds(command) for command in commands] for _ in range(ROUNDS)]
    return [median(times) for times in zip(*rounds, strict=True)]


def run(scratch: Path) -> Iterator[Row]:
    def replay(path: Path, turbines: int) -> list[object]:
        models = models_for(turbines, scratch)
        return [*COMMAND, "replay", path, "--no-report", "--models", models, "--out", scratch]

    path = export(scratch, 100, 1)
    pandas = [sys.executable, "-c", f"import pandas; pandas.read_csv({str(path)!r})"]
    ours, theirs, usual = medians(replay(path, 100), pandas, replay(export(scratch, 10, 1), 10))
    yield (
        "`replay` of 100 turbine-years, beside `pandas.read_csv`",
        f"{ours:.1f} s against {theirs:.1f} s: {ours / theirs:.1f}x",
        f"{TARGET}x",
        ours <= TARGET * theirs,
    )

    # Once only: it is the longest run.
    longer = seconds(replay(export(scratch, 10, 10), 10))
    for what, large in (("turbines", ours), ("history", longer)):
        yield (
            f"`replay` of ten times the {what}",
            f"{large / usual:.1f}x the time",
            "12x",
            large <= 12 * usual,
        )
