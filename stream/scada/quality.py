"""Quality flags: which column flags which value, and which flags make a value missing."""

import re
from collections.abc import Mapping, Sequence

from ..config.input import QualityCodes
from .channels import split_turbine
from .names import Names

_FLAG_NAME = re.compile(
    r"(.*[^-\s_.:/(\[])[-\s_.:/(\[]*(?:quality(?:[\s_]?(?:code|flag))?|status[\s_]?code)[)\]]?", re.I
)
_BAD_WORDS = ("bad", "invalid", "statusbad", "false")
# Telegraf ends a sentence with the OPC UA code: "The operation succeeded. StatusGood (0x0)".
_QUOTED_CODE = re.compile(r"\((0x[0-9a-f]{1,8})\)$")
_UA_BAD, _DA_QUALITY_BITS = 1 << 31, 0xC0
# OPC DA's bad codes that give a reason. Below them, 0 is also OPC UA's Good, and 1 is many a logger's.
_DA_BAD_WITH_REASON = range(4, 36)


def is_bad(flag: object, codes: QualityCodes = "auto") -> bool:
    """Only what is plainly bad is: an uncertain or unknown flag must not hide a hot bearing."""
    if codes == "ignore":
        return False
    if isinstance(flag, str):
        text = flag.strip().casefold()
        if text.startswith(_BAD_WORDS):
            return True
        if quoted := _QUOTED_CODE.search(text[-12:]):
            return int(quoted[1], 16) >= _UA_BAD
        try:
            flag = int(text, 16) if text.startswith("0x") else float(text)
        except ValueError:
            return False
    if isinstance(flag, dict):  # OPC UA's StatusCode
        return any(is_bad(flag[part]) for part in ("Code", "Symbol") if type(flag.get(part)) in (int, str))
    if isinstance(flag, bool):
        return not flag
    if not isinstance(flag, int | float) or not -_UA_BAD <= flag < 2 * _UA_BAD or flag % 1:
        return False
    code = int(flag)
    if codes == "opc_da":
        return not code & _DA_QUALITY_BITS
    # A sender with signed integers writes OPC UA's bad codes as large negative ones.
    return code >= _UA_BAD or code < -_UA_BAD // 2 or code in _DA_BAD_WITH_REASON


def find_flags(columns: Sequence[str], names: Names) -> dict[int, str]:
    """The columns that may be flags, each with the name that it is about, or "" for its whole row."""
    found = {}
    for position, column in enumerate(columns):
        if (name := names.name_of(column)) == "quality":
            found[position] = ""
        elif name is None and (parts := _FLAG_NAME.fullmatch(column[:200])):
            found[position] = parts[1]
    return found


def flags_of(column: str, flags: Mapping[int, str], names: Names) -> tuple[int, ...]:
    """Which of `flags` are about this column of values."""
    if not any(flags.values()):
        return tuple(flags)
    meaning = _meaning(column, names)
    return tuple(
        position
        for position, about in flags.items()
        if not about or about == column or (meaning[1] and _meaning(about, names) == meaning)
    )


def _meaning(column: str, names: Names) -> tuple[str | None, str | None]:
    turbine, rest = split_turbine(column, names) or (None, column)
    return turbine, names.name_of(rest)
