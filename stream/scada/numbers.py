"""Numbers written as text: decimal marks, thousands, and the spellings of a missing value."""

import math
import re
import unicodedata
from collections.abc import Sequence
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bearingwatch.models.errors import InputError
from bearingwatch.models.series.signals import Flags, Floats

# In lower case. The last are the states that historians write in place of a value.
MISSING = (
    *(
        "",
        "-",
        "--",
        "---",
        "\u2013",
        "\u2014",
        "?",
        ".",
        "na",
        "n/a",
        "n.a.",
        "nan",
        "-nan",
        "null",
        "(null)",
    ),
    *("none", "nil", "\\n", "<na>", "missing", "#n/a", "#na", "#nv", "#value!", "#div/0!", "#num!", "#ref!"),
    *("no data", "bad", "bad input", "i/o timeout", "comm fail", "scan off", "shutdown", "pt created"),
)
_GROUPING = " '\u00a0\u202f\u2019"
_THOUSANDS = r"^[-+]?[1-9]\d{{0,2}}[{mark}]\d{{3}}$"
_MAX_CHARS = 400
_OTHER = {".": ",", ",": "."}


def decimal_mark(columns: Sequence[pa.Array | pa.ChunkedArray]) -> str | None:
    """The mark that more cells prove. 1,234 proves neither; 0,234, 1,23 and 1.234,5 prove the comma."""
    votes = dict.fromkeys(_OTHER, 0)
    for column in columns:
        text = pc.utf8_trim_whitespace(column)
        for mark, other in _OTHER.items():
            has_mark = pc.match_substring_regex(text, rf"^[-+]?[\d{other}{_GROUPING}]*[{mark}]\d+([eE].*)?$")
            votes[mark] += pc.sum(pc.and_not(has_mark, _could_be_thousands(text, mark))).as_py() or 0
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def settle_decimal_mark(columns: Sequence[pa.ChunkedArray]) -> str:
    """The mark of a whole file, or an error if the choice is open and would change a value."""
    if mark := decimal_mark(columns):
        return mark
    for column in columns:
        text = pc.utf8_trim_whitespace(column)
        doubtful = text.filter(_could_be_thousands(text, ","))
        # Three decimals throughout is ordinary; 998 beside 1.002 is not.
        if not len(doubtful) and pc.any(pc.match_substring_regex(text, r"^-?[1-9]\d{1,2}$")).as_py():
            doubtful = text.filter(_could_be_thousands(text, "."))
        if len(doubtful):
            raise InputError(
                f"{doubtful[0].as_py()!r} could have thousands or decimals; "
                'set decimal = "." or decimal = "," under [input]'
            )
    return "."


def parse_numbers(column: pa.ChunkedArray, mark: str) -> tuple[Floats, Flags]:
    """The values, and which cells are neither a number nor a known spelling of missing."""
    encoded = column.fill_null("").combine_chunks().dictionary_encode()
    text = pc.utf8_lower(pc.utf8_trim_whitespace(pc.utf8_normalize(encoded.dictionary, "NFKC")))
    text = pc.replace_substring(text, "\u2212", "-")
    number, padding = _grammar(mark)
    valid = pc.match_substring_regex(text, number.pattern)
    plain = pc.replace_substring(pc.replace_substring_regex(text, padding.pattern, ""), mark, ".")
    values = pc.if_else(valid, plain, None).cast(pa.float64()).to_numpy(zero_copy_only=False)
    bad = ~np.asarray(pc.or_(valid, pc.is_in(text, pa.array(MISSING))))
    codes = encoded.indices.to_numpy()
    return values[codes], bad[codes]


def parse_value(cell: str, mark: str | None) -> float:
    """One cell that has no neighbours to show its decimal mark. ValueError gives the reason."""
    text = unicodedata.normalize("NFKC", cell[:_MAX_CHARS]).strip().lower().replace("\u2212", "-")
    if len(cell) < _MAX_CHARS:
        if mark is None and "," in text and re.match(_THOUSANDS.format(mark=","), text):
            raise ValueError('could have thousands or decimals; set input.decimal to "." or ","')
        for each in mark or ".,":
            number, padding = _grammar(each)
            if number.match(text):
                return float(padding.sub("", text).replace(each, "."))
        if text in MISSING:
            return math.nan
    raise ValueError("is not a number" + (f" with the decimal mark {mark!r} (input.decimal)" if mark else ""))


@cache
def _grammar(mark: str) -> tuple[re.Pattern[str], re.Pattern[str]]:
    """A number in lower case, and what to take out of it. Arrow runs both too, so they keep to RE2."""
    group = f"[{_OTHER[mark]}{_GROUPING}]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{3}})+)"
    number = rf"^[-+]?(({whole}([{mark}]\d*)?|[{mark}]\d+)(e[-+]?\d{{1,3}})?|inf|infinity)$"
    return re.compile(number, re.ASCII), re.compile(rf"^\+|{group}")


def _could_be_thousands(text: pa.Array | pa.ChunkedArray, mark: str) -> pa.ChunkedArray:
    return pc.match_substring_regex(text, _THOUSANDS.format(mark=mark))
