import pytest

from bearingwatch.stream.engine.farm.state import FarmState, Member
from bearingwatch.stream.service.grace import Grace


@pytest.fixture
def farm_and_report():
    state = FarmState(closed_day=9)
    grace = Grace(state, now=0)

    def report(turbine, day, now):
        state.members[turbine] = Member(reported_day=day)
        grace.heard([turbine], now)

    return grace, report


def test_a_silent_turbine_delays_a_day_by_the_grace_and_no_longer(farm_and_report):
    grace, report = farm_and_report
    report("A", 10, now=100)
    report("A", 11, now=150)
    assert [grace.due(now, 60, 999) for now in (159, 160, 161, 210)] == [None, 10, None, 11]


def test_a_turbine_that_is_catching_up_is_waited_for(farm_and_report):
    grace, report = farm_and_report
    report("A", 400, now=0)
    report("B", 20, now=50)
    assert grace.due(100, 60, 999) == 20
    assert grace.due(110, 60, 999) == 400


def test_a_day_that_has_only_just_ended_is_not_given_up(farm_and_report):
    grace, report = farm_and_report
    report("A", 10, now=0)
    assert (grace.due(100, 60, last_day=9), grace.waiting) == (None, True)
    assert (grace.due(200, 60, last_day=10), grace.waiting) == (10, False)
