"""Whose a reading is. A field may say so, or else its own name, its envelope or the message's key."""

import re
from collections.abc import Iterator
from typing import Any

from bearingwatch.models.series.signals import MAX_ID_LENGTH, TurbineId

from ...engine.catalog import Catalog, UnknownTurbine
from ..channels import LIKELY_ID, SURE_ID
from ..names import Names
from .framing import Framing
from .keys import id_text, read_key
from .limits import Memo
from .loose_json import shown
from .outcome import Refused

_STEP = re.compile(r"[./\\:|;=#]")
_SURE, _LIKELY = re.compile(SURE_ID), re.compile(LIKELY_ID)
_MAX_PATH_CHARS = 500
_CACHE_BYTES = 16 << 20

_Around = tuple[str | None, tuple[str, ...], bytes | None]


class Owners:
    def __init__(self, catalog: Catalog, names: Names, framing: Framing) -> None:
        self._catalog, self._names, self._framing = catalog, names, framing
        # By the text of the farm and the turbine. Whoever is in a hurry may look here first.
        self.stated: dict[tuple[str | None, str], TurbineId] = {}
        room = _CACHE_BYTES + _weight((None, (), bytes(MAX_ID_LENGTH))) * len(
            catalog.models
        )  # for a key each
        self._around: Memo[_Around, TurbineId | str | None] = Memo(self._search, _weight, room)
        self._prefixes = Memo(self._read_prefix, lambda prefix: 300 + len(prefix), _CACHE_BYTES)

    def of(self, farm: Any, name: Any, places: tuple[str, ...], key: bytes | None) -> TurbineId:
        """The turbine of a sample as a whole."""
        farm, name = _id("farm", farm), _id("turbine", name)
        if name:
            return self._resolve(farm, name)
        found = self._around[farm, places, key]
        if isinstance(found, str):
            raise Refused("unknown_turbine", found)
        if found is None:
            raise Refused(
                "missing_field",
                "turbine is missing from the fields, the tags and the Kafka key; "
                "name its field as turbine under [input.columns]",
            )
        return found

    def in_name(self, farm: Any, prefix: str, own: TurbineId | None) -> TurbineId | None:
        """The turbine in `T02/power`. None for a part of one, as in `T02/Pump1/power` or its `Grid/power`."""
        path_farm, name, is_sure = self._prefixes[prefix]
        if name is None or (own and not is_sure and not self._is_known(name) and self._has_model(own)):
            return None
        farm = _id("farm", farm) or path_farm or (own.farm if own and own.turbine == name else None)
        return self._resolve(farm, name)

    def _read_prefix(self, prefix: str) -> tuple[str | None, str | None, bool]:
        *before, last = [prefix] if self._is_known(prefix) else _STEP.split(prefix)
        if self._is_known(last) or _SURE.fullmatch(last):
            return self._farm_among(before, last), last, True
        starts = (last[: gap.start()] for gap in re.finditer(r"[\W_]", last))
        is_part = any(self._is_known(step) or _SURE.fullmatch(step) for step in (*before, *starts))
        return None, None if is_part else last, False

    def _search(self, around: _Around) -> TurbineId | str | None:
        """The turbine, or why the one that is named is unknown."""
        farm, places, key = around
        try:
            for path_farm, name in self._candidates(places, key):
                return self._resolve(farm or path_farm, name)
        except Refused as refusal:
            return f"{refusal.detail} (no field names it, so the id is from the envelope or the Kafka key)"
        return None

    def _candidates(self, places: tuple[str, ...], key: bytes | None) -> Iterator[tuple[str | None, str]]:
        """The likeliest first. The key is read late, as that may need the registry."""
        for place in places:
            yield from self._in_path(place, _SURE)
        key_farm, in_key = read_key(key, self._names, self._framing)
        for pattern, paths in ((_SURE, [in_key or ""]), (_LIKELY, [in_key or "", *places])):
            for path in paths:
                yield from ((key_farm or farm, name) for farm, name in self._in_path(path, pattern))
        if in_key:
            yield key_farm, in_key

    def _in_path(self, path: str, pattern: re.Pattern[str]) -> Iterator[tuple[str | None, str]]:
        # In a node's id, such as ns=2;i=7, the numbers are no turbine's.
        path = re.sub(r"^nsu?=[^;]*;(?:s=|.*)", "", path[:_MAX_PATH_CHARS])
        steps = [path] if self._is_known(path) else _STEP.split(path)
        for step in reversed(steps):
            if self._is_known(step) or pattern.fullmatch(step):
                yield self._farm_among(steps, step), step

    def _farm_among(self, steps: list[str], name: str) -> str | None:
        return next((step for step in steps if step != name and step in self._catalog.rosters), None)

    def _is_known(self, name: str) -> bool:
        return any(name in roster for roster in self._catalog.rosters.values())

    def _has_model(self, turbine: TurbineId) -> bool:
        """A catalog that takes any id has also taken a key that is only the gateway's name."""
        return bool(self._catalog.models.get(turbine)) or bool(_SURE.fullmatch(turbine.turbine))

    def _resolve(self, farm: str | None, name: str) -> TurbineId:
        if turbine := self.stated.get((farm, name)):
            return turbine
        try:
            turbine = self._catalog.resolve(farm, _id("turbine", name) or "")
        except UnknownTurbine as reason:
            raise Refused("unknown_turbine", str(reason)) from None
        if name == turbine.turbine:  # which bounds them to two for each turbine
            self.stated[farm, name] = turbine
        return turbine


def _id(field: str, value: Any) -> str | None:
    if value is None:
        return None
    if (text := id_text(value)) is None:
        raise Refused("wrong_type", f"{field} is {shown(value)}, not text or a whole number")
    if len(text) > MAX_ID_LENGTH:
        raise Refused("over_limit", f"{field} is longer than {MAX_ID_LENGTH} characters")
    return text or None


def _weight(around: _Around) -> int:
    return 600 + sum(map(len, around[1])) + len(around[2] or b"")
