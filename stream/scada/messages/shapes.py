"""How to read the samples that have one particular list of fields. It is worked out once for each list."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import tzinfo
from functools import lru_cache
from operator import itemgetter
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import msgspec

from bearingwatch.models.errors import InputError

from ...config import Config
from ..channels import TAG_KEYS, by_turbine
from ..names import CANONICAL, Names
from ..quality import FlagColumns
from ..stamps import parse_stamp
from ..units import Unit
from ..zones import zone_of
from .limits import MAX_FIELDS, Memo
from .loose_json import shown
from .outcome import Refused

# A sample is read as a row of its values, then its envelope's time, then stand-ins for what it lacks.
STAND_INS = (None, math.nan)
ENVELOPE_TIME, NO_TEXT, _NO_NUMBER = -3, -2, -1
Row = Sequence[Any]
Clock = Callable[[str | float], int]
_CACHE_BYTES = 32 << 20


class Wire(NamedTuple):
    """One field that is a signal."""

    position: int
    signal: str
    unit: Unit | None = None
    flags: tuple[int, ...] = ()
    fault: str = ""  # why it cannot be read


class Wiring(NamedTuple):
    plain: tuple[Wire, ...]
    named: tuple[tuple[str, tuple[Wire, ...]], ...]  # by the turbine that their names hold
    has_signal: bool


class Shortcut(NamedTuple):
    """For a shape whose signals are all of one turbine, and beyond doubt."""

    signals: Callable[[Row], tuple[Any, ...]]
    flags: tuple[int, ...]
    conversions: tuple[tuple[int, Unit], ...]
    numbers: tuple[int, ...]  # where the signals are


class Shape(msgspec.Struct, eq=False):
    fields: tuple[str, ...]
    at: Mapping[str, int]  # the fields that are no signal and have a meaning
    keys: Callable[[Row], tuple[Any, Any, Any]]  # farm, turbine and time
    clock: Clock
    wiring: Wiring
    tag: bool  # whether each sample names its own
    flags: tuple[int, ...]  # of a tag's value
    others: tuple[int, ...]
    fault: str  # why no sample of this shape can be read
    shortcut: Shortcut | None


_NO_WIRING = Wiring((), (), False)


class Shapes(Memo[tuple[str, ...], Shape]):
    def __init__(self, config: Config, names: Names) -> None:
        super().__init__(self._new_shape, _weight, _CACHE_BYTES)
        self._settings, self._names = config.input, names
        self._clock = lru_cache(maxsize=4)(self._new_clock)
        self.envelope_clock = self._clock(ZoneInfo(config.input.timezone), self._shift_s(""))
        # By tag and unit.
        self.tags: Memo[tuple[str, str], Wiring] = Memo(
            lambda tag: self._wiring(tag[:1], FlagColumns((), names), tag[1], False), _weight, _CACHE_BYTES
        )

    def _new_shape(self, fields: tuple[str, ...]) -> Shape:
        if len(fields) > MAX_FIELDS:
            raise Refused("over_limit", f"{len(fields):,} fields; the limit is {MAX_FIELDS:,}")
        names, clock, fault = self._names, self.envelope_clock, ""
        at: dict[str, int] = {}
        flags = FlagColumns(fields, names)
        try:
            at |= names.match(fields, ("farm", "turbine"))
            at |= names.match(fields, ("time",))
            with suppress(InputError):
                at |= names.match(fields, ("date",))
            if (stamp := at.get("time", at.get("date"))) is not None:
                clock = self._clock(
                    zone_of(fields[stamp], "", {}, self._settings), self._shift_s(fields[stamp])
                )
        except InputError as error:
            fault = str(error)
        wiring = self._wiring(fields, flags, "", "turbine" in at)
        if not wiring.has_signal:
            try:
                if {"tag", "value"} <= (found := names.match(fields, TAG_KEYS)).keys():
                    at |= found
            except InputError as error:
                fault = fault or str(error)
        wires = [*wiring.plain, *(wire for _, group in wiring.named for wire in group)]
        own_flags = flags.of(fields[at["value"]]) if "tag" in at else flags.of_the_row
        used = {*at.values(), *own_flags, *(n for wire in wires for n in (wire.position, *wire.flags))}
        keys = itemgetter(at.get("farm", NO_TEXT), at.get("turbine", NO_TEXT), at.get("time", ENVELOPE_TIME))
        others = tuple(n for n in range(len(fields)) if n not in used)
        is_simple = wires and not (fault or wiring.named or any(wire.fault for wire in wires))
        is_simple = is_simple and ("time" in at or "date" not in at)
        shortcut = self._shortcut(wires) if is_simple else None
        return Shape(fields, at, keys, clock, wiring, "tag" in at, own_flags, others, fault, shortcut)

    def _shortcut(self, wires: Sequence[Wire]) -> Shortcut:
        at = {wire.signal: wire.position for wire in wires}
        return Shortcut(
            itemgetter(*(at.get(signal, _NO_NUMBER) for signal in self._names.signals)),
            tuple({flag for wire in wires for flag in wire.flags}),
            tuple((wire.position, wire.unit) for wire in wires if wire.unit and not wire.unit.is_canonical),
            tuple(at.values()),
        )

    def _wiring(self, fields: Sequence[str], flags: FlagColumns, unit: str, has_turbine: bool) -> Wiring:
        def wires(group: Sequence[tuple[int, str]]) -> tuple[Wire, ...]:
            found = self._wires(group, unit)
            return tuple(w._replace(flags=flags.of(fields[w.position])) for w in found)

        plain = wires(list(enumerate(fields)))
        groups = {} if plain and has_turbine else by_turbine(fields, self._names)
        named = tuple((turbine, wires(group)) for turbine, group in groups.items())
        return Wiring(plain, named, True) if plain or named else _NO_WIRING

    def _wires(self, group: Sequence[tuple[int, str]], unit: str) -> list[Wire]:
        """Each signal is matched alone, so that a doubt about one does not cost the others."""
        names, columns = self._names, [name for _, name in group]
        present = {names.name_of(name): position for position, name in reversed(group)}
        wires = []
        for signal in names.signals:
            if signal in present or "#" in self._settings.columns.get(signal, ""):
                try:
                    if (index := names.match(columns, (signal,)).get(signal)) is not None:
                        wires.append(Wire(group[index][0], signal, names.unit(signal, columns[index], unit)))
                except InputError as error:
                    wires.append(Wire(present.get(signal, group[0][0]), signal, fault=str(error)))
        return wires

    def _shift_s(self, field: str) -> int:
        return self._settings.period * (self._settings.stamp == "end" and not field.startswith(CANONICAL))

    def _new_clock(self, zone: tzinfo, shift_s: int) -> Clock:
        date_order = self._settings.date_order

        def time_s(stamp: str | float) -> int:
            try:
                return (
                    parse_stamp(stamp[:400] if isinstance(stamp, str) else stamp, zone, date_order) - shift_s
                )
            except ValueError as reason:
                raise Refused("bad_time", f"the time {shown(stamp)} {reason}") from None

        return Memo(
            time_s, lambda stamp: 150 + len(stamp) if isinstance(stamp, str) else 150, 1 << 20
        ).__getitem__


def _weight(fields: Sequence[str]) -> int:
    return 500 + sum(100 + len(field) for field in fields)
