from datetime import UTC, datetime

import numpy as np
import pytest

from bearingwatch.models.series.signals import SIGNALS, Readings
from bearingwatch.stream.config import Config, Input, Seconds
from bearingwatch.stream.engine.turbine.reports import maintain
from bearingwatch.stream.events import Maintenance
from tests.support.farm import heated
from tests.support.stages import run

DAY = 1440


@pytest.fixture
def alarms(farm):
    def alarms(*spells, drop=()):
        readings = farm.days(6)[farm.ids[0]]
        for kelvins, first, count in spells:
            readings = heated(
                readings, kelvins, farm.day(2) + first * 600, farm.day(2) + (first + count) * 600
            )
        readings = readings[~np.isin(readings.time_s, farm.day(2) + 600 * np.array(drop))]
        return run(farm.catalog(), farm.ids[0], readings)[2]

    return alarms


def test_it_is_raised_by_the_second_hot_sample_and_cleared_after_a_cool_day(alarms):
    raised, cleared = alarms((80, 0, 12))
    assert (raised.change, raised.data.kind, raised.data.severity) == ("raised", "overheat", "critical")
    assert (raised.data.onset, raised.time) == ("2024-01-10T00:00:00Z", "2024-01-10T00:10:00Z")
    assert (cleared.change, cleared.time) == ("cleared", "2024-01-11T02:00:00Z")
    assert cleared.data.alarm_id == raised.data.alarm_id


@pytest.mark.parametrize("kind", ["no_fault_found", "bearing_replaced"])
def test_a_report_clears_it_unless_it_names_an_unknown_alarm(farm, kind):
    readings, catalog = heated(farm.days(2.5)[farm.ids[0]], 80, farm.day(2.4)), farm.catalog()
    state, _, (raised,) = run(catalog, farm.ids[0], readings)
    time = datetime.fromtimestamp(farm.day(2.5), UTC)
    unknown, named = (
        maintain(catalog, state, Maintenance("T01", kind, time, "simulated", alarm_id=alarm_id))
        for alarm_id in ("unknown", raised.data.alarm_id)
    )
    assert (unknown.alarms, unknown.onward[0].names_overheat) == ([], False)
    assert ([alarm.change for alarm in named.alarms], named.onward[0].names_overheat) == (
        ["cleared"],
        True,
    )


def test_so_does_a_replacement_that_names_the_bearings_ticket(farm):
    readings, catalog = heated(farm.days(2.5)[farm.ids[0]], 80, farm.day(2.4)), farm.catalog()
    time, ticket = datetime.fromtimestamp(farm.day(2.5), UTC), "0123456789abcdef0123"
    report = Maintenance("T01", "bearing_replaced", time, "simulated", alarm_id=ticket)
    (cleared,) = maintain(catalog, run(catalog, farm.ids[0], readings)[0], report).alarms
    assert cleared.change == "cleared"


def test_one_spike_or_an_impossible_value_raises_nothing(alarms):
    assert alarms((80, 0, 1), (900, 10, 30)) == []


def test_a_spike_beside_a_gap_is_not_spread_by_filling(alarms):
    assert alarms((130, 0, 1), drop=range(1, 9)) == []


def test_a_trip_and_a_restart_are_one_episode(alarms):
    assert [alarm.change for alarm in alarms((80, 0, 6), (80, 60, 6))] == ["raised", "cleared"]


@pytest.mark.parametrize(
    "arrival",
    [np.r_[0:200, 202, 200, 201], np.r_[0:150, 151, 150, 152:199, 200:204]],
    ids=["overtaken by a cool sample", "behind a hole on a feed that reorders and then dies"],
)
def test_it_is_not_lost_to_disorder(farm, arrival):
    readings = farm.days(2)[farm.ids[0]]
    last_hot = arrival[-1]
    readings = heated(readings, 80, readings.time_s[200], readings.time_s[last_hot] + 1)[arrival]
    whole, singly = (
        run(farm.catalog(), farm.ids[0], readings, cuts)[2] for cuts in ((), range(1, len(arrival)))
    )
    assert [alarm.change for alarm in whole] == ["raised"]
    assert singly == whole


def test_it_does_not_wait_for_the_samples_lost_in_an_outage(farm):
    readings = heated(farm.days(2.5)[farm.ids[0]], 80, farm.day(2.4))
    readings = readings[np.r_[0:200, -2:0]]
    assert [alarm.change for alarm in run(farm.catalog(), farm.ids[0], readings)[2]] == ["raised"]


