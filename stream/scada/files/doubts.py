"""Signs that data was read without error, and is still not what it was taken for."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from bearingwatch.models.errors import InputError
from bearingwatch.models.series.signals import RUNNING_ABOVE, Floats
from bearingwatch.models.series.timegrid import as_text

from ...config import MAIN_BEARING, Config
from .. import advice
from .extraction import FileInfo
from .series import Joined, Series

_SAMPLED_ROWS, _FEWEST_ROWS = 2000, 12
# Medians that no turbine holds in °C, and that are ordinary in °F.
_FAHRENHEIT_ABOVE = {"ambient_temp": 45.0, "main_bearing_temp": 80.0, "nacelle_temp": 65.0}


def about_units(info: FileInfo, series: Sequence[Series]) -> Iterator[str]:
    """For the signals whose unit neither the file nor the config states."""
    step = max(sum(len(part.time_s) for part in series) // _SAMPLED_ROWS, 1)
    sampled: dict[str, list[Floats]] = {}
    for part in series:
        for name, values in part.signals.items():
            sampled.setdefault(name, []).append(values[::step])
    joined = {name: np.concatenate(parts) for name, parts in sampled.items()}
    finite = {name: values[np.isfinite(values)] for name, values in joined.items()}
    samples = {name: values for name, values in finite.items() if len(values) >= _FEWEST_ROWS}
    likely = {
        name: unit for name in samples if name not in info.units and (unit := _likely_unit(name, samples))
    }
    if likely:
        lines = "\n".join(f'{name} = "{unit}"' for name, unit in likely.items())
        yield (
            f"{', '.join(likely)}: no unit is stated, and the values do not look like °C and kW. "
            f"If they are not, set these, and likewise the other signals:\n[input.units]\n{lines}"
        )


def about_repeats(parts: Sequence[Series], joined: Joined) -> Iterator[str]:
    if not (count := len(joined.conflicts_s)):
        return
    sources = list(dict.fromkeys(part.source for part in parts))
    found = f"{count:,} times have rows with different values, from {as_text(int(joined.conflicts_s[0]))}"
    if len(sources) == 1 and count > max(len(joined.readings) / 2, _FEWEST_ROWS):
        raise InputError(
            f"{sources[0]}: {parts[0].label}: {found}. If it holds several turbines, or the "
            'time of day has a column of its own, set turbine = "...", date or time under [input.columns]'
        )
    yield (
        f"{parts[0].label}: {found}; the first is used. If the clock went back then, set input.timezone"
        + ("; if not, the files disagree" if len(sources) > 1 else "")
    )


def about_missing_signals(files: Sequence[FileInfo], config: Config) -> Iterator[str]:
    """For the signals that training needs, if an unused column looks like one."""
    found = {name for file in files for name in file.columns}
    unused = list(dict.fromkeys(column for file in files for column in file.unused))
    targets = {name: component.target for name, component in config.components.items()}
    if not found.isdisjoint(targets.values()):
        del targets[MAIN_BEARING]
    needed = [*targets.values(), "ambient_temp", *(["power"] if found.isdisjoint(RUNNING_ABOVE) else [])]
    if lacking := [name for name in needed if name not in found and advice.near(name, unused)]:
        yield (
            f"no column is recognised as {' or '.join(lacking)}. If one of these is, add to the config:\n"
            + advice.to_paste(lacking, unused)
        )


def _likely_unit(name: str, samples: Mapping[str, Floats]) -> str | None:
    median, high = np.quantile(samples[name], (0.5, 0.9))
    if name == "power":
        windy = any(
            other in samples and np.quantile(samples[other], 0.75) > above
            for other, above in (("wind_speed", 6), ("rotor_speed", 9), ("generator_speed", 1000))
        )
        return "W" if high > 30_000 else "MW" if windy and 0.05 < high < 20 else None
    if name in RUNNING_ABOVE or name in ("wind_speed", "damage_indicator"):
        return None
    return "K" if 230 < median < 430 else "°F" if _FAHRENHEIT_ABOVE.get(name, np.inf) < median < 200 else None
