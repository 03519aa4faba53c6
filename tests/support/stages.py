"""The turbine stage as a worker drives it: from stored state, with just the shelf that it asks for."""

from itertools import pairwise

from bearingwatch.stream.engine.packing import pack, unpack
from bearingwatch.stream.engine.turbine import stage as turbine
from bearingwatch.stream.engine.turbine.revising import preview
from bearingwatch.stream.engine.turbine.state import TurbineState


def stepped(catalog, name, state, batch):
    """The new state, and the output."""
    shelf, state.archive.shelf = state.archive.shelf, {}
    state = unpack(pack(state), TurbineState)
    state.archive.shelf = {key: shelf[key] for key in turbine.shelf_keys(catalog, name, state, batch)}
    output = turbine.step(catalog, name, state, batch)
    if shelf.keys() != (keys := state.archive.shelved()):
        shelf = {key: content for key, content in shelf.items() if key in keys}
    state.archive.shelf = shelf | state.archive.shelf
    return state, output


def run(catalog, name, readings, cuts=(), state=None):
    state, days, alarms = state or TurbineState.empty(catalog), [], []
    for start, stop in pairwise([0, *cuts, len(readings)]):
        state, output = stepped(catalog, name, state, readings[start:stop])
        days, alarms = days + output.days, alarms + output.alarms
    return state, days, alarms


def final_days(catalog, name, state, days):
    """The last summary of each day, once the turbine has fallen silent."""
    state = unpack(pack(state), TurbineState)
    state.archive.shelf = {
        key: state.archive.shelf[key] for key in turbine.shelf_keys(catalog, name, state, None)
    }
    last = {each.day: each for each in [*days, *preview(catalog, name, state, 10**6)]}
    return [last[day] for day in sorted(last)]
