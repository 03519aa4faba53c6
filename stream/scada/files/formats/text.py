"""Gives a text file as UTF-8, in blocks of whole lines that end in a plain line feed."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, AnyStr

from bearingwatch.models.errors import InputError

from .sources import Source
from .table import NoData

BLOCK_CHARS = 1 << 22
_MAX_LINE_CHARS = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Python decodes a byte that is not UTF-8 to a lone surrogate. These are then read as Windows-1252.
_STRAY = re.compile("[\udc80-\udcff]")


class Text:
    def __init__(self, source: Source, encoding: str | None) -> None:
        self._source = source
        self._encoding = _marked(source.start(64)) or encoding
        self.guessed = False
        with self._open() as file:
            start = self._mended(file.read(_MAX_LINE_CHARS))
            # Most files need no decoding, which would take as long as parsing them.
            self._as_it_is = self._encoding in (None, "utf-8-sig") and file.newlines in ("\n", "\r\n")
        if not start.strip():
            raise NoData("the file is empty")
        if len(re.findall("[\0-\b\x0e-\x19]", start[:1000])) > 2:
            raise NoData("this is not text, Parquet, xlsx, gzip or zip; save it as CSV")
        # The last line may have been cut short.
        self.head = start.split("\n")[: -1 if len(start) == _MAX_LINE_CHARS else None][:300] or [start]

    @property
    def encoding(self) -> str:
        return "Windows-1252" if self.guessed else (self._encoding or "utf-8").removesuffix("-sig").upper()

    @property
    def expected_lines(self) -> int:
        """A generous guess from the first lines."""
        return int(1.2 * self._source.size * len(self.head) / sum(len(line) + 1 for line in self.head))

    def blocks(self, skip_lines: int = 0) -> Iterator[bytes]:
        if not self._as_it_is:
            with self._open() as text:
                for block in self._cut(text, skip_lines, '"'):
                    yield self._mended(block).encode()
            return
        with self._source.open() as file:
            for raw in self._cut(file, skip_lines, b'"'):
                if b"\r" in raw:
                    raw = raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
                yield raw if raw.isascii() else self._mended(raw.decode(errors="surrogateescape")).encode()

    def _cut(self, file: IO[AnyStr], skip_lines: int, quote: AnyStr) -> Iterator[AnyStr]:
        for _ in range(skip_lines):
            file.readline()
        while block := file.read(BLOCK_CHARS):
            rest = file.readline(_MAX_LINE_CHARS)
            if len(rest) == _MAX_LINE_CHARS:
                raise InputError(f"a line is longer than {_MAX_LINE_CHARS:,} characters")
            block += rest
            # A quoted cell may run over several lines, and must stay in one block.
            if quote in block and block.count(quote) % 2:
                for _ in range(100):
                    block += (rest := file.readline(_MAX_LINE_CHARS))
                    if rest.count(quote) % 2:
                        break
            yield block

    @contextmanager
    def _open(self) -> Iterator[io.TextIOWrapper]:
        encoding = self._encoding or "utf-8"
        errors = "surrogateescape" if self._encoding in (None, "utf-8-sig") else "strict"
        with self._source.open() as file, io.TextIOWrapper(file, encoding, errors) as text:
            try:
                yield text
            except UnicodeError as error:
                raise InputError(f"this is not {encoding} text ({error}); check input.encoding") from None

    def _mended(self, text: str) -> str:
        if text.isascii():
            return text
        text, strays = _STRAY.subn(lambda m: bytes([ord(m[0]) & 0xFF]).decode("cp1252", "replace"), text)
        self.guessed |= strays > 0
        # Files that were joined end to end keep their byte-order marks.
        return text.replace("\ufeff", "")


def _marked(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if min(even, odd) == 0 and max(even, odd) > len(start) / 3:
        return "utf-16-be" if even else "utf-16-le"
    return None
