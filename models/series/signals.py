"""The canonical signals, their plausible ranges, and one turbine's readings of them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

DEFAULT_FARM = "default"
MAX_ID_LENGTH = 128

_BEARING_C = (-50.0, 180.0)

# Wide on purpose: idle turbines draw power, rotors roll backwards, and winters go below -5 °C.
DEFAULT_RANGES: Mapping[str, tuple[float, float]] = {
    "main_bearing_temp": _BEARING_C,
    "ambient_temp": (-50.0, 60.0),
    "nacelle_temp": (-50.0, 90.0),
    "bearing_de_temp": _BEARING_C,
    "bearing_nde_temp": _BEARING_C,
    "generator_temp": (-50.0, 200.0),
    "gearbox_bearing_temp": _BEARING_C,
    "gear_oil_temp": (-50.0, 130.0),
    "power": (-500.0, 30_000.0),
    "rotor_speed": (-10.0, 60.0),
    "generator_speed": (-1_000.0, 4_000.0),
    "wind_speed": (0.0, 75.0),
    "damage_indicator": (-1e6, 1e6),
}
SIGNALS = tuple(DEFAULT_RANGES)

# The turbine counts as running above any of these (kW, rpm, rpm).
RUNNING_ABOVE: Mapping[str, float] = {"power": 10.0, "rotor_speed": 4.0, "generator_speed": 400.0}


def stacked(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """As `np.stack`, in a fraction of its time."""
    return np.concatenate(arrays).reshape(len(arrays), *arrays[0].shape)


class TurbineId(NamedTuple):
    farm: str
    turbine: str

    def __str__(self) -> str:
        return self.turbine if self.farm == DEFAULT_FARM else f"{self.farm}/{self.turbine}"


@dataclass(frozen=True, slots=True)
class Readings:
    """Rows of one turbine: seconds since 1970, and a column per signal with NaN for missing."""

    time_s: Ints
    values: Floats

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, rows: slice | Ints | Flags) -> "Readings":
        return Readings(self.time_s[rows], self.values[rows])


class SignalSet:
    """The columns of every value array: the canonical signals, then any other component's target."""

    def __init__(
        self, targets: Iterable[str] = (), ranges: Mapping[str, tuple[float, float]] | None = None
    ) -> None:
        self.extras = tuple(sorted(set(targets) - set(SIGNALS)))
        self.names = SIGNALS + self.extras
        self.index = {name: column for column, name in enumerate(self.names)}
        known = {**DEFAULT_RANGES, **(ranges or {})}
        self._low, self._high = np.array([known.get(name, _BEARING_C) for name in self.names]).T.copy()

    def columns(self, names: Sequence[str]) -> Ints:
        return np.array([self.index[name] for name in names], dtype=np.int64)

    def out_of_range(self, values: Floats) -> Flags:
        return (values < self._low) | (values > self._high)

    def clean(self, values: Floats) -> Floats:
        """A copy in which out-of-range values are missing."""
        return np.where((values >= self._low) & (values <= self._high), values, np.nan)
