"""Real turbines with injected faults, through a feed that splits, repeats, shuffles and delays."""

import pytest

from tests.support import untidy


@pytest.mark.parametrize("seed", range(6))
def test_it_ends_as_the_clean_file_does_with_no_ticket_opened_twice(seed):
    catalog, turbines, truth = untidy.real_farm()
    states, farms, alarms = untidy.fed(catalog, turbines, seed)
    assert not untidy.differing_days(farms, truth.farms)
    assert untidy.open_episodes(states, farms) == untidy.open_episodes(truth.turbines, truth.farms)
    assert untidy.tickets(untidy.as_events(alarms)) == untidy.TICKETS
