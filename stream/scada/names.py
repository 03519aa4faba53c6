"""Which of a file's columns, or a message's fields, is which signal, and in what unit."""

import json
import tomllib
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any, NamedTuple

from bearingwatch.models.errors import InputError

from ..config import KEY_COLUMNS, Config
from .spelling import endings, fold, key, keys
from .stamps import stated_zone
from .units import Unit, is_unit, require_unit, unit_of

# Before a canonical name, this says that no setting applies: the value is converted and shifted already.
CANONICAL = "canonical:"
_MAX_NAME_CHARS = 200
# Of two columns that could be one signal, the lower rank wins.
_FINAL, _CONFIGURED, _CONTRACT, _KNOWN, _SECOND_CHOICE, _FALLBACK = range(6)


class _Meaning(NamedTuple):
    name: str
    rank: int


@cache
def known_names() -> dict[str, Any]:
    return tomllib.loads(files(__package__).joinpath("known_names.toml").read_text(encoding="utf-8"))


class Names:
    def __init__(self, config: Config, others: Mapping[str, Sequence[str]] | None = None) -> None:
        """`others` are further columns to recognise, with their known names."""
        self._input, self.signals = config.input, config.signals().names
        self._configured = {fold(column): name for name, column in config.input.columns.items()}
        if len(self._configured) < len(config.input.columns):
            raise InputError("[input.columns] maps one column to two signals")
        if unknown := config.input.units.keys() - set(self.signals):
            raise InputError(
                f"[input.units] has the unknown key {min(unknown)!r}; the keys are {', '.join(self.signals)}"
            )
        self._units = {name: require_unit(name, u, "the config") for name, u in config.input.units.items()}
        self._implied_units = {key(column): unit for column, unit in known_names()["units"].items()}
        self._known: dict[str, _Meaning] = {}
        for rank, sources in (
            (_FALLBACK, [known_names()["fallback"]]),
            (_SECOND_CHOICE, known_names()["second_choice"].values()),
            (_KNOWN, [*known_names()["scada"].values(), others or {}]),
        ):
            for name, columns in (entry for source in sources for entry in source.items()):
                self._known |= dict.fromkeys(map(key, columns), _Meaning(name, rank))
                self._known[key(name)] = _Meaning(name, _KNOWN)
        self._known |= {key(name): _Meaning(name, _KNOWN) for name in (*KEY_COLUMNS, *self.signals)}
        self._meaning = lru_cache(maxsize=4096)(self._new_meaning)

    def recognises(self, column: str) -> bool:
        return self.name_of(column) is not None

    def name_of(self, column: str) -> str | None:
        meaning = self._meaning(column) if len(column) <= _MAX_NAME_CHARS else None
        return meaning.name if meaning else None

    def is_configured(self, column: str) -> bool:
        meaning = self._meaning(column[:_MAX_NAME_CHARS])
        picked = any(fold(column) == name.rpartition("#")[0] for name in self._configured)
        return picked or (meaning is not None and meaning.rank == _CONFIGURED)

    def match(self, columns: Sequence[str], among: Sequence[str] = ()) -> dict[str, int]:
        """The position of each canonical name that is present. The config wins; a tie is an error."""
        distinct = numbered(columns)
        candidates: dict[str, list[tuple[int, int]]] = {}
        for position, column in enumerate(columns):
            if chosen := self._configured.get(fold(distinct[position])):
                candidates.setdefault(chosen, []).append((_CONFIGURED, position))
            elif len(column) <= _MAX_NAME_CHARS and (meaning := self._meaning(column)):
                candidates.setdefault(meaning.name, []).append((meaning.rank, position))
        found = {}
        for name, ranked in candidates.items():
            if name not in (among or ("farm", "turbine", "time", *self.signals)):
                continue
            first, *tied = (position for rank, position in ranked if rank == min(ranked)[0])
            if tied:
                raise InputError(
                    f"both {distinct[first]!r} and {distinct[tied[0]]!r} could be {name}; choose one in the "
                    f"config:\n[input.columns]\n{name} = {json.dumps(distinct[first], ensure_ascii=False)}"
                )
            found[name] = first
        return found

    def unit(self, signal: str, column: str, below: str = "") -> Unit | None:
        """What the file states in or `below` the name, unless the config names this column and a unit."""
        if column.startswith(CANONICAL):
            return None
        named = fold(self._input.columns.get(signal, ""))
        if signal in self._units and fold(column) in (named, named.rpartition("#")[0]):
            return self._units[signal]
        if below.strip("-[]() "):
            if signal not in self._units:
                return require_unit(signal, below, f"column {column!r}")
            return unit_of(signal, below) or self._units[signal]
        # The W of WTUR_W is part of a tag, and says nothing about watts.
        if self._lookup(column) is None:
            for _, ending in endings(column):
                # A lone letter at the end is weak evidence, which the config may overrule.
                if len(ending) == 1 and column.endswith(ending) and signal in self._units:
                    break
                if unit := unit_of(signal, ending):
                    return unit
                if is_unit(ending) and len(ending) + ("%" in ending) > 1 and signal not in self._units:
                    return require_unit(signal, ending, f"column {column!r}")
        return self._units.get(signal) or unit_of(signal, self._implied_units.get(key(column), ""))

    def outgoing(self, name: str) -> str:
        """The field under which a value that was read already passes through this config unchanged."""
        shifted = name == "time" and self._input.stamp == "end"
        changed = shifted or name in self._units or self.name_of(name) != name
        return CANONICAL + name if changed else name

    def _new_meaning(self, column: str) -> _Meaning | None:
        if column.startswith(CANONICAL):
            return _Meaning(column.removeprefix(CANONICAL), _FINAL)
        if name := self._configured.get(fold(column)):
            return _Meaning(name, _CONFIGURED)
        # A sample with these fields is whole, whatever other ids and times it carries.
        if column in ("farm", "turbine", "time"):
            return _Meaning(column, _CONTRACT)
        for rest, ending in endings(column):
            if (name := self._configured.get(fold(rest))) and self._may_end(name, ending):
                return _Meaning(name, _CONFIGURED)
        meaning = self._lookup(column)
        for rest, ending in endings(column):
            if meaning is None and (bare := self._lookup(rest)) and self._may_end(bare.name, ending):
                meaning = bare
        # Where the config names a signal's column, another sensor must not stand in for it.
        overruled = meaning and meaning.name in self.signals and meaning.name in self._input.columns
        return None if meaning and overruled and fold(column) != meaning.name else meaning

    def _lookup(self, column: str) -> _Meaning | None:
        whole, without_mean = keys(column)
        return self._known.get(whole) or self._known.get(without_mean)

    def _may_end(self, name: str, ending: str) -> bool:
        if name in ("time", "date"):
            return fold(ending) in ("local", "local time", "s", "ms") or stated_zone(ending) is not None
        return name in self.signals and unit_of(name, ending) is not None


def numbered(columns: Sequence[str]) -> list[str]:
    """The names, with repeated ones told apart as `Temp#1` and `Temp#2`."""
    total, seen, distinct = Counter(map(fold, columns)), Counter[str](), []
    for column in columns:
        seen[folded := fold(column)] += 1
        distinct.append(f"{column}#{seen[folded]}" if folded and total[folded] > 1 else column)
    return distinct
