"""Turns a column of any type into text."""

import pyarrow as pa
import pyarrow.compute as pc


def as_strings(column: pa.ChunkedArray, safe: bool = True) -> pa.ChunkedArray:
    """Times with a zone come out in UTC: Arrow's own cast needs a zone database, which Windows lacks."""
    if pa.types.is_timestamp(column.type) and column.type.tz:
        in_utc = column.cast(pa.timestamp(column.type.unit)).cast(pa.string())
        return pc.binary_join_element_wise(in_utc, "Z", "")
    return column.cast(pa.string(), safe=safe)
