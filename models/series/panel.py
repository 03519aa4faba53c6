"""Daily values of several turbines side by side: a row for each turbine, and a column for each day."""

from collections.abc import Sequence

import numpy as np

from .signals import Floats, Ints


def side_by_side(days: Sequence[Ints], values: Sequence[Floats]) -> tuple[Floats, list[Ints]]:
    """The table, with NaN where a turbine has no value, and the columns of each turbine's days."""
    dates = np.unique(np.concatenate(days))
    table, columns = np.full((len(days), len(dates)), np.nan), [dates.searchsorted(each) for each in days]
    for row, (at, each) in enumerate(zip(columns, values, strict=True)):
        table[row, at] = each
    return table, columns


def median_of_others(table: Floats) -> tuple[Floats, Ints]:
    """For each cell, the median of the other rows' values on that day, or zero, and their number."""
    order, known = np.argsort(table, axis=0), ~np.isnan(table)
    ranked, rank, others = (
        np.take_along_axis(table, order, 0),
        np.argsort(order, axis=0),
        known.sum(axis=0) - known,
    )
    middles = (np.maximum(others - 1, 0) // 2, others // 2)
    low, high = (
        np.take_along_axis(ranked, np.minimum(at + (at >= rank), len(table) - 1), 0) for at in middles
    )
    return np.where(others > 0, (low + high) / 2, 0.0), others
