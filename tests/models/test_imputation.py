import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import PchipInterpolator

from bearingwatch.models.series.imputation import FillState, fill

NAN = np.nan


def scipy_on_each_stretch(column, max_gap):
    known, expected = np.flatnonzero(~np.isnan(column)), column.copy()
    for stretch in np.split(known, np.flatnonzero(np.diff(known) > max_gap + 1) + 1):
        if len(stretch) > 1:
            span = np.arange(stretch[0], stretch[-1] + 1)
            expected[span] = PchipInterpolator(stretch, column[stretch])(span)
    return expected


def rolled(table, present, cuts, max_gap):
    """Each value as it stood when it was declared settled, and the last state."""
    length, width = table.shape
    state, result, done = FillState.empty(width), np.full(table.shape, NAN), np.zeros(width, int)
    start = 0
    for horizon in [*cuts, length, length + max_gap + 1]:
        slots = np.flatnonzero(present[start:horizon]) + start
        filled = fill(state, slots, table[slots], horizon, max_gap)
        assert (filled.settled >= done).all()
        # A detector reads all of its signals up to the least settled of them.
        rows = (filled.slots >= done.min()) & (filled.slots < filled.settled.min())
        together = filled.slots[rows], filled.values[rows]
        for column in range(width):
            rows = (filled.slots >= done[column]) & (filled.slots < filled.settled[column])
            result[filled.slots[rows], column] = filled.values[rows, column]
        np.testing.assert_array_equal(result[together[0]], together[1])
        start, done = horizon, filled.settled
        if horizon == length:
            last = state.slots.tolist(), state.values.tobytes()
    return result, last


cell = st.one_of(st.just(NAN), st.integers(-3, 3).map(float), st.integers(-9000, 9000).map(lambda n: n / 100))


@settings(max_examples=600)
@given(
    rows=st.lists(st.tuples(st.integers(0, 3), cell, cell, cell), min_size=1, max_size=60),
    cuts=st.sets(st.integers(0, 60)),
    max_gap=st.integers(0, 6),
)
def test_equals_scipy_for_any_cut_into_batches(rows, cuts, max_gap):
    present = np.array([row[0] > 0 for row in rows])
    table = np.where(present[:, None], np.array([row[1:] for row in rows]), NAN)
    expected = np.column_stack([scipy_on_each_stretch(column, max_gap) for column in table.T])
    _, uncut_state = rolled(table, present, [], max_gap)
    for chosen in (sorted(cut for cut in cuts if cut < len(rows)), range(len(rows))):
        result, state = rolled(table, present, chosen, max_gap)
        np.testing.assert_allclose(result, expected, rtol=0, atol=1e-9)
        assert state == uncut_state


def settled_after(column, max_gap=3):
    values = np.array(column)[:, None]
    return fill(FillState.empty(1), np.arange(len(column)), values, len(column), max_gap).settled[0]


def test_a_gap_waits_for_two_valid_points():
    assert settled_after([1, 2, 3]) == 3
    assert settled_after([1, 2, NAN]) == 2
    assert settled_after([1, 2, NAN, 4]) == 2
    assert settled_after([1, 2, NAN, 4, 5]) == 5


def test_a_dead_signal_stops_waiting_after_the_longest_gap():
    assert settled_after([1, 2, NAN, NAN, NAN]) == 2
    assert settled_after([1, 2, NAN, NAN, NAN, NAN]) == 6


def test_a_gap_of_decades_takes_no_memory():
    filled = fill(FillState.empty(1), np.array([0, 1, 10**9]), np.ones((3, 1)), 10**9 + 1, 36)
    assert len(filled.slots) == 3
