"""Tells each file's format by its content, and hands its tables to the caller one by one."""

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
                    read(origin, open_table())
                    any_read = True
                except NoData as reason:
                    passed_over.append((origin, reason))
    if not any_read:
        reasons = [f"{origin}: {'. '.join(reason.args)}" for origin, reason in passed_over[:5]]
        raise InputError("\n".join(reasons) or f"{path}: the workbook has no sheets")
    return [f"{origin}: {reason.args[0]}" for origin, reason in passed_over]


def _tables(
    file: Path, settings: Input, recognises: Recognises
) -> Iterator[tuple[Origin, Callable[[], Table]]]:
    with _at(Origin(file)):
        for source in sources_in(file, settings.max_file_gb * 1e9):
            if source.start(4) != b"PK\x03\x04":
                yield Origin(source.path), partial(_open, source, settings, recognises)
                continue
            book = Workbook(source, source.limit * _WHOLE_SHARE)
            for name in book.names:
                yield Origin(source.path, name), partial(book.sheet, name, recognises)


def _open(source: Source, settings: Input, recognises: Recognises) -> Table:
    magic, whole_limit = source.start(4), source.limit * _WHOLE_SHARE
    if magic == b"PAR1":
        return Parquet(source, whole_limit)
    if magic == b"\xd0\xcf\x11\xe0":
        raise InputError("this is an old Excel file, or one with a password; save it as xlsx or CSV")
    text = Text(source, settings.encoding)
    if not is_json(text):
        return Delimited(text, recognises, settings.decimal)
    is_array = "".join(text.head[:20]).lstrip().startswith("[")
    return JsonLines(text, source.whole(whole_limit) if is_array else None)


@contextmanager
def _at(origin: Origin) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{origin}: {error}") from error
