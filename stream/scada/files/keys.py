"""Reads whose each row is and when: the farm, the turbine and the time."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bearingwatch.models.series.signals import MAX_ID_LENGTH, Ints

from ...config import Input
from ..names import Names
from ..stamps import CLOCK_ALONE, MIDNIGHT
from ..strings import as_strings
from .formats.opening import Origin
from .formats.table import Heading

_ID_IN_A_NAME = re.compile(
    r"(?<![^\W_])(?:(?i:wtg|wec|wea|wt|turbine|t)[-_ ]?(?!(?:19|20)\d\d(?!\d))\d+"
    r"|(?!(?:FY|CW|KW|W|V|M)\d)[A-Z]{1,3}(?!(?:19|20)\d\d)\d{2,})[A-Za-z]?(?![^\W_])"
)


class Ids(NamedTuple):
    codes: Ints  # each row's index into the names
    names: list[str]  # a blank cell is the empty name


def read_ids(column: pa.ChunkedArray) -> Ids:
    if not pa.types.is_dictionary(column.type) or column.type.value_type != pa.string() or column.null_count:
        column = as_strings(column).fill_null("").dictionary_encode()
    encoded = column.combine_chunks()
    index: dict[str, int] = {}
    # The apostrophe before a formula sign is the one that our own CSV files add.
    # Fixed-width exports pad with NULs.
    texts = (
        re.sub(r"^'(?=[-=+@])", "", text.strip().strip("\0").strip())
        for text in encoded.dictionary.to_pylist()
    )
    codes = np.array([index.setdefault(text, len(index)) for text in texts], np.int64)
    return Ids(codes[encoded.indices.to_numpy()], list(index))


def id_problem(name: str) -> str | None:
    return f"has an id longer than {MAX_ID_LENGTH} characters" if len(name) > MAX_ID_LENGTH else None


def stated_turbine(heading: Heading, names: Names) -> str | None:
    return next((text for fact, text in heading.facts.items() if names.name_of(fact) == "turbine"), None)


def named_turbine(origin: Origin, settings: Input) -> tuple[str, str] | None:
    """The turbine of a table that names none, and where that comes from."""
    stem = re.sub(r"(\.[A-Za-z]{2,7})+$", "", origin.path.name)
    if settings.turbine is not None:
        places = {"{file}": stem, "{folder}": origin.path.resolve().parent.name, "{sheet}": origin.sheet}
        turbine = places.get(settings.turbine, settings.turbine)
        return (turbine, "input.turbine") if turbine else None
    for text, source in ((origin.sheet or "", "the sheet's name"), (stem, "the file's name")):
        if len(found := _ID_IN_A_NAME.findall(text)) == 1:
            return found[0], source
    return None


def time_column(keys: Mapping[int, pa.ChunkedArray], found: Mapping[str, int]) -> pa.ChunkedArray:
    """The time column, joined to the date column if it holds only the time of day."""
    if "time" not in found or "date" not in found:
        return keys[found["time" if "time" in found else "date"]]
    clock = as_strings(keys[found["time"]])
    if not pc.any(pc.match_substring_regex(clock[:1000], CLOCK_ALONE)).as_py():
        return keys[found["time"]]
    day = pc.replace_substring_regex(as_strings(keys[found["date"]]), MIDNIGHT, "")
    # Without its clock time, a row must not pass for midnight.
    return pc.if_else(
        pc.match_substring_regex(clock, CLOCK_ALONE), pc.binary_join_element_wise(day, clock, " "), clock
    )
