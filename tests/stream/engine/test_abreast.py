"""Scoring turbines together must leave, after every sample, what scoring each alone leaves."""

from collections import Counter

import msgspec
import numpy as np
import pytest

from bearingwatch.models.series.signals import SIGNALS, Readings
from bearingwatch.stream.config import Config, Input, Seconds
from bearingwatch.stream.engine.catalog import Catalog
from bearingwatch.stream.engine.packing import pack, unpack
from bearingwatch.stream.engine.turbine import stage
from bearingwatch.stream.engine.turbine.abreast import Sample, step_abreast
from bearingwatch.stream.engine.turbine.state import TurbineState
from tests.support.farm import between

ROUNDS = 330


def troubled(readings, rng):
    """With a few of everything that must go the long way, and one signal that dies for good."""
    time_s, values = readings.time_s[:ROUNDS].copy(), readings.values[:ROUNDS].copy()

    def somewhere(length=1):
        return slice(start := rng.integers(10, ROUNDS - 10), start + length)

    time_s += rng.integers(-5, 5, len(time_s))
    values[rng.integers(ROUNDS // 4) :, rng.choice([1, 2, 8, 9])] = np.nan
    values[somewhere(), rng.integers(12)] = np.nan
    values[somewhere(), rng.integers(12)] = 1e5
    values[somewhere(), SIGNALS.index("damage_indicator")] = rng.choice([1, 1e7])
    values[somewhere(rng.choice([1, 9])), 0] += 20
    values[somewhere()] = np.nan
    if rng.random() < 0.3:
        values[:, 0] += np.interp(np.arange(len(values)), [200, 260, 300], [0, 70, 0])
    time_s[somewhere()] += rng.choice([-9000, -600, 600, 90_000])
    return Readings(time_s, values)


def plain(state):
    found = msgspec.msgpack.decode(pack(state))
    found["archive"]["shelf"] = sorted(found["archive"]["shelf"].items())
    return found


@pytest.mark.parametrize("seed", range(4))
def test_each_state_and_day_is_that_of_the_turbine_alone(farm, seed):
    rng, catalog = np.random.default_rng(seed), farm.catalog()
    retrained = [
        msgspec.structs.replace(models[0].bundle, version="new") for models in catalog.models.values()
    ]
    feeds = {
        name: troubled(between(each, farm.day(seed), np.inf), rng) for name, each in farm.healthy.items()
    }
    alone, abreast = ({name: TurbineState.empty(catalog) for name in feeds} for _ in "ab")
    ways = Counter()
    for at in range(ROUNDS):
        catalog = Catalog(retrained, Config()) if at == 200 else catalog
        rows = {name: feed[at : at + 1] for name, feed in feeds.items()}
        samples = [
            Sample(name, abreast[name], row.time_s.item(), row.values[0]) for name, row in rows.items()
        ]
        taken = step_abreast(catalog, samples)
        for name, row in rows.items():
            output = stage.step(catalog, name, alone[name], row)
            if name in taken:
                assert (list(taken[name]), output.alarms, output.verdicts.tolist()) == (output.days, [], [0])
            else:
                stage.step(catalog, name, abreast[name], row)
            ways[name in taken, bool(output.days)] += 1
            assert plain(abreast[name]) == plain(alone[name]), (name, at)
            abreast[name] = unpack(pack(abreast[name]), TurbineState)
    assert ways[True, False] > ROUNDS and ways[True, True] and ways[False, False] > 50


@pytest.mark.parametrize("settings", [{"hold": Seconds(3600)}, {"period": Seconds(60)}])
def test_other_time_rules_go_the_long_way(farm, settings):
    name, usual = farm.ids[0], farm.catalog()
    readings, state = farm.days(1)[name], TurbineState.empty(usual)
    stage.step(usual, name, state, readings[:20])
    sample = Sample(name, state, int(readings.time_s[20]), readings.values[20])
    assert step_abreast(farm.catalog(Config(input=Input(**settings))), [sample]) == {}
    assert step_abreast(usual, [sample]) == {name: ()}
