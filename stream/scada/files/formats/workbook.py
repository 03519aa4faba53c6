"""The sheets of an xlsx workbook."""

import copy
import io
import re
import zipfile
from collections.abc import Collection

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook

from bearingwatch.models.errors import InputError

from .heading import find_heading
from .sources import Source, is_workbook, readable
from .table import NoData, Numeric, Problems, Recognises, Rows, as_text, text_column
from .unpacking import require_size

# A sheet is held whole, as one rectangle that reaches to its farthest cell.
_MAX_CELLS = 50_000_000
_COLUMN, _ROW = re.compile(rb' r="([A-Z]{1,3})\d'), re.compile(rb'row r="(\d{1,9})"')


class Workbook:
    def __init__(self, source: Source, limit: float) -> None:
        content = io.BytesIO(source.whole(limit))
        with readable(), zipfile.ZipFile(content) as archive:
            if not is_workbook(archive):
                raise InputError("this is an archive inside an archive; unpack it first")
            if any(member.flag_bits & 1 for member in archive.infolist()):
                raise InputError("the workbook has a password; save it without one")
            _measure(archive, source, limit)
        content.seek(0)
        try:
            self._book = CalamineWorkbook.from_filelike(content)
        except CalamineError as error:
            raise InputError(f"cannot be read ({error})") from error
        self.names = self._book.sheet_names

    def sheet(self, name: str, recognises: Recognises) -> "Sheet":
        try:
            return Sheet(self._book.get_sheet_by_name(name).to_python(skip_empty_area=False), recognises)
        except CalamineError as error:
            raise InputError(f"cannot be read ({error})") from error


class Sheet:
    format = "xlsx"
    guessed_encoding = False

    def __init__(self, grid: Collection[Collection[object]], recognises: Recognises) -> None:
        self._grid = [list(row) for row in grid]
        found = find_heading([list(map(as_text, row)) for row in self._grid[:300]], recognises)
        if found is None:
            raise NoData("no row of column names is near the top of the sheet")
        _, self.heading, self._skip = found

    def read(self, keys: Collection[int], numeric: Collection[int]) -> Rows:
        body = self._grid[self._skip :]
        return Rows(
            np.arange(len(body)) + self._skip + 1,
            {at: text_column([row[at] for row in body]) for at in keys},
            {at: Numeric.of_cells([row[at] for row in body]) for at in numeric},
            Problems("row"),
        )


def _measure(archive: zipfile.ZipFile, source: Source, limit: float) -> None:
    """Calamine unpacks a member to its end and fills a sheet to its last cell, whatever either states."""
    size = 0
    for stated in archive.infolist():
        if stated.header_offset < 0:
            raise zipfile.BadZipFile("its directory is damaged")
        member = copy.copy(stated)
        member.file_size = 1 << 62
        column, row, block = b"A", 1, b""
        with archive.open(member) as file:
            while more := file.read(1 << 22):
                size, block = size + len(more), block[-20:] + more
                require_size(size, limit)
                source.allowance.count(source.path, size)
                if member.filename.startswith("xl/worksheets/"):
                    column = max({column, *_COLUMN.findall(block)}, key=lambda name: (len(name), name))
                    row = max([row, *map(int, _ROW.findall(block))])
        if row * sum((letter - 64) * 26**place for place, letter in enumerate(reversed(column))) > _MAX_CELLS:
            raise InputError(
                f"a sheet reaches to cell {column.decode()}{row}, and the limit is {_MAX_CELLS:,} cells; "
                "save it as CSV"
            )
