"""How warm the other turbines of a farm were on each day."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .charts import Timeline
from .components import Dossier

_EDGES = np.array([0.1, 0.9])


class NeighbourRange(NamedTuple):
    """Kelvins above expected. Of five neighbours or fewer, `low` and `high` are the extremes."""

    low: float
    middle: float
    high: float


class Neighbourhood:
    """One component of a farm. A bearing is no measure of the others while it has a ticket of its own."""

    def __init__(self, components: Sequence[Dossier], timeline: Timeline) -> None:
        self._components, self._first_day = components, timeline.first_day
        self._residuals_k = np.full((len(components), timeline.span), np.nan)
        for row, component in zip(self._residuals_k, components, strict=True):
            for day in component.sound_days:
                row[day.day - timeline.first_day] = day.residual_k

    def around(self, component: Dossier, window: Timeline) -> dict[int, NeighbourRange]:
        """By day, for those on which any neighbour was judged."""
        days = slice(window.first_day - self._first_day, window.end_day - self._first_day)
        others = np.delete(self._residuals_k[:, days], self._components.index(component), axis=0)
        found = {}
        for day, column in enumerate(np.sort(others, axis=0).T, window.first_day):
            if count := int(np.count_nonzero(~np.isnan(column))):
                low, high = column[np.rint(_EDGES * (count - 1)).astype(int)].tolist()
                found[day] = NeighbourRange(
                    low, float(column[(count - 1) // 2] + column[count // 2]) / 2, high
                )
        return found

    def with_tickets(self, component: Dossier, day: int) -> tuple[int, int]:
        """How many of the others had a bearing ticket on that day, and how many others there are."""
        others = [other for other in self._components if other is not component]
        return sum(any(story.covers(day) for story in other.tickets) for other in others), len(others)
