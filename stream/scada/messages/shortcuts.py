"""The quick way for a sample with nothing wrong in it. It gives the row that `reading` would, or none."""

import math
import struct
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import msgspec
from msgspec.structs import astuple

from bearingwatch.models.series.signals import TurbineId

from ...config import Input
from ..quality import is_bad
from .harvest import Harvest
from .limits import MAX_MESSAGE_BYTES, MAX_SAMPLES, require_shallow
from .outcome import Decoded, Refused
from .owners import Owners
from .shapes import STAND_INS, Row, Shape

# The turbine, the time and the packed row.
Sound = tuple[TurbineId, int, bytes]
_FLAT_END = (None, *STAND_INS)
_NESTED, _STAMPS = frozenset((dict, list)), frozenset((str, int, float))
_MAX_FLAG_CHARS = 200
# Making a parser costs as much as reading many samples without one.
_RUN_FOR_A_PARSER = 3


class Shortcuts:
    def __init__(self, settings: Input, owners: Owners, pack: Callable[..., bytes]) -> None:
        self._period_s, self._owners, self._stated, self._pack = settings.period, owners, owners.stated, pack
        self._is_bad = lru_cache(maxsize=256, typed=True)(partial(is_bad, codes=settings.quality))
        self._parser = lru_cache(maxsize=64)(_new_parser)
        self._last: Shape | None = None
        self._run = 0
        # After a run of flat samples of one shape, the next message is expected to have it too.
        self.expected: tuple[Callable[[bytes], Any], Shape] | None = None

    def as_expected(self, raw: bytes, key: bytes | None, latest_s: float) -> Decoded | None:
        assert self.expected
        parse, shape = self.expected
        if len(raw) > MAX_MESSAGE_BYTES:
            return None
        try:
            parsed = parse(raw)
        except (ValueError, RecursionError):
            self.expected, self._run = None, 0
            return None
        if type(parsed) is not list:
            sound = self.take(shape, astuple(parsed) + _FLAT_END, (), key, latest_s, True)
            return sound and Decoded([(sound[0], sound[2])], (), (), len(shape.others))
        if not 0 < len(parsed) <= MAX_SAMPLES:
            return None
        harvest = Harvest(key, latest_s, None)
        for sample in parsed:
            if not (sound := self.take(shape, astuple(sample) + _FLAT_END, (), key, latest_s, True)):
                return None
            harvest.add(*sound)
        harvest.unused = len(parsed) * len(shape.others)
        return harvest.decoded()

    def flat(self, shape: Shape, sample: dict[str, Any], key: bytes | None, latest_s: float) -> Sound | None:
        sound = self.take(shape, (*sample.values(), *_FLAT_END), (), key, latest_s)
        self._run = self._run + 1 if sound and shape is self._last else 0
        self._last = shape
        if self._run == _RUN_FOR_A_PARSER and (parse := self._parser(shape)):
            self.expected = parse, shape
        return sound

    def take(
        self,
        shape: Shape,
        row: Row,
        places: tuple[str, ...],
        key: bytes | None,
        latest_s: float,
        typed: bool = False,
    ) -> Sound | None:
        """`typed` says that the signals are known to be numbers or null."""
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
            if not typed:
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


def _new_parser(shape: Shape) -> Callable[[bytes], Any] | None:
    """Takes only objects with just this shape's fields, and is quicker than one that takes any."""
    assert shape.shortcut
    names = {f"f{position}": field for position, field in enumerate(shape.fields)}
    fields: list[Any] = [
        (name, float | None if at in shape.shortcut.numbers else Any) for at, name in enumerate(names)
    ]
    try:
        kind: Any = msgspec.defstruct("Sample", fields, rename=names, forbid_unknown_fields=True)
    except ValueError:  # a name with a quote, a backslash or a control character
        return None
    return msgspec.json.Decoder(kind | list[kind]).decode
