"""JSON Lines, and files that hold one JSON array of the same objects."""

import json
from collections.abc import Collection, Iterator
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa

from bearingwatch.models.errors import InputError

from .table import Heading, NoData, Numeric, Problems, Rows, as_text, text_column
from .text import Text

_MAX_FIELDS = 10_000
_NOT_RECORDS = ("#", "//", "```")


def is_json(text: Text) -> bool:
    start = "".join(line.strip() for line in text.head[:20] if not line.startswith(_NOT_RECORDS))
    return start.replace(" ", "").startswith(("{", "[{"))


class JsonLines:
    def __init__(self, text: Text, source_bytes: bytes | None) -> None:
        """`source_bytes` is given for an array, which has to be parsed whole."""
        self._text = text
        self._array = None if source_bytes is None else _parse(source_bytes)
        if source_bytes is not None and not isinstance(self._array, list):
            raise InputError("this starts as a JSON array, but is not valid JSON")
        self.format = "JSON Lines" if self._array is None else "JSON"
        # A field may first appear on any line, so the names take a pass of their own.
        fields: dict[str, Any] = {}
        for batch in self._batches(Problems()):
            for _, record in batch:
                fields.update(record)
                if len(fields) > _MAX_FIELDS:
                    raise InputError(f"the records have more than {_MAX_FIELDS:,} different fields")
        if not fields:
            raise NoData("no line is a whole JSON object; JSON Lines has one object on each line")
        self._fields = list(fields)
        self.heading = Heading(list(map(as_text, fields)))

    @property
    def guessed_encoding(self) -> bool:
        return self._text.guessed

    def read(self, keys: Collection[int], numeric: Collection[int]) -> Rows:
        problems, lines = Problems("line" if self._array is None else "record"), list[int]()
        texts = {at: list[pa.Array]() for at in keys}
        cells = {at: list[object]() for at in numeric}
        for batch in self._batches(problems):
            lines += [line for line, _ in batch]
            for at, chunks in texts.items():
                chunks += text_column([record.get(self._fields[at]) for _, record in batch]).chunks
            for at, column in cells.items():
                column += [record.get(self._fields[at]) for _, record in batch]
        return Rows(
            np.array(lines, np.int64),
            {at: pa.chunked_array(chunks, pa.string()) for at, chunks in texts.items()},
            {at: Numeric.of_cells(cells.pop(at)) for at in numeric},
            problems,
        )

    def _batches(self, problems: Problems) -> Iterator[list[tuple[int, dict[str, Any]]]]:
        for batch in self._values():
            odd = [line for line, value in batch if type(value) is not dict]
            problems.skip(odd, lambda _: " is not a JSON object")
            yield [(line, value) for line, value in batch if type(value) is dict]

    def _values(self) -> Iterator[list[tuple[int, Any]]]:
        if self._array is not None:
            yield list(enumerate(self._array, 1))
            return
        first = 1
        for block in self._text.blocks():
            lines = enumerate(map(str.strip, block.decode().split("\n")), first)
            yield [(n, _parse(line)) for n, line in lines if line and not line.startswith(_NOT_RECORDS)]
            first += block.count(b"\n")


def _parse(document: str | bytes) -> Any:
    try:
        return msgspec.json.decode(document)
    except (ValueError, RecursionError):
        # Python's own writer emits NaN, which only its own parser takes.
        try:
            return json.loads(document)
        except (ValueError, RecursionError):
            return None
