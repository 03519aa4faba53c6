"""What bounds the work and the memory that messages can ask for."""

from collections.abc import Callable
from typing import Any, TypeVar

from .outcome import Refused

MAX_MESSAGE_BYTES = 1_000_000
MAX_SAMPLES = 10_000
MAX_NESTING = 16
MAX_FIELDS = 5_000
# More than plain JSON can hold. An envelope's header counts again with each of its samples.
MAX_FIELDS_IN_ALL = 250_000

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


class Memo(dict[_Key, _Value]):
    """A cache that is bounded in bytes, since producers choose its keys. When it is full it starts anew."""

    def __init__(self, make: Callable[[_Key], _Value], weigh: Callable[[_Key], int], limit: int) -> None:
        self._make, self._weigh, self._limit, self._weight = make, weigh, limit, 0

    def __missing__(self, key: _Key) -> _Value:
        value, weight = self._make(key), self._weigh(key)
        if self._weight + weight > self._limit:
            self.clear()
            self._weight = 0
        self[key] = value
        self._weight += weight
        return value


def require_few(samples: int, fields: int = 0) -> None:
    if samples > MAX_SAMPLES:
        raise Refused("over_limit", f"more than {MAX_SAMPLES:,} samples or tags; send smaller batches")
    if fields > MAX_FIELDS_IN_ALL:
        raise Refused("over_limit", f"more than {MAX_FIELDS_IN_ALL:,} fields in all; send smaller batches")


def too_deep() -> Refused:
    return Refused("over_limit", f"nested more than {MAX_NESTING} deep")


def require_shallow(value: Any, levels: int = MAX_NESTING - 1) -> None:
    if isinstance(value, dict | list):
        if not levels:
            raise too_deep()
        for inner in value.values() if isinstance(value, dict) else value:
            require_shallow(inner, levels - 1)
