"""Days that come late or anew, and a turbine that is retired."""

import msgspec
import numpy as np
import pytest

from bearingwatch.stream.engine.records import GraceOver
from tests.support.bench import MONDAY, NACELLE, Bench, fault, summary

TICKET, CLEARED = "bearing raised warning", "bearing cleared warning"


def late(bench, days, k=0.0, rescored=False, **own):
    """These of T1's days, counted from the first, and then the end of the wait for more."""
    summaries = [
        msgspec.structs.replace(summary("T1", MONDAY + n, k, **own), rescored=rescored) for n in days
    ]
    return bench.feed([*summaries, GraceOver("farm", bench.state.closed_day)])


@pytest.fixture
def bench():
    """T1 has sent ten days, none of the next ten, and five more."""
    bench = Bench()
    bench.run(10)
    bench.day += 10
    bench.run(5)
    return bench


@pytest.mark.parametrize("order", [range(10, 20), range(19, 9, -1)], ids=["oldest first", "newest first"])
def test_a_backlog_raises_the_event_of_a_tidy_feed(bench, order):
    tidy = Bench()
    assert tidy.run(10) + tidy.run(10, 6) + tidy.run(5) == late(bench, order, 6) == [TICKET]
    assert (bench.alarms[0].id, bench.last.onset) == (tidy.alarms[0].id, tidy.last.onset)
    assert (bench.book.latest, bench.book.standing) == (tidy.book.latest, tidy.book.standing)
    np.testing.assert_array_equal(bench.book.track.excess_k, tidy.book.track.excess_k)


def test_history_from_before_the_first_day_does_too():
    bench = Bench()
    bench.day += 25
    bench.run(1)
    assert late(bench, range(25), 6) == [TICKET]


def test_and_days_behind_one_that_still_waits_for_its_farm():
    bench = Bench(1)
    bench.feed([summary("T2", MONDAY + 9), GraceOver("farm", MONDAY + 9), summary("T1", MONDAY + 10)])
    assert late(bench, range(9, -1, -1), 6) == [TICKET]


def test_and_those_of_a_turbine_that_is_months_behind_its_farm():
    bench = Bench(1)
    bench.feed([summary("T2", MONDAY + 300), GraceOver("farm", MONDAY + 300)])
    assert late(bench, [0, 1, 9]) + late(bench, range(2, 9), 6) == [TICKET]


def test_a_fault_that_came_and_went_in_it_is_raised_and_cleared(bench):
    bench.run(30)
    assert late(bench, range(10, 14), 6) == [TICKET, CLEARED]
    assert late(bench, range(14, 20), 6) == []


def test_an_open_episode_gets_no_second_ticket(bench):
    assert bench.run(5, 6) + late(bench, range(10, 20), 6) == [TICKET]


def test_nor_is_one_cleared_for_a_past_day_and_raised_for_a_later():
    bench, dead = Bench(), {"faults": [fault(NACELLE, "missing")]}
    assert bench.run(30, **dead) == ["sensor raised warning"]
    assert late(bench, range(20), readings=2000) == []
    assert late(bench, range(20, 30), readings=2000) == ["sensor cleared warning"]


@pytest.mark.parametrize(("symptom", "events"), [("missing", 0), ("frozen", 1)])
def test_a_signal_that_a_past_day_still_lacks_is_no_sensor_fault(bench, symptom, events):
    assert late(bench, range(10, 20), faults=[fault(NACELLE, symptom)]) == ["sensor raised warning"] * events


def test_a_bearing_that_has_been_replaced_since_raises_nothing(bench):
    bench.report("bearing_replaced")
    assert late(bench, range(10, 20), 9) == []


@pytest.mark.parametrize(
    ("again", "taken"),
    [
        ({"readings": 999}, False),
        ({}, True),
        ({"version": "2"}, False),
        ({"version": "2", "readings": 1001}, False),
        ({"version": "2", "readings": 999, "rescored": True}, True),
    ],
)
def test_which_of_two_records_of_a_day_stands(bench, again, taken):
    assert late(bench, range(10), 6, **again) == [TICKET] * taken


def test_the_same_for_a_day_that_still_waits():
    bench = Bench(1)
    bench.feed([summary("T1", MONDAY, 1), summary("T1", MONDAY, 2, readings=999), GraceOver("farm", MONDAY)])
    assert bench.today.residual_k == 1


def test_under_a_new_model_the_evidence_is_anew_and_the_ticket_stays():
    bench = Bench()
    assert bench.run(20, 6) + late(bench, range(20), 7, rescored=True, version="2") == [TICKET]
    assert (bench.book.model_version, bench.book.excess_k) == ("2", 7)
    assert bench.run(10, 7, version="2") == []
    assert late(bench, range(30), rescored=True, version="3") == [CLEARED]


def test_a_model_of_the_new_bearing_ends_its_wider_allowance_for_past_days_too():
    bench = Bench()
    assert bench.run(5) + bench.report("bearing_replaced") + bench.run(30, 4.5) == ["model raised watch"]
    anew = {"rescored": True, "version": "2", "trained_day": MONDAY + 20}
    assert late(bench, range(35), 4.5, **anew) == [TICKET, "model cleared watch"]


class TestRetiring:
    @pytest.fixture
    def bench(self):
        bench = Bench(1)
        assert bench.run(5, 8) + bench.report("retired", note="Sold.") == [TICKET, CLEARED]
        return bench

    def test_it_clears_with_that_reason(self, bench):
        assert bench.last.title == "T1 main bearing retired"
        assert bench.last.description.endswith("is no longer watched. Sold.")
        assert bench.state.logbooks("main_bearing").keys() == {"T2"}

    def test_the_farm_does_not_wait_for_it(self, bench):
        bench.feed([summary("T2", bench.day)])
        assert bench.state.closed_day == bench.day

    def test_a_repeat_of_its_days_does_not_bring_it_back_but_a_new_day_does(self, bench):
        assert late(bench, range(6), 8) == []
        assert not bench.state.members["T1"].logbooks
        assert bench.run(5, 8) + bench.report("retired", days_ago=5) == [TICKET]
