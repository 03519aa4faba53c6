"""Reads a log of failures and repairs, by the same rules as SCADA files."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

import numpy as np
import pyarrow as pa

from bearingwatch.models.errors import InputError
from bearingwatch.models.series.signals import Ints

from ...config import MAIN_BEARING, Config, Input
from .. import advice, times
from ..names import Names, known_names
from ..strings import as_strings
from ..zones import zone_of
from . import keys
from .formats.opening import Origin, read_tables
from .formats.table import NoData, Table
from .layout import ROW_KEYS
from .remarks import says_planned, says_replaced

Kind = Literal["failure", "preventive", "acknowledged", "no_fault_found"]
_KINDS: dict[str, Kind] = {kind: kind for kind in get_args(Kind)}
_KINDS |= {"corrective": "failure", "planned": "preventive", "preventative": "preventive"}
_TEXTS = ("farm", "turbine", "component", "kind", "remarks")


@dataclass(frozen=True, slots=True)
class WorkOrder:
    farm: str | None
    turbine: str
    time_s: int
    component: str
    kind: Kind
    onset_s: int | None
    remarks: str
    replaced: bool  # the component itself was renewed


def read_work_orders(path: Path, config: Config) -> list[WorkOrder]:
    """Every order, in time order. A row that cannot be read is an error: each one changes a result."""
    own_names = known_names()["work_orders"]
    names, orders = Names(config, own_names), list[WorkOrder]()

    def read(_: Origin, table: Table) -> None:
        orders.extend(_orders(table, names.match(table.heading.names, (*ROW_KEYS, *own_names)), config.input))

    read_tables(path, config.input, names.recognises, read)
    # Overlapping exports hold some orders twice.
    return sorted(dict.fromkeys(orders), key=lambda order: order.time_s)


def _orders(table: Table, found: dict[str, int], settings: Input) -> list[WorkOrder]:
    lacking = ["turbine"] * ("turbine" not in found) + ["time"] * found.keys().isdisjoint(("time", "date"))
    if lacking:
        raise (NoData if len(found) < 2 else InputError)(
            f"no {' or '.join(lacking)} column is recognised; name it {lacking[0]!r} in the file. "
            f"The columns are {advice.listed(table.heading.names)}"
        )
    rows = table.read(found.values(), ())
    if rows.problems.examples:
        raise InputError(rows.problems.examples[0])
    if not len(rows.lines):
        return []
    texts = {name: keys.read_ids(rows.keys[found[name]]) for name in _TEXTS if name in found}
    at = found.get("time", found.get("date", 0))
    stamps = [keys.time_column(rows.keys, found), *([rows.keys[found["onset"]]] if "onset" in found else [])]
    # As one column, so that a date in either settles the order of day and month in both.
    cells = pa.chunked_array([chunk for stamp in stamps for chunk in as_strings(stamp).chunks], pa.string())
    parsed = times.parse_times(cells, settings.date_order)
    zone = zone_of(table.heading.names[at], table.heading.units.get(at, ""), table.heading.facts, settings)
    time_s: Ints = times.in_utc(parsed, zone, np.arange(len(cells))).reshape(len(stamps), -1).T

    orders = []
    for row, line in enumerate(rows.lines):
        text = {name: ids.names[ids.codes[row]] for name, ids in texts.items()}
        if time_s[row, 0] == times.EMPTY and not any(text.values()):
            continue
        try:
            for column, code in enumerate(time_s[row].tolist()):
                if code < 0 and (column, code) != (1, times.EMPTY):
                    cell = cells[column * len(rows.lines) + row].as_py() or ""
                    raise InputError(f"the time {cell[:60]!r} {times.REASONS[code].format(zone=zone)}")
            orders.append(_order(text, time_s[row].tolist(), settings))
        except InputError as error:
            raise InputError(f"{rows.problems.place} {line}: {error}") from None
    return orders


def _order(text: dict[str, str], times_s: list[int], settings: Input) -> WorkOrder:
    if problem := keys.id_problem(text["turbine"]) if text["turbine"] else "has no turbine":
        raise InputError(f"the row {problem}")
    # A blank among named components is not the main bearing.
    component = _snake(text.get("component", MAIN_BEARING)) or "unknown"
    remarks = text.get("remarks", "")
    if "kind" not in text:
        kind: Kind = "preventive" if says_planned(remarks) else "failure"
        replaced = says_replaced(remarks, component)
    elif stated := _KINDS.get(_snake(text["kind"])):
        kind, replaced = stated, stated in ("failure", "preventive")
    else:
        raise InputError(f"the kind {text['kind'][:60]!r} is none of {', '.join(get_args(Kind))}")
    onset_s = next((onset_s for onset_s in times_s[1:] if onset_s != times.EMPTY), None)
    farm = text.get("farm") or settings.farm
    return WorkOrder(farm, text["turbine"], times_s[0], component, kind, onset_s, remarks, replaced)


def _snake(text: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold()))
