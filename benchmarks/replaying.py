"""`replay` of a large CSV, beside pandas reading the same file."""

import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import pyarrow.csv
import pyarrow.parquet

from bearingwatch.models.series.signals import SIGNALS
from bearingwatch.stream.scada.files.writer import write_parquet
from tests.support.cli import COMMAND, environment

from .workbench import Row, fleet, models_for


def export(scratch: Path, turbines: int, years: int) -> Path:
    write_parquet(scratch / "scada.parquet", fleet(turbines, 365 * years).items(), SIGNALS[:-1])
    table = pyarrow.parquet.read_table(scratch / "scada.parquet").sort_by("time")
    table = table.set_column(2, "time", table["time"].cast(pyarrow.timestamp("s", "UTC")))
    pyarrow.csv.write_csv(table, scratch / "scada.csv", pyarrow.csv.WriteOptions(quoting_style="none"))
    return scratch / "scada.csv"


def seconds(*command: object) -> float:
    """The better of two runs of a whole process."""
    times = []
    for _ in range(2):
        began = time.monotonic()
        subprocess.run(
            list(map(str, command)),
            check=True,
            stdout=subprocess.DEVNULL,
            env=environment(BEARINGWATCH_FLEET_ENABLED="false"),
        )
        times.append(time.monotonic() - began)
    return min(times)


def run(scratch: Path) -> Iterator[Row]:
    def replay(path: Path, turbines: int) -> float:
        return seconds(
            *COMMAND,
            "replay",
            path,
            "--no-report",
            "--models",
            models_for(turbines, scratch),
            "--out",
            scratch,
        )

    path = export(scratch, 100, 1)
    ours, theirs = (
        replay(path, 100),
        seconds(sys.executable, "-c", f"import pandas; pandas.read_csv({str(path)!r})"),
    )
    measured = f"{ours:.1f} s against {theirs:.1f} s: {ours / theirs:.1f}x"
    yield "`replay` of 100 turbine-years, beside `pandas.read_csv`", measured, "3x", ours <= 3 * theirs

    usual = replay(export(scratch, 10, 1), 10)
    for what, large in (("turbines", ours), ("history", replay(export(scratch, 10, 10), 10))):
        yield (
            f"`replay` of ten times the {what}",
            f"{large / usual:.1f}x the time",
            "12x",
            large <= 12 * usual,
        )
