"""Reads one entry field by field, so that a bad field costs that field alone."""

import math
import re
import struct
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from bearingwatch.models.series.signals import TurbineId
from bearingwatch.models.series.timegrid import as_text

from ...engine.catalog import Catalog
from .. import advice
from ..numbers import parse_value
from ..quality import is_bad
from ..stamps import CLOCK_ALONE, MIDNIGHT
from .entry import FLAT, Entry
from .harvest import Harvest, Trace
from .keys import id_text
from .limits import require_shallow
from .loose_json import shown
from .outcome import Refused
from .owners import Owners
from .shapes import NO_TEXT, STAND_INS, Row, Shape, Shapes, Wire, Wiring

_Share = tuple[TurbineId | Refused, Sequence[Wire]]


class EntryReader:
    def __init__(self, catalog: Catalog, shapes: Shapes, owners: Owners) -> None:
        self._settings, self._signals = catalog.config.input, catalog.signals
        self._shapes, self._owners = shapes, owners
        self.pack = struct.Struct(f"={1 + len(catalog.signals.names)}d").pack

    def read(self, entry: Entry, shape: Shape, harvest: Harvest) -> None:
        row = (*entry.fields.values(), entry.time, *STAND_INS)
        fields, values, wiring = shape.fields, row, shape.wiring
        if harvest.trace:
            _trace(entry, shape, row, harvest.trace)
        harvest.unused += len(entry.passed)
        try:
            for at in shape.others:
                require_shallow(row[at])
            if shape.tag:
                fields, values, wiring = self.tagged(shape, row)
            elif entry.fault or (entry.form == FLAT and not wiring.has_signal):
                raise _nothing_to_read(entry, shape)
            else:
                harvest.unused += sum(at >= entry.labels for at in shape.others)
        except Refused as refusal:
            own = self._own(entry, shape, row, harvest)
            harvest.refuse(refusal, own if isinstance(own, TurbineId) else None, _count(wiring.plain, values))
            return
        if not wiring.has_signal:
            if shape.tag:
                _pass_over(fields, harvest)
            return
        for owner, wires in self.shares(entry, shape, row, wiring, fields, harvest):
            try:
                if isinstance(owner, Refused):
                    raise Refused(owner.cause, owner.detail)
                time_s = self._time_s(entry, shape, row, harvest.latest_s)
            except Refused as refusal:
                why = Refused("malformed", shape.fault) if shape.fault else refusal
                harvest.refuse(why, None if isinstance(owner, Refused) else owner, _count(wires, values))
                continue
            numbers = [math.nan] * len(self._signals.names)
            for wire in wires:
                if self.is_flagged(entry, row, shape.flags if shape.tag else wire.flags):
                    harvest.flag(owner)
                    continue
                try:
                    numbers[self._signals.index[wire.signal]] = self._number(wire, fields, values)
                except Refused as refusal:
                    harvest.refuse(refusal, owner, 1, wire.signal)
            harvest.add(owner, time_s, self.pack(time_s, *numbers))

    def tagged(self, shape: Shape, row: Row) -> tuple[tuple[str, ...], tuple[Any, ...], Wiring]:
        """A row of a tag and a value, as a sample of one field."""
        written, unit = row[shape.at["tag"]], row[shape.at.get("unit", NO_TEXT)]
        if not (tag := id_text(written)):
            raise Refused(
                "missing_field" if tag == "" or written is None else "wrong_type", f"tag is {shown(written)}"
            )
        return (tag,), (row[shape.at["value"]],), self._shapes.tags[tag, unit if type(unit) is str else ""]

    def _own(self, entry: Entry, shape: Shape, row: Row, harvest: Harvest) -> TurbineId | Refused:
        farm, name, _ = shape.keys(row)
        try:
            return self._owners.of(farm, name, entry.places, harvest.key)
        except Refused as refusal:
            return Refused(refusal.cause, refusal.detail)  # without the frames that it holds

    def shares(
        self, entry: Entry, shape: Shape, row: Row, wiring: Wiring, fields: Sequence[str], harvest: Harvest
    ) -> list[_Share]:
        """Each turbine's fields, or why it is not known whose they are."""
        own, plain = self._own(entry, shape, row, harvest), wiring.plain
        known = own if isinstance(own, TurbineId) else None
        shares: list[_Share] = []
        for prefix, wires in wiring.named:
            try:
                if turbine := self._owners.in_name(shape.keys(row)[0], prefix, known):
                    shares.append((turbine, wires))
                else:
                    _pass_over([fields[wire.position] for wire in wires], harvest)
            except Refused as refusal:
                shares.append((Refused(refusal.cause, refusal.detail), wires))
        if plain and shares and (not known or sum(len(wires) for _, wires in shares) > len(plain)):
            # As in files: one mast may serve the whole farm, and a farm's total power is no turbine's.
            mast = [wire for wire in plain if wire.signal == "ambient_temp"]
            _pass_over([fields[wire.position] for wire in plain if wire not in mast], harvest)
            shares = [
                (owner, wires if any(w.signal == "ambient_temp" for w in wires) else (*wires, *mast))
                for owner, wires in shares
            ]
        elif plain:
            shares.append((own, plain))
        if harvest.trace:
            for wire in (wire for _, wires in shares for wire in wires if not wire.fault):
                harvest.trace.used[
                    wire.signal, fields[wire.position], wire.unit.symbol if wire.unit else ""
                ] += 1
        return shares

    def _time_s(self, entry: Entry, shape: Shape, row: Row, latest_s: float) -> int:
        if shape.fault:
            raise Refused("malformed", shape.fault)
        stamp, day = row[shape.at.get("time", NO_TEXT)], row[shape.at.get("date", NO_TEXT)]
        clock = shape.clock
        if type(stamp) is str and type(day) is str and re.match(CLOCK_ALONE, stamp):
            stamp = f"{re.sub(MIDNIGHT, '', day[:64])} {stamp}"
        elif stamp is None and entry.time is not None:
            stamp, clock = entry.time, self._shapes.envelope_clock
        elif "time" not in shape.at:
            stamp = day
        if stamp is None:
            raise Refused("missing_field", "time is missing; name its field as time under [input.columns]")
        if type(stamp) not in (str, int, float):
            raise Refused("wrong_type", f"time is {shown(stamp)}")
        if (time_s := clock(stamp)) > latest_s:
            raise Refused(
                "future",
                f"{shown(stamp)} is after {as_text(int(latest_s))}; "
                "check the sender's clock, input.timezone and input.max_clock_skew",
            )
        return time_s

    def is_flagged(self, entry: Entry, row: Row, flags: Sequence[int]) -> bool:
        codes = self._settings.quality
        if entry.bad:
            return codes != "ignore"
        return bool(flags) and any(is_bad(row[at], codes) for at in flags)

    def _number(self, wire: Wire, fields: Sequence[str], values: Row) -> float:
        value = values[wire.position]
        if wire.fault:
            raise Refused("malformed", wire.fault)
        if value is None:
            return math.nan
        try:
            number = parse_value(value, self._settings.decimal) if type(value) is str else _as_float(value)
        except ValueError as reason:
            field = fields[wire.position]
            named = field if field == wire.signal else f"{field[:200]!r} ({wire.signal})"
            raise Refused("wrong_type", f"{named} is {shown(value)}, which {reason}") from None
        if wire.unit and not wire.unit.is_canonical:
            return wire.unit.convert(number, self._settings.period)
        return number


