"""Holds the ids and times of a large text file in less memory than their text."""

import re
from collections.abc import Sequence

import pyarrow as pa

_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d)?(Z|[-+]\d\d:?\d\d)?")


def compacted(text: pa.ChunkedArray, keep_offsets: bool) -> pa.ChunkedArray:
    """One block's cells as timestamps if they all are, or else as indices into the distinct ones."""
    if len(text) and (first := _ISO_TIME.fullmatch(text[0].as_py())) and not (keep_offsets and first[1]):
        try:
            return text.cast(pa.timestamp("s", "UTC" if first[1] else None))
        except pa.ArrowInvalid:
            pass
    return text.dictionary_encode()


def of_one_type(chunks: Sequence[pa.Array]) -> pa.ChunkedArray:
    """Where blocks were held in different ways, all go back to text."""
    filled = [chunk for chunk in chunks if len(chunk)]
    if len({chunk.type for chunk in filled}) == 1:
        return pa.chunked_array(filled)
    return pa.chunked_array([chunk.cast(pa.string()) for chunk in filled], pa.string())
