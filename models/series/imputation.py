"""Fills gaps as the data arrives, with the values that pchip would give on the whole stretch.

A *stretch* is a signal's run of valid points with no gap longer than `max_gap` between them. The
cubic across a gap needs the slope at its far end, and so the next valid point after that, or the
knowledge that the stretch has ended. Until then the signal is *unsettled* from the gap onwards.

The slopes are Fritsch and Butland's, with the three-point end rule that SciPy's `PchipInterpolator`
uses. SciPy itself costs too much per call to run on every message of a live feed.
"""

from dataclasses import dataclass

import msgspec
import numpy as np

from .signals import Flags, Floats, Ints

# While nothing is missing, the state is the rows that a coming gap would depend on.
KEPT_ROWS = 2


class FillState(msgspec.Struct):
    """The raw rows that are unsettled, or that an unsettled gap still depends on."""

    slots: Ints
    values: Floats

    @classmethod
    def empty(cls, width: int) -> "FillState":
        return cls(np.empty(0, np.int64), np.empty((0, width)))


@dataclass(frozen=True, slots=True)
class Filled:
    """Rows of the grid. A column is final from the lowest `settled` of the call before, up to its own."""

    slots: Ints
    values: Floats
    settled: Ints  # per signal, the first slot that may still change


def fill(state: FillState, slots: Ints, values: Floats, horizon: int, max_gap: int) -> Filled:
    """Add rows in time order, and advance `state`.

    `horizon` promises that no further row lies before it. `max_gap` is the largest number of missing
    slots in a row that is filled.
    """
    slots, raw = _with_short_gaps(
        np.concatenate((state.slots, slots)), np.concatenate((state.values, values)), max_gap
    )
    valid = ~np.isnan(raw)
    live = np.flatnonzero(valid.any(axis=0))
    holed = np.logical_not(valid[:, live].all(axis=1))
    settled = np.full(raw.shape[1], horizon)
    if not holed.any() and (not len(live) or horizon - slots[0] == len(slots)):
        keep = slice(-KEPT_ROWS, None) if len(live) else slice(0)
        state.slots, state.values = slots[keep].copy(), raw[keep].copy()
        return Filled(slots, raw, settled)

    recent = slice(int(slots.searchsorted(horizon - 2 * (max_gap + 1))), None)
    for column in live.tolist():
        settled[column] = _settled(slots[recent][valid[recent, column]][-2:].tolist(), horizon, max_gap)
    keep_rows = _still_needed(slots, valid, int(settled.min()), max_gap)
    state.slots, state.values = slots[keep_rows], raw[keep_rows]
    if holed.any():
        _fill_in_place(slots, raw, live, holed, max_gap)
    return Filled(slots, raw, settled)


def _fill_in_place(slots: Ints, values: Floats, columns: Ints, holed: Flags, max_gap: int) -> None:
    """Only the rows within two of a hole matter. The signals are laid end to end, too far apart to join."""
    rows = np.flatnonzero(np.convolve(holed, np.ones(5))[2:-2])
    cells = np.ix_(rows, columns)
    y = values[cells].T.ravel()
    x = (slots[rows] + (slots[-1] - slots[0] + max_gap + 2) * np.arange(len(columns))[:, None]).ravel()
    missing = np.isnan(y)
    y[missing] = _interpolate(x[~missing], y[~missing], x[missing], max_gap)
    values[cells] = y.reshape(len(columns), -1).T


def _with_short_gaps(slots: Ints, values: Floats, max_gap: int) -> tuple[Ints, Floats]:
    """Insert empty rows into the gaps that can be filled. Long gaps take no memory."""
    if len(slots) < 2 or slots[-1] - slots[0] == len(slots) - 1:
        return slots, values
    steps = np.diff(slots)
    spans = np.append(np.where(steps <= max_gap + 1, steps, 1), 1)
    rows = np.cumsum(spans) - spans
    dense = np.full((spans.sum(), values.shape[1]), np.nan)
    dense[rows] = values
    return np.repeat(slots - rows, spans) + np.arange(len(dense)), dense


def _settled(last_two: list[int], horizon: int, max_gap: int) -> int:
    if not last_two or horizon - (last := last_two[-1]) - 1 > max_gap:
        return horizon
    if 0 < last - last_two[0] - 1 <= max_gap:
        return last_two[0] + 1
    return last + 1


def _still_needed(slots: Ints, valid: Flags, unsettled: int, max_gap: int) -> Flags:
    """The rows from `unsettled` on, and those with a signal's last two valid points before it."""
    start, stop = np.searchsorted(slots, (unsettled - 2 * (max_gap + 1), unsettled))
    recent = valid[start:stop][::-1]
    needed = np.zeros(len(slots), bool)
    needed[start:stop] = np.flip((recent & (recent.cumsum(axis=0) <= 2)).any(axis=1))
    needed[stop:] = valid[stop:].any(axis=1)
    return needed


def _interpolate(x: Ints, y: Floats, at: Ints, max_gap: int) -> Floats:
    """Pchip through (x, y) at the slots `at`; NaN outside every stretch."""
    result = np.full(len(at), np.nan)
    # Padded, so that interval k joins points k-1 and k. NaN marks an interval outside any stretch.
    widths = np.concatenate(([np.nan], np.diff(x), [np.nan]))
    widths[widths > max_gap + 1] = np.nan
    k = np.searchsorted(x, at)
    inside = ~np.isnan(widths[k])
    if not inside.any():
        return result
    k = k[inside]
    secants = np.concatenate(([np.nan], np.diff(y), [np.nan])) / widths
    h, m = widths[k], secants[k]
    before, after = (widths[k - 1], secants[k - 1]), (widths[k + 1], secants[k + 1])
    left, right = _slope(h, m, before, after), _slope(h, m, after, before)
    t = (at[inside] - x[k - 1]) / h
    result[inside] = y[k - 1] + h * t * (left + t * (3 * m - 2 * left - right + t * (left + right - 2 * m)))
    return result


def _slope(h: Floats, m: Floats, near: tuple[Floats, Floats], far: tuple[Floats, Floats]) -> Floats:
    """The slope at one end of an interval, given the intervals beyond that end and beyond the other."""
    (h_near, m_near), (h_far, m_far) = near, far
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        mean = 3 * (h + h_near) / ((2 * h + h_near) / m_near + (h + 2 * h_near) / m)
    interior = np.where(np.sign(m) * np.sign(m_near) > 0, mean, 0.0)

    end = ((2 * h + h_far) * m - h * m_far) / (h + h_far)
    overshoots = (np.sign(m) != np.sign(m_far)) & (np.abs(end) > 3 * np.abs(m))
    end = np.where(np.sign(end) != np.sign(m), 0.0, np.where(overshoots, 3 * m, end))
    return np.where(np.isnan(h_near), np.where(np.isnan(h_far), m, end), interior)
