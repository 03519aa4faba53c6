"""Suggests columns for the signals that were not recognised, as config to paste."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Sequence

from bearingwatch.models.series.signals import SIGNALS

from ..config import KEY_COLUMNS
from .guesses import guess, ideas_in
from .names import known_names
from .spelling import is_other_statistic, key, words

# Up to the last part of a path that could be a turbine's id: it has a letter, and ends in a number.
_PATH = re.compile(r"(.*[^\W\d_][-_ ]?\d+[A-Za-z]?)[.:/\\|]+(\D.*)")
_PREFIX = re.compile(r"([^\W\d_]+[-_ ]?\d+)[-_ ]+(\D.*)")


def near(name: str, columns: Iterable[str]) -> list[str]:
    """Up to three columns that could be the signal or key, the likeliest first."""
    return [column for column, _ in _candidates(name, list(columns))]


def to_paste(names: Iterable[str], columns: Sequence[str], others: Iterable[str] = ()) -> str:
    """A line for each of `names`, and for those `others` that a column looks like. It can be pasted as it is.

    A column that only could be the signal is behind a comment sign: a wrong one would be watched for years.
    """
    lines, names = ["[input.columns]"], list(names)
    for name in dict.fromkeys((*names, *others)):
        if found := _candidates(name, columns):
            first, *rest = [quoted(column) for column, _ in found]
            also = f"or {', '.join(rest)}" if rest else ""
            if found[0][1]:
                lines.append(f"{name} = {first}" + (f"  # {also}" if also else ""))
            else:
                lines.append(
                    f"# {name} = {first}  # {also}{'; ' * bool(also)}the name does not say so: check"
                )
        elif name in names:
            lines.append(f'# {name} = "..."  # no column looks like it')
    return "\n".join(lines)


def quoted(column: str) -> str:
    return json.dumps(column, ensure_ascii=False)


def _candidates(name: str, columns: Sequence[str]) -> list[tuple[str, bool]]:
    """The columns, each with whether its name plainly says so."""
    means = {key(alias) for source in known_names()["scada"].values() for alias in source.get(name, ())}
    found = []
    for column in dict.fromkeys(columns):
        if key(column) + "avg" in means:
            found.append((column, True))
        elif name in SIGNALS or name in KEY_COLUMNS:
            if (guessed := guess(column)) and guessed.name == name:
                found.append((column, guessed.is_plain))
        elif _looks_like_target(name, column):
            found.append((column, False))
    return sorted(found, key=lambda candidate: (not candidate[1], len(ideas_in(candidate[0]))))[:3]


def _looks_like_target(name: str, column: str) -> bool:
    """A component's own target is known only by the words of its name."""

    def is_there(whole: str) -> bool:
        shortened = any(len(word) > 2 and whole.startswith(word) for word in words(column))
        return shortened or bool(ideas_in(whole) & ideas_in(column) - {"foreign"})

    return not is_other_statistic(column) and all(map(is_there, set(words(name)) - {"temp"}))


def without_turbines(columns: Sequence[str]) -> list[str]:
    """Where names differ only in a leading turbine, the config takes the part that they share."""
    parts = [_PATH.fullmatch(column[:200]) or _PREFIX.fullmatch(column[:200]) for column in columns]
    # In "Gen1_Temp" the first part is no turbine.
    tails = [
        part[2] if part and ideas_in(part[1]) <= {"turbine", "farm", "temp", "wind"} else "" for part in parts
    ]
    shared = Counter(tails)
    pairs = zip(columns, tails, strict=True)
    return list(dict.fromkeys(tail if tail and shared[tail] > 1 else column for column, tail in pairs))


def listed(columns: Sequence[str]) -> str:
    more = f" and {len(columns) - 30:,} more" if len(columns) > 30 else ""
    return ", ".join(repr(column[:60]) for column in columns[:30]) + more
