"""What the farm stage stores for Prometheus."""

import asyncio
from datetime import UTC, datetime
from types import SimpleNamespace

import msgspec
import pytest

from bearingwatch.models.series.timegrid import DAY_S
from bearingwatch.stream.config import Config, Prometheus, Seconds
from bearingwatch.stream.engine.records import FieldReport, GraceOver
from bearingwatch.stream.events import Maintenance
from bearingwatch.stream.scada.messages.decoder import SampleDecoder
from bearingwatch.stream.service.daily_figures import TOO_OLD, Place, episode_slip, unpack_slip
from bearingwatch.stream.service.farm_table import FarmTable
from tests.support.farm import between, comparable, heated
from tests.support.recent import moved_to_now

DAYS = 120
SETTINGS = Prometheus(url="http://127.0.0.1:9090")


@pytest.fixture(scope="module")
def story(farm):
    """T01 runs hot from the tenth day on."""
    recent = moved_to_now(farm, DAYS)
    turbines, first = recent.days(DAYS), farm.ids[0]
    turbines[first] = heated(turbines[first], 7, recent.day(10))
    truth = recent.replay(turbines)
    days = sorted(truth.days, key=lambda summary: summary.day)
    ticket = next(a for a in truth.alarms if a.data.kind == "bearing" and a.data.severity == "warning")
    week = between(turbines[first], 0, recent.day(7))
    partial = recent.replay({first: week[abs(week.time_s - recent.day(5.5)) > DAY_S / 5]}).days[5]
    return SimpleNamespace(
        days=days, truth=truth, first=days[0].day, ticket_day=ticket.time_s // DAY_S, partial=partial
    )


class Shelf:
    def __init__(self, farm, settings=SETTINGS):
        self.table, self.stored = FarmTable(0, {}), {}
        self.decoder = SampleDecoder(farm.catalog(Config(prometheus=settings)))

    def take(self, messages):
        records = [SimpleNamespace(key=None, value=msgspec.json.encode([each])) for each in messages]
        self.too_old = 0
        while records:
            changes = asyncio.run(self.table.process(records, self.decoder))
            self.stored |= changes.shelf
            self.too_old += changes.counts[TOO_OLD]
            records = records[len(records) - changes.left :]
        return self

    def figure(self, name, turbine="T01"):
        slips = [each for each in map(unpack_slip, self.stored.values()) if each.place.turbine == turbine]
        return {slip.day: slip.figures[name] for slip in slips if name in slip.figures}


def of_truth(story, read, turbine="T01", days=DAYS):
    return {
        a.day: read(a) for a in story.truth.assessments if a.turbine == turbine and a.day < story.first + days
    }


def test_nothing_is_stored_unless_prometheus_is_set(farm, story):
    assert Shelf(farm, Prometheus()).take(story.days[:40]).stored == {}


def test_each_day_has_the_figures_of_a_replay(farm, story):
    shelf = Shelf(farm).take(story.days[: 4 * 40])
    for name, read in {
        "excess_temperature_kelvin": lambda a: a.excess_k,
        "expected_temperature_celsius": lambda a: a.expected_c,
        "indicator/thermal": lambda a: a.indications["thermal"].value,
        "indicator_threshold/ann": lambda a: a.indications["ann"].threshold,
        "fault_size_kelvin": lambda a: a.size_k,
        "remaining_life_seconds/10": lambda a: a.forecast and a.forecast.days and a.forecast.days[0] * DAY_S,
    }.items():
        assert shelf.figure(name) == of_truth(story, read, days=40), name
    assert (
        min(day for day, level in shelf.figure("alarm_severity/bearing").items() if level >= 2)
        == story.ticket_day
    )


def test_a_corrected_day_changes_it_and_its_neighbours_however_long_the_batch(farm, story):
    whole = next(each for each in story.days if (each.turbine, each.day) == ("T01", story.partial.day))
    messages = [story.partial if each is whole else each for each in story.days]
    wanted = {name: of_truth(story, lambda a: a.excess_k, name) for name in ("T01", "T02")}
    uncorrected = Shelf(farm).take(messages[:40]).figure("excess_temperature_kelvin")
    assert uncorrected[whole.day] != wanted["T01"][whole.day]

    messages.insert(32, whole)
    shelf = Shelf(farm).take(messages)
    assert {name: shelf.figure("excess_temperature_kelvin", name) for name in wanted} == wanted
    plain = Shelf(farm, Prometheus()).take(messages)
    assert comparable(shelf.table.states["simulated"]) == comparable(plain.table.states["simulated"])


def test_the_repeats_of_a_rebuild_write_nothing_again(farm, story):
    shelf = Shelf(farm).take(story.days[:80])
    shelf.stored.clear()
    assert shelf.take([story.partial, *story.days[:80]]).stored == {}


def test_missing_days_that_come_late_fill_the_hole_and_date_the_ticket_back(farm, story):
    days = story.days[: 4 * 25]
    late = [each for each in days if each.turbine == "T01" and 8 <= each.day - story.first < 24]
    shelf = Shelf(farm).take([each for each in days if each not in late])
    assert not {each.day for each in late} & shelf.figure("excess_temperature_kelvin").keys()
    assert shelf.figure("alarm_severity/bearing")[story.ticket_day] == 0

    shelf.take(late).take([GraceOver("simulated", days[-1].day)])
    assert shelf.figure("excess_temperature_kelvin") == of_truth(story, lambda a: a.excess_k, days=25)
    assert shelf.figure("alarm_severity/bearing")[story.ticket_day] == 2


def test_a_replacement_that_is_reported_late_ends_the_episode_at_its_own_date(farm, story):
    day, shelf = story.first + 20, Shelf(farm).take(story.days[: 4 * 30])
    before = shelf.figure("indicator/thermal")
    event = Maintenance("T01", "bearing_replaced", datetime.fromtimestamp(day * DAY_S, UTC), "simulated")
    levels = shelf.take([FieldReport(event, day)]).figure("alarm_severity/bearing")
    assert levels[day - 1] >= 2
    assert {levels[each] for each in range(day, story.first + 30)} == {0}
    after = shelf.figure("indicator/thermal")
    assert after[day - 1] == before[day - 1] and after[day + 3] < before[day + 3]


def test_days_before_max_age_are_counted_and_not_stored(farm, story):
    shelf = Shelf(farm, Prometheus(url=SETTINGS.url, max_age=Seconds(3 * DAY_S))).take(story.days[:20])
    assert (shelf.stored, shelf.too_old) == ({}, 20)


def test_an_outage_of_years_fills_no_more_than_max_age():
    slips = [episode_slip(Place("north", "T1", "main_bearing"), day, "bearing", None) for day in range(2000)]
    keys = [slip.key(SETTINGS) for slip in slips]
    assert len(set(keys)) == len(set(keys[-369:])) == 369
