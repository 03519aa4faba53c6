"""A component's whole history: its plots, and its row of the heat map."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from statistics import fmean
from typing import NamedTuple

from bearingwatch.models.detectors import METHODS
from bearingwatch.models.prognosis.forecast import Percentiles

from ..engine.farm.assessment import Assessment
from .charts import Plot, Points, Timeline, levels_for
from .components import Dossier

HEAT_EDGES_K = (-2.5, -1.0, 1.0, 2.5, 5.0, 10.0)
_MULTIPLES = (0.0, 1.0, 2.0, 3.0)
_MAX_DAYS_LEFT = 400
_METHOD_COLOURS = 6


class HeatRow(NamedTuple):
    paths: dict[int, str]  # for each band of weekly excess, its weeks. A week that was not judged is in none
    values: str  # each week's excess


def plots(component: Dossier, timeline: Timeline) -> Iterator[Plot]:
    def daily(value: Callable[[Assessment], float | None]) -> Points:
        return [(day.day, found) for day in component.days if (found := value(day)) is not None]

    if measured := daily(lambda day: day.measured_c):
        expected = daily(lambda day: day.expected_c)
        levels = levels_for([value for _, value in (*measured, *expected)])
        plot = Plot("Daily temperature, °C", "°C", timeline, levels)
        plot.draw("expected", "expected", plot.stretches(expected))
        plot.draw("measured", "measured", plot.stretches(measured))
        yield plot
    if excess := daily(lambda day: day.excess_k):
        allowance, shared = daily(lambda day: day.allowance_k), daily(lambda day: day.shared_k or None)
        levels = levels_for([-2, 4, *(value for _, value in (*excess, *shared))])
        plot = Plot("Above expected, K", "K", timeline, levels, is_capped=True)
        plot.draw("allowance", "threshold", plot.stretches(allowance))
        plot.draw("shared by the farm", "expected", plot.stretches(shared))
        plot.draw("its own excess", "measured", plot.stretches(excess))
        yield plot
    yield from (
        plot for plot in (_indicators(component, timeline), _forecast(component, timeline)) if plot.lines
    )


def _indicators(component: Dossier, timeline: Timeline) -> Plot:
    plot = Plot("Checks, which alarm above 1", "", timeline, [*_MULTIPLES], digits=2, is_capped=True)
    for number, method in reversed(list(enumerate(METHODS))):
        weekly = ((week.days[-1].day, week.indication(method)) for week in component.weeks if week.days)
        multiples = [(day, i.value / (i.threshold or 1)) for day, i in weekly if i and i.value is not None]
        plot.draw(method, f"m{number % _METHOD_COLOURS}", plot.stretches(multiples, 7))
    return plot


def _forecast(component: Dossier, timeline: Timeline) -> Plot:
    """A live installation knows it only on some days, so just a day without a date breaks the line."""
    runs: list[list[tuple[int, Percentiles]]] = []
    for story in (story for story in component.stories if story.kind == "bearing"):
        runs.append([])
        for day in component.days:
            if day.forecast and story.first_day <= day.day and story.covers(day.day):
                if day.forecast.days:
                    runs[-1].append((day.day, day.forecast.days))
                else:
                    runs.append([])
    low, middle, high = ([[(day, days[n]) for day, days in run] for run in runs] for n in range(3))
    top = min(max((days[2] for run in runs for _, days in run), default=0), _MAX_DAYS_LEFT)
    plot = Plot("Forecast days left", "days", timeline, levels_for([0, 30, top]), digits=0, is_capped=True)
    plot.shade("80% likely", "likely", low, high)
    plot.draw("middle estimate", "measured", middle)
    return plot


def heat(component: Dossier, timeline: Timeline) -> HeatRow:
    paths: dict[int, str] = {}
    values = []
    for week in component.weeks:
        excess_k = fmean(excesses_k) if (excesses_k := week.excesses_k) else None
        values.append("" if excess_k is None else f"{excess_k:z.1f}")
        if excess_k is not None:
            band = bisect_right(HEAT_EDGES_K, excess_k)
            left, right = timeline.x(week.monday), timeline.x(week.monday + 7)
            paths[band] = paths.get(band, "") + f"M{left:g} 0H{right:g}V1H{left:g}z"
    return HeatRow(paths, ",".join(values))
