"""Decodes messages of the samples topic. Whatever the bytes, the result is samples or a cause."""

import math
import struct
from collections.abc import Callable, Sequence
from datetime import tzinfo
from functools import lru_cache
from operator import itemgetter
from typing import Any, NamedTuple

import msgspec
from msgspec.structs import astuple

from bearingwatch.models.errors import InputError
from bearingwatch.models.series.signals import MAX_ID_LENGTH, TurbineId
from bearingwatch.models.series.timegrid import as_text

from ...engine.catalog import Catalog, UnknownTurbine
from ..names import CANONICAL, Names
from ..stamps import parse_stamp
from ..units import Unit
from ..zones import zone_of
from .outcome import Decoded, Refused

MAX_MESSAGE_BYTES = 1_000_000
MAX_SAMPLES = 10_000
MAX_NESTING = 16
MAX_FIELDS = 5_000

# A sample is read as a row of its values, followed by stand-ins for the fields that it lacks.
_STAND_INS, _NO_TEXT, _NO_NUMBER = (None, math.nan), -2, -1
_Row = Sequence[Any]


class _Shape(NamedTuple):
    """How to read the samples that have one particular list of fields."""

    parse: Callable[[bytes], Any] | None  # takes only a sample with just these fields, and is quicker
    keys: Callable[[_Row], tuple[Any, Any, Any]]
    signals: Callable[[_Row], tuple[Any, ...]]
    others: tuple[int, ...]
    time_s: Callable[[str | float], int]
    conversions: tuple[tuple[str, int, Unit], ...]


# The turbine; its samples, each packed as float64s with the time first; and why any were left out.
_Read = tuple[TurbineId, bytes, Refused | None]


