from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from bearingwatch.models.series.leaps import LeapState, despike

LIMIT = np.array([15.0])


def run(values, cuts=()):
    state, slots, values = LeapState.empty(1), np.arange(len(values)), np.array(values, float)[:, None]
    parts = [despike(state, slots[a:b], values[a:b], LIMIT) for a, b in pairwise([0, *cuts, len(slots)])]
    return np.concatenate([kept for kept, _ in parts])[:, 0], [leap for _, leaps in parts for leap in leaps]


@pytest.mark.parametrize("size_k", [40, -40])
@pytest.mark.parametrize("length", [1, 2, 3])
def test_a_spike_of_up_to_half_an_hour_is_removed_and_nothing_else(size_k, length):
    kept, leaps = run([30] * 10 + [30 + size_k] * length + [30] * 10)
    assert np.flatnonzero(np.isnan(kept)).tolist() == list(range(10, 10 + length))
    assert [leap.jump_k for leap in leaps] == [None] * length


def test_one_that_follows_a_missing_sample_is_no_jump():
    assert [leap.jump_k for leap in run([30] * 10 + [np.nan, 70] + [30] * 10)[1] if leap.jump_k] == []


def test_a_level_that_stays_is_one_jump_of_its_size():
    kept, leaps = run([30] * 10 + [55] * 10)
    assert [(leap.slot, leap.jump_k) for leap in leaps if leap.jump_k] == [(13, 25)]
    assert (kept[13:] == 55).all()


def test_the_fastest_real_rise_is_left_alone():
    rising = [30] * 10 + list(range(30, 100, 6))
    assert run(rising)[0].tolist() == rising


def test_it_drops_what_is_far_from_pandas_rolling_median_in_any_batches():
    rng = np.random.default_rng(0)
    values = 30 + rng.normal(0, 0.5, 2000) + 40 * (rng.random(2000) < 0.05)
    kept, leaps = run(values)
    far = (values - pd.Series(values).rolling(7, 1).quantile(0.5, "lower")).abs() > 7.5
    np.testing.assert_array_equal(np.isnan(kept), far)
    singly = run(values, range(1, len(values)))
    np.testing.assert_array_equal(singly[0], kept)
    assert singly[1] == leaps
