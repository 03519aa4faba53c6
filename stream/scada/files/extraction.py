"""Reads one table into each turbine's series, and accounts for every row that it cannot."""

from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa

from bearingwatch.models.errors import InputError
from bearingwatch.models.series.signals import Flags, Ints

from ...config import Input
from .. import advice, times
from ..channels import Channel, find_channels
from ..names import CANONICAL, Names, numbered
from ..numbers import settle_decimal_mark
from ..quality import is_bad
from ..strings import as_strings
from ..units import unit_of
from ..zones import file_zone
from . import keys
from .formats.opening import Origin
from .formats.table import NoData, Problems, Table
from .grouping import Columns
from .layout import find_layout, no_signals, no_turbine
from .masts import is_weather
from .series import Label
from .values import read_values


@dataclass(frozen=True, slots=True)
class FileInfo:
    path: Path
    rows: int
    columns: dict[str, str]  # canonical name to the file's own
    unused: list[str]
    sheet: str | None = None
    units: dict[str, str] = field(default_factory=dict)  # those that the file or the config states
    how: list[str] = field(default_factory=list)  # the format, and each choice that was made
    problems: Problems = field(default_factory=Problems)
    own_names: dict[str, str] = field(default_factory=dict)  # each signal's name in [input.columns]
    zone_is_stated: bool = False  # by the file, so that input.timezone has no say

    def __str__(self) -> str:
        return str(Origin(self.path, self.sheet))


