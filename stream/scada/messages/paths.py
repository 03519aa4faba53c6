"""Dotted paths in `input.columns`, which reach into nested objects and arrays."""

from collections.abc import Iterable, Mapping
from typing import Any

from ..names import Names
from ..spelling import fold
from .entry import Entry
from .limits import require_few
from .outcome import Refused

_Flat = dict[str, Any]


class Paths:
    def __init__(self, columns: Mapping[str, str], names: Names) -> None:
        self.names, self.configured = names, bool(columns)
        self._wanted = set(map(fold, columns.values()))
        self._on_the_way = {path[:at] for path in self._wanted for at, c in enumerate(path) if c == "."}
        self.nested = bool(self._on_the_way)
        self._to_tags = fold(columns.get("tag", "")).rpartition(".")[0].partition(".")[0]

    def reach_into(self, message: _Flat) -> bool:
        return self.nested and any(self._leads_on(*field) for field in message.items())

    def may_reach_into(self, fields: Iterable[str]) -> bool:
        return not self._on_the_way.isdisjoint(map(fold, fields))

    def reach_tags(self, message: _Flat) -> bool:
        return bool(self._to_tags) and any(fold(name) == self._to_tags for name in message)

    def entries(self, message: _Flat) -> list[Entry]:
        """One, or one for each member of the array that the paths run through."""
        arrays: list[tuple[str, list[Any]]] = []
        passed: list[str] = []
        shared = self._flatten(message, "", arrays, passed)
        if not arrays:
            return [Entry(shared, passed=tuple(passed))]
        (path, members), entries = arrays.pop(), []
        # What each member inherits must be quick to read, however many members there are.
        for name in [n for n, value in shared.items() if type(value) in (dict, list) or len(n) > 200]:
            passed.append(name)
            del shared[name]
        require_few(len(members), len(members) * len(shared))
        for member in members:
            if type(member) is dict and (own := self._flatten(member, f"{path}.", arrays, passed)):
                entries.append(Entry(shared | own, passed=tuple(passed)))
                passed.clear()
        if arrays:
            raise Refused("malformed", f"the paths in [input.columns] run through two arrays, {path!r} too")
        return entries or [Entry(shared, passed=tuple(passed))]

    def header(self, message: _Flat, wanted: tuple[str, ...] = ("farm", "turbine")) -> _Flat:
        """The fields of an envelope that are among `wanted`, or that the config takes for the time."""
        flat = self._flatten(message, "", [], []) if self.nested else message
        return {
            name: value
            for name, value in flat.items()
            if (meaning := self.names.name_of(name))
            and (meaning in wanted or (meaning == "time" and self.names.is_configured(name)))
            and type(value) not in (dict, list)
        }

    def _flatten(
        self, node: _Flat, prefix: str, arrays: list[tuple[str, list[Any]]], passed: list[str]
    ) -> _Flat:
        flat = {}
        for name, value in node.items():
            path = prefix + name
            if not self._leads_on(path, value):
                if not prefix or fold(path) in self._wanted:
                    flat[path] = value
                else:
                    passed.append(path)
            elif type(value) is dict:
                flat |= self._flatten(value, f"{path}.", arrays, passed)
            elif self._is_indexed(path):
                by_index = {str(index): member for index, member in enumerate(value)}
                flat |= self._flatten(by_index, f"{path}.", arrays, passed)
            elif value:
                arrays.append((path, value))
        return flat

    def _leads_on(self, path: str, value: Any) -> bool:
        return type(value) in (dict, list) and fold(path) in self._on_the_way

    def _is_indexed(self, path: str) -> bool:
        start = f"{fold(path)}."
        steps = (
            each.removeprefix(start).partition(".")[0] for each in self._wanted if each.startswith(start)
        )
        return any(step.isdigit() for step in steps)
