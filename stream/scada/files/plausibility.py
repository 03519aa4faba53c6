"""Signs that a signal is not in the unit that it was read in."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from bearingwatch.models.series.signals import DEFAULT_RANGES, Floats

from .. import advice
from ..units import Unit, unit_of, units_of
from .extraction import FileInfo
from .series import Series

_SAMPLED_ROWS, _FEWEST_ROWS = 2000, 12
# Medians that no turbine holds in °C, and that are ordinary in °F.
_FAHRENHEIT_ABOVE = {"ambient_temp": 45.0, "main_bearing_temp": 80.0, "nacelle_temp": 65.0}
# A turbine that is above one of these for a quarter of the time produces, and its bearings are warm.
_WORKING_ABOVE = {"wind_speed": 6, "rotor_speed": 9, "generator_speed": 1000}
_LEAST_WORKING_KW, _LEAST_WORKING_C = 20, 8


def about_units(info: FileInfo, series: Sequence[Series], period_s: int) -> Iterator[str]:
    """A header can be wrong too, so a stated unit is checked like an assumed one."""
    samples = _samples(series)
    working = any(
        name in samples and np.quantile(samples[name], 0.75) > above for name, above in _WORKING_ABOVE.items()
    )
    likely: dict[str, Unit] = {}
    for name, values in samples.items():
        if not (units := units_of(name)):
            continue
        used = unit_of(name, info.units.get(name, "")) or units[0]
        levels = np.quantile(values, (0.5, 0.9))
        if not _is_plausible(name, levels, used, working):
            written = used.revert(levels, period_s)
            fitting = (u for u in units if _is_plausible(name, u.convert(written, period_s), u, working))
            if unit := next(fitting, None):
                likely[name] = unit
    if likely:
        yield _advice(info, likely, samples)


def _samples(series: Sequence[Series]) -> dict[str, Floats]:
    step = max(sum(len(part.time_s) for part in series) // _SAMPLED_ROWS, 1)
    sampled: dict[str, list[Floats]] = {}
    for part in series:
        few = part.cut(slice(None, None, step))
        for name in few.columns:
            sampled.setdefault(name, []).append(few.values(name))
    joined = {name: np.concatenate(parts) for name, parts in sampled.items()}
    finite = {name: values[np.abs(values) < 1e30] for name, values in joined.items()}
    return {name: values for name, values in finite.items() if len(values) >= _FEWEST_ROWS}


def _is_plausible(name: str, levels: Floats, unit: Unit, working: bool) -> bool:
    """`levels` are the median and the 90th percentile, converted from `unit`."""
    median, high = levels.tolist()
    lowest, highest = DEFAULT_RANGES.get(name, DEFAULT_RANGES["main_bearing_temp"])
    if name == "power":
        # An idle turbine's meter may show a few watts.
        idle = high <= (0.05 if unit.is_canonical else 0)
        return bool(high <= highest and (idle or not working or high >= _LEAST_WORKING_KW))
    if unit.symbol == "°F" and working and name not in ("ambient_temp", "nacelle_temp"):
        lowest = _LEAST_WORKING_C
    if unit.symbol == "°F" and name not in _FAHRENHEIT_ABOVE:
        # 230 to 390 is kelvin. Without this, a bearing's 330 K would pass as 166 °C.
        highest = 110
    return bool(lowest <= median <= _FAHRENHEIT_ABOVE.get(name, highest))


def _advice(info: FileInfo, likely: Mapping[str, Unit], samples: Mapping[str, Floats]) -> str:
    found = [
        f"{name} is implausible: read as {info.units.get(name, units_of(name)[0].symbol)}, "
        f"its median is {np.median(samples[name]):.4g} {units_of(name)[0].symbol}"
        for name in likely
    ]
    lines = [f"{'; '.join(found)}. If the unit is wrong, set this, and check the other signals too:"]
    if stated := [name for name in likely if name in info.units]:
        lines += ["[input.columns]", *(f"{name} = {advice.quoted(info.own_names[name])}" for name in stated)]
    lines += ["[input.units]", *(f'{name} = "{unit.symbol}"' for name, unit in likely.items())]
    return "\n".join(lines)
