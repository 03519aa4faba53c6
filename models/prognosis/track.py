"""One component's recent past, and the daily features that the methods read from it.

Training and the farm stage both feed a `Track` one day at a time, so no feature can see a later day.
"""

import math
import struct
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from msgspec import Struct

from ..series.signals import Floats
from ..series.timegrid import NEVER
from .settings import PrognosisSettings

RECENT_DAYS, SEQUENCE_DAYS = 90, 10
_TREND_DAYS, _PERCENTILE_DAYS, _SLOPE_DAYS = 7, 28, 45
# Vieira et al.'s operating conditions and outliers.
_MIN_WIND_MS, _MAX_AMBIENT_C, _MIN_RISE_K, _MAX_RISE_PERCENTILE = 3.5, 50.0, 10.0, 98

_MEANS = (
    *("ambient_temp", "nacelle_temp", "gear_oil_temp"),
    *("generator_speed", "power", "wind_speed", "damage_indicator"),
)
FEATURES = (
    *("bearing_temp", "rise_k", *_MEANS),
    *("operating_rise_k", "rise_trend_k"),
    *("excess_k", "level_k", "slope_k_per_day", "long_slope_k_per_day", "age_days", "gwh_per_day"),
)
COLUMN = {name: column for column, name in enumerate(FEATURES)}
_DAY = struct.Struct("<2f")
_UNKNOWN_DAY = _DAY.pack(math.nan, math.nan)


class Day(NamedTuple):
    number: int
    excess_k: float | None  # None if the day was not judged
    target: str
    hourly: Callable[[str], np.ndarray]  # a signal's 24 means

    @property
    def energy_gwh(self) -> float:
        """Missing hours count as the others' mean."""
        known_kw = [kw for kw in self.hourly("power").tolist() if not math.isnan(kw)]
        return max(sum(known_kw) / len(known_kw), 0.0) * 24e-6 if known_kw else math.nan


class Track(Struct, omit_defaults=True):
    """The arrays are float32 bytes, oldest first: 0.7 kB while healthy, and 4 kB after detection."""

    last_day: int = NEVER
    recent: bytes = b""  # each calendar day's excess and energy
    detected_day: int | None = None
    rises: bytes = b""  # bearing minus ambient in each hour of the last judged days
    rows: bytes = b""  # the features of the last judged days

    def add(self, day: Day, detected: bool, settings: PrognosisSettings) -> None:
        """Days come in order. Features are kept for as long as a fault is `detected`."""
        skipped = min(day.number - self.last_day - 1, RECENT_DAYS) if self.recent else 0
        today = _DAY.pack(math.nan if day.excess_k is None else day.excess_k, day.energy_gwh)
        self.recent = (self.recent + _UNKNOWN_DAY * skipped + today)[-RECENT_DAYS * _DAY.size :]
        self.last_day = day.number
        if not detected:
            self.detected_day, self.rises, self.rows = None, b"", b""
            return
        if self.detected_day is None:
            self.detected_day = day.number
        if day.excess_k is not None:
            row = self._features(day, day.number - self.detected_day, settings).astype("<f4")
            self.rows = (self.rows + row.tobytes())[-SEQUENCE_DAYS * row.nbytes :]

    def amend(self, day: int, column: Literal["excess_k", "energy_gwh"], value: float | None) -> None:
        """Correct a day that is not after the last. The learned methods' features stay as they are."""
        if (back := self.last_day - day + 1) in range(1, RECENT_DAYS + 1):
            days = np.frombuffer(
                _UNKNOWN_DAY * (back - len(self.recent) // _DAY.size) + self.recent, "<f4"
            ).copy()
            days[-2 * back + (column == "energy_gwh")] = math.nan if value is None else value
            self.recent = days.tobytes()

    @property
    def excess_k(self) -> Floats:
        """By calendar day up to the last, with NaN for the days not judged."""
        return _floats(self.recent)[::2]

    @property
    def gwh_per_day(self) -> float:
        return _mean(_floats(self.recent)[1::2])

    @property
    def sequence(self) -> Floats:
        """The last judged days' features. Until there are enough, the first stands for those before it."""
        rows = self._rows()
        return rows[np.maximum(np.arange(len(rows) - SEQUENCE_DAYS, len(rows)), 0)]

    def _rows(self) -> Floats:
        return _floats(self.rows).reshape(-1, len(FEATURES))

    def _features(self, day: Day, age_days: int, settings: PrognosisSettings) -> Floats:
        earlier, excess_k = self._rows(), self.excess_k
        bearing_c = day.hourly(day.target)
        rise_k = bearing_c - day.hourly("ambient_temp")
        operating_k = self._operating_rise_k(day, rise_k, settings)
        row = np.array(
            [
                *(_mean(bearing_c), _mean(rise_k), *(_mean(day.hourly(name)) for name in _MEANS)),
                operating_k,
                _mean(np.append(earlier[1 - _TREND_DAYS :, COLUMN["operating_rise_k"]], operating_k)),
                *(excess_k[-1], _mean(excess_k[-_TREND_DAYS:])),
                *(_slope(excess_k[-_SLOPE_DAYS:]), _slope(excess_k), age_days, self.gwh_per_day),
            ]
        )
        # A sensor that drops out keeps its last value.
        return np.where(np.isnan(row), earlier[-1], row) if len(earlier) else row

    def _operating_rise_k(self, day: Day, rise_k: np.ndarray, settings: PrognosisSettings) -> float:
        # Written as exclusions, so that a signal that the farm lacks excludes nothing.
        speed_rpm = day.hourly("generator_speed")
        excluded = (day.hourly("wind_speed") < _MIN_WIND_MS) | (day.hourly("ambient_temp") > _MAX_AMBIENT_C)
        excluded |= (speed_rpm < settings.min_generator_rpm) | (speed_rpm > settings.max_generator_rpm)
        today = np.where(excluded | (rise_k < _MIN_RISE_K), np.nan, rise_k).astype("<f4")
        self.rises = (self.rises + today.tobytes())[-_PERCENTILE_DAYS * today.nbytes :]
        known = np.sort(_floats(self.rises))
        known = known[~np.isnan(known)]
        if not len(known):
            return math.nan
        return _mean(today[today <= known[math.ceil((len(known) - 1) * _MAX_RISE_PERCENTILE / 100)]])


def columns(rows: Floats, names: tuple[str, ...]) -> Floats:
    return rows[..., [COLUMN[name] for name in names]]


def usable(rows: Floats, names: tuple[str, ...]) -> tuple[str, ...]:
    """Those of the features that most rows have, and that vary."""
    known = {name: rows[~np.isnan(rows[:, COLUMN[name]]), COLUMN[name]] for name in names}
    return tuple(name for name, values in known.items() if 2 * len(values) > len(rows) and np.ptp(values) > 0)


def _floats(stored: bytes) -> Floats:
    return np.frombuffer(stored, "<f4").astype(np.float64)


def _mean(values: np.ndarray) -> float:
    known = [value for value in values.tolist() if not math.isnan(value)]
    return sum(known) / len(known) if known else math.nan


def _slope(daily: Floats) -> float:
    days = np.flatnonzero(~np.isnan(daily))
    if len(days) < _TREND_DAYS:
        return math.nan
    centred = days - days.mean()
    return float(centred @ daily[days] / (centred @ centred))
