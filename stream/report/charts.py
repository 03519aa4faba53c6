"""Geometry for the page's SVG. Plots are 1000 by 100 and stretch; their text is HTML, so it does not.

A line's path is in the data's own units, under the plot's transform. So the script reads the values that it
shows from the path, and the page holds each of them once.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from statistics import fmean
from typing import NamedTuple

from bearingwatch.models.series.timegrid import as_date

# A longer series is averaged down to this, which bounds the page's size.
_MAX_POINTS = 500
_JOINED_DAYS = 4

Points = Sequence[tuple[int, float]]


@dataclass(frozen=True, slots=True)
class Timeline:
    first_day: int
    end_day: int

    @property
    def span(self) -> int:
        return self.end_day - self.first_day

    @property
    def step(self) -> int:
        """The days in one point."""
        return -(-self.span // _MAX_POINTS)

    def holds(self, day: float) -> bool:
        return self.first_day <= day < self.end_day

    def x(self, day: float) -> float:
        return round(min(max((day - self.first_day) / self.span, 0), 1) * 1000, 1)

    def ticks(self) -> list[tuple[float, str]]:
        """At most five, on the first of a month where the span allows."""
        first, span = as_date(self.first_day), self.span
        if span < 75:
            days = range(self.first_day + span // 8, self.end_day, -(-span // 4))
            return [(self.x(day + 0.5), as_date(day).strftime("%d %b")) for day in days]
        step = next((months for months in (1, 2, 3, 6, 12, 24, 60) if span / 30.4 / months <= 5), 120)
        months = range(first.year * 12 // step * step, as_date(self.end_day).year * 12 + 12, step)
        starts = (date(month // 12, month % 12 + 1, 1) for month in months)
        return [
            (x, start.strftime("%Y" if step >= 12 else "%b %Y"))
            for start in starts
            if 20 < (x := self.x(self.first_day + (start - first).days)) < 960
        ]


class Line(NamedTuple):
    label: str
    style: str
    path: str
    days: str = ""  # of each dot, from the timeline's first


@dataclass(slots=True)
class Plot:
    """Values by day."""

    title: str
    unit: str
    timeline: Timeline
    levels: list[float]  # of the horizontal rules, from the bottom edge to the top
    digits: int = 1
    is_capped: bool = False  # a value at the top edge stands for that or more
    lines: list[Line] = field(default_factory=list)

    @property
    def transform(self) -> str:
        return self._matrix(self.timeline.span, self.timeline.step / 2)

    def ticks(self) -> list[tuple[float, str]]:
        return self.timeline.ticks()

    def y(self, value: float) -> float:
        low, high = self.levels[0], self.levels[-1]
        return round(100 * (high - value) / (high - low), 1)

    def draw(self, label: str, style: str, stretches: Iterable[Points]) -> None:
        runs = map(self._corners, stretches)
        if path := "".join("M" + " ".join(run) + "h0" * (len(run) == 1) for run in runs if run):
            self.lines.append(Line(label, style, path))

    def shade(self, label: str, style: str, lower: Iterable[Points], upper: Iterable[Points]) -> None:
        edges = zip(map(self._corners, lower), map(self._corners, upper), strict=True)
        if path := "".join(f"M{' '.join(a + b[::-1])}z" for a, b in edges if a):
            self.lines.append(Line(label, f"band {style}", path))

    def stretches(self, points: Points, joined_days: int = _JOINED_DAYS) -> list[Points]:
        """A line breaks at a longer gap."""
        found: list[list[tuple[int, float]]] = []
        for day, value in points:
            if not found or day - found[-1][-1][0] > joined_days + self.timeline.step:
                found.append([])
            found[-1].append((day, value))
        return list(found)

    def _corners(self, points: Points) -> list[str]:
        first, step = self.timeline.first_day, self.timeline.step
        bins: dict[int, list[float]] = {}
        for day, value in points:
            bins.setdefault((day - first) // step * step, []).append(value)
        return [self._corner(x, fmean(values)) for x, values in bins.items()]

    def _corner(self, x: int, value: float) -> str:
        return f"{x},{round(min(value, self.levels[-1]), self.digits):zg}"

    def _matrix(self, width: float, shift: float) -> str:
        across, up = 1000 / width, 100 / (self.levels[-1] - self.levels[0])
        return f"matrix({across:g} 0 0 {-up:g} {shift * across:g} {up * self.levels[-1]:g})"


@dataclass(slots=True)
class LoadPlot(Plot):
    """A dot for each day, by its load in percent of the usual one."""

    loads: list[float] = field(default_factory=list)  # of the vertical rules, from the left edge to the right

    @property
    def transform(self) -> str:
        return self._matrix(self.loads[-1], 0)

    def ticks(self) -> list[tuple[float, str]]:
        return [(round(1000 * load / self.loads[-1], 1), f"{load:g}%") for load in self.loads[:-1]]

    def scatter(self, label: str, style: str, dots: Sequence[tuple[int, int, float]]) -> None:
        """Each is a day, its load and its value."""
        if dots := dots[:: len(dots) // _MAX_POINTS + 1]:
            path = "".join(f"M{self._corner(load, value)}h0" for _, load, value in dots)
            days = " ".join(str(day - self.timeline.first_day) for day, *_ in dots)
            self.lines.append(Line(label, f"dots {style}", path, days))


def levels_for(values: Sequence[float]) -> list[float]:
    low, high = min(values), max(max(values), min(values) + 1)
    scale = 10.0 ** math.floor(math.log10((high - low) / 5))
    step = next(m * scale for m in (1, 2, 5, 10) if (high - low) / (m * scale) <= 5)
    return [n * step for n in range(math.floor(low / step), math.ceil(high / step) + 1)]
