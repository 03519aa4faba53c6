from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bearingwatch.models.series.alignment import AlignState, align
from bearingwatch.models.series.clock import Clock
from bearingwatch.models.series.merging import Ticked, merge, to_ticks

cells = st.sampled_from([np.nan, np.nan, 1.0, 2.0])
rows = st.lists(st.tuples(st.integers(0, 6), cells, cells), min_size=1, max_size=25)
wandering = st.lists(st.sampled_from([1, 1, 1, 0, 2, -1, -9, 12, 200, -200]), min_size=1, max_size=60)


@settings(max_examples=200)
@given(rows=rows, cut=st.integers(0, 25))
def test_rows_merge_as_pandas_takes_each_first_value(rows, cut):
    table = np.array(rows)
    ticks, values = table[:, 0].astype(np.int64), table[:, 1:]
    first = merge(Ticked.empty(2), Ticked(ticks[:cut], values[:cut]))
    second = merge(first.rows, Ticked(ticks[cut:], values[cut:]))

    frame = pd.DataFrame(values).groupby(ticks)
    assert second.rows.ticks.tolist() == frame.first().index.tolist()
    np.testing.assert_array_equal(second.rows.values, frame.first())
    is_first = (pd.DataFrame(values).notna().groupby(ticks).cumsum() == 1) & ~np.isnan(values)
    np.testing.assert_array_equal(np.r_[first.fresh, second.fresh], np.where(is_first, values, np.nan))
    assert (
        np.r_[first.news, second.news].tolist() == (is_first.any(axis=1) | (frame.cumcount() == 0)).tolist()
    )


def test_a_stamp_a_second_early_stays_in_its_slot():
    assert to_ticks(np.array([599, 600, 899]), 600).tolist() == [1, 1, 1]


def clocks(ticks, cuts=(), per_slot=1):
    clock, ticks, found = Clock(100), np.array(ticks), []
    for start, stop in pairwise([0, *cuts, len(ticks)]):
        found += clock.follow(ticks[start:stop], np.unique(ticks[:start]), 6 * per_slot, per_slot)[
            1:
        ].tolist()
    return found


@pytest.mark.parametrize(
    ("ticks", "expected"),
    [
        ([101, 104, 102], [101, 104, 104]),
        ([9000, 101, 9000, 102], [100, 101, 101, 102]),
        ([9000, 101, 9500, 102], [100, 101, 101, 102]),
        ([500, 501], [100, 501]),
        ([500, 101, 503], [100, 101, 503]),
        ([200, 300, 400], [100, 200, 200]),
        ([9000, 500, 501], [100, 500, 501]),
        ([112, 106], [100, 112]),
    ],
    ids=["near", "wrong", "two wrong", "outage", "agreeing", "sparse", "wrong in an outage", "caught up"],
)
def test_the_clock_believes_a_far_date_only_if_another_agrees(ticks, expected):
    assert clocks(ticks) == expected


def test_the_readings_of_one_slot_are_one_witness():
    assert clocks([9000, 9001, 9009, 9010], per_slot=10) == [100, 100, 100, 9010]


@settings(max_examples=200)
@given(steps=wandering, per_slot=st.sampled_from([1, 3]))
def test_the_clock_does_not_depend_on_batches(steps, per_slot):
    ticks = 100 + np.cumsum(steps)
    assert clocks(ticks, (), per_slot) == clocks(ticks, range(1, len(ticks)), per_slot)


@pytest.mark.parametrize(("period_s", "hold_s"), [(5, 0), (60, 0), (5, 95), (60, 3600), (600, 1200)])
@pytest.mark.parametrize("seed", range(3))
def test_means_are_those_of_pandas_on_a_filled_grid_wherever_they_are_cut(period_s, hold_s, seed):
    rng, per_slot = np.random.default_rng(seed), 600 // period_s
    ticks = 1000 + np.cumsum(rng.choice([1, 1, 1, 2, 7, 300], 200))
    values = np.where(rng.random((200, 2)) < 0.4, np.nan, rng.uniform(0, 110, (200, 2)).round(2))
    end, state = int(ticks[-1]) // per_slot * per_slot, AlignState.empty(2)
    parts = [
        align(
            state,
            Ticked(ticks, values).between(a, b),
            b,
            period_s,
            hold_s,
            lambda v: np.where(v > 100, np.nan, v),
        )
        for a, b in pairwise([0, *np.unique(rng.integers(1000, end, 40 * seed)).tolist(), end])
    ]

    grid = pd.DataFrame(values, ticks).reindex(range(end))
    grid = grid.ffill(limit=hold_s // period_s) if hold_s else grid
    expected = grid.where(grid <= 100).groupby(grid.index // per_slot).mean().dropna(how="all")
    assert np.concatenate([part.slots for part in parts]).tolist() == expected.index.tolist()
    np.testing.assert_allclose(np.concatenate([part.values for part in parts]), expected, atol=1e-6)
