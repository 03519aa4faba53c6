"""The engine's state as rows of a Redis hash: a JSON array of ids for the key, MessagePack for the value."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TypeVar

import msgspec

from bearingwatch.models.errors import InputError
from bearingwatch.models.series.signals import TurbineId

from ..engine.farm.state import FarmState, Member
from ..engine.packing import pack, unpack
from ..engine.turbine.state import TurbineState
from . import format1


class _PackedLogbooks(msgspec.Struct):
    logbooks: msgspec.Raw


_T = TypeVar("_T")
_FROM_FORMAT_1: dict[type, Callable[[format1.Plain], object]] = {
    TurbineState: format1.turbine,
    FarmState: format1.farm,
    Member: format1.member,
    # By way of a whole member, which adds the fields that format 1 lacked.
    _PackedLogbooks: lambda plain: unpack(pack(format1.member(plain)), Member),
}


class _Stamp(msgspec.Struct):
    format: int = 1


def row_key(*ids: str) -> bytes:
    return msgspec.json.encode(ids)


def shelf_key(turbine_row: bytes, name: str) -> bytes:
    return turbine_row + name.encode()


def turbine_states(rows: Mapping[bytes, bytes]) -> dict[TurbineId, TurbineState]:
    return {
        TurbineId(*msgspec.json.decode(key)): _decode(key, row, TurbineState) for key, row in rows.items()
    }


def farm_rows(farm: str, state: FarmState, turbines: Iterable[str]) -> dict[bytes, bytes]:
    """A row for the farm and one for each of these members, so that a batch writes only what it changed."""
    rows = {row_key(farm, turbine): pack(state.members[turbine]) for turbine in turbines}
    return rows | {row_key(farm): pack(msgspec.structs.replace(state, members={}))}


def farm_states(rows: Mapping[bytes, bytes]) -> dict[str, FarmState]:
    return dict(each_farm(rows))


def each_farm(rows: Mapping[bytes, bytes]) -> Iterator[tuple[str, FarmState]]:
    members = defaultdict[str, dict[str, bytes]](dict)
    for key in rows:
        farm, *turbine = msgspec.json.decode(key)
        members[farm].update(dict.fromkeys(turbine, key))
    for farm, keys in members.items():
        state = _decode(row_key(farm), rows.get(row_key(farm), b""), FarmState)
        state.members = {turbine: member(key, rows[key]) for turbine, key in keys.items()}
        yield farm, state


def of_whole_farms(rows: Mapping[bytes, bytes]) -> dict[bytes, bytes]:
    """Without the members of a farm that was first stored while the rows were being read."""
    return {key: row for key, row in rows.items() if row_key(msgspec.json.decode(key)[0]) in rows}


def member(key: bytes, row: bytes) -> Member:
    return _decode(key, row, Member)


def around_logbooks(key: bytes, row: bytes, state: Member) -> bytes:
    """A row of this member with the logbooks of its stored `row`, which mostly need not be unpacked."""
    return pack(msgspec.structs.replace(state, logbooks=_decode(key, row, _PackedLogbooks).logbooks))


def _decode(key: bytes, row: bytes, kind: type[_T]) -> _T:
    try:
        if msgspec.msgpack.decode(row, type=_Stamp).format == 1:
            row = pack(_FROM_FORMAT_1[kind](msgspec.msgpack.decode(row)))
        return unpack(row, kind)
    except (ValueError, LookupError, TypeError) as error:
        raise InputError(
            f"the state of {key.decode()} in Redis is damaged ({error}). "
            "Delete the namespace's keys to rebuild it from Kafka."
        ) from error