class Extraction:
    """Making one reads the table. The results are `info`, `series`, `notes` and `configured`."""

    def __init__(self, origin: Origin, table: Table, names: Names, settings: Input) -> None:
        self._origin, self._heading, self._names, self._settings = origin, table.heading, names, settings
        self._how, self.notes = list[str](), list[str]()
        self._zone_is_stated = not settings.force_timezone
        stated = keys.stated_turbine(table.heading, names)
        layout = find_layout(table.heading, names, turbine_is_stated=stated is not None)
        self._keys = layout.keys
        numeric = sorted({channel.position for channel in layout.channels}) or [layout.keys["value"]]
        texts = dict.fromkeys(chain(layout.keys.values(), *layout.flags.values()))
        self._rows = table.read([at for at in texts if at not in numeric], numeric)
        self._kept = np.ones(len(self._rows.lines), bool)
        self._require_rows()

        columns, channels, tags = numbered(table.heading.names), layout.channels, None
        used = {name: columns[at] for name, at in layout.keys.items()}
        unused = [c for at, c in enumerate(columns) if c and at not in {*texts, *numeric}]
        if not channels:
            tags, columns, channels = self._tags()
            unused += [c for at, c in enumerate(columns) if c and at not in {c.position for c in channels}]
        self._read_values(channels, tags, layout.flags)
        labels, owners = self._labels(stated, channels)
        time_s = self._times(owners if tags is None else owners * len(columns) + tags)
        self._require_most()
        self._rows.numeric.clear()
        found = Columns(str(origin), labels, owners, time_s, self._kept, self._values, settings.period)
        if tags is not None:
            self.series = list(found.by_tag(channels, tags, self._keys["value"]))
        elif channels[0].turbine is None:
            self.series = list(found.by_turbine(channels))
        else:
            self.series = list(found.by_column(channels))

        if table.guessed_encoding and (odd := [s.label for s in self.series if not str(s.label).isascii()]):
            self.notes.append(f"{odd[0]} was read as Windows-1252; if that is wrong, set input.encoding")
        self.configured = {channel.signal for channel in channels if channel.configured}
        self.configured |= {
            name for name, at in layout.keys.items() if names.is_configured(self._heading.names[at])
        }
        used |= {channel.signal: columns[channel.position] for channel in reversed(channels)}
        self.info = FileInfo(
            origin.path,
            int(self._kept.sum()),
            {name: used[name] for name in (*layout.keys, *names.signals) if name in used},
            unused,
            origin.sheet,
            {channel.signal: channel.unit.symbol for channel in channels if channel.unit},
            [table.format, *self._how],
            self._rows.problems,
            {channel.signal: channel.name for channel in channels},
            self._zone_is_stated,
        )
        del self._rows, self._values

    def _tags(self) -> tuple[Ints, list[str], list[Channel]]:
        """Each row's tag, the tags' names, and the signals among them."""
        self._how.append("a row per tag")
        tags, columns = self._ids("tag")
        unit_codes, unit_names = self._ids("unit")
        units = [""] * len(columns)
        for pair in np.unique(tags * len(unit_names) + unit_codes).tolist():
            tag, unit = pair // len(unit_names), unit_names[pair % len(unit_names)]
            if unit and units[tag] and self._names.recognises(columns[tag]):
                raise InputError(
                    f"the tag {columns[tag]!r} comes in both {units[tag]} and {unit}; export one"
                )
            units[tag] = unit or units[tag]
        channels = find_channels(columns, units, self._names, may_name_turbines=True)
        if not channels:
            raise no_signals(columns, "tag", may_name_turbines=True)
        return tags, columns, channels

    def _read_values(
        self, channels: list[Channel], tags: Ints | None, flags: dict[int, tuple[int, ...]]
    ) -> None:
        rows, units = self._rows, self._settings.units
        mark = self._settings.decimal or rows.decimal
        mark = mark or settle_decimal_mark([column.text for column in rows.numeric.values()])
        if mark == ",":
            self._how.append("decimal commas")
        used = self._kept if tags is None else np.isin(tags, [channel.position for channel in channels])
        self._values = read_values(rows, self._heading.names, mark, self._names, used)
        self._blank_flagged(flags, used)
        for channel in {channel.signal: channel for channel in channels}.values():
            signal, unit = channel.signal, channel.unit
            if unit and unit_of(signal, units.get(signal, "")) not in (None, unit):
                self.notes.append(
                    f"the file gives {signal} in {unit.symbol}, so input.units is not used. If the file is "
                    f"wrong, name the column too:\n[input.columns]\n{signal} = {advice.quoted(channel.name)}"
                )

    def _blank_flagged(self, flags: dict[int, tuple[int, ...]], used: Flags) -> None:
        bad, count = dict[int, Flags](), 0
        for at in set(chain(*flags.values())):
            codes, texts = keys.read_ids(self._rows.keys[at])
            bad[at] = np.array([is_bad(text, self._settings.quality) for text in texts])[codes] & used
        for at, own in flags.items():
            if own:
                flagged = np.any([bad[flag] for flag in own], axis=0)
                self._values[at][flagged] = np.nan
                count += int(flagged.sum())
                if flagged.sum() > max(used.sum() / 2, 2):
                    name = self._heading.names[at]
                    self.notes.append(f"most of {name!r} is flagged as bad, and so missing (input.quality)")
        if count:
            self._how.append(f"{count:,} value{'s' * (count > 1)} flagged as bad")

    def _labels(self, stated: str | None, channels: list[Channel]) -> tuple[list[Label], Ints]:
        """The turbines, and each row's index into them."""
        farms, turbines = self._ids("farm"), self._ids("turbine")
        if "turbine" in self._keys:
            if "" in turbines.names:
                self._skip(turbines.codes == turbines.names.index(""), " has no turbine")
        elif channels[0].turbine is not None:
            self._how.append("turbines from the names")
        else:
            named = (
                (stated, "the lines above the table")
                if stated
                else keys.named_turbine(self._origin, self._settings)
            )
            if named:
                turbines.names[0] = named[0]
                self._how.append(f"turbine {named[0]} from {named[1]}")
            elif is_weather(channel.signal for channel in channels):
                self._how.append("a met mast, for the turbines that have no ambient_temp")
            else:
                raise no_turbine(self._heading.names)
        for ids in (farms, turbines):
            for code, name in enumerate(ids.names):
                if problem := keys.id_problem(name):
                    self._skip(ids.codes == code, f" {problem}")
        pairs, owners = range(len(turbines.names)), turbines.codes
        if len(farms.names) > 1:
            distinct, owners = np.unique(farms.codes * len(turbines.names) + owners, return_inverse=True)
            pairs = distinct.tolist()
        codes = (divmod(pair, len(turbines.names)) for pair in pairs)
        return [Label(farms.names[f] or self._settings.farm, turbines.names[t]) for f, t in codes], owners

    def _times(self, clocks: Ints) -> Ints:
        at = self._keys.get("time", self._keys.get("date", 0))
        name, column = self._heading.names[at], keys.time_column(self._rows.keys, self._keys)
        settings = self._settings
        parsed = times.parse_times(column, settings.date_order, settings.force_timezone)
        time_s, zone = parsed.time_s, None
        if (parsed.local & (time_s >= 0)).any():
            zone = file_zone(name, self._heading.units.get(at, ""), self._heading.facts, settings)
            time_s = times.in_utc(parsed, zone, clocks)
            self._how.append(f"times in {zone}")
            self._zone_is_stated = str(zone) != settings.timezone
            if settings.timezone not in ("UTC", "Etc/UTC", str(zone)):
                self.notes.append(
                    f"the file says that its times are in {zone}, so input.timezone is not used; "
                    "if the file is wrong, set input.force_timezone"
                )
        if time_s.min() < 0:
            for code, reason in times.REASONS.items():
                self._skip(
                    time_s == code, f", column {name!r}: {{cell!r}} {reason.format(zone=zone)}", column
                )
        if settings.stamp == "end" and not name.startswith(CANONICAL):
            self._how.append(f"times moved {settings.period} s back, to the interval's start")
            return time_s - settings.period
        return time_s

    def _ids(self, name: str) -> keys.Ids:
        if name in self._keys:
            return keys.read_ids(self._rows.keys[self._keys[name]])
        return keys.Ids(np.zeros(len(self._kept), np.int64), [""])

    def _skip(self, faulty: Flags, why: str, cells: pa.ChunkedArray | None = None) -> None:
        rows = np.flatnonzero(faulty & self._kept)
        self._kept[rows] = False
        # A row without any value is an empty row, which is no loss.
        rows = rows[np.any([~np.isnan(values[rows]) for values in self._values.values()], axis=0)]

        def shown(index: int) -> str:
            if cells is None:
                return why
            cell = as_strings(cells.slice(rows[index], 1))[0].as_py() or ""
            return why.replace("{cell!r}", repr(cell[:60]))

        self._rows.problems.skip(self._rows.lines[rows], shown)

    def _require_rows(self) -> None:
        if not self._kept.any():
            examples = self._rows.problems.examples
            raise (
                InputError(f"no row can be read: {examples[0]}")
                if examples
                else NoData("the file has column names but no rows")
            )

    def _require_most(self) -> None:
        """When most rows fail, it is the reading that is wrong, and the rest cannot be trusted either."""
        self._require_rows()
        problems = self._rows.problems
        if problems.rows > self._kept.sum():
            raise InputError(f"most rows ({problems.rows:,}) cannot be read: {'; '.join(problems.examples)}")
