"""The sheets of an xlsx workbook."""

import io
import re
import zipfile
from collections.abc import Collection

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook

from bearingwatch.models.errors import InputError

from .heading import find_heading
from .sources import Source, is_workbook, readable, require_size
from .table import NoData, Numeric, Problems, Recognises, Rows, as_text, text_column

# A sheet is held whole, as one rectangle that reaches to its farthest cell.
_MAX_CELLS = 50_000_000


class Workbook:
    def __init__(self, source: Source, limit: float) -> None:
        content = io.BytesIO(source.whole(limit))
        with readable(), zipfile.ZipFile(content) as archive:
            if not is_workbook(archive):
                raise InputError("this is an archive inside an archive; unpack it first")
            require_size(sum(member.file_size for member in archive.infolist()), limit, source.size)
            for name in archive.namelist():
                if name.startswith("xl/worksheets/"):
                    with archive.open(name) as sheet:
                        _require_extent(sheet.read(4096).decode(errors="replace"))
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


def _require_extent(xml: str) -> None:
    if corner := re.search(r'dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"', xml):
        columns = sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(corner[1])))
        if columns * int(corner[2]) > _MAX_CELLS:
            raise InputError(
                f"a sheet reaches to cell {corner[1]}{corner[2]}, and the limit is {_MAX_CELLS:,} cells; "
                "save it as CSV"
            )
