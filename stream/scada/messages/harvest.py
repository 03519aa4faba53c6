"""Gathers what the entries of one message give."""

from collections import Counter
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any

from bearingwatch.models.series.signals import TurbineId

from .outcome import Cause, Decoded, Refused


@dataclass(slots=True)
class Trace:
    """How messages were read, for whoever sets up a feed."""

    forms: set[str] = field(default_factory=set)  # of the last message
    used: Counter[tuple[str, str, str]] = field(default_factory=Counter)  # by meaning, field and unit
    unused: Counter[str] = field(default_factory=Counter)
    flags: Counter[str] = field(default_factory=Counter)

    def pass_over(self, name: str, value: Any = None, levels: int = 4) -> None:
        """What is nested is listed by the paths that would reach it."""
        inner = value[0] if type(value) is list and value else value
        if type(inner) is dict and inner and levels:
            for step, each in inner.items():
                self.pass_over(f"{name}.{step}", each, levels - 1)
        else:
            self.unused[name[:200]] += 1


class Harvest:
    __slots__ = ("_flagged", "_refusals", "_rows", "key", "latest_s", "position", "trace", "unused")

    def __init__(self, key: bytes | None, latest_s: float, trace: Trace | None) -> None:
        self.key, self.latest_s, self.trace = key, latest_s, trace
        self.position: int | None = None  # of the sample in its array
        self.unused = 0
        self._rows: dict[TurbineId, list[tuple[int, bytes]]] = {}
        self._refusals: dict[tuple[Cause, TurbineId | None, str], Refused] = {}
        self._flagged: dict[TurbineId, int] = {}

    def add(self, turbine: TurbineId, time_s: int, packed: bytes) -> None:
        self._rows.setdefault(turbine, []).append((time_s, packed))

    def flag(self, turbine: TurbineId) -> None:
        self._flagged[turbine] = self._flagged.get(turbine, 0) + 1

    def refuse(self, why: Refused, turbine: TurbineId | None, readings: int = 1, signal: str = "") -> None:
        """Like losses are summed, under the first one's detail."""
        if earlier := self._refusals.get((why.cause, turbine, signal)):
            earlier.readings += readings
        else:
            where = "" if self.position is None else f"sample {self.position}: "
            self._refusals[why.cause, turbine, signal] = Refused(
                why.cause, where + why.detail, turbine, readings
            )

    def decoded(self) -> Decoded:
        samples = [
            (turbine, rows[0][1] if len(rows) == 1 else _in_order(rows))
            for turbine, rows in self._rows.items()
        ]
        return Decoded(samples, tuple(self._refusals.values()), tuple(self._flagged.items()), self.unused)


def _in_order(rows: list[tuple[int, bytes]]) -> bytes:
    rows.sort(key=itemgetter(0))
    return b"".join(map(itemgetter(1), rows))
