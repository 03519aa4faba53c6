"""Finds the column names among titles, comments and rows of units."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import chain, repeat
from typing import NamedTuple

from ...units import is_unit
from .table import Heading, Recognises

_SEARCHED_ROWS = 200
_STATISTIC = re.compile(r"avg|average|mean|min(imum)?|max(imum)?|std\.? ?(dev)?|standard deviation", re.I)
_TURBINE = re.compile(r"(?!sensor|phase|blade|group)[a-z]+[-_ ]?\d+", re.I)
_DATUM = re.compile(r"[-+]?[\d.,]+(e[-+]?\d+)?$|\d{1,4}[-/. ]\w{1,9}[-/. ]\d", re.I)
_TIME = re.compile(r"\d\D{1,11}\d+\D{1,2}\d|\d:\d\d|\d{5}")


class Found(NamedTuple):
    score: int
    heading: Heading
    data_row: int  # the index of the first row below the heading


def find_heading(grid: Sequence[Sequence[str]], recognises: Recognises) -> Found | None:
    """The row with the most words and known names, best if it is as wide as the data."""
    rows = [[cell.strip() for cell in row] for row in grid]
    filled = [len(_names(row)) for row in rows if any(row)]
    if not filled:
        return None
    width = Counter(reversed(filled[len(filled) // 2 :])).most_common(1)[0][0]
    best, at = 0, None
    for index, row in enumerate(rows[:_SEARCHED_ROWS]):
        words = [cell for cell in _names(row) if cell and not _DATUM.match(cell)]
        if len(words) >= 2 and 2 * len(words) > sum(map(bool, row)):
            score = (
                min(len(words), width) + 3 * sum(map(recognises, words)) + 4 * (len(_names(row)) >= width > 1)
            )
            if score > best:
                best, at = score, index
    if at is None:
        return None

    names, units, below = _names(rows[at]), dict[int, str](), at + 1
    for index, row in enumerate(rows[at + 1 : at + 5], at + 1):
        cells = {position: cell for position, cell in enumerate(_names(row)[: len(names)]) if cell}
        if any(map(_DATUM.match, cells.values())):
            break
        if any(map(is_unit, cells.values())):
            units, below = cells, index + 1
        elif any(map(_STATISTIC.fullmatch, cells.values())):
            names, below = _qualified(names, row), index + 1
    if at:
        names = _with_turbines(_qualified(names, _spread(rows[at - 1], len(names))), rows[at - 1])
    timed = [any(_TIME.search(cell[:60]) for cell in row) for row in rows[at + 1 : at + 50] if any(row)]
    return Found(best, Heading(names, units, _facts(rows[:at]), 4 * sum(timed) < max(len(timed), 1)), below)


def _names(row: Sequence[str]) -> list[str]:
    names = [row[0].lstrip("# ").strip('"'), *row[1:]] if row else []
    while names and not names[-1]:
        names.pop()
    return names


def _qualified(names: list[str], row: Sequence[str]) -> list[str]:
    """Adds "Max" and the like from a row of their own, so that such a column is not taken for the mean."""
    pairs = zip(names, chain(row, repeat("")), strict=False)
    return [f"{name} {cell}" if _STATISTIC.fullmatch(cell) else name for name, cell in pairs]


def _with_turbines(names: list[str], above: Sequence[str]) -> list[str]:
    """Where names repeat below a row of turbines, each gets its own: `T01.Power`."""
    if len(set(names)) == len(names) or sum(bool(_TURBINE.fullmatch(cell)) for cell in set(above)) < 2:
        return names
    pairs = zip(names, _spread(above, len(names)), strict=True)
    return [f"{cell}.{name}" if _TURBINE.fullmatch(cell) else name for name, cell in pairs]


def _spread(row: Sequence[str], width: int) -> list[str]:
    """A merged cell above several columns holds its text in the first."""
    cells = [*row, *[""] * width][:width]
    for position in range(1, width):
        cells[position] = cells[position] or cells[position - 1]
    return cells


def _facts(rows: Sequence[Sequence[str]]) -> dict[str, str]:
    facts: dict[str, str] = {}
    for row in rows:
        line = "\t".join(filter(None, row))
        if fact := re.fullmatch(r"[#/\s]*([^:=\t]+?)\s*[:=\t]\s*(\S.*)", line):
            facts.setdefault(fact[1], fact[2].replace("\t", ", "))
    return facts
