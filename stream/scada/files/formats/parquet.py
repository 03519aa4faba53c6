"""Parquet files."""

from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from bearingwatch.models.errors import InputError

from ...strings import as_strings
from .sources import Source, readable
from .table import Heading, Numeric, NumericBuilder, Problems, Rows


class Parquet:
    format = "Parquet"
    guessed_encoding = False

    def __init__(self, source: Source, packed_limit: float) -> None:
        self._source = source
        with readable():
            where = source.path if source.on_disk else pa.BufferReader(source.whole(packed_limit))
            self._file = pyarrow.parquet.ParquetFile(where)
        self.heading = Heading(self._file.schema_arrow.names)

    def read(self, keys: Collection[int], numeric: Collection[int]) -> Rows:
        rows = self._file.metadata.num_rows
        self._source.allowance.count(self._source.path, 8 * rows * (len(keys) + len(numeric)))
        with readable():
            return Rows(
                np.arange(1, rows + 1),
                {at: self._column(at) for at in keys},
                {at: self._numeric(at) for at in numeric},
                Problems("row"),
            )

    def _column(self, at: int) -> pa.ChunkedArray:
        name = self.heading.names[at]
        column = self._file.read([name]).column(self.heading.names[:at].count(name))
        if pa.types.is_nested(column.type):
            raise InputError(f"column {name!r} holds {column.type}, not single values")
        return column.cast(column.type.value_type) if pa.types.is_dictionary(column.type) else column

    def _numeric(self, at: int) -> Numeric:
        column = self._column(at)
        is_number = pa.types.is_floating(column.type) or pa.types.is_integer(column.type)
        column = column.cast(pa.float64(), safe=False) if is_number else as_strings(column, safe=False)
        return NumericBuilder(len(column)).add(column).build()
