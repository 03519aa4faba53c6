import msgspec
import numpy as np
import pytest

from bearingwatch.models.series.signals import SIGNALS, Readings
from bearingwatch.models.series.timegrid import DAY_S
from bearingwatch.stream.config import Component, Config, Input, Seconds
from bearingwatch.stream.engine.catalog import Catalog
from bearingwatch.stream.engine.packing import pack
from bearingwatch.stream.engine.turbine.conform import conform
from tests.support.farm import between, comparable, heated
from tests.support.stages import final_days, run


def tally(summary, detector):
    return summary.components["main_bearing"].record.detectors[detector].tally


def seen(summary):
    return msgspec.structs.replace(summary.components["main_bearing"].record, readings=0)


def without(readings, signal, start_s):
    values = readings.values.copy()
    values[readings.time_s >= start_s, SIGNALS.index(signal)] = np.nan
    return Readings(readings.time_s, values)


@pytest.mark.parametrize("seed", range(6))
def test_results_do_not_depend_on_batches_or_restarts(farm, seed):
    rng, name, catalog = np.random.default_rng(seed), farm.ids[1], farm.catalog()
    readings = farm.eventful(20)[name]
    values = np.where(rng.random(readings.values.shape) < 0.01 * seed, np.nan, readings.values)
    for start in rng.integers(0, len(values), 12):
        values[start : start + rng.integers(20, 60), rng.integers(0, 12) if start % 2 else slice(None)] = (
            np.nan
        )
    for start in rng.integers(0, len(values), 10 * seed):  # spikes, bursts and jumps
        values[start : start + rng.choice([1, 2, 3, 5, 200]), rng.integers(1, 4)] += rng.choice([-28, 28])
    kept = np.flatnonzero(rng.random(len(readings)) > 0.02 * seed)
    arrival = kept[np.argsort(kept + rng.exponential(seed / 2, len(kept)))]
    readings = Readings(readings.time_s, values)[arrival]

    state, days, alarms = run(catalog, name, readings)
    days = final_days(catalog, name, state, days)
    assert len(days) >= 18
    for cuts in (range(1, len(readings)), np.unique(rng.integers(1, len(readings), 60))):
        cut_state, cut_days, cut_alarms = run(catalog, name, readings, cuts)
        assert (final_days(catalog, name, cut_state, cut_days), cut_alarms) == (days, alarms)
        # Only a reading from beyond the lateness leaves scores to be worked out again.
        if seed < 2:
            assert (cut_days, comparable(cut_state)) == (days[: len(cut_days)], comparable(state))


def test_reordering_within_the_lateness_and_repeats_change_no_day(farm):
    rng, name, catalog = np.random.default_rng(0), farm.ids[0], farm.catalog()
    readings = farm.eventful(8)[name]
    twice = np.repeat(np.arange(len(readings)), 2)
    shuffled = readings[twice[np.argsort(readings.time_s[twice] + rng.uniform(0, 3000, len(twice)))]]
    state, days, _ = run(catalog, name, readings)
    shuffled_state, shuffled_days, _ = run(catalog, name, shuffled, range(5, len(shuffled), 5))
    assert (shuffled_days, comparable(shuffled_state)) == (days, comparable(state))


def test_a_dead_signal_holds_up_only_the_detector_that_uses_it(farm):
    name = farm.ids[0]
    readings = without(farm.days(3.5)[name], "generator_temp", farm.day(3.4))
    detectors = run(farm.catalog(), name, readings)[0].progress.components["main_bearing"].detectors
    assert detectors["pca"].latest.slot * 600 == readings.time_s[-1]
    assert detectors["ann"].latest.slot * 600 < farm.day(3.4)

    last = run(farm.catalog(), name, without(farm.days(7)[name], "generator_temp", farm.day(1)))[1][-1]
    assert (tally(last, "ann").scored, tally(last, "pca").scored) == (0, 144)


def test_a_short_gap_is_filled_and_a_long_one_lowers_coverage(farm):
    name = farm.ids[0]
    week = farm.days(7)[name]

    def coverage(hours):
        gap = (week.time_s >= farm.day(2)) & (week.time_s < farm.day(2) + hours * 3600)
        return sum(tally(day, "pca").scored for day in run(farm.catalog(), name, week[~gap])[1]) / 1008

    assert coverage(6) == coverage(0)
    assert coverage(7) == pytest.approx(coverage(0) - 7 / 168)


def test_a_new_model_restarts_the_counts_and_keeps_the_clock(farm):
    name, catalog = farm.ids[0], farm.catalog()
    hot = heated(farm.days(5)[name], 15, 0)
    state, days, _ = run(catalog, name, between(hot, 0, farm.day(4)))
    assert sum(tally(day, "ann").flagged for day in days) > 500
    retrained = Catalog([msgspec.structs.replace(catalog.models[name][0].bundle, version="new")], Config())
    (day,) = run(retrained, name, hot, state=state)[1]
    assert day.components["main_bearing"].model_version == "new"
    assert 100 < tally(day, "ann").flagged <= 144


def test_stored_state_goes_on_under_a_new_period_and_a_new_component(farm):
    name = farm.ids[0]
    state = run(farm.catalog(), name, farm.days(2.5)[name])[0]
    config = Config(input=Input(period=Seconds(300)), components={"rear": Component(target="rear_temp")})
    catalog, later = farm.catalog(config), between(farm.days(7)[name], farm.day(2.5), np.inf)
    conform(catalog, state)
    values = np.repeat(np.column_stack((later.values, np.ones(len(later)))), 2, axis=0)
    days = run(catalog, name, Readings((later.time_s[:, None] + [0, 300]).ravel(), values), state=state)[1]
    unchanged = run(farm.catalog(), name, farm.days(7)[name])[1][2:]
    assert [seen(day) for day in days] == [seen(day) for day in unchanged]
    assert days[-1].hourly("rear_temp").tolist() == [1] * 24


def test_state_stays_bounded_over_ten_years(farm):
    name, catalog = farm.ids[0], farm.catalog()
    year, state, sizes = farm.healthy[name], None, []
    year = year[np.random.default_rng(0).random(len(year)) > 0.03]
    for number in range(10):
        state = run(catalog, name, Readings(year.time_s + number * 366 * DAY_S, year.values), state=state)[0]
        shelved = sum(map(len, state.archive.shelf.values()))
        sizes.append((len(pack(state)) - shelved, shelved))
    assert state.archive.shelved() == state.archive.shelf.keys()
    assert (np.max(sizes, axis=0) < (20_000, 200_000)).all()
