"""Writes rows as messages of flat JSON, all turbines together in time order."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bearingwatch.models.series.signals import Floats, Ints, Readings

from ...config import Config
from ..files.reader import Scada
from ..names import Names

_GROUP, _ROWS_PER_VISIT = 20_000, 50


class Encoded(NamedTuple):
    time_s: Ints
    keys: list[bytes]
    values: list[bytes]


def encoded(scada: Scada, config: Config) -> Iterator[Encoded]:
    """In groups. Writing a number costs far more than copying its text, so each is written once a group."""
    names, signals, text = Names(config), config.signals(), msgspec.json.encode
    found = [name for name in signals.names if name in scada.signals]
    farm, turbine, time, *fields = (
        text(names.outgoing(name)) for name in ("farm", "turbine", "time", *found)
    )
    heads = pa.array(
        b"{%s%s:%s" % (b"%s:%s," % (farm, text(ids[0])) if ids[0] else b"", turbine, text(ids[1]))
        for ids in scada.turbines
    )
    keys = np.array([name.encode() for _, name in scada.turbines], object)
    for owners, time_s, values in _in_time_order([*scada.turbines.values()]):
        moments_s, which = _distinct(time_s)
        stamps = np.datetime_as_string(moments_s.astype("datetime64[s]"), timezone="UTC")
        pieces = [heads.take(owners), _members(time, stamps.tolist()).take(which)]
        for field, column in zip(fields, values.T[signals.columns(found)], strict=True):
            numbers, which = _distinct(column)
            pieces.append(_members(field, numbers.tolist()).take(which))
        whole = pc.binary_join_element_wise(*pieces, b"}", b"")
        yield Encoded(time_s, keys[owners].tolist(), whole.to_numpy(zero_copy_only=False).tolist())


def _distinct(column: np.ndarray) -> tuple[np.ndarray, Any]:
    """Its values, told apart by their bits, and which of them each row has."""
    coded = pa.array(column.view(f"i{column.itemsize}")).dictionary_encode()
    return coded.dictionary.to_numpy().view(column.dtype), coded.indices


def _members(field: bytes, values: list[Any]) -> Any:
    """`,"field":value` for each. No value may have a comma. NaN is written as null."""
    texts = pc.split_pattern(pa.array([msgspec.json.encode(values)[1:-1]]), b",").values
    return pc.binary_join_element_wise(b",%s:" % field, texts, b"")


def _in_time_order(series: Sequence[Readings]) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Groups of rows: which of the series each is from, its time and its values."""
    starts = np.cumsum([0, *map(len, series)])
    time_s = np.concatenate([readings.time_s for readings in series])
    order = np.argsort(time_s, kind="stable")
    # One copy of all values would double the memory, and one a group would visit each turbine too often.
    size = max(_GROUP, _ROWS_PER_VISIT * len(series))
    for stretch in (order[at : at + size] for at in range(0, len(order), size)):
        by_series = stretch.argsort()
        rows, places = stretch[by_series], np.empty_like(by_series)
        places[by_series] = np.arange(len(rows))
        ends = rows.searchsorted(starts[1:])
        own = zip(series, np.split(rows, ends[:-1]), starts[:-1], strict=True)
        values = np.concatenate([readings.values[at - start] for readings, at, start in own])
        owners = np.arange(len(series)).repeat(np.diff(ends, prepend=0))
        for group in (places[at : at + _GROUP] for at in range(0, len(places), _GROUP)):
            yield owners[group], time_s[rows[group]], values[group]
