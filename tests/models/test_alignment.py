from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bearingwatch.models.series import alignment
from bearingwatch.models.series.alignment import AlignState, Verdict, align
from bearingwatch.models.series.signals import Readings
from bearingwatch.stream.service.rows import encode

HOUR = 3600


def feed(state, time_s, lateness_s=HOUR):
    time_s = np.array(time_s, np.int64)
    return align(state, Readings(time_s, np.sin(time_s)[:, None]), lateness_s)


def slots(*numbers):
    return [600 * number for number in numbers]


@pytest.fixture
def warm():
    state = AlignState.empty(600, 1)
    feed(state, slots(*range(100, 110)))
    return state


def one_by_one(ticks, lateness):
    """The rules of the design, written plainly."""
    seen, verdicts = set(), []
    for tick in ticks:
        late = bool(seen) and tick < max(seen) - lateness
        verdicts.append(Verdict.REPEAT if tick in seen else Verdict.LATE if late else Verdict.ACCEPTED)
        seen |= set() if late else {tick}
    return verdicts, sorted(seen)


wandering = st.lists(st.sampled_from([1, 1, 1, 1, 0, 2, 3, -1, -2, -9, 12, 200]), min_size=1, max_size=80)


@settings(max_examples=300)
@given(steps=wandering, lateness=st.integers(0, 6))
def test_follows_the_time_rules(steps, lateness):
    ticks = (1000 + np.cumsum(steps)).tolist()
    state = AlignState.empty(600, 1)
    result = feed(state, slots(*ticks), 600 * lateness)
    verdicts, accepted = one_by_one(ticks, lateness)
    assert result.verdicts.tolist() == verdicts
    assert result.slots.tolist() + state.held_ticks.tolist() == accepted
    np.testing.assert_array_equal(result.values[:, 0], np.sin(result.slots * 600))


@settings(max_examples=300)
@given(steps=wandering, cuts=st.sets(st.integers(1, 80)), period=st.sampled_from([600, 200, 60]))
def test_does_not_depend_on_batches(steps, cuts, period):
    time_s = (10_000 + np.cumsum(steps)) * period

    def run(edges):
        state = AlignState.empty(period, 1)
        parts = [feed(state, time_s[a:b], 4 * period) for a, b in pairwise([0, *edges, len(time_s)])]
        outputs = [(p.verdicts, p.slots, p.values, p.prompt.time_s) for p in parts]
        return [np.concatenate(each).tolist() for each in zip(*outputs, strict=True)], encode(state)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(alignment, "REMEMBERED_RUNS", 2)
        assert run([]) == run(sorted(cut for cut in cuts if cut < len(time_s))) == run(range(1, len(time_s)))


def test_a_sample_in_order_does_not_wait(warm):
    assert feed(warm, slots(110)).slots.tolist() == [110]


def test_a_sample_after_a_hole_waits_for_it_or_for_the_lateness(warm):
    assert feed(warm, slots(111)).slots.tolist() == []
    assert feed(warm, slots(110)).slots.tolist() == [110, 111]
    assert feed(warm, slots(*range(113, 119))).slots.tolist() == []
    assert feed(warm, slots(119)).slots.tolist() == list(range(113, 120))
    assert feed(warm, slots(112)).verdicts.tolist() == [Verdict.LATE]


def test_the_prompt_stream_passes_a_hole_unless_the_feed_reorders(warm):
    assert feed(warm, slots(111)).prompt.time_s.tolist() == slots(111)
    assert feed(warm, slots(110, 113)).prompt.time_s.tolist() == []
    assert feed(warm, slots(112)).prompt.time_s.tolist() == slots(112, 113)


def test_a_stamp_a_second_early_stays_in_its_slot(warm):
    assert feed(warm, [110 * 600 - 1]).slots.tolist() == [110]


def test_faster_telemetry_than_configured_is_not_taken_for_repeats(warm):
    assert feed(warm, [110 * 600, 110 * 600 + 60]).verdicts.tolist() == [
        Verdict.ACCEPTED,
        Verdict.TOO_FREQUENT,
    ]


def test_faster_telemetry_is_averaged_as_pandas_does():
    time_s = np.delete(np.arange(6000, 12_000, 5), np.s_[300:500])
    result = feed(AlignState.empty(5, 1), time_s, 60)
    expected = pd.Series(np.sin(time_s)).groupby(time_s // 600).mean()
    assert result.slots.tolist() == expected.index.tolist()
    np.testing.assert_allclose(result.values[:, 0], expected, atol=1e-6)
