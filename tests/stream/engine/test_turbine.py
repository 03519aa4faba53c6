from datetime import UTC, datetime
from itertools import pairwise

import msgspec
import numpy as np
import pytest

from bearingwatch.models.series.signals import SIGNALS, Readings
from bearingwatch.models.series.timegrid import DAY_S
from bearingwatch.stream.config import Component, Config, Input, Seconds
from bearingwatch.stream.engine.catalog import Catalog
from bearingwatch.stream.engine.turbine import stage as turbine
from bearingwatch.stream.engine.turbine.conform import conform
from bearingwatch.stream.engine.turbine.state import TurbineState
from bearingwatch.stream.events import Maintenance
from bearingwatch.stream.service import rows
from tests.support.farm import between, comparable, heated


def restarted(turbine_id, state):
    return rows.turbine_states({rows.row_key(*turbine_id): rows.encode(state)})[turbine_id]


def run(catalog, turbine_id, readings, cuts=(), state=None):
    state, days, alarms = state or TurbineState.empty(catalog), [], []
    for start, stop in pairwise([0, *cuts, len(readings)]):
        state = restarted(turbine_id, state)
        output = turbine.step(catalog, turbine_id, state, readings[start:stop])
        days, alarms = days + output.days, alarms + output.alarms
    return state, days, alarms


def tally(summary, detector):
    return summary.components["main_bearing"].record.detectors[detector].tally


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

    state, *outputs = run(catalog, name, readings)
    assert len(outputs[0]) >= 18
    for cuts in (range(1, len(readings)), np.unique(rng.integers(1, len(readings), 60))):
        cut_state, *cut_outputs = run(catalog, name, readings, cuts)
        assert cut_outputs == outputs
        assert comparable(cut_state) == comparable(state)


def test_reordering_within_the_lateness_and_repeats_change_nothing(farm):
    rng, name, catalog = np.random.default_rng(0), farm.ids[1], farm.catalog()
    readings = farm.eventful(20)[name]
    twice = np.repeat(np.arange(len(readings)), 2)
    shuffled = readings[twice[np.argsort(readings.time_s[twice] + rng.uniform(0, 3000, len(twice)))]]
    (state, *outputs), (shuffled_state, *shuffled_outputs) = (
        run(catalog, name, r) for r in (readings, shuffled)
    )
    assert len(outputs[1]) == 2
    assert shuffled_outputs == outputs
    assert comparable(shuffled_state) == comparable(state)


def test_a_dead_signal_holds_up_only_the_detector_that_uses_it(farm):
    name = farm.ids[0]
    readings = without(farm.days(3.5)[name], "generator_temp", farm.day(3.4))
    detectors = run(farm.catalog(), name, readings)[0].components["main_bearing"].detectors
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


class TestOverheat:
    @pytest.fixture
    def alarms(self, farm):
        def alarms(*spells, drop=()):
            readings = farm.days(6)[farm.ids[0]]
            for kelvins, first, count in spells:
                readings = heated(
                    readings, kelvins, farm.day(2) + first * 600, farm.day(2) + (first + count) * 600
                )
            readings = readings[~np.isin(readings.time_s, farm.day(2) + 600 * np.array(drop))]
            return run(farm.catalog(), farm.ids[0], readings)[2]

        return alarms

    def test_is_raised_by_the_second_hot_sample_and_cleared_after_a_cool_day(self, alarms):
        raised, cleared = alarms((80, 0, 12))
        assert (raised.change, raised.data.kind, raised.data.severity) == ("raised", "overheat", "critical")
        assert (raised.data.onset, raised.time) == ("2024-01-10T00:00:00Z", "2024-01-10T00:10:00Z")
        assert (cleared.change, cleared.time) == ("cleared", "2024-01-11T02:00:00Z")
        assert cleared.data.alarm_id == raised.data.alarm_id

    @pytest.mark.parametrize("kind", ["no_fault_found", "bearing_replaced"])
    def test_a_report_clears_it_unless_it_names_an_unknown_alarm(self, farm, kind):
        readings, catalog = heated(farm.days(2.5)[farm.ids[0]], 80, farm.day(2.4)), farm.catalog()
        state, _, (raised,) = run(catalog, farm.ids[0], readings)
        time = datetime.fromtimestamp(farm.day(2.5), UTC)
        unknown, named = (
            turbine.maintain(catalog, state, Maintenance("T01", kind, time, "simulated", alarm_id=alarm_id))
            for alarm_id in ("unknown", raised.data.alarm_id)
        )
        assert (unknown.alarms, unknown.onward[0].names_overheat) == ([], False)
        assert ([alarm.change for alarm in named.alarms], named.onward[0].names_overheat) == (
            ["cleared"],
            True,
        )

    def test_so_does_a_replacement_that_names_the_bearings_ticket(self, farm):
        readings, catalog = heated(farm.days(2.5)[farm.ids[0]], 80, farm.day(2.4)), farm.catalog()
        time, ticket = datetime.fromtimestamp(farm.day(2.5), UTC), "0123456789abcdef0123"
        report = Maintenance("T01", "bearing_replaced", time, "simulated", alarm_id=ticket)
        (cleared,) = turbine.maintain(catalog, run(catalog, farm.ids[0], readings)[0], report).alarms
        assert cleared.change == "cleared"

    def test_one_spike_or_an_impossible_value_raises_nothing(self, alarms):
        assert alarms((80, 0, 1), (900, 10, 30)) == []

    def test_a_spike_beside_a_gap_is_not_spread_by_filling(self, alarms):
        assert alarms((130, 0, 1), drop=range(1, 9)) == []

    def test_a_trip_and_a_restart_are_one_episode(self, alarms):
        assert [alarm.change for alarm in alarms((80, 0, 6), (80, 60, 6))] == ["raised", "cleared"]

    @pytest.mark.parametrize(
        "arrival",
        [np.r_[0:200, 202, 200, 201], np.r_[0:150, 151, 150, 152:199, 200:204]],
        ids=["overtaken by a cool sample", "behind a hole on a feed that reorders and then dies"],
    )
    def test_is_not_lost_to_disorder(self, farm, arrival):
        readings = farm.days(2)[farm.ids[0]]
        last_hot = arrival[-1]
        readings = heated(readings, 80, readings.time_s[200], readings.time_s[last_hot] + 1)[arrival]
        whole, singly = (
            run(farm.catalog(), farm.ids[0], readings, cuts)[2] for cuts in ((), range(1, len(arrival)))
        )
        assert [alarm.change for alarm in whole] == ["raised"]
        assert singly == whole

    def test_does_not_wait_for_the_samples_lost_in_an_outage(self, farm):
        readings = heated(farm.days(2.5)[farm.ids[0]], 80, farm.day(2.4))
        readings = readings[np.r_[0:200, -2:0]]
        assert [alarm.change for alarm in run(farm.catalog(), farm.ids[0], readings)[2]] == ["raised"]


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
    assert [day.components for day in days] == [day.components for day in unchanged]
    assert days[-1].hourly("rear_temp").tolist() == [1] * 24


def test_state_stays_bounded_over_ten_years(farm):
    name, catalog = farm.ids[0], farm.catalog()
    year, state, sizes = farm.healthy[name], None, []
    year = year[np.random.default_rng(0).random(len(year)) > 0.03]
    for number in range(10):
        state = run(catalog, name, Readings(year.time_s + number * 366 * DAY_S, year.values), state=state)[0]
        sizes.append(len(rows.encode(state)))
    assert max(sizes) < 1.02 * sizes[0] < 16_000
