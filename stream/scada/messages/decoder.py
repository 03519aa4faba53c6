"""Decodes messages of the samples topic. Whatever the bytes, the result is readings and causes.

Bytes become objects (`framing`), objects entries (`unwrapping`), and entries rows (`reading`). A sample with
nothing wrong in it takes one of the `shortcuts`, which give the same row. Of a chunk, the messages that share
one of the `layouts` are read together, in `columns`.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from bearingwatch.models.series.signals import Floats, TurbineId

from ...engine.catalog import Catalog
from ..names import Names
from .columns import ColumnReader
from .entry import Entry
from .envelopes import connect
from .framing import framing_for
from .gathering import DecodedChunk, Gathering
from .harvest import Harvest, Trace
from .layouts import Layouts, MessageLayout
from .limits import MAX_MESSAGE_BYTES, require_few
from .outcome import Decoded, Refused
from .owners import Owners
from .paths import Paths
from .reading import EntryReader
from .routes import Router
from .shapes import STAND_INS, Shape, Shapes
from .shortcuts import Shortcuts
from .unwrapping import entries_of, samples_of, without_connect

# Fewer messages are read sooner one by one.
_WORTH_COLUMNS = 32
_MAX_LAYOUTS = 8
# Where to look for examples. The steps are uneven, so as not to fall in with a feed's own rhythm.
_EXAMPLES_AT = [n * 0.618034 % 1 for n in range(8)]


class SampleDecoder:
    def __init__(self, catalog: Catalog) -> None:
        self.catalog, config = catalog, catalog.config
        names, self._framing = Names(config), framing_for(config.registry)
        self._shapes, self._paths = Shapes(config, names), Paths(config.input.columns, names)
        self._owners = Owners(catalog, names, self._framing)
        self._reader = EntryReader(catalog, self._shapes, self._owners)
        self._shortcuts = Shortcuts(config.input, self._owners, self._reader.pack)
        self._layouts = Layouts(self._shapes, self._paths)
        router = Router(catalog.signals, self._shapes, self._paths, self._reader)
        self._columns = ColumnReader(catalog, router, self._owners)
        self._usual: MessageLayout | None = None  # of most messages of the last chunk

    def decode(self, key: bytes | None, raw: bytes | None, latest_s: float) -> Decoded:
        """Times after `latest_s` are the future. Raises nothing but `RegistryUnavailable`."""
        return self._decode(key, raw, latest_s, None)

    def decode_chunk(
        self, keys: Sequence[bytes | None], values: Sequence[bytes], latest_s: Floats
    ) -> DecodedChunk:
        """What `decode` gives for each of these messages."""
        gathering, tried = Gathering(len(self.catalog.signals.names)), set[MessageLayout]()
        left: Sequence[int] = range(len(values))
        odd: list[int] = []
        while len(left) >= _WORTH_COLUMNS and len(tried) < _MAX_LAYOUTS:
            usual = None if tried else self._usual
            if not (layout := usual or self._likeliest(values, left, tried)):
                break
            tried.add(layout)
            before, (left, more) = (
                len(left),
                self._columns.read(layout, left, keys, values, latest_s, gathering),
            )
            odd += more
            if before - len(left) > len(values) / 2:
                self._usual = layout
            elif usual:
                self._usual = None
        alone = sorted([*left, *odd])
        for at, limit_s in zip(alone, latest_s[alone].tolist(), strict=True):
            gathering.add_message(at, self._decode(keys[at], values[at], limit_s, None))
        return gathering.decoded()

    def explain(self, key: bytes | None, raw: bytes | None, latest_s: float, trace: Trace) -> Decoded:
        """As `decode`, and notes in `trace` how the message was read."""
        trace.forms.clear()
        return self._decode(key, raw, latest_s, trace)

    def _likeliest(
        self, values: Sequence[bytes], left: Sequence[int], tried: set[MessageLayout]
    ) -> MessageLayout | None:
        examples = (values[left[int(share * len(left))]] for share in _EXAMPLES_AT)
        votes = Counter(each for each in self._layouts.suggested_by(examples) if each not in tried)
        return max(votes, key=votes.__getitem__, default=None)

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
