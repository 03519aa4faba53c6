"""The quick way for a sample with nothing wrong in it. It gives the row that `reading` would, or none."""

import math
import struct
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

from bearingwatch.models.series.signals import TurbineId

from ...config import Input
from ..quality import is_bad
from .limits import require_shallow
from .outcome import Refused
from .owners import Owners
from .shapes import STAND_INS, Row, Shape

# The turbine, the time and the packed row.
Sound = tuple[TurbineId, int, bytes]
_FLAT_END = (None, *STAND_INS)
_NESTED, _STAMPS = frozenset((dict, list)), frozenset((str, int, float))
_MAX_FLAG_CHARS = 200


class Shortcuts:
    def __init__(self, settings: Input, owners: Owners, pack: Callable[..., bytes]) -> None:
        self._period_s, self._owners, self._stated, self._pack = settings.period, owners, owners.stated, pack
        self._is_bad = lru_cache(maxsize=256, typed=True)(partial(is_bad, codes=settings.quality))

    def flat(self, shape: Shape, sample: dict[str, Any], key: bytes | None, latest_s: float) -> Sound | None:
        return self.take(shape, (*sample.values(), *_FLAT_END), (), key, latest_s)

    def take(
        self, shape: Shape, row: Row, places: tuple[str, ...], key: bytes | None, latest_s: float
    ) -> Sound | None:
        assert shape.shortcut
        signals, flags, conversions, numbers = shape.shortcut
        farm, name, stamp = shape.keys(row)
        try:
            for at in shape.others:
                if type(row[at]) in _NESTED:
                    require_shallow(row[at])
            for at in flags:
                if (type(flag := row[at]) is str and len(flag) > _MAX_FLAG_CHARS) or self._is_bad(flag):
                    return None
            turbine = self._stated.get((farm, name)) or self._owners.of(farm, name, places, key)
            if type(stamp) not in _STAMPS or (time_s := shape.clock(stamp)) > latest_s:
                return None
            for at in numbers:
                if type(row[at]) is bool:  # packing would take true for 1
                    return None
            if conversions:
                row = list(row)
                for at, unit in conversions:
                    if row[at] is not None:
                        row[at] = unit.convert(row[at] + 0.0, self._period_s)
            try:
                return turbine, time_s, self._pack(time_s, *signals(row))
            except struct.error:
                return (
                    turbine,
                    time_s,
                    self._pack(time_s, *[math.nan if v is None else v for v in signals(row)]),
                )
        except (Refused, TypeError, OverflowError, struct.error):
            return None
