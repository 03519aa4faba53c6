"""Where the numbers of a sample go, found by reading a copy of it that has blanks in their place."""

from typing import Any, NamedTuple

from msgspec import Struct

from bearingwatch.models.series.signals import SignalSet, TurbineId

from ..spelling import fold
from ..units import Unit
from .entry import FLAT, Entry
from .harvest import Harvest
from .outcome import Refused
from .paths import Paths
from .reading import EntryReader
from .shapes import STAND_INS, Clock, Row, Shape, Shapes
from .unwrapping import entries_of


class Blank(Struct, frozen=True):
    number: int | None = None  # which of the sample's numbers it stands for


STAMP, IGNORED = Blank(), Blank()
_FEW_FLAGS = 8


class Placing(NamedTuple):
    """All that comes of a sample, but for its turbine. Without a clock it gives no row."""

    clock: Clock | None
    unused: int = 0
    flagged: int = 0
    numbers: tuple[int, ...] = ()
    columns: tuple[int, ...] = ()  # of those numbers
    conversions: tuple[tuple[int, Unit], ...] = ()  # by column


class Route(NamedTuple):
    turbine: TurbineId | None
    placing: Placing
    # The farm's and the turbine's fields, if other ids in them or another key would change only the turbine.
    # Both are None where no field names the turbine.
    id_fields: tuple[str | None, str | None] | None
    # What the key is then read with.
    farm: Any
    places: tuple[str, ...]


class Router:
    def __init__(self, signals: SignalSet, shapes: Shapes, paths: Paths, reader: EntryReader) -> None:
        self._signals, self._shapes, self._paths, self._reader = signals, shapes, paths, reader

    def route(self, blanked: dict[str, Any], key: bytes | None) -> Route | None:
        """None if it loses a reading, is of several turbines, or has a blank that decides how it is read."""
        try:
            (entry, *more) = entries_of(blanked, self._shapes, self._paths)
            shape = self._shapes[tuple(entry.fields)]
            row = (*entry.fields.values(), entry.time, *STAND_INS)
            return None if more or not _is_settled(entry, shape, row) else self._route(entry, shape, row, key)
        except Refused:
            return None

    def _route(self, entry: Entry, shape: Shape, row: Row, key: bytes | None) -> Route | None:
        harvest, unused = Harvest(key, 0, None), len(entry.passed)
        if shape.tag:
            fields, values, wiring = self._reader.tagged(shape, row)
            unused += not wiring.has_signal
        else:
            fields, values, wiring = shape.fields, tuple(row), shape.wiring
            unused += sum(at >= entry.labels for at in shape.others)
        shares = self._reader.shares(entry, shape, row, wiring, fields, harvest) if wiring.has_signal else []
        unused += harvest.unused
        whose = None if wiring.named else id_fields(shape), shape.keys(row)[0], entry.places
        if not shares:
            return Route(None, Placing(None, unused), *whose)
        (turbine, wires), *more = shares
        if more or isinstance(turbine, Refused):
            return None
        flagged, numbers, conversions = 0, dict[int, int](), []
        for wire in wires:
            flags, value = shape.flags if shape.tag else wire.flags, values[wire.position]
            # Of very many flags only the first count, and the fields may come in any order.
            if len(flags) >= _FEW_FLAGS or any(type(row[at]) is Blank for at in flags):
                return None
            if self._reader.is_flagged(entry, row, flags):
                flagged += 1
            elif wire.fault or type(value) is not Blank or value.number is None:
                return None
            else:
                numbers[column := self._signals.index[wire.signal]] = value.number
                if wire.unit and not wire.unit.is_canonical:
                    conversions.append((column, wire.unit))
        clock = shape.clock if "time" in shape.at else self._shapes.envelope_clock
        placing = Placing(clock, unused, flagged, (*numbers.values(),), (*numbers,), (*conversions,))
        return Route(turbine, placing, *whose)


def _is_settled(entry: Entry, shape: Shape, row: Row) -> bool:
    has_readings = shape.tag or shape.wiring.has_signal or entry.form != FLAT
    if entry.fault or shape.fault or "date" in shape.at or not has_readings:
        return False
    labels = (row[at] for name, at in shape.at.items() if name not in ("time", "value"))
    return (
        shape.keys(row)[2] is STAMP
        and Blank not in map(type, labels)
        # Among namesakes the order decides.
        and len({*map(fold, shape.fields)}) == len(shape.fields)
    )


def id_fields(shape: Shape) -> tuple[str | None, str | None]:
    if "turbine" not in shape.at:
        return None, None
    return shape.fields[shape.at["farm"]] if "farm" in shape.at else None, shape.fields[shape.at["turbine"]]
