"""Tells each file's format by its content, and hands its tables to the caller one by one."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

from bearingwatch.models.errors import InputError

from ....config import Input
from .delimited import Delimited
from .jsonlines import JsonLines, is_json
from .parquet import Parquet
from .sources import Source, files_in, sources_in
from .table import NoData, Recognises, Table
from .text import Text
from .workbook import Workbook

# A format that is parsed whole takes several times its size in memory.
_WHOLE_SHARE = 1 / 8
_OTHER_PACKINGS = {
    "bzip2": rb"BZh\d1AY",
    "xz": rb"\xfd7zXZ",
    "Zstandard": rb"\x28\xb5\x2f\xfd",
    "7-Zip": rb"7z\xbc\xaf",
    "RAR": rb"Rar!\x1a",
    "tar": rb"(?s).{257}ustar[\0 ]",
}


class Origin(NamedTuple):
    path: Path
    sheet: str | None = None

    def __str__(self) -> str:
        return str(self.path) if self.sheet is None else f"{self.path}, sheet {self.sheet!r}"


def read_tables(
    path: Path, settings: Input, recognises: Recognises, read: Callable[[Origin, Table], None]
) -> list[str]:
    """Call `read` on every table at or below `path`. Returns why any were passed over, unless all were."""
    passed_over, any_read = list[tuple[Origin, NoData]](), False
    for file in files_in(path):
        for origin, open_table in _tables(file, settings, recognises):
            with _at(origin):
                try:
                    _read_one(origin, open_table(), read)
                    any_read = True
                except NoData as reason:
                    passed_over.append((origin, reason))
    if not any_read:
        reasons = [f"{origin}: {'. '.join(reason.args)}" for origin, reason in passed_over[:5]]
        raise InputError("\n".join(reasons) or f"{path}: the workbook has no sheets")
    return [f"{origin}: {reason.args[0]}" for origin, reason in passed_over]


def _read_one(origin: Origin, table: Table, read: Callable[[Origin, Table], None]) -> None:
    try:
        read(origin, table)
    except InputError as error:
        if table.guessed_encoding and any(map(_is_garbled, table.heading.names)):
            cause = (
                "the file is not UTF-8, and was read as Windows-1252. If the names below look wrong, "
                'set input.encoding, such as "gbk", "shift_jis" or "cp1251". Read so, '
            )
            raise type(error)(cause + error.args[0], *error.args[1:]) from error
        raise


def _is_garbled(name: str) -> bool:
    """A degree sign does not count: it is the same in most code pages."""
    return not name.replace("°", "").isascii()


def _tables(
    file: Path, settings: Input, recognises: Recognises
) -> Iterator[tuple[Origin, Callable[[], Table]]]:
    with _at(Origin(file)):
        for source in sources_in(file, settings.max_file_gb * 1e9):
            if source.start(4) != b"PK\x03\x04":
                yield Origin(source.path), partial(_open, source, settings, recognises)
                continue
            book = Workbook(source, source.allowance.limit * _WHOLE_SHARE)
            for name in book.names:
                yield Origin(source.path, name), partial(book.sheet, name, recognises)


def _open(source: Source, settings: Input, recognises: Recognises) -> Table:
    start, whole_limit = source.start(512), source.allowance.limit * _WHOLE_SHARE
    if start.startswith(b"PAR1"):
        return Parquet(source, whole_limit)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old Excel file, or one with a password; save it as xlsx or CSV")
    if packing := next((name for name, magic in _OTHER_PACKINGS.items() if re.match(magic, start)), None):
        raise NoData(f"this is packed with {packing}; unpack it, or pack it with gzip or zip")
    text = Text(source, settings.encoding)
    _refuse_markup("\n".join(text.head[:20]).lstrip().lower())
    if not is_json(text):
        return Delimited(text, recognises, settings)
    is_array = "".join(text.head[:20]).lstrip().startswith("[")
    return JsonLines(text, source.whole(whole_limit) if is_array else None)


def _refuse_markup(start: str) -> None:
    """Many systems export these under the name .xls."""
    if start.startswith("<") and "schemas-microsoft-com:office:spreadsheet" in start:
        raise InputError("this is an Excel 2003 XML file; open it in Excel, and save it as xlsx or CSV")
    if re.match(r"<(!doctype html|html|table|meta|head|style)\b", start):
        raise NoData(
            "this is a web page (HTML); if it holds a table, open it in Excel, and save it as xlsx or CSV"
        )
    if start.startswith("<?xml"):
        raise NoData("this is XML; export the data as CSV, xlsx, JSON Lines or Parquet")


@contextmanager
def _at(origin: Origin) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{origin}: {error}") from error
    except MemoryError:
        raise InputError(
            f"{origin}: the memory ran out while it was read. "
            "Give fewer turbines or a shorter time at once, or more memory"
        ) from None
