"""Suggests columns for the signals that were not recognised, as config to paste."""

import json
from collections.abc import Iterable, Sequence
from difflib import SequenceMatcher

from .names import known_names
from .spelling import is_other_statistic, key, words


def near(name: str, columns: Iterable[str]) -> list[str]:
    """Up to three columns that look like the signal or one of its known names, the likeliest first."""
    known = [name, *(alias for source in known_names()["scada"].values() for alias in source.get(name, ()))]
    telling = set(name.split("_")) - {"temp", "speed"}

    def likeness(column: str) -> float:
        spelled = max(SequenceMatcher(None, key(column), key(alias)).ratio() for alias in known)
        # "Amb" and "Gen" are as telling as the whole words.
        shared = sum(any(len(w) > 2 and whole.startswith(w) for w in words(column)) for whole in telling)
        return spelled + shared if shared or spelled >= 0.75 else 0

    scores = {column: likeness(column[:80]) for column in columns if not is_other_statistic(column)}
    return sorted(filter(scores.__getitem__, scores), key=lambda column: -scores[column])[:3]


def to_paste(names: Iterable[str], columns: Sequence[str]) -> str:
    lines = ["[input.columns]"]
    for name in names:
        first, *others = [json.dumps(column, ensure_ascii=False) for column in near(name, columns)] or [
            '"..."'
        ]
        lines.append(f"{name} = {first}" + (f"  # or {', '.join(others)}" if others else ""))
    return "\n".join(lines)


def listed(columns: Sequence[str]) -> str:
    more = f" and {len(columns) - 30:,} more" if len(columns) > 30 else ""
    return ", ".join(repr(column[:60]) for column in columns[:30]) + more
