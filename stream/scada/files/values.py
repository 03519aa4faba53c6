"""Completes a table's numeric columns with the cells that came as text."""

from collections.abc import Sequence

import numpy as np
import pyarrow.compute as pc

from bearingwatch.models.errors import InputError
from bearingwatch.models.series.signals import Flags, Floats

from ..names import Names
from ..numbers import parse_numbers
from .formats.table import Numeric, Rows


def read_values(
    rows: Rows, columns: Sequence[str], mark: str, names: Names, used: Flags
) -> dict[int, Floats]:
    """The numbers by position. Only the `used` rows must hold numbers: another tag's value may be a word."""
    for at, column in rows.numeric.items():
        if len(column.text):
            _complete(column, columns[at], rows, mark, names, used)
    return {at: column.values for at, column in rows.numeric.items()}


def _complete(column: Numeric, name: str, rows: Rows, mark: str, names: Names, used: Flags) -> None:
    column.values[column.text_rows], unreadable = parse_numbers(column.text, mark)
    bad = np.flatnonzero(unreadable & used[column.text_rows])
    texts, lines = column.text.take(bad), rows.lines[column.text_rows[bad]]
    # Below a second header with the columns in another order, every value would go to the wrong signal.
    for text in pc.unique(texts)[:100].to_pylist():
        if names.name_of(text) in names.signals and text.strip() != name:
            line = lines[pc.index(texts, text).as_py()]
            raise InputError(f"{rows.problems.place} {line} starts another table; split the file there")

    def why(index: int) -> str:
        return f", column {name!r}: {texts[index].as_py()[:60]!r} is not a number"

    if len(bad) > max(int((~np.isnan(column.values[used])).sum()), 2):
        raise InputError(
            f"{rows.problems.place} {lines[0]}{why(0)}, nor are most of the column's cells. "
            f"The decimal mark was taken to be {mark!r} (input.decimal)"
        )
    rows.problems.blank(lines, why)
