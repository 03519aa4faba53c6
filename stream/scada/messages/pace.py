"""How often a feed sends its signals, and whether it seems to send only their changes."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bearingwatch.models.series.signals import Floats
from bearingwatch.models.series.timegrid import DAY_S


class Pace(NamedTuple):
    signal: str
    step_s: int
    # Where it seems to be sent only when it changes, its longest silence. Else 0.
    held_s: int


def paces(table: Floats, signals: Sequence[str]) -> Iterator[Pace]:
    """`table` is one turbine's rows: the time, and then every signal."""
    for column, signal in enumerate(signals, 1):
        rows = table[~np.isnan(table[:, column])]
        time_s, first = np.unique(rows[:, 0], return_index=True)
        if len(time_s) < 2:
            continue
        steps, values = np.diff(time_s), rows[first, column]
        short_s = np.quantile(steps, 0.1, method="lower")
        # The last silence lasts for as long as the turbine's other signals have gone on.
        silences = np.append(steps, table[:, 0].max() - time_s[-1])
        silences = silences[(silences > 0) & (silences <= DAY_S)]
        long = silences[silences > 1.5 * short_s]
        # An outage is one long silence. Changes leave many, or go on in the other signals.
        is_uneven = len(long) >= 0.2 * len(silences) and long.sum() > 0.4 * silences.sum()
        others_go_on = len(np.unique(table[~np.isnan(table[:, 1:]).all(axis=1), 0])) > len(time_s) + 1
        if is_uneven and (len(long) > 2 or others_go_on) and np.diff(values).all():
            yield Pace(signal, int(short_s), int(long.max()))
        else:
            yield Pace(signal, int(np.quantile(steps, 0.5, method="lower")), 0)
