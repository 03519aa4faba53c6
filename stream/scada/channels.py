"""The signals among columns, fields or tags, whose names may also hold a turbine."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from .names import Names
from .spelling import is_other_statistic
from .units import Unit

TAG_KEYS = ("tag", "value", "unit")
_STRONG = r".:/\\|"
# "Reactive power" and "Wind speed 2" name no turbine: an id has a letter and a digit, or a firm separator.
_LEADING_ID = re.compile(rf".*[^\W\d_].*\d[A-Za-z]?|\d{{2,}}|[^{_STRONG}]+(?=[{_STRONG}])")
# An id that can hardly be anything but a turbine's, and one that may be.
SURE_ID, LIKELY_ID = r"(?i:wtg|wec|wea|wt|turbine|t)[-_ ]?\d+", r"[A-Z]{1,3}\d{2,}"
_TRAILING_ID = re.compile(rf"(.+?)[-\s_.:(\[]+({SURE_ID}|{LIKELY_ID})[)\]]?")


class Channel(NamedTuple):
    """One signal's column, or its tag."""

    position: int
    signal: str
    unit: Unit | None
    turbine: str | None = None  # where the name holds it
    configured: bool = False
    name: str = ""  # without the turbine, as the config would give it


def find_channels(
    columns: Sequence[str], units: Sequence[str], names: Names, may_name_turbines: bool
) -> list[Channel]:
    """The signals among column names or tags."""
    groups: dict[str | None, list[tuple[int, str]]] = {}
    if may_name_turbines:
        groups.update(by_turbine(columns, names).items())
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
            channels.append(Channel(position, signal, unit, turbine, names.is_configured(name), name))
    return channels


def by_turbine(columns: Sequence[str], names: Names) -> dict[str, list[tuple[int, str]]]:
    """For each turbine that the names hold, its columns' positions and what is left of their names."""
    groups: dict[str, list[tuple[int, str]]] = {}
    for position, column in enumerate(columns):
        if parts := split_turbine(column, names):
            groups.setdefault(parts[0], []).append((position, parts[1]))
    # "T1_Phase1_power" belongs to T1, and is not its power.
    return {
        turbine: group
        for turbine, group in groups.items()
        if turbine and not any(turbine[: gap.start()] in groups for gap in re.finditer(r"[\W_]", turbine))
    }


def split_turbine(column: str, names: Names) -> tuple[str, str] | None:
    """The turbine and the signal's name in `T01.power` or `power_T01`."""
    if names.recognises(column):
        return None
    for gap in re.finditer(rf"[-\s_{_STRONG}]+", column[:200]):
        turbine, rest = column[: gap.start()], column[gap.end() :]
        if names.name_of(rest) in names.signals:
            firm = _LEADING_ID.match(turbine + gap[0].strip())
            is_id = _LEADING_ID.fullmatch(turbine) or (firm and firm[0] == turbine)
            return (turbine, rest) if is_id and not is_other_statistic(turbine) else None
    trailing = _TRAILING_ID.fullmatch(column[:200])
    return (trailing[2], trailing[1]) if trailing and names.name_of(trailing[1]) in names.signals else None
