"""The units that signals come in, and their conversion to °C, kW, rpm and m/s."""

import math
import re
import unicodedata
from typing import NamedTuple, TypeVar

from bearingwatch.models.errors import InputError
from bearingwatch.models.series.signals import Floats

_Values = TypeVar("_Values", float, Floats)


class Unit(NamedTuple):
    symbol: str
    scale: float = 1.0
    zero: float = 0.0
    # Energy in one sample's interval. The scale is then for an interval of one second.
    per_interval: bool = False

    @property
    def is_canonical(self) -> bool:
        return self.scale == 1 and self.zero == 0

    def convert(self, values: _Values, period_s: int) -> _Values:
        scale = self.scale / period_s if self.per_interval else self.scale
        # Rounded, so that 93.344 °F is 34.08 °C, and by one formula, so that files and messages agree.
        return ((values - self.zero) * scale * 1e9 + 0.5) // 1 / 1e9

    def revert(self, values: _Values, period_s: int) -> _Values:
        """The numbers as they were written."""
        return values / (self.scale / period_s if self.per_interval else self.scale) + self.zero


def _spelled(*units: tuple[Unit, str]) -> dict[str, Unit]:
    return {spelling: unit for unit, spellings in units for spelling in spellings.split()}


_TEMPERATURE = _spelled(
    (Unit("°C"), "c celsius"), (Unit("°F", 5 / 9, 32), "f fahrenheit"), (Unit("K", 1, 273.15), "k kelvin")
)
_POWER = _spelled(
    (Unit("kW"), "kw"),
    (Unit("W", 1e-3), "w watt watts"),
    (Unit("MW", 1e3), "mw"),
    (Unit("Wh", 3.6, per_interval=True), "wh"),
    (Unit("kWh", 3.6e3, per_interval=True), "kwh"),
    (Unit("MWh", 3.6e6, per_interval=True), "mwh"),
)
_ROTATION = _spelled(
    (Unit("rpm"), "rpm 1/min min-1 u/min r/min tr/min rev/min"), (Unit("rad/s", 30 / math.pi), "rad/s")
)
_WIND = _spelled(
    (Unit("m/s"), "m/s ms mps ms-1 m/sec"),
    (Unit("km/h", 1 / 3.6), "km/h kmh kph"),
    (Unit("mph", 0.44704), "mph"),
    (Unit("kn", 1852 / 3600), "kn kt kts knots"),
)
_BY_SIGNAL = {"power": _POWER, "rotor_speed": _ROTATION, "generator_speed": _ROTATION, "wind_speed": _WIND}
# Units of other quantities: a column that states one of these is not the signal.
_FOREIGN = {"%", "pu", "v", "kv", "hz", "bar", "kvar", "kva", "hp", "nm", "knm", "mm/s"}
_ALL = {*_TEMPERATURE, *_POWER, *_ROTATION, *_WIND, *_FOREIGN}


def is_unit(text: str) -> bool:
    return _key(text) in _ALL


def unit_of(signal: str, text: str) -> Unit | None:
    if signal == "damage_indicator":
        return Unit(text) if is_unit(text) else None
    return _BY_SIGNAL.get(signal, _TEMPERATURE).get(_key(text))


def canonical_symbol(signal: str) -> str:
    return next((unit.symbol for unit in units_of(signal)), "")


def units_of(signal: str) -> list[Unit]:
    """Those that the signal may come in, the canonical one first."""
    spelled = {} if signal == "damage_indicator" else _BY_SIGNAL.get(signal, _TEMPERATURE)
    return list(dict.fromkeys(spelled.values()))


def require_unit(signal: str, text: str, where: str) -> Unit:
    if signal == "damage_indicator":
        return Unit(text)
    if unit := unit_of(signal, text):
        return unit
    symbols = [unit.symbol for unit in units_of(signal)]
    raise InputError(
        f"{where} gives {signal} in {text!r}, which cannot be converted. "
        f"[input.units] takes {', '.join(symbols)} for it"
    )


def _key(text: str) -> str:
    # The degree sign comes as a look-alike, or mangled by a wrong code page, more often than any other.
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).casefold().replace("\u2212", "-")
    text = re.sub(r"[\s()\[\]^]", "", text)
    return re.sub(r"^(?:[^\x00-\x7f]+|\?|deg(?:rees?)?[._]?|grad)(?=[cfk])", "", text)
