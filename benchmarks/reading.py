"""The reader beside `pandas.read_csv`, on two clean CSV files of 1 GB. The data is simulated."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from bearingwatch.models.series.signals import SIGNALS

from .workbench import Row, fleet

SIZE_BYTES = 10**9
# By the number of unused columns. A file without any has no target, and is read once.
ROUNDS = {0: 1, 126: 3}
# Each reader has a process to itself, so that the peak memory is its own. Imports are not timed.
_CHILD = """
import re, sys, time, pandas
from pathlib import Path
from bearingwatch.stream.config import Config
from bearingwatch.stream.scada.files.reader import read_scada
path, began = Path(sys.argv[1]), time.perf_counter()
rows = {rows}
seconds = time.perf_counter() - began
print(rows, seconds, re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1])
"""
_OURS = "sum(map(len, read_scada([path], Config()).turbines.values()))"
_THEIRS = "len(pandas.read_csv(path))"


def export(path: Path, unused_columns: int) -> None:
    """One simulated turbine-year under as many ids as it takes to reach the size."""
    (year,) = fleet(1, 365).values()
    columns = {"time": np.datetime_as_string(year.time_s.astype("datetime64[s]"), timezone="UTC")}
    values = year.values[:, :-1].round(2).T
    columns |= dict(zip(SIGNALS, values, strict=False))
    columns |= {f"other_{n}": values[n % len(values)] for n in range(unused_columns)}
    table, text = pa.table(columns), pa.BufferOutputStream()
    pyarrow.csv.write_csv(table, text, pyarrow.csv.WriteOptions(include_header=False, quoting_style="none"))
    lines = text.getvalue().to_pybytes().splitlines(keepends=True)
    with path.open("wb") as file:
        file.write(",".join(["turbine", *columns]).encode() + b"\n")
        turbine = 0
        while file.tell() < SIZE_BYTES:
            turbine += 1
            file.write((b"T%03d," % turbine).join([b"", *lines]))


def measure(rows: str, path: Path) -> tuple[int, float, float]:
    """The rows read, the seconds, and the peak memory in GB."""
    said = subprocess.check_output([sys.executable, "-c", _CHILD.format(rows=rows), path]).split()
    return int(said[0]), float(said[1]), int(said[2]) * 1024 / 1e9


def run(scratch: Path) -> list[Row]:
    results: list[Row] = []
    path = scratch / "export.csv"
    for unused_columns in ROUNDS:
        export(path, unused_columns)
        # By turns: a virtual machine gives out memory fastest when another process has just freed it.
        turns = [(measure(_OURS, path), measure(_THEIRS, path)) for _ in range(ROUNDS[unused_columns])]
        (rows, ours_s, ours_gb), (expected, theirs_s, theirs_gb) = np.median(turns, axis=0).tolist()
        path.unlink()
        if rows != expected:
            raise RuntimeError(f"the reader gave {rows:,.0f} rows, and pandas {expected:,.0f}")
        what = f"1 GB of CSV, 14 of {14 + unused_columns} columns used"
        measured = f"{ours_s:.1f} s against {theirs_s:.1f} s: {ours_s / theirs_s:.2f}x"
        target, met = ("1x", ours_s <= theirs_s) if unused_columns else ("", None)
        results.append((f"Reading {what}, beside `pandas.read_csv`", measured, target, met))
        results.append((f"Peak memory for {what}", f"{ours_gb:.2f} GB against {theirs_gb:.2f} GB", "", None))
    return results
