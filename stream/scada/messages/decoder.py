"""Decodes messages of the samples topic. Whatever the bytes, the result is readings and causes.

Bytes become objects (`framing`), objects entries (`unwrapping`), and entries rows (`reading`). A sample with
nothing wrong in it takes one of the `shortcuts`, which give the same row.
"""

from bisect import bisect_left
from contextlib import suppress
from typing import Any

from bearingwatch.models.series.signals import TurbineId

from ...engine.catalog import Catalog
from ..names import Names
from .entry import Entry
from .envelopes import connect
from .framing import framing_for
from .harvest import Harvest, Trace
from .limits import MAX_MESSAGE_BYTES, require_few
from .outcome import Decoded, Refused
from .owners import Owners
from .paths import Paths
from .reading import EntryReader
from .shapes import STAND_INS, Shape, Shapes
from .shortcuts import Shortcuts
from .unwrapping import entries_of, samples_of, without_connect


class SampleDecoder:
    def __init__(self, catalog: Catalog) -> None:
        self.catalog, config = catalog, catalog.config
        names, self._framing = Names(config), framing_for(config.registry)
        self._shapes, self._paths = Shapes(config, names), Paths(config.input.columns, names)
        self._owners = Owners(catalog, names, self._framing)
        self._reader = EntryReader(catalog, self._shapes, self._owners)
        self._shortcuts = Shortcuts(config.input, self._owners, self._reader.pack)

    def decode(self, key: bytes | None, raw: bytes | None, latest_s: float) -> Decoded:
        """Times after `latest_s` are the future. Raises nothing but `RegistryUnavailable`."""
        quick = self._shortcuts
        if quick.expected and raw and (decoded := quick.as_expected(raw, key, latest_s)):
            return decoded
        return self._decode(key, raw, latest_s, None)

    def explain(self, key: bytes | None, raw: bytes | None, latest_s: float, trace: Trace) -> Decoded:
        """As `decode`, and notes in `trace` how the message was read."""
        trace.forms.clear()
        return self._decode(key, raw, latest_s, trace)

    def _decode(self, key: bytes | None, raw: bytes | None, latest_s: float, trace: Trace | None) -> Decoded:
        message = None
        try:
            message, wrappers = self._open(raw)
            shape = None if trace else self._flat_shape(message)
            if shape and (sound := self._shortcuts.flat(shape, message, key, latest_s)):
                return Decoded([(sound[0], sound[2])], (), (), len(shape.others))
            harvest = Harvest(key, latest_s, trace)
            self._read(message, harvest)
        except Refused as whole:
            return Decoded((), (Refused(whole.cause, whole.detail, self._whose(message, key)),))
        if trace:
            trace.forms = {" in ".join((form, *wrappers)) for form in trace.forms or ["no readings"]}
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

    def _flat_shape(self, sample: Any) -> Shape | None:
        """Only of a sample that may take a shortcut."""
        if type(sample) is not dict or not (shape := self._shapes[tuple(sample)]).shortcut:
            return None
        return None if self._paths.nested and self._paths.may_reach_into(shape.fields) else shape

    def _read(self, message: Any, harvest: Harvest) -> None:
        entry_count = field_count = 0
        for position, sample in enumerate(samples_of(message)):
            try:
                if sample is not message:
                    harvest.position = position
                    shape = None if harvest.trace else self._flat_shape(sample)
                    if shape and (
                        sound := self._shortcuts.flat(shape, sample, harvest.key, harvest.latest_s)
                    ):
                        harvest.add(*sound)
                        harvest.unused += len(shape.others)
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

    def _read_entry(self, entry: Entry, harvest: Harvest) -> None:
        shape = self._shapes[tuple(entry.fields)]
        if shape.shortcut and not (entry.bad or entry.fault or harvest.trace):
            row = (*entry.fields.values(), entry.time, *STAND_INS)
            if sound := self._shortcuts.take(shape, row, entry.places, harvest.key, harvest.latest_s):
                harvest.add(*sound)
                harvest.unused += (
                    len(shape.others) - bisect_left(shape.others, entry.labels) + len(entry.passed)
                )
                return
        self._reader.read(entry, shape, harvest)

    def _whose(self, sample: Any, key: bytes | None) -> TurbineId | None:
        ids = self._paths.header(sample) if type(sample) is dict else {}
        named = {self._paths.names.name_of(field): value for field, value in ids.items()}
        with suppress(Refused):
            return self._owners.of(named.get("farm"), named.get("turbine"), (), key)
        return None
