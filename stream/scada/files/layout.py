"""Tells from a table's names how it is laid out, and which column holds what."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bearingwatch.models.errors import InputError

from ..names import Names
from ..spelling import is_other_statistic
from ..units import Unit
from . import advice
from .formats.table import Heading, NoData

ROW_KEYS = ("farm", "turbine", "time", "date")
_TAG_KEYS = ("tag", "value", "unit", "quality")
_STRONG = r".:/\\|"
# "Reactive power" and "Wind speed 2" name no turbine: an id has a letter and a digit, or a firm separator.
_LEADING_ID = re.compile(rf".*[^\W\d_].*\d[A-Za-z]?|\d{{2,}}|[^{_STRONG}]+(?=[{_STRONG}])")
_TRAILING_ID = re.compile(r"(.+?)[-\s_.:(\[]+((?i:wtg|wec|wea|wt|turbine|t)[-_ ]?\d+|[A-Z]{1,3}\d{2,})[)\]]?")


class Channel(NamedTuple):
    """One signal's column, or its tag."""

    position: int
    signal: str
    unit: Unit | None
    turbine: str | None = None  # where the name holds it
    configured: bool = False


@dataclass(frozen=True, slots=True)
class Layout:
    keys: dict[str, int]
    channels: list[Channel]  # none if each row names its own tag


def find_layout(heading: Heading, names: Names, turbine_is_stated: bool) -> Layout:
    keys = names.match(heading.names, ROW_KEYS)
    below = ["" if at in keys.values() else heading.units.get(at, "") for at in range(len(heading.names))]
    others = ["" if at in keys.values() else name for at, name in enumerate(heading.names)]
    channels = find_channels(
        others, below, names, may_name_turbines=not turbine_is_stated and "turbine" not in keys
    )
    if not channels and {"tag", "value"} <= (tag_keys := names.match(heading.names, _TAG_KEYS)).keys():
        keys |= tag_keys
    elif not channels:
        raise no_signals(heading.names, "column", lacking=[] if keys.keys() & {"time", "date"} else ["time"])
    if keys.keys().isdisjoint(("time", "date")):
        raise InputError(
            f"no time column is recognised. The columns are {advice.listed(heading.names)}. "
            f"Name it in the config:\n{advice.to_paste(['time'], heading.names)}"
        )
    return Layout(keys, channels)


def find_channels(
    columns: Sequence[str], units: Sequence[str], names: Names, may_name_turbines: bool
) -> list[Channel]:
    """The signals among column names or tags."""
    groups: dict[str | None, list[tuple[int, str]]] = {}
    if may_name_turbines:
        for position, column in enumerate(columns):
            if not names.recognises(column) and (parts := _split(column, names)):
                groups.setdefault(parts[0], []).append((position, parts[1]))
        # "T1_Phase1_power" belongs to T1, and is not its power.
        ids = set(groups)
        groups = {
            t: g
            for t, g in groups.items()
            if t and ids.isdisjoint(t[: m.start()] for m in re.finditer(r"[\W_]", t))
        }
    plain = sum(names.name_of(column) in names.signals for column in columns)
    if sum(map(len, groups.values())) <= plain:
        groups = {None: list(enumerate(columns))}
    else:
        # One mast may measure the air for the whole farm. A farm's total power is no turbine's.
        mast = [(at, column) for at, column in enumerate(columns) if names.name_of(column) == "ambient_temp"]
        for group in groups.values():
            if all(names.name_of(name) != "ambient_temp" for _, name in group):
                group += mast

    channels = []
    for turbine, group in groups.items():
        for signal, index in names.match([name for _, name in group], names.signals).items():
            position, name = group[index]
            unit = names.unit(signal, name, units[position])
            channels.append(Channel(position, signal, unit, turbine, names.is_configured(name)))
    return channels


def no_signals(columns: Sequence[str], kind: str, lacking: Sequence[str] = ()) -> NoData:
    wanted = [*lacking, "main_bearing_temp", "ambient_temp", "power"]
    return NoData(
        f"no signal is recognised. The {kind}s are {advice.listed(columns)}",
        f"Name them in the config:\n{advice.to_paste(wanted, columns)}",
    )


def _split(column: str, names: Names) -> tuple[str, str] | None:
    """The turbine and the signal's name in `T01.power` or `power_T01`."""
    for gap in re.finditer(rf"[-\s_{_STRONG}]+", column[:200]):
        turbine, rest = column[: gap.start()], column[gap.end() :]
        if names.name_of(rest) in names.signals:
            firm = _LEADING_ID.match(turbine + gap[0].strip())
            is_id = _LEADING_ID.fullmatch(turbine) or (firm and firm[0] == turbine)
            return (turbine, rest) if is_id and not is_other_statistic(turbine) else None
    trailing = _TRAILING_ID.fullmatch(column[:200])
    return (trailing[2], trailing[1]) if trailing and names.name_of(trailing[1]) in names.signals else None
