"""One component's recent past, and the daily features that the methods read from it.

Training and the farm stage both feed a `Track` one day at a time, so no feature can see a later day.
"""

import math
import struct
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from ..detectors.views import Duty
from ..series.signals import Floats
from ..series.timegrid import NEVER
from .production import GWH_A_DAY_PER_KW, Production
from .settings import PrognosisSettings
from .wear import HeatLog

KEPT_DAYS, RECENT_DAYS, SEQUENCE_DAYS = 180, 90, 10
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
_DUTY = struct.Struct("<4e")
_UNKNOWN_DUTY = _DUTY.pack(*[math.nan] * 4)


class Day(NamedTuple):
    number: int
    excess_k: float | None  # None if the day was not judged
    target: str
    hourly: Callable[[str], np.ndarray]  # a signal's 24 means
    duty: Duty | None = None
    allowance_k: float | None = None

    @property
    def energy_gwh(self) -> float:
        return energy_gwh(self.hourly("power"))


def energy_gwh(hourly_kw: np.ndarray) -> float:
    """Missing hours count as the others' mean."""
    mean_kw = _mean(hourly_kw)
    return (0.0 if mean_kw < 0 else mean_kw) * GWH_A_DAY_PER_KW


class Track(Struct, omit_defaults=True):
    """The arrays are packed floats, oldest first: 3 kB while healthy, and 6 kB after detection."""

    last_day: int = NEVER
    recent: bytes = b""  # each calendar day's excess and energy
    duties: bytes = b""  # its duty and allowance. A track of format 1 lacks the first of them
    detected_day: int | None = None
    rises: bytes = b""  # bearing minus ambient in each hour of the last judged days
    rows: bytes = b""  # the features of the last judged days

    def add(self, day: Day, detected: bool, settings: PrognosisSettings) -> None:
        """Days come in order. Features are kept for as long as a fault is `detected`."""
        skipped = min(day.number - self.last_day, KEPT_DAYS) - 1 if self.recent else 0
        recent = _DAY.pack(math.nan if day.excess_k is None else day.excess_k, day.energy_gwh)
        self.recent = _followed(self.recent, _UNKNOWN_DAY, skipped, recent)
        self.duties = _followed(self.duties, _UNKNOWN_DUTY, skipped, _packed_duty(day.duty, day.allowance_k))
        self.last_day = day.number
        if not detected:
            self.detected_day, self.rises, self.rows = None, b"", b""
            return
        if self.detected_day is None:
            self.detected_day = day.number
        if day.excess_k is not None:
            row = self._features(day, day.number - self.detected_day, settings).astype("<f4")
            self.rows = (self.rows + row.tobytes())[-SEQUENCE_DAYS * row.nbytes :]

    def set_energy(self, day: int, gwh: float) -> None:
        self.recent = _with(self.recent, _UNKNOWN_DAY, self.last_day - day, 4, struct.pack("<f", gwh))

    def set_excess(
        self, day: int, excess_k: float | None, duty: Duty | None, allowance_k: float | None
    ) -> None:
        """Of any day up to the last. The learned methods' features stay as they are."""
        excess = struct.pack("<f", math.nan if excess_k is None else excess_k)
        self.recent = _with(self.recent, _UNKNOWN_DAY, self.last_day - day, 0, excess)
        packed = _packed_duty(duty, allowance_k)
        self.duties = _with(self.duties, _UNKNOWN_DUTY, self.last_day - day, 0, packed)

    def production(self, usual: Production | None) -> Production:
        """Without a year of history, the recent days have to stand for all seasons."""
        return usual or Production(self.gwh_per_day)

    def history(self, usual_gwh: float) -> HeatLog:
        excess_k, energy_gwh = _floats(self.recent).reshape(-1, 2).T
        packed = _UNKNOWN_DUTY * (len(excess_k) - len(self.duties) // _DUTY.size) + self.duties
        duties = np.frombuffer(packed, "<f2").astype(np.float64).reshape(-1, 4)
        known_k = np.sort(duties[~np.isnan(duties[:, 3]), 3])
        allowance_k = float(known_k[len(known_k) // 2]) if len(known_k) else 0.0
        return HeatLog(
            self.last_day, excess_k, duties[:, :3], allowance_k, energy_gwh / (usual_gwh or math.nan)
        )

    @property
    def excess_k(self) -> Floats:
        """By calendar day, for the recent ones up to the last, with NaN for those not judged."""
        return _floats(self.recent)[-2 * RECENT_DAYS :: 2]

    @property
    def gwh_per_day(self) -> float:
        return _mean(_floats(self.recent)[-2 * RECENT_DAYS :][1::2])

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


def _packed_duty(duty: Duty | None, allowance_k: float | None) -> bytes:
    shares = [0 if p < 0 else 10 if p > 1000 else p / 100 for p in duty] if duty else [math.nan] * 3
    return _DUTY.pack(*shares, min(allowance_k or math.nan, 1000))


def _followed(days: bytes, unknown: bytes, skipped: int, day: bytes) -> bytes:
    """By some unknown days, and then this one. It is -1 of them if the last day comes again."""
    days = days + unknown * skipped if skipped >= 0 else days[: -len(day)]
    return (days + day)[-KEPT_DAYS * len(day) :]


def _with(days: bytes, unknown: bytes, back: int, offset: int, part: bytes) -> bytes:
    """With a part of one day replaced, which is `back` days before the last."""
    if back not in range(KEPT_DAYS):
        return days
    days = unknown * (back + 1 - len(days) // len(unknown)) + days
    start = len(days) - (back + 1) * len(unknown) + offset
    return days[:start] + part + days[start + len(part) :]


def _floats(stored: bytes) -> Floats:
    return np.frombuffer(stored, "<f4").astype(np.float64)


def _mean(values: np.ndarray) -> float:
    known = values.tolist()
    if math.isnan(sum(known)):
        known = [value for value in known if value == value]
    return sum(known) / len(known) if known else math.nan


def _slope(daily: Floats) -> float:
    days = np.flatnonzero(~np.isnan(daily))
    if len(days) < _TREND_DAYS:
        return math.nan
    centred = days - days.mean()
    return float(centred @ daily[days] / (centred @ centred))
