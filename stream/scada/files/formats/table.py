"""What every format gives: column names first, then only the columns that are asked for."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from datetime import date, time
from typing import Protocol

import numpy as np
import pyarrow as pa

from bearingwatch.models.errors import InputError
from bearingwatch.models.series.signals import Floats, Ints

# Whether a cell is a column name that the caller knows. It tells a header from the titles around it.
Recognises = Callable[[str], bool]
_EXAMPLES = 3


class NoData(InputError):
    """The table holds something else. In a folder, an archive or a workbook, it is passed over.

    The first argument is the reason; a second is advice for when there is nothing else to read.
    """


@dataclass(slots=True)
class Problems:
    """Rows that were left out and values that were not read: how many, and the first few."""

    place: str = "line"
    rows: int = 0
    values: int = 0
    examples: list[str] = field(default_factory=list)

    def skip(self, lines: Sequence[int] | Ints, why: Callable[[int], str]) -> None:
        self.rows += len(lines)
        self._show(lines, why)

    def blank(self, lines: Ints, why: Callable[[int], str]) -> None:
        self.values += len(lines)
        self._show(lines, why)

    def summary(self) -> list[str]:
        """One note, or none if all was read."""
        counts = ((self.rows, "row", "left out"), (self.values, "value", "taken as missing"))
        found = [
            f"{n:,} unreadable {what}{'s are' if n > 1 else ' is'} {fate}" for n, what, fate in counts if n
        ]
        return ["\n  ".join([" and ".join(found) + ":", *self.examples])] if found else []

    def _show(self, lines: Sequence[int] | Ints, why: Callable[[int], str]) -> None:
        if len(self.examples) < 4 * _EXAMPLES:
            self.examples += [f"{self.place} {line}{why(i)}" for i, line in enumerate(lines[:_EXAMPLES])]


@dataclass(frozen=True, slots=True)
class Numeric:
    """A column of numbers. Cells that came as text wait until the file's decimal mark is known."""

    values: Floats
    text_rows: Ints
    text: pa.ChunkedArray

    @classmethod
    def of_cells(cls, cells: Sequence[object]) -> "Numeric":
        values, rows = np.full(len(cells), np.nan), []
        for row, cell in enumerate(cells):
            if type(cell) is float or (type(cell) is int and abs(cell) < 1e300):
                values[row] = cell
            elif cell is not None:
                rows.append(row)
        return cls(values, np.array(rows, np.int64), text_column([cells[row] for row in rows]))


class NumericBuilder:
    """Copies chunks as they come, so that Arrow can reuse their memory: fresh pages are slow to get."""

    def __init__(self, expected_rows: int) -> None:
        self._values, self._length = np.empty(expected_rows), 0
        self._text_rows, self._text = [np.empty(0, np.int64)], list[pa.Array]()

    def add(self, column: pa.ChunkedArray) -> "NumericBuilder":
        for chunk in column.chunks:
            start, stop = self._length, self._length + len(chunk)
            if stop > len(self._values):
                self._values = np.concatenate((self._values[:start], np.empty(stop)))
            if pa.types.is_string(chunk.type):
                self._values[start:stop] = np.nan
                self._text_rows.append(np.arange(start, stop))
                self._text.append(chunk)
            else:
                self._values[start:stop] = chunk.to_numpy(zero_copy_only=False)
            self._length = stop
        return self

    def build(self) -> Numeric:
        text = pa.chunked_array(self._text, pa.string())
        return Numeric(self._values[: self._length], np.concatenate(self._text_rows), text)


@dataclass(frozen=True, slots=True)
class Rows:
    lines: Ints  # where a user finds each row
    keys: dict[int, pa.ChunkedArray]  # by position: text, or the type that the format stores
    numeric: dict[int, Numeric]
    problems: Problems
    decimal: str | None = None  # the decimal mark, where the format has had to settle it


@dataclass(frozen=True, slots=True)
class Heading:
    names: list[str]
    units: dict[int, str] = field(default_factory=dict)  # from a row below the names
    facts: dict[str, str] = field(default_factory=dict)  # "key: value" lines above them
    timeless: bool = False  # hardly any of the first rows holds what could be a date or time


class Table(Protocol):
    heading: Heading

    @property
    def format(self) -> str:
        """How the bytes were understood, in a few words."""

    @property
    def guessed_encoding(self) -> bool: ...

    def read(self, keys: Collection[int], numeric: Collection[int]) -> Rows: ...


def as_text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, date | time):
        return cell.isoformat()
    # JSON can hold half a surrogate pair, which Arrow cannot.
    return "" if cell is None else str(cell).encode(errors="replace").decode()


def text_column(cells: Sequence[object]) -> pa.ChunkedArray:
    return pa.chunked_array([pa.array(list(map(as_text, cells)), pa.string())], pa.string())
