"""The one reader behind every command that takes files."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from bearingwatch.models.errors import InputError
from bearingwatch.models.series.signals import Readings
from bearingwatch.models.series.timegrid import SLOT_S, as_text

from ...config import Config, Input
from .. import advice
from ..names import Names
from ..stamps import fitting_period_s
from ..units import unit_of
from . import doubts, masts, plausibility
from .extraction import Extraction
from .extraction import FileInfo as FileInfo
from .formats.opening import Origin, read_tables
from .formats.table import NoData, Table
from .layout import no_turbine
from .series import Label as Label
from .series import Series, as_readings, join, usual_step_s
from .series import merged as merged

# With fewer rows than this, the usual step may be a gap.
_ROWS_FOR_A_STEP = 10


@dataclass(frozen=True, slots=True)
class Span:
    """From `since_s` up to, but not including, `until_s`."""

    since_s: int | None = None
    until_s: int | None = None

    @classmethod
    def parse(cls, since: str | None, until: str | None) -> "Span":
        def time_s(flag: str, text: str | None) -> int | None:
            if text is None:
                return None
            try:
                moment = datetime.fromisoformat(text)
            except ValueError:
                raise InputError(f"{flag} {text!r} is not like 2024-03-01 or 2024-03-01T12:00Z") from None
            return int((moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp())

        return cls(time_s("--since", since), time_s("--until", until))


@dataclass(slots=True)
class Scada:
    files: list[FileInfo] = field(default_factory=list)
    # One row per time, in time order. Values are in canonical units, and are not cleaned.
    turbines: dict[Label, Readings] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    repeats: dict[Label, int] = field(default_factory=dict)

    @property
    def signals(self) -> set[str]:
        return {name for file in self.files for name in file.columns}


def read_scada(paths: Sequence[Path], config: Config, span: Span | None = None) -> Scada:
    """Read files, folders and archives. Whatever was left out or looks wrong is in the notes."""
    scada = Scada()
    turbines = _joined(_read_series(paths, config, scada), config.input, scada)
    found_masts = masts.take_masts(turbines)
    if not turbines:
        first = scada.files[0]
        raise InputError(
            f"{first}: it holds only the weather, and {no_turbine([*first.columns.values(), *first.unused])}"
        )
    kept = _within(turbines, span or Span(), config.input, scada.notes)
    scada.notes += masts.serve(found_masts, kept, config.input)
    scada.turbines = as_readings(kept, config.signals().names)
    powers = (unit_of("power", file.units.get("power", "")) for file in scada.files)
    if config.input.stamp == "end" or any(unit and unit.per_interval for unit in powers):
        # The period went into the times or the values, so a wrong one would already have changed them.
        require_period(scada, config, exactly=True)
    return scada


def require_period(scada: Scada, config: Config, exactly: bool = False) -> None:
    """Refuse data whose rate is not the configured one: most of it would be dropped, or invented."""
    for label, readings in scada.turbines.items():
        if problem := period_problem(readings, config.input, exactly):
            raise InputError(f"{label} {problem}")


def period_problem(readings: Readings, settings: Input, exactly: bool = False) -> str | None:
    step_s, period_s = usual_step_s(readings), settings.period
    if step_s is None or period_s < step_s <= period_s + settings.hold:
        return None
    if step_s > period_s and len(readings) <= _ROWS_FOR_A_STEP:
        return None
    if step_s > 1.25 * SLOT_S:
        return f"has a row every {step_s} s; the detectors need one every 10 minutes"
    if step_s < 0.75 * period_s or (exactly and step_s > 1.25 * period_s):
        return (
            f"has a row every {step_s} s, and input.period is {period_s} s. "
            f'Set period = "{fitting_period_s(step_s)}s" under [input].'
        )
    return None


def _joined(parts: dict[Label, list[Series]], settings: Input, scada: Scada) -> dict[Label, Series]:
    turbines, stating = {}, {str(file) for file in scada.files if file.zone_is_stated}
    for label in sorted(parts, key=lambda label: (label.farm or "", label.turbine)):
        joined = join(own := parts.pop(label))
        scada.notes += doubts.about_repeats(own, joined, any(p.source in stating for p in own), settings)
        turbines[label], scada.repeats[label] = joined.series, joined.repeats
    return turbines


def _within(turbines: dict[Label, Series], span: Span, settings: Input, notes: list[str]) -> list[Series]:
    """Empties `turbines`, so that nothing else holds their columns."""
    latest_s = int(time.time()) + settings.max_clock_skew
    until_s = latest_s + 1 if span.until_s is None else min(span.until_s, latest_s + 1)
    kept, first_s, last_s = [], [], []
    for label in list(turbines):
        series = turbines.pop(label)
        first_s.append(int(series.time_s[0]))
        last_s.append(int(series.time_s[-1]))
        if future := int((series.time_s > latest_s).sum()):
            notes.append(f"{label}: {future:,} rows are dated in the future and are left out")
        start, stop = np.searchsorted(series.time_s, (span.since_s or 0, until_s))
        if start < stop:
            kept.append(series.cut(slice(start, stop)))
    if not kept:
        raise InputError(
            f"no rows are left: the files run from {as_text(min(first_s))} to {as_text(max(last_s))}, "
            "all of it outside --since and --until, or in the future"
        )
    return kept


def _read_series(paths: Sequence[Path], config: Config, scada: Scada) -> dict[Label, list[Series]]:
    names, parts, configured = Names(config), dict[Label, list[Series]](), set[str]()

    def read(origin: Origin, table: Table) -> None:
        try:
            found = Extraction(origin, table, names, config.input)
        except InputError as error:
            # A data dictionary or a list of turbines has known names too, and is no broken export.
            if table.heading.timeless and not isinstance(error, NoData):
                raise NoData("its rows hold no dates or times", f"Read as data, {error}") from error
            raise
        scada.files.append(found.info)
        configured.update(found.configured)
        for series in found.series:
            parts.setdefault(series.label, []).append(series)
        notes = [
            *found.info.problems.summary(),
            *found.notes,
        ]
        notes += plausibility.about_units(found.info, found.series, config.input.period)
        scada.notes += [f"{origin}: {note}" for note in notes]

    for path in paths:
        passed_over = read_tables(path, config.input, names.recognises, read)
        scada.notes += [f"passed over {reason}" for reason in passed_over]

    # Each file may hold only some of the signals, but a name that is in none of them is a mistake.
    for name, column in config.input.columns.items():
        if name not in configured and not any(file.columns.get(name) == name for file in scada.files):
            columns = list(dict.fromkeys(c for f in scada.files for c in (*f.unused, *f.columns.values())))
            raise InputError(
                f"{scada.files[0]}: [input.columns] says that {name} is {column!r}, "
                f"but the columns are {advice.listed(columns)}"
            )
    scada.notes += doubts.about_missing_signals(scada.files, config)
    return parts
