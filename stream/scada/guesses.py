"""Guesses from the words in an unknown column's name what it holds. A guess is offered, and never used."""

import re
from functools import lru_cache
from typing import NamedTuple

from .spelling import is_other_statistic, words

# Each pattern must fit a whole word. German joins its words, so some stems may stand anywhere in one.
_IDEAS = {
    "main": r"main\w*|haupt\w*|principal|mb",
    "rotor": r"rotor\w*|rot|rtr",
    "gear": r"gear\w*|gbx?|getriebe\w*|multiplica\w+|hss?|ims|planet\w*|intermediate|high",
    "generator": r"gen|gn|g[eé]n[eé]ra[td]\w+|genbe\w*",
    "nacelle": r"nac|nacel\w*|gondel\w*|g[oó]ndola",
    "ambient": r"amb|ambi\w+|env|envir\w*|outdoor|outside|ext|exter\w+|extér\w+|aussen\w*|umgebung\w*",
    "air": r"air|luft\w*",
    "bearing": r"\w*bear\w*|brgs?|brng|\w*lager\w*|palier|roulement|rodamiento|cojinete",
    "oil": r"\w*oil\w*|\w*öl\w*|oel|huile|aceite|sump",
    "winding": r"stator\w*|winding\w*|phase|\w*wicklung\w*",
    "non_drive": r"nde|non|nondrive|bs",
    "drive": r"de|drive|as",
    "front": r"front|vorne?",
    "rear": r"rear|hinten",
    "temp": r"\w*temp\w*|tem|tmp|t|degc|celsius",
    "speed": r"\w*speed|spd|rpm|\w*drehzahl|\w*geschwindigkeit|vitesse|velocidad",
    "wind": r"wind(?!ing)\w*|ws|vent|viento",
    "power": r"\w*power|pwr|kw|mw|(?:wirk)?leistung|puissance|potencia",
    "time": r"\w*time\w*|\w*stamps?|date|dat|ts|\w*zeit\w*|datum|fecha|hora|heure|utc",
    "turbine": r"turbine?s?|turbina|wtg|wt|wea|wec|unit|asset|device|anlage\w*|machine|instance|station",
    "farm": r"farm|site|park|plant|windpark|windfarm",
    # A part or a quantity that is no signal
    "foreign": (
        r"pitch|yaw|blade\w*|hub|spinner|conver\w+|inverter|transf\w+|trafo|hydr\w+|cabinet|control\w*|brake"
        r"|slip\w*|cool\w*|water|tower|motor|fan|pump|batter\w+|vib\w*|acc|accel\w+|press\w*|\w*druck|curr\w*"
        r"|volt\w*|freq\w*|dir|direction|\w*richtung|angle|pos|position|level|torque|humid\w+|dens\w+"
        r"|react\w*|blind\w+|apparent|factor|setpoint|set|ref|reference|limit\w*|possible|available|rated"
        r"|theoretical|potential|lost|curve|status|state|alarm|flag|quality|diff\w*|delta"
    ),
}
_PATTERNS = {idea: re.compile(pattern) for idea, pattern in _IDEAS.items()}
_PARTS = frozenset(("main", "rotor", "gear", "generator", "nacelle", "ambient"))


class Guess(NamedTuple):
    name: str
    is_plain: bool = True  # the column's name says so, and does not merely allow it


@lru_cache(maxsize=4096)
def ideas_in(name: str) -> frozenset[str]:
    spaced = re.sub(r"(?<=[A-Z])(?=[A-Z][a-z])|(?<=\D)(?=\d)|(?<=\d)(?=\D)", " ", name[:200])
    return frozenset(
        idea for word in words(spaced) for idea, pattern in _PATTERNS.items() if pattern.fullmatch(word)
    )


def guess(column: str) -> Guess | None:
    """The one signal or key that the column is most likely to be."""
    ideas = ideas_in(column)
    if "foreign" in ideas or is_other_statistic(column):
        return None
    parts = ideas & _PARTS
    if "bearing" in ideas:
        return None if "speed" in ideas and "temp" not in ideas else _bearing(ideas)
    if "speed" in ideas or ("wind" in ideas and ideas.isdisjoint(("temp", "power", "turbine", "farm"))):
        turning = [part for part in ("wind", "generator", "rotor") if part in ideas]
        return Guess(f"{turning[0]}_speed", "speed" in ideas) if turning else None
    if "power" in ideas:
        return Guess("power") if "temp" not in ideas and parts <= {"generator"} else None
    if "oil" in ideas:
        return Guess("gear_oil_temp", bool(parts)) if parts <= {"gear"} and "temp" in ideas else None
    if "winding" in ideas or parts == {"generator"}:
        is_temp = "temp" in ideas and parts <= {"generator"} and "air" not in ideas
        return Guess("generator_temp", "generator" in ideas) if is_temp else None
    if parts and parts <= {"ambient", "nacelle"}:
        return Guess("ambient_temp" if "ambient" in parts else "nacelle_temp", "temp" in ideas)
    if "temp" in ideas:
        return Guess("ambient_temp", False) if ideas <= {"temp", "air"} and "air" in ideas else None
    return next((Guess(key) for key in ("time", "turbine", "farm") if key in ideas), None)


def _bearing(ideas: frozenset[str]) -> Guess | None:
    """Any other part in the name rules the main bearing out: "gearbox main bearing" is the gearbox's."""
    if "oil" in ideas:
        return None
    if "gear" in ideas:
        return Guess("gearbox_bearing_temp")
    if "generator" not in ideas and not ideas.isdisjoint(("main", "rotor")):
        return Guess("main_bearing_temp")
    # Only a generator's bearings are named for the drive end. Front and rear may be any shaft's.
    has_end = not ideas.isdisjoint(("drive", "non_drive"))
    if "generator" not in ideas and not has_end:
        return Guess("main_bearing_temp", False)
    side = "de" if ideas.isdisjoint(("non_drive", "rear")) else "nde"
    return Guess(
        f"bearing_{side}_temp", "generator" in ideas and (has_end or bool(ideas & {"front", "rear"}))
    )