class SampleDecoder:
    def __init__(self, catalog: Catalog) -> None:
        self.catalog = catalog
        self._names = Names(catalog.config)
        self._pack = struct.Struct(f"={1 + len(catalog.signals.names)}d").pack
        self._parse = msgspec.json.Decoder().decode
        self._last_shape: _Shape | None = None
        # All three are bounded, so that no producer can grow them.
        self._shape = lru_cache(maxsize=64)(self._new_shape)
        self._clock = lru_cache(maxsize=4)(self._new_clock)
        self._turbines: dict[tuple[str | None, str], TurbineId] = {}

    def decode(self, key: bytes | None, raw: bytes | None, latest_s: float) -> Decoded:
        """Times after `latest_s` are the future."""
        try:
            turbine, packed, refusal = self._read(raw, latest_s)
        except Refused as whole:
            return Decoded((), [Refused(whole.cause, whole.detail)])
        return Decoded([(turbine, packed)], [refusal] if refusal else ())

    def _read(self, raw: bytes | None, latest_s: float) -> _Read:
        if not raw:
            raise Refused("malformed", "the message is empty")
        if len(raw) > MAX_MESSAGE_BYTES:
            raise Refused("over_limit", f"{len(raw):,} bytes; the limit is {MAX_MESSAGE_BYTES:,}")
        if (shape := self._last_shape) and shape.parse:
            try:
                row = astuple(shape.parse(raw)) + _STAND_INS
            except (ValueError, RecursionError):
                pass
            else:
                return self._row(shape, row, latest_s)
        try:
            message = self._parse(raw)
        except RecursionError:
            raise Refused("over_limit", f"nested more than {MAX_NESTING} deep") from None
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            raise Refused("malformed", f"not JSON: {error}") from None
        if type(message) is list:
            self._last_shape = None
            return self._array(message, latest_s)
        self._last_shape = shape = self._shape_of(message)
        return self._row(shape, (*message.values(), *_STAND_INS), latest_s)

    def _array(self, samples: list[Any], latest_s: float) -> _Read:
        if len(samples) > MAX_SAMPLES:
            raise Refused("over_limit", f"{len(samples):,} samples; the limit is {MAX_SAMPLES:,}")
        turbines, rows, first_refusal = set(), [], None
        for position, sample in enumerate(samples):
            try:
                turbine, row, _ = self._row(self._shape_of(sample), (*sample.values(), *_STAND_INS), latest_s)
            except Refused as refusal:
                first_refusal = first_refusal or Refused(
                    refusal.cause, f"sample {position}: {refusal.detail}"
                )
            else:
                turbines.add(turbine)
                rows.append(row)
        if len(turbines) > 1:
            raise Refused("mixed_turbines", f"one message holds samples of {len(turbines)} turbines")
        if not rows:
            raise first_refusal or Refused("malformed", "the array is empty")
        return turbines.pop(), b"".join(rows), first_refusal

    def _shape_of(self, sample: Any) -> _Shape:
        if type(sample) is not dict:
            raise Refused("malformed", f"a sample is a JSON object, not {_shown(sample)}")
        return self._shape(tuple(sample))

    def _row(self, shape: _Shape, row: _Row, latest_s: float) -> _Read:
        _, keys, signals, others, clock, conversions = shape
        for at in others:
            _refuse_deep(row[at], MAX_NESTING - 1)
        farm, name, stamp = keys(row)
        try:
            turbine = self._turbines[farm, name]
        except (KeyError, TypeError):
            turbine = self._new_turbine(farm, name)
        if type(stamp) is not str and type(stamp) not in (int, float):
            raise Refused("missing_field" if stamp is None else "wrong_type", f"time is {_shown(stamp)}")
        time_s = clock(stamp)
        if time_s > latest_s:
            raise Refused("future", f"{stamp} is after {as_text(int(latest_s))}")
        if conversions:
            row = list(row)
            for signal, at, unit in conversions:
                row[at] = unit.convert(_number(signal, row[at]), self.catalog.config.input.period)
        values = signals(row)
        # Packing would take true for 1.
        if bool not in map(type, values):
            try:
                return turbine, self._pack(time_s, *values), None
            except (struct.error, OverflowError):
                pass
        return turbine, self._pack(time_s, *map(_number, self.catalog.signals.names, values)), None

    def _new_shape(self, fields: tuple[str, ...]) -> _Shape:
        if len(fields) > MAX_FIELDS:
            raise Refused("over_limit", f"{len(fields):,} fields; the limit is {MAX_FIELDS:,}")
        settings, signals = self.catalog.config.input, self.catalog.signals.names
        try:
            at = self._names.match(fields)
            found = {name: fields[position] for name, position in at.items()}
            units = {name: self._names.unit(name, found[name]) for name in signals if name in found}
            stamp = found.get("time", "")
            zone = zone_of(stamp, "", {}, settings)
        except InputError as error:
            raise Refused("malformed", str(error)) from None
        if not units:
            raise Refused("missing_field", "no field is a known signal; see [input.columns]")
        return _Shape(
            _parser(fields),
            itemgetter(*(at.get(name, _NO_TEXT) for name in ("farm", "turbine", "time"))),
            itemgetter(*(at.get(name, _NO_NUMBER) for name in signals)),
            tuple(set(range(len(fields))).difference(at.values())),
            self._clock(
                zone, settings.period * (settings.stamp == "end" and not stamp.startswith(CANONICAL))
            ),
            tuple((name, at[name], unit) for name, unit in units.items() if unit and not unit.is_canonical),
        )

    def _new_turbine(self, farm: Any, name: Any) -> TurbineId:
        if name is None:
            raise Refused("missing_field", "turbine is missing")
        for field, text in (("turbine", name), ("farm", "" if farm is None else farm)):
            if type(text) is not str:
                raise Refused("wrong_type", f"{field} is {_shown(text)}, not text")
            if len(text) > MAX_ID_LENGTH:
                raise Refused("over_limit", f"{field} is longer than {MAX_ID_LENGTH} characters")
        try:
            turbine = self.catalog.resolve(farm and farm.strip(), name.strip())
        except UnknownTurbine as reason:
            raise Refused("unknown_turbine", str(reason)) from None
        if len(self._turbines) < 4 * len(self.catalog.models):
            self._turbines[farm, name] = turbine
        return turbine

    def _new_clock(self, zone: tzinfo, shift_s: int) -> Callable[[str | float], int]:
        date_order = self.catalog.config.input.date_order

        @lru_cache(maxsize=4096)
        def time_s(stamp: str | float) -> int:
            try:
                return parse_stamp(stamp, zone, date_order) - shift_s
            except ValueError as reason:
                raise Refused("bad_time", f"{_shown(stamp)} {reason}") from None

        return time_s


def _parser(fields: Sequence[str]) -> Callable[[bytes], Any] | None:
    names = {f"f{position}": field for position, field in enumerate(fields)}
    try:
        kind = msgspec.defstruct("Sample", list(names), rename=names, forbid_unknown_fields=True)
    except ValueError:  # a name with a quote, a backslash or a control character
        return None
    return msgspec.json.Decoder(kind).decode


def _number(signal: str, value: Any) -> float:
    if value is None:
        return math.nan
    if type(value) is float or (type(value) is int and abs(value) < 1e300):
        return float(value)
    raise Refused("wrong_type", f"{signal} is {_shown(value)}, not a number")


def _refuse_deep(value: Any, levels: int) -> None:
    if isinstance(value, dict | list):
        if not levels:
            raise Refused("over_limit", f"nested more than {MAX_NESTING} deep")
        for inner in value.values() if isinstance(value, dict) else value:
            _refuse_deep(inner, levels - 1)


def _shown(value: Any) -> str:
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "an array"
    return "missing" if value is None else msgspec.json.encode(value).decode()[:60]
