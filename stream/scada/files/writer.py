"""Writes canonical samples and CSV files."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TextIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from bearingwatch.models.atomic import replacing
from bearingwatch.models.series.signals import SIGNALS, Readings, TurbineId

Cell = str | float | None


def write_parquet(path: Path, turbines: Iterable[tuple[TurbineId, Readings]], signals: Sequence[str]) -> None:
    schema = pa.schema(
        [("farm", pa.string()), ("turbine", pa.string()), ("time", pa.timestamp("s", "UTC"))]
        + [(name, pa.float64()) for name in signals]
    )
    with replacing(path) as draft, pyarrow.parquet.ParquetWriter(draft, schema) as writer:
        for turbine, readings in turbines:
            columns = [pa.repeat(name, len(readings)) for name in turbine] + [readings.time_s]
            for name in signals:
                values = readings.values[:, SIGNALS.index(name)]
                columns.append(pa.array(values, mask=np.isnan(values)))
            writer.write_table(pa.table(columns, schema=schema))


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        print_csv(file, header, rows)


def print_csv(file: TextIO, header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(header)
    writer.writerows([_as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)


def _as_text(cell: str) -> str:
    """A spreadsheet would run text that starts like a formula; an apostrophe keeps it text."""
    return "'" + cell if cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell
