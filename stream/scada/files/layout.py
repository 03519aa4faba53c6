"""Tells from a table's names how it is laid out, and which column holds what."""

from collections.abc import Sequence
from dataclasses import dataclass

from bearingwatch.models.errors import InputError
from bearingwatch.models.series.signals import SIGNALS

from .. import advice
from ..channels import TAG_KEYS, Channel, find_channels
from ..names import Names
from ..quality import FlagColumns
from .formats.table import Heading, NoData

ROW_KEYS = ("farm", "turbine", "time", "date")


@dataclass(frozen=True, slots=True)
class Layout:
    keys: dict[str, int]
    channels: list[Channel]  # none if each row names its own tag
    flags: dict[int, tuple[int, ...]]  # for a column of values, the columns that give its quality


def find_layout(heading: Heading, names: Names, turbine_is_stated: bool) -> Layout:
    keys = names.match(heading.names, ROW_KEYS)
    below = ["" if at in keys.values() else heading.units.get(at, "") for at in range(len(heading.names))]
    others = ["" if at in keys.values() else name for at, name in enumerate(heading.names)]
    may_name_turbines = not turbine_is_stated and "turbine" not in keys
    channels = find_channels(others, below, names, may_name_turbines)
    if not channels and {"tag", "value"} <= (tag_keys := names.match(heading.names, TAG_KEYS)).keys():
        keys |= tag_keys
    elif not channels:
        lacking = [] if keys.keys() & {"time", "date"} else ["time"]
        raise no_signals(heading.names, "column", may_name_turbines, lacking)
    if keys.keys().isdisjoint(("time", "date")):
        raise InputError(
            f"no time column is recognised. The columns are {advice.listed(heading.names)}. "
            f"Name it in the config:\n{advice.to_paste(['time'], heading.names)}"
        )
    flags = FlagColumns(others, names)
    if flags.of_the_row:
        keys["quality"] = flags.of_the_row[0]
    values = [channel.position for channel in channels] or [keys["value"]]
    return Layout(keys, channels, {at: flags.of(heading.names[at]) for at in values})


def no_signals(
    columns: Sequence[str], kind: str, may_name_turbines: bool, lacking: Sequence[str] = ()
) -> NoData:
    wanted = [*lacking, "main_bearing_temp", "ambient_temp", "power"]
    offered = advice.without_turbines(columns) if may_name_turbines else columns
    return NoData(
        f"no signal is recognised. The {kind}s are {advice.listed(columns)}",
        f"Name them in the config:\n{advice.to_paste(wanted, offered, SIGNALS)}",
    )


def no_turbine(columns: Sequence[str]) -> InputError:
    return InputError(
        f"no turbine column is recognised. The columns are {advice.listed(columns)}. "
        'If the file is one turbine\'s, set turbine = "its id" or "{file}" under [input]. '
        f"If not, name the column:\n{advice.to_paste(['turbine'], columns)}"
    )
