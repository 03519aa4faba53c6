"""Geometry for the page's SVG. Plots are 1000 by 100 and stretch; their text is HTML, so it does not."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from statistics import fmean
from typing import NamedTuple

from bearingwatch.models.detectors import METHODS
from bearingwatch.models.series.timegrid import as_date

from ..engine.farm.assessment import Assessment
from .components import Dossier

# A longer series is averaged down to this, which bounds the page's size.
_MAX_POINTS = 500
HEAT_EDGES_K = (-2.5, -1.0, 1.0, 2.5, 5.0, 10.0)
_MAX_MULTIPLE = 2.2
_METHOD_COLOURS = 6

Points = Sequence[tuple[int, float]]


@dataclass(frozen=True, slots=True)
class Timeline:
    first_day: int
    end_day: int

    def x(self, day: float) -> float:
        return round(min(max((day - self.first_day) / (self.end_day - self.first_day), 0), 1) * 1000, 1)

    def ticks(self) -> list[tuple[float, str]]:
        """At most five, on the first of a month where the span allows."""
        first, span = as_date(self.first_day), self.end_day - self.first_day
        if span < 75:
            days = range(self.first_day, self.end_day, -(-span // 4))
            return [(self.x(day), as_date(day).strftime("%d %b")) for day in days]
        step = next((months for months in (1, 2, 3, 6, 12, 24, 60) if span / 30.4 / months <= 5), 120)
        months = range(first.year * 12 // step * step, as_date(self.end_day).year * 12 + 12, step)
        starts = (date(month // 12, month % 12 + 1, 1) for month in months)
        return [
            (x, start.strftime("%Y" if step >= 12 else "%b %Y"))
            for start in starts
            if 0 < (x := self.x(self.first_day + (start - first).days)) < 1000
        ]


class Line(NamedTuple):
    label: str
    style: str
    path: str


@dataclass(slots=True)
class Plot:
    title: str
    timeline: Timeline
    levels: list[float]  # of the horizontal rules, from the bottom edge to the top
    lines: list[Line] = field(default_factory=list)

    def y(self, value: float) -> float:
        low, high = self.levels[0], self.levels[-1]
        return round(100 * (high - min(max(value, low), high)) / (high - low), 1)

    def draw(self, label: str, style: str, points: Points, joined_days: int = 4) -> None:
        runs = self._runs(points, joined_days)
        if path := "".join("M" + " ".join(run) + ("h0" if len(run) == 1 else "") for run in runs):
            self.lines.append(Line(label, style, path))

    def shade(self, label: str, lower: Points, upper: Points) -> None:
        edges = zip(self._runs(lower, 14), self._runs(upper, 14), strict=True)
        self.lines.append(Line(label, "band", "".join(f"M{' '.join(a + b[::-1])}z" for a, b in edges)))

    def _runs(self, points: Points, joined_days: int) -> list[list[str]]:
        width = -(-(self.timeline.end_day - self.timeline.first_day) // _MAX_POINTS)
        bins: dict[int, list[float]] = {}
        for day, value in points:
            bins.setdefault(day // width * width, []).append(value)
        runs: list[list[str]] = []
        previous = -math.inf
        for day, values in bins.items():
            if day - previous > joined_days + width:
                runs.append([])
            runs[-1].append(f"{self.timeline.x(day + width / 2):g},{self.y(fmean(values)):g}")
            previous = day
        return runs


def _levels(values: Sequence[float]) -> list[float]:
    low, high = min(values), max(max(values), min(values) + 1)
    scale = 10.0 ** math.floor(math.log10((high - low) / 4))
    step = next(m * scale for m in (1, 2, 5, 10) if (high - low) / (m * scale) <= 4)
    return [n * step for n in range(math.floor(low / step), math.ceil(high / step) + 1)]


def plots(component: Dossier, timeline: Timeline) -> Iterator[Plot]:
    def daily(value: Callable[[Assessment], float | None]) -> Points:
        return [(day.day, found) for day in component.days if (found := value(day)) is not None]

    measured, expected = daily(lambda day: day.measured_c), daily(lambda day: day.expected_c)
    if measured:
        plot = Plot(
            "Daily temperature, °C", timeline, _levels([value for _, value in (*measured, *expected)])
        )
        plot.draw("expected", "expected", expected)
        plot.draw("measured", "measured", measured)
        yield plot
        excess = daily(lambda day: day.excess_k)
        plot = Plot("Above expected, K", timeline, _levels([-2, 4, *(value for _, value in excess)]))
        plot.draw("allowance", "threshold", daily(lambda day: day.allowance_k))
        plot.draw("shared by the farm", "expected", daily(lambda day: day.shared_k or None))
        plot.draw("its own excess", "measured", excess)
        yield plot

    plot = Plot("Indicators, in multiples of their thresholds", timeline, [0, 1, _MAX_MULTIPLE])
    for number, method in reversed(list(enumerate(METHODS))):
        weekly = ((week.monday + 6, week.indication(method)) for week in component.weeks)
        multiples = [(day, i.value / (i.threshold or 1)) for day, i in weekly if i and i.value is not None]
        plot.draw(method, f"m{number % _METHOD_COLOURS}", multiples, joined_days=7)
    if plot.lines:
        plot.draw("threshold", "threshold", [(timeline.first_day, 1), (timeline.end_day, 1)], 10**6)
        yield plot

    forecasts = [(day.day, day.forecast.days) for day in component.days if day.forecast and day.forecast.days]
    if forecasts:
        low, middle, high = ([(day, days[n]) for day, days in forecasts] for n in range(3))
        top = min(max(value for _, value in high), 400)
        plot = Plot("Forecast days left", timeline, _levels([0, top]))
        plot.shade("10th to 90th percentile", low, high)
        plot.draw("median", "measured", middle, joined_days=14)
        yield plot


def heat(component: Dossier, timeline: Timeline) -> dict[int, str]:
    """For each band of weekly excess, a path of its weeks. A week that was not judged is in none."""
    paths: dict[int, str] = {}
    for week in component.weeks:
        if excesses_k := week.excesses_k:
            band = bisect_right(HEAT_EDGES_K, fmean(excesses_k))
            left, right = timeline.x(week.monday), timeline.x(week.monday + 7)
            paths[band] = paths.get(band, "") + f"M{left:g} 0H{right:g}V1H{left:g}z"
    return paths
