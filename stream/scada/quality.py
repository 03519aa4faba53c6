"""Quality flags: which column flags which value, and which flags make a value missing."""

import re
from collections.abc import Sequence

from ..config.input import QualityCodes
from .channels import split_turbine
from .names import Names

_FLAG_NAME = re.compile(
    r"(.*[^-\s_.:/(\[])[-\s_.:/(\[]*(?:quality(?:[\s_]?(?:code|flag))?|status[\s_]?code)[)\]]?", re.I
)
_BAD_WORDS = ("bad", "invalid", "statusbad", "false")
# Telegraf ends a sentence with the OPC UA code: "The operation succeeded. StatusGood (0x0)".
_QUOTED_CODE = re.compile(r"\((0x[0-9a-f]{1,8})\)$")
_MAX_FLAGS = 8
_UA_BAD, _DA_QUALITY_BITS = 1 << 31, 0xC0
# OPC DA's bad codes that give a reason. Below them, 0 is also OPC UA's Good, and 1 is many a logger's.
_DA_BAD_WITH_REASON = range(4, 36)


def is_bad(flag: object, codes: QualityCodes = "auto") -> bool:
    """Only what is plainly bad is: an uncertain or unknown flag must not hide a hot bearing."""
    if codes == "ignore":
        return False
    if isinstance(flag, str):
        text = flag[:500].strip().casefold()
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


class FlagColumns:
    """The columns or fields that give the quality of others."""

    def __init__(self, columns: Sequence[str], names: Names) -> None:
        self._names = names
        self._about: dict[object, list[int]] = {}
        for position, column in enumerate(columns):
            if (name := names.name_of(column)) == "quality":
                # A historian repeats one name for the flag beside each value.
                beside = position and columns.count(column) > 1
                about = self._meaning(columns[position - 1]) if beside else None
                self._about.setdefault(about, []).append(position)
            elif name is None and (parts := _FLAG_NAME.fullmatch(column[:200])):
                self._about.setdefault(self._meaning(parts[1]), []).append(position)
        self.of_the_row = tuple(self._about.pop(None, [])[:_MAX_FLAGS])

    def of(self, column: str) -> tuple[int, ...]:
        """The row's flags, and those of this column's signal under any of its names."""
        own = self._about.get(self._meaning(column), []) if self._about else []
        return (*self.of_the_row, *own[:_MAX_FLAGS])

    def _meaning(self, column: str) -> tuple[str | None, str]:
        turbine, rest = split_turbine(column, self._names) or (None, column)
        return turbine, self._names.name_of(rest) or rest
