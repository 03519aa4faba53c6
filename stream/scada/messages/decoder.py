"""Decodes messages of the samples topic. Whatever the bytes, the result is readings and causes.

Bytes become objects (`framing`), objects entries (`unwrapping`), and entries rows (`reading`). A sample with
nothing wrong in it takes a shortcut past the last, which gives the same row.
"""

import math
import struct
from bisect import bisect_left
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

from msgspec.structs import astuple

from bearingwatch.models.series.signals import TurbineId

from ...engine.catalog import Catalog
from ..names import Names
from ..quality import is_bad
from .entry import FLAT, Entry
from .envelopes import connect
from .framing import framing_for
from .harvest import Harvest, Trace
from .limits import MAX_MESSAGE_BYTES, require_few, require_shallow
from .outcome import Decoded, Refused
from .owners import Owners
from .paths import Paths
from .reading import EntryReader
from .shapes import STAND_INS, Row, Shape, Shapes, parser_of
from .unwrapping import entries_of, samples_of, without_connect

_FLAT_END = (None, *STAND_INS)
_NESTED, _STAMPS = frozenset((dict, list)), frozenset((str, int, float))
_MAX_FLAG_CHARS = 200


class SampleDecoder:
    def __init__(self, catalog: Catalog) -> None:
        self.catalog, config = catalog, catalog.config
        names, self._framing = Names(config), framing_for(config.registry)
        self._shapes, self._paths = Shapes(config, names), Paths(config.input.columns, names)
        self._owners = Owners(catalog, names, self._framing)
        self._reader = EntryReader(catalog, self._shapes, self._owners)
        self._stated, self._pack = self._owners.stated, self._reader.pack
        self._is_bad = lru_cache(maxsize=256, typed=True)(partial(is_bad, codes=config.input.quality))
        self._parser = lru_cache(maxsize=64)(parser_of)
        # Once two messages in a row have one flat shape, the next is expected to have it too.
        self._last_shape: Shape | None = None
        self._expected: tuple[Callable[[bytes], Any], Shape] | None = None

    def decode(self, key: bytes | None, raw: bytes | None, latest_s: float) -> Decoded:
        """Times after `latest_s` are the future. Raises nothing but `RegistryUnavailable`."""
        if self._expected and raw and len(raw) <= MAX_MESSAGE_BYTES:
            parse, shape = self._expected
            try:
                row = astuple(parse(raw)) + _FLAT_END
            except (ValueError, RecursionError):
                self._expected = None
            else:
                if sound := self._shortcut(shape, row, (), key, latest_s):
                    return Decoded([(sound[0], sound[2])], (), (), len(shape.others))
        return self._decode(raw, Harvest(key, latest_s, None))

    def explain(self, key: bytes | None, raw: bytes | None, latest_s: float, trace: Trace) -> Decoded:
        """As `decode`, and notes in `trace` how the message was read."""
        trace.forms.clear()
        return self._decode(raw, Harvest(key, latest_s, trace))

    def _decode(self, raw: bytes | None, harvest: Harvest) -> Decoded:
        try:
            message, wrappers = self._open(raw)
            self._read(message, harvest, may_recur=not wrappers)
        except Refused as whole:
            return Decoded((), (Refused(whole.cause, whole.detail, self._whose(None, harvest.key)),))
        if harvest.trace:
            forms = harvest.trace.forms or {"no readings"}
            harvest.trace.forms = {" in ".join((form, *wrappers)) for form in forms}
        return harvest.decoded()

    def _open(self, raw: bytes | None) -> tuple[Any, tuple[str, ...]]:
        """The content, and the names of what was around it."""
        if not raw:
            raise Refused("malformed", "the message is empty")
        if len(raw) > MAX_MESSAGE_BYTES:
            raise Refused("over_limit", f"{len(raw):,} bytes; the limit is {MAX_MESSAGE_BYTES:,}")
        message, frame = self._framing.parse(raw)
        wrappers = (frame,) if frame else ()
        if connect.is_envelope(message):
            return without_connect(message), (connect.FORM, *wrappers)
        return message, wrappers

    def _read(self, message: Any, harvest: Harvest, may_recur: bool) -> None:
        is_array, entry_count, field_count = type(message) is list, 0, 0
        for position, sample in enumerate(samples_of(message)):
            harvest.position = position if is_array else None
            try:
                if self._read_flat(sample, harvest, may_recur and not is_array):
                    continue
                entries = entries_of(sample, self._shapes, self._paths)
            except Refused as refusal:
                harvest.refuse(refusal, self._whose(sample, harvest.key))
                continue
            entry_count += len(entries)
            for entry in entries:
                field_count += len(entry.fields)
                require_few(entry_count, field_count)
                self._read_entry(entry, harvest)

    def _read_flat(self, sample: Any, harvest: Harvest, may_recur: bool) -> bool:
        if type(sample) is not dict or harvest.trace:
            return False
        shape = self._shapes[tuple(sample)]
        if not shape.shortcut or (self._paths.configured and self._paths.may_reach_into(shape.fields)):
            return False
        sound = self._shortcut(shape, (*sample.values(), *_FLAT_END), (), harvest.key, harvest.latest_s)
        if not sound:
            return False
        harvest.add(*sound)
        harvest.unused += len(shape.others)
        if may_recur:
            if shape is self._last_shape and (parse := self._parser(shape.fields)):
                self._expected = parse, shape
            self._last_shape = shape
        return True

    def _read_entry(self, entry: Entry, harvest: Harvest) -> None:
        try:
            shape = self._shapes[tuple(entry.fields)]
        except Refused as refusal:
            harvest.refuse(refusal, self._whose(entry.fields, harvest.key))
            return
        if shape.shortcut and entry.form != FLAT and not (entry.bad or entry.fault or harvest.trace):
            row = (*entry.fields.values(), entry.time, *STAND_INS)
            if sound := self._shortcut(shape, row, entry.places, harvest.key, harvest.latest_s):
                harvest.add(*sound)
                harvest.unused += len(shape.others) - bisect_left(shape.others, entry.labels)
                return
        self._reader.read(entry, shape, harvest)

    def _shortcut(
        self, shape: Shape, row: Row, places: tuple[str, ...], key: bytes | None, latest_s: float
    ) -> tuple[TurbineId, int, bytes] | None:
        """The turbine, the time and the packed row. None if anything calls for a closer look."""
        assert shape.shortcut
        signals, flags, conversions = shape.shortcut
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
            values = signals(row)
            # Packing would take true for 1.
            if bool in map(type, values):
                return None
            if conversions:
                row = list(row)
                for at, unit in conversions:
                    if row[at] is not None:
                        row[at] = unit.convert(row[at] + 0.0, self.catalog.config.input.period)
                values = signals(row)
            try:
                return turbine, time_s, self._pack(time_s, *values)
            except struct.error:
                return turbine, time_s, self._pack(time_s, *[math.nan if v is None else v for v in values])
        except (Refused, TypeError, OverflowError, struct.error):
            return None

    def _whose(self, sample: Any, key: bytes | None) -> TurbineId | None:
        ids = self._paths.header(sample) if type(sample) is dict else {}
        named = {self._paths.names.name_of(field): value for field, value in ids.items()}
        with suppress(Refused):
            return self._owners.of(named.get("farm"), named.get("turbine"), (), key)
        return None