@pytest.fixture
def told(farm):
    """Each event's change and minute, for readings as (minute, °C). None is a row of the power alone."""

    def told(readings, period_s=600, hold_s=0, cuts=None):
        catalog = farm.catalog(Config(input=Input(period=Seconds(period_s), hold=Seconds(hold_s))))
        values = np.full((len(readings), len(SIGNALS)), np.nan)
        values[:, 0], values[:, SIGNALS.index("power")] = np.array([c for _, c in readings], float), 900
        rows = Readings(farm.start_s + 60 * np.array([minute for minute, _ in readings]), values)
        whole, singly = (
            run(catalog, farm.ids[0], rows, each)[2]
            for each in ((), [n for n in cuts or range(1, len(rows)) if n < len(rows)])
        )
        assert singly == whole
        return [(alarm.change, (alarm.time_s - farm.start_s) // 60) for alarm in whole]

    return told


def spell(first, last, celsius, step=10):
    return [(minute, celsius) for minute in range(first, last + 1, step)]


class TestOnAFastFeed:
    @pytest.mark.parametrize("dip", [[1], [9], [18], [3, 4, 5, 6, 7], [2, 8, 14]])
    def test_a_dip_does_not_restart_the_hold(self, told, dip):
        assert told([(m, 40 if m in dip else 85) for m in range(30)], 60) == [("raised", 19)]

    def test_a_cool_six_minutes_do(self, told):
        assert told([(m, 40 if 3 <= m <= 8 else 85) for m in range(30)], 60) == [("raised", 28)]

    def test_so_does_a_cool_reading_of_a_signal_that_is_sent_seldom(self, told):
        assert told([(0, 110), (10, 28), (20, 110)], 60) == []

    def test_spikes_are_no_spell(self, told):
        assert told([(m, 40 if m % 4 else 120) for m in range(90)], 60) == []


class TestOnAFeedOfChanges:
    QUIET = (*spell(0, 10, 70), (20, 92), *spell(30, 60, None))

    def test_a_hot_value_stands_if_the_feed_is_declared_so(self, told):
        assert (told(self.QUIET), told(self.QUIET, hold_s=3600)) == ([], [("raised", 30)])

    def test_but_not_for_longer_than_the_hold(self, told):
        assert told(self.QUIET, 60, hold_s=600) == []

    def test_nor_in_a_tick_whose_own_value_is_still_on_its_way(self, told):
        assert told([*self.QUIET[:4], (30, 70), *self.QUIET[4:]], hold_s=3600) == []

    def test_nor_in_a_backlog_whose_next_value_is(self, told):
        backlog = [(600, 70), (601, 92), *spell(602, 660, 70, 1)]
        assert told([*spell(0, 10, 70), *spell(DAY, DAY + 10, 70), *backlog], 60, hold_s=3600) == []


class TestInABacklog:
    LIVE = (*spell(0, 10, 40), *spell(9 * DAY, 10 * DAY + 20, 40, 60))

    @staticmethod
    def outage(*trips):
        return [(m, 95 if any(0 <= m - at < 30 for at in trips) else 40) for m in range(20, 9 * DAY, 10)]

    @pytest.fixture
    def told(self, told):
        return lambda *parts: told([row for part in parts for row in part], cuts=range(1, 1300, 7))

    def test_in_time_order_it_has_the_events_of_a_tidy_feed(self, told):
        backlog = self.outage(DAY, 5 * DAY, 5 * DAY + 720)
        events = told(self.LIVE, backlog)
        assert events == told(sorted([*self.LIVE, *backlog]))
        assert [change for change, _ in events] == ["raised", "cleared"] * 2

    @pytest.mark.parametrize("step", [1, -1], ids=["oldest first", "newest first"])
    def test_days_of_trips_are_one_episode(self, told, step):
        events = told(self.LIVE, self.outage(*range(DAY, 6 * DAY, 720))[::step])
        assert [change for change, _ in events] == ["raised", "cleared"]

    def test_the_live_feed_clears_it_only_after_a_day_of_its_own(self, told):
        later = spell(10 * DAY + 60, 12 * DAY, 40, 60)
        assert told(self.LIVE, spell(DAY, DAY + 10, 90), later) == [
            ("raised", DAY + 10),
            ("cleared", 11 * DAY + 60),
        ]

    def test_a_later_one_that_has_had_its_ticket_hides_none(self, told):
        later = [*spell(11 * DAY, 11 * DAY + 10, 90), *spell(11 * DAY + 60, 13 * DAY, 40, 60)]
        events = told(self.LIVE, later, self.outage(DAY, 5 * DAY))
        assert [at // DAY for change, at in events if change == "raised"] == [11, 1, 5]

    def test_a_late_warm_reading_puts_off_the_clearing(self, told):
        cooling = spell(0, 10, 90), spell(60, 20 * 60, 40, 60), [(630, 75)], spell(21 * 60, 2 * DAY, 40, 60)
        assert told(*cooling) == [("raised", 10), ("cleared", DAY + 660)]


def test_an_inspection_covers_no_time_after_its_date(farm):
    name, catalog = farm.ids[0], farm.catalog()
    readings = heated(
        heated(farm.days(6)[name], 80, farm.day(0.9), farm.day(1)), 80, farm.day(3), farm.day(3.1)
    )
    state, _, (raised,) = run(catalog, name, readings[np.r_[:144, -10:0]])
    report = Maintenance("T01", "no_fault_found", datetime.fromtimestamp(farm.day(1.1), UTC), "simulated")
    assert len(maintain(catalog, state, report).alarms) == 1
    assert (
        run(catalog, name, readings, (), state)[2][0].data.onset
        == "2024-01-11T00:00:00Z"
        != raised.data.onset
    )


def test_a_wrong_date_neither_hides_nor_clears_it(told):
    assert told([(0, 40), (90 * DAY, 40), *spell(10, 20, 90), (30, 40), (91 * DAY, 40), (40, 40)]) == [
        ("raised", 20)
    ]
