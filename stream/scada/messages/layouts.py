"""Typed parsers for the kinds of JSON message that come in bulk. Each takes its samples apart in columns.

A sample is its time, its numbers, its ids, and a template: all else that has a say in how it is read.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import lru_cache, reduce
from operator import iadd
from typing import Annotated, Any, NamedTuple

import msgspec
import numpy as np
from msgspec.structs import astuple

from bearingwatch.models.series.signals import Floats, Ints

from .envelopes import connect, telegraf
from .limits import MAX_MESSAGE_BYTES, MAX_SAMPLES
from .outcome import Refused
from .paths import Paths
from .routes import IGNORED, STAMP, Blank, id_fields
from .shapes import Shapes
from .unwrapping import entries_of

_NUMBER, _STAMP, _SCALAR = float | None, str | int | float, str | int | float | bool | None
# A label's values must differ as keys of a dict, so no label takes both 1 and true, or 1.0.
_LABEL, _YES_OR_NO = str | int | None, str | bool | None
_NUMBERS = (int, float, type(None))
# No JSON number parses as this.
_ABSENT = math.inf
_MAX_NUMBERS, _MAX_NAME_CHARS, _MAX_KINDS = 62, 20_000, 32

_Typed = tuple[tuple[str, Any], ...]


class Kind(NamedTuple):
    """What the messages that one parser takes have in common."""

    fields: _Typed  # but for the numbers
    tags: _Typed | None  # of a Telegraf metric
    ids: tuple[str | None, str | None]  # the fields or tags that seem to hold the farm and the turbine
    batch: str | None  # where the message has its array of samples: "" if it is one


class Cells(NamedTuple):
    labels: list[Iterable[Any]]  # a column for each, the farm and the turbine first
    present: Iterable[Hashable]  # which numbers each sample has
    stamps: Iterable[str | float]
    numbers: Floats  # of all samples, end to end
    counts: Ints


class MessageLayout:
    """`fields` are in the order in which they are likely to come, as that is parsed quickest."""

    def __init__(self, kind: Kind, fields: _Typed) -> None:
        self.kind, self._fields = kind, fields
        self._tag_at = {name: at for at, (name, _) in enumerate(kind.tags or ())}
        labels = [*self._tag_at, *(name for name, of in fields if of in (_LABEL, _YES_OR_NO))]
        self._labels = (*kind.ids, *(name for name in labels if name not in kind.ids))
        self._stamp = next(name for name, of in fields if of == _STAMP)
        self._numbers = [name for name, of in fields if of == _NUMBER]
        self._others_at = [at for at, (_, of) in enumerate(fields) if of != _NUMBER]
        sample = _struct([(name, _struct(kind.tags or ()) if of is dict else of) for name, of in fields])
        whole: Any = sample
        if kind.batch is not None:
            whole = Annotated[list[sample], msgspec.Meta(min_length=1, max_length=MAX_SAMPLES)]  # type: ignore[valid-type]
        self.parse: Callable[[bytes], Any] = msgspec.json.Decoder(
            _struct([(kind.batch, whole)]) if kind.batch else whole
        ).decode

    def batches(self, parsed: list[Any]) -> list[list[Any]]:
        return [each.f0 for each in parsed] if self.kind.batch else parsed

    def cells(self, samples: list[Any]) -> Cells:
        count, width, cells = len(samples), len(self._fields), _end_to_end(map(astuple, samples))
        named: dict[str | None, Any] = {self._fields[at][0]: cells[at::width] for at in self._others_at}
        if self.kind.tags is None:
            for gone, at in enumerate(reversed(self._others_at)):
                del cells[at :: width - gone]
            numbers, width = np.fromiter(cells, np.float64, len(cells)), len(self._numbers)
            absent = (numbers == _ABSENT).reshape(count, width)
            present = (absent @ (1 << np.arange(width))).tolist() if absent.any() else [0] * count
            counts = np.full(count, width)
        else:
            tags, fields = _end_to_end(map(astuple, named["tags"])), named["fields"]
            named |= {name: tags[at :: len(self._tag_at)] for name, at in self._tag_at.items()}
            numbers = np.fromiter(_end_to_end(map(dict.values, fields)), np.float64)
            present, counts = map(tuple, fields), np.fromiter(map(len, fields), np.int64, count)
        named[None] = [None] * count
        return Cells([named[name] for name in self._labels], present, named[self._stamp], numbers, counts)

    def blanked(self, labels: Sequence[Any], present: Any) -> dict[str, Any]:
        """The sample that has this template."""
        values: dict[str | None, Any] = dict(zip(self._labels, labels, strict=True))
        if self.kind.tags is None:
            values |= {name: Blank(n) for n, name in enumerate(self._numbers) if not present >> n & 1}
        else:
            values["tags"] = {name: values[name] for name, _ in self.kind.tags}
            values["fields"] = {name: Blank(n) for n, name in enumerate(present)}
        return {
            name: STAMP if of == _STAMP else values.get(name, IGNORED)
            for name, of in self._fields
            if name in values or of != _NUMBER
        }


class Layouts:
    def __init__(self, shapes: Shapes, paths: Paths) -> None:
        self._shapes, self._paths = shapes, paths
        # A feed may leave out what it has no value for, so one parser takes every number seen in its kind.
        self._fields: dict[Kind, dict[str, Any]] = {}
        self._layout = lru_cache(maxsize=_MAX_KINDS)(_new_layout)

    def suggested_by(self, examples: Iterable[bytes]) -> list[MessageLayout]:
        """One for each example that has any."""
        if len(self._fields) > _MAX_KINDS:
            self._fields.clear()
        kinds = [kind for raw in examples if len(raw) <= MAX_MESSAGE_BYTES and (kind := self._learn(raw))]
        return [layout for kind in kinds if (layout := self._layout(kind, (*self._fields[kind].items(),)))]

    def _learn(self, raw: bytes) -> Kind | None:
        try:
            batch, sample = _first_sample(msgspec.json.decode(raw))
            if type(sample) is not dict or connect.is_envelope(sample):
                return None
            is_metric = telegraf.is_metric(sample)
            if batch and not (is_metric and self._is_telegraf({batch: [sample]})):
                return None
            described = self._metric(sample) if is_metric else self._flat(sample)
        except (ValueError, RecursionError, Refused):
            return None
        if described is None:
            return None
        fields, tags, ids = described
        if sum(len(name) + 100 for name, _ in (*fields.items(), *(tags or ()))) > _MAX_NAME_CHARS:
            return None
        kind = Kind(tuple((name, of) for name, of in fields.items() if of != _NUMBER), tags, ids, batch)
        known = self._fields.get(kind, {})
        for choice in (fields | known if known.keys() < fields.keys() else known | fields, fields):
            if len(choice) - len(kind.fields) <= _MAX_NUMBERS:
                self._fields[kind] = choice
                return kind
        return None

    def _is_telegraf(self, message: dict[str, Any]) -> bool:
        return entries_of(message, self._shapes, self._paths)[0].form == telegraf.FORM

    def _flat(self, sample: dict[str, Any]) -> tuple[dict[str, Any], None, Any] | None:
        shape = self._shapes[tuple(sample)]
        wires = [*shape.wiring.plain, *(wire for _, group in shape.wiring.named for wire in group)]
        numbers = {shape.at["value"]} if shape.tag else {wire.position for wire in wires}
        if not numbers or "time" not in shape.at or "date" in shape.at or len(shape.wiring.named) > 1:
            return None
        fields = {}
        for at, (name, value) in enumerate(sample.items()):
            if type(value) in (dict, list) or (at in numbers and type(value) not in _NUMBERS):
                return None
            label = _SCALAR if at in shape.others else _YES_OR_NO if type(value) is bool else _LABEL
            fields[name] = _STAMP if at == shape.at["time"] else _NUMBER if at in numbers else label
        ids = id_fields(shape)
        return (fields, None, ids) if all(name is None or fields[name] == _LABEL for name in ids) else None

    def _metric(self, metric: dict[str, Any]) -> tuple[dict[str, Any], _Typed, Any] | None:
        types = {"fields": dict[str, _NUMBER], "name": _LABEL, "tags": dict, "timestamp": _STAMP}  # type: ignore[valid-type]
        tags = metric.get("tags")
        if type(tags) is not dict or not {"timestamp"} <= metric.keys() <= types.keys():
            return None
        if any(type(value) not in _NUMBERS for value in metric["fields"].values()):
            return None
        # `input.columns` can bring in the metric's own fields, which would hide tags of their names.
        if any(name in types or name.startswith(("tags.", "fields.")) for name in tags):
            return None
        ids = id_fields(self._shapes[tuple(name for name in tags if name != "topic")])
        return {name: types[name] for name in metric}, tuple((name, _LABEL) for name in tags), ids


def _end_to_end(runs: Iterable[Iterable[Any]]) -> list[Any]:
    return reduce(iadd, runs, [])


def _first_sample(message: Any) -> tuple[str | None, Any]:
    batch = "metrics" if type(message) is dict and message.keys() == {"metrics"} else ""
    samples = message[batch] if batch else message
    return (batch, samples[0]) if type(samples) is list and samples else (None, message)


def _new_layout(kind: Kind, fields: _Typed) -> MessageLayout | None:
    try:
        return MessageLayout(kind, fields)
    except ValueError:  # a name with a quote, a backslash or a control character
        return None


def _struct(fields: Sequence[tuple[str, Any]]) -> Any:
    """It takes no other field, and only a number may be left out."""
    return msgspec.defstruct(
        "Sample",
        [(f"f{at}", of, _ABSENT) if of == _NUMBER else (f"f{at}", of) for at, (_, of) in enumerate(fields)],
        rename={f"f{at}": name for at, (name, _) in enumerate(fields)},
        forbid_unknown_fields=True,
        kw_only=True,
        gc=False,
    )
