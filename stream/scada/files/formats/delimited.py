"""CSV and its kin. Arrow reads each regular block; a block with odd lines is read line by line."""

import csv
import re
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.csv

from bearingwatch.models.series.signals import Ints

from ....config import Input
from ...numbers import MISSING, decimal_mark
from ..ahead import map_ahead
from .compact import compacted, of_one_type
from .heading import find_heading
from .table import NoData, NumericBuilder, Problems, Recognises, Rows
from .text import Text

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
MANY_LINES = 100_000
_MAX_LINES_IN_A_CELL = 100
_MAX_RESERVED_ROWS = 50_000_000
_NULLS = sorted({spelling for word in MISSING for spelling in (word, word.upper(), word.title())} | {"NaN"})

_Block = tuple[Ints, dict[int, pa.ChunkedArray]]


class Delimited:
    def __init__(self, text: Text, recognises: Recognises, settings: Input) -> None:
        self._text, self._decimal, self._keep_offsets = text, settings.decimal, settings.force_timezone
        tried = {s: find_heading([_split(line, s) for line in text.head], recognises) for s in _SEPARATORS}
        found = {separator: heading for separator, heading in tried.items() if heading}
        if not found:
            raise NoData(
                "no row of column names, separated by commas, semicolons, tabs or bars, is near the top. "
                f"The file starts {text.head[0][:80]!r}"
            )
        self._separator = max(found, key=lambda separator: found[separator].score)
        _, self.heading, self._skip = found[self._separator]
        body = text.head[self._skip :]
        self._sample = [cells for line in body if self._fits(cells := _split(line, self._separator))]

    @property
    def format(self) -> str:
        return f"{self._text.encoding} text with {_SEPARATORS[self._separator]}"

    @property
    def guessed_encoding(self) -> bool:
        return self._text.guessed

    def read(self, keys: Collection[int], numeric: Collection[int]) -> Rows:
        sample = pa.array([cells[at] for cells in self._sample for at in numeric], pa.string())
        decimal = self._decimal or decimal_mark([sample])
        all_text = dict.fromkeys([*keys, *numeric], pa.string())
        attempts = [all_text]
        # Without a known mark, 1.234 must stay text until the whole file has been seen.
        if numeric and (decimal or self._separator == ","):
            attempts.insert(0, all_text | dict.fromkeys(numeric, pa.float64()))

        problems, line = Problems(), self._skip + 1
        lines, chunks = list[Ints | range](), {at: list[pa.Array]() for at in keys}
        builders = {at: NumericBuilder(min(self._text.expected_lines, _MAX_RESERVED_ROWS)) for at in numeric}

        # In a small file there is nothing to gain, and a message can quote a cell just as it was written.
        bulky = keys if self._text.expected_lines >= MANY_LINES else ()

        def parsed(block: bytes) -> tuple[bytes, int, dict[int, pa.ChunkedArray] | None]:
            count = int(np.count_nonzero(np.frombuffer(block, np.uint8) == 10)) + (not block.endswith(b"\n"))
            columns = self._regular(block, count, attempts, decimal or ".")
            return (
                block,
                count,
                columns and columns | {at: compacted(columns[at], self._keep_offsets) for at in bulky},
            )

        for block, count, columns in map_ahead(parsed, self._text.blocks(self._skip)):
            numbers: Ints | range = range(line, line + count)
            if columns is None:
                numbers, columns = self._line_by_line(block.decode(), line, list(all_text), problems)
                columns |= {at: compacted(columns[at], self._keep_offsets) for at in bulky}
            lines.append(numbers)
            for at in keys:
                chunks[at] += columns[at].chunks
            for at in numeric:
                builders[at].add(columns[at])
            line += count

        as_numbers = {at: builder.build() for at, builder in builders.items()}
        as_keys = {at: of_one_type(chunks[at]) for at in keys}
        return Rows(_line_numbers(lines), as_keys, as_numbers, problems, decimal)

    def _regular(
        self, raw: bytes, count: int, attempts: Sequence[Mapping[int, pa.DataType]], decimal: str
    ) -> dict[int, pa.ChunkedArray] | None:
        """None unless every line is one row of the usual width."""
        # Arrow would keep the quotes of a cell that starts with a space.
        padded_quote = f'(?m)(^|{re.escape(self._separator)}) +"'.encode()
        if b'"' in raw and b' "' in raw and re.search(padded_quote, raw):
            return None
        width = len(self._sample[0] if self._sample else self.heading.names)
        # Cells past the last name must be empty: anything there means that the row has slipped.
        spare = {str(at): pa.null() for at in range(len(self.heading.names), width)}
        for types in attempts:
            named = {str(at): kind for at, kind in types.items()} | spare
            try:
                table = pyarrow.csv.read_csv(
                    pa.BufferReader(raw),
                    pyarrow.csv.ReadOptions(column_names=list(map(str, range(width)))),
                    pyarrow.csv.ParseOptions(delimiter=self._separator),
                    pyarrow.csv.ConvertOptions(
                        column_types=named,
                        include_columns=named,
                        null_values=_NULLS,
                        decimal_point=decimal,
                        check_utf8=False,
                    ),
                )
            except pa.ArrowInvalid:
                continue
            return {at: table[str(at)] for at in types} if len(table) == count else None
        return None

    def _line_by_line(self, block: str, first_line: int, wanted: list[int], problems: Problems) -> _Block:
        lines, columns = [], {at: list[str]() for at in wanted}
        for index, cells in self._records(block.split("\n")):
            if cells is None:
                problems.skip([first_line + index], lambda _: " opens a quote that does not close")
            elif self._fits(cells):
                lines.append(first_line + index)
                for at, column in columns.items():
                    column.append(cells[at])
            elif any(map(str.strip, cells)) and not cells[0].startswith(("#", "```")):
                why = f" has {len(cells)} cells, and the header has {len(self.heading.names)}"
                problems.skip([first_line + index], lambda _: why)  # noqa: B023
        arrays = {at: pa.chunked_array([pa.array(cells, pa.string())]) for at, cells in columns.items()}
        return np.array(lines, np.int64), arrays

    def _records(self, lines: list[str]) -> Iterator[tuple[int, list[str] | None]]:
        """Each record with the index of its first line. A stray quote costs that line alone."""
        separator, index = self._separator, 0
        while index < len(lines):
            cells, used = _split(lines[index], separator), 1
            if '"' in lines[index] and _split(lines[index] + "\n", separator)[-1].endswith("\n"):
                following = [line + "\n" for line in lines[index : index + _MAX_LINES_IN_A_CELL]]
                reader = csv.reader(following, delimiter=separator, skipinitialspace=True, strict=True)
                try:
                    cells, used = next(reader), reader.line_num
                except csv.Error:
                    cells = []
                swallowed_a_row = any(self._fits(line.split(separator)) for line in following[1 : used - 1])
                if swallowed_a_row or not self._fits(cells):
                    yield index, None
                    index += 1
                    continue
            yield index, cells
            index += used

    def _fits(self, cells: Sequence[str]) -> bool:
        width = len(self.heading.names)
        return len(cells) == width or (len(cells) > width and not any(map(str.strip, cells[width:])))


def _line_numbers(blocks: Sequence[Ints | range]) -> Ints:
    numbers, done = np.empty(sum(map(len, blocks)), np.int64), 0
    for block in blocks:
        numbers[done : done + len(block)] = (
            np.arange(block.start, block.stop) if isinstance(block, range) else block
        )
        done += len(block)
    return numbers


def _split(line: str, separator: str) -> list[str]:
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            pass
    return line.split(separator)
