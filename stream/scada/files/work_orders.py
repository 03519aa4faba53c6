"""Reads a log of failures and repairs, by the same rules as SCADA files."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa

from bearingwatch.models.errors import InputError
from bearingwatch.models.series.signals import Ints
from bearingwatch.models.series.timegrid import DAY_S, as_date

from ...config import MAIN_BEARING, Config, Input
from .. import advice, times
from ..names import Names, known_names
from ..strings import as_strings
from ..zones import file_zone
from . import keys
from .formats.opening import Origin, read_tables
from .formats.table import NoData, Table
from .layout import ROW_KEYS
from .order_kinds import Kind as Kind
from .order_kinds import rule_on, snake
from .remark_words import is_main_bearing

_TEXTS = ("farm", "turbine", "component", "kind", "replaced", "status")
_DOUBTS_SHOWN = 10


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
    reason: str = field(default="", compare=False)  # for the kind, and for `replaced`
    in_doubt: bool = field(default=False, compare=False)


def read_work_orders(path: Path, config: Config, notes: list[str] | None = None) -> list[WorkOrder]:
    """Every order, in time order. A row that cannot be read is an error: each one changes a result.

    `notes` gets what was passed over, and the orders that are in doubt.
    """
    names, orders = Names(config, known_names()["work_orders"]), list[WorkOrder]()
    notes = [] if notes is None else notes

    def read(origin: Origin, table: Table) -> None:
        columns = table.heading.names
        found = _key_columns(columns, names)
        # A title and a closing comment are read together, as either may take back what the other says.
        remarks = [at for at, column in enumerate(columns) if names.name_of(column) == "remarks"]
        orders.extend(_orders(table, found, remarks, config.input))
        unused = [column for at, column in enumerate(columns) if column and at not in found.values()]
        if unused and not remarks and found.keys().isdisjoint(("kind", "replaced")):
            notes.append(
                f"{origin}: no column is recognised as kind or remarks, so every row counts as a failure. "
                f"If one of these says what was done, name it 'remarks': {advice.listed(unused)}"
            )

    notes += [f"passed over {why}" for why in read_tables(path, config.input, names.recognises, read)]
    # Overlapping exports hold some orders twice.
    distinct = sorted(dict.fromkeys(orders), key=lambda order: order.time_s)
    notes += _about_doubts([order for order in distinct if order.in_doubt])
    return distinct


def _about_doubts(orders: Sequence[WorkOrder]) -> list[str]:
    if not orders:
        return []
    count = "1 work order is" if len(orders) == 1 else f"{len(orders):,} work orders are"
    lines = [
        f"{count} in doubt, so nothing is renewed or cleared there. "
        "To settle it, add a column 'replaced' with yes or no:",
        *(
            f"{order.turbine} {as_date(order.time_s // DAY_S)} {order.remarks[:80]!r}: {order.reason}"
            for order in orders[:_DOUBTS_SHOWN]
        ),
    ]
    if len(orders) > _DOUBTS_SHOWN:
        lines.append("and more: `bearingwatch inspect --work-orders FILE` shows them all")
    return ["\n  ".join(lines)]


def _key_columns(columns: Sequence[str], names: Names) -> dict[str, int]:
    found = names.match(columns, (*ROW_KEYS, *_TEXTS, "onset"))
    lacking = ["turbine"] * ("turbine" not in found) + ["time"] * found.keys().isdisjoint(("time", "date"))
    if not lacking:
        return found
    unknown = [column for column in columns if not names.recognises(column)]
    hints = [
        f"the {name} column {name!r}" + "".join(f" (is it {c!r}?)" for c in advice.near(name, unknown)[:1])
        for name in lacking
    ]
    raise (NoData if len(columns) - len(unknown) < 2 else InputError)(
        f"no {' column and no '.join(lacking)} column is recognised. In the file, name "
        f"{' and '.join(hints)}. The columns are {advice.listed(columns)}"
    )


def _orders(table: Table, found: dict[str, int], remarks: list[int], settings: Input) -> list[WorkOrder]:
    rows = table.read([*found.values(), *remarks], ())
    if rows.problems.examples:
        raise InputError(rows.problems.examples[0])
    if not len(rows.lines):
        return []
    texts = {name: keys.read_ids(rows.keys[found[name]]) for name in _TEXTS if name in found}
    comments = [keys.read_ids(rows.keys[at]) for at in remarks]
    at = found.get("time", found.get("date", 0))
    stamps = [keys.time_column(rows.keys, found), *([rows.keys[found["onset"]]] if "onset" in found else [])]
    # As one column, so that a date in either settles the order of day and month in both.
    cells = pa.chunked_array([chunk for stamp in stamps for chunk in as_strings(stamp).chunks], pa.string())
    parsed = times.parse_times(cells, settings.date_order, settings.force_timezone)
    zone = file_zone(table.heading.names[at], table.heading.units.get(at, ""), table.heading.facts, settings)
    time_s: Ints = times.in_utc(parsed, zone, np.arange(len(cells))).reshape(len(stamps), -1).T

    orders = []
    for row, line in enumerate(rows.lines):
        text = {name: ids.names[ids.codes[row]] for name, ids in texts.items()}
        text["remarks"] = "; ".join(filter(None, (ids.names[ids.codes[row]] for ids in comments)))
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
    component = snake(text.get("component", MAIN_BEARING)) or "unknown"
    component = MAIN_BEARING if is_main_bearing(component) else component
    kind, replaced, reason, in_doubt = rule_on(text, component)
    onset_s = next((onset_s for onset_s in times_s[1:] if onset_s != times.EMPTY), None)
    about = text.get("farm") or settings.farm, text["turbine"], times_s[0], component
    return WorkOrder(*about, kind, onset_s, text["remarks"], replaced, reason, in_doubt)
