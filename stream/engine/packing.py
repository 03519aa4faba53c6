"""The engine's state as MessagePack. An array is its type, its shape and its bytes."""

from functools import cache
from typing import Any, TypeVar

import msgspec
import numpy as np

_T = TypeVar("_T")


@cache
def _name_of(kind: np.dtype[Any]) -> str:
    return kind.str


def _from_array(array: np.ndarray) -> tuple[str, tuple[int, ...], bytes]:
    return _name_of(array.dtype), array.shape, array.tobytes()


def to_array(_: type, stored: Any) -> np.ndarray:
    kind, shape, data = stored
    return np.frombuffer(data, kind).reshape(shape)


pack = msgspec.msgpack.Encoder(enc_hook=_from_array).encode


def unpack(packed: bytes, kind: type[_T]) -> _T:
    return msgspec.msgpack.decode(packed, type=kind, dec_hook=to_array)