def _as_float(value: Any) -> float:
    if type(value) in (int, float):
        with suppress(OverflowError):
            return float(value)
    nested = "; a dotted path under [input.columns] reaches into it" * (type(value) in (dict, list))
    raise ValueError(f"is not a number{nested}")


def _count(wires: Sequence[Wire], values: Row) -> int:
    return max(sum(values[wire.position] is not None for wire in wires), 1)


def _nothing_to_read(entry: Entry, shape: Shape) -> Refused:
    if entry.fault:
        return Refused("missing_field", entry.fault)
    if shape.fault:
        return Refused("malformed", shape.fault)
    others = [*(shape.fields[at] for at in shape.others), *entry.passed]
    among = f" among {advice.listed(others[:8])}" if others else ""
    return Refused("missing_field", f"no field is a known signal{among}; name them under [input.columns]")


def _pass_over(fields: Sequence[str], harvest: Harvest) -> None:
    harvest.unused += len(fields)
    if harvest.trace:
        for name in fields:
            harvest.trace.pass_over(name)


def _trace(entry: Entry, shape: Shape, row: Row, trace: Trace) -> None:
    trace.forms.add("tag and value rows" if shape.tag and entry.form == FLAT else entry.form)
    trace.used.update((name, shape.fields[at], "") for name, at in shape.at.items())
    wires = (*shape.wiring.plain, *(wire for _, group in shape.wiring.named for wire in group))
    for at in {*shape.flags, *(flag for wire in wires for flag in wire.flags)}:
        trace.used["quality", shape.fields[at], ""] += 1
        trace.flags[shown(row[at])] += 1
    for at in shape.others:
        trace.pass_over(shape.fields[at], row[at])
    for name in entry.passed:
        trace.pass_over(name)
