"""Real turbines with injected faults, through a feed that splits, repeats, shuffles and delays."""

import numpy as np
import pytest

from bearingwatch.stream.engine.farm import stage as farm
from bearingwatch.stream.engine.farm.state import FarmState
from bearingwatch.stream.engine.records import GraceOver
from bearingwatch.stream.engine.turbine import stage as turbine
from bearingwatch.stream.engine.turbine.state import TurbineState
from tests.support import untidy
from tests.support.stages import stepped


def fed(catalog, rows, rng):
    """As a worker would, with batches of any size and graces that end at any time."""
    states, state, alarms = {name: TurbineState.empty(catalog) for name in catalog.models}, FarmState(), []
    cuts = np.sort(rng.integers(1, len(rows), 80)).tolist()
    for start, stop in zip([0, *cuts], [*cuts, len(rows)], strict=True):
        onward, is_quiet = [], stop == len(rows) or rng.random() < 0.2
        for name in states:
            if own := [row for row in rows[start:stop] if row[0] == name]:
                states[name], output = stepped(catalog, name, states[name], untidy.as_readings(own))
                assert not output.losses
                onward, alarms = onward + output.days, alarms + output.alarms
            if is_quiet:
                onward += turbine.preview(catalog, name, states[name], 10**6 * (stop == len(rows)))
        last_day = max([state.closed_day, *(each.day for each in onward)])
        alarms += farm.step(
            catalog, "default", state, onward + [GraceOver("default", last_day)] * is_quiet
        ).alarms
    return states, {"default": state}, alarms


@pytest.mark.parametrize("seed", range(12))
def test_it_ends_as_the_clean_file_does_with_no_ticket_opened_twice(seed):
    catalog, turbines, truth = untidy.real_farm()
    states, farms, alarms = fed(catalog, untidy.scrambled(turbines, seed), np.random.default_rng(seed))
    assert untidy.day_records(farms) == untidy.day_records(truth.farms)
    assert untidy.open_episodes(states, farms) == untidy.open_episodes(truth.turbines, truth.farms)
    assert untidy.tickets(untidy.as_events(alarms)) == untidy.TICKETS
