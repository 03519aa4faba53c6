"""Readings that are split, repeated, contradicted, late or wrongly dated."""

from datetime import UTC, datetime

import msgspec
import numpy as np
import pytest

from bearingwatch.models.series.merging import Ticked
from bearingwatch.models.series.signals import SIGNALS, Readings
from bearingwatch.models.series.timegrid import DAY_S
from bearingwatch.stream.config import Config, Input, Seconds
from bearingwatch.stream.engine.catalog import Catalog
from bearingwatch.stream.engine.packing import pack
from bearingwatch.stream.engine.turbine import stage as turbine
from bearingwatch.stream.engine.turbine.archive import END, Archive
from bearingwatch.stream.engine.turbine.intake import Verdict
from bearingwatch.stream.engine.turbine.reports import maintain, retire
from bearingwatch.stream.engine.turbine.revising import preview
from bearingwatch.stream.engine.turbine.state import TurbineState
from bearingwatch.stream.events import Maintenance
from tests.support.farm import between
from tests.support.stages import final_days, run, stepped

POWER = SIGNALS.index("power")


class Live:
    """A turbine that has sent two days. Its next rows are numbered from 0."""

    def __init__(self, farm, days=2, **settings):
        self.name, self.catalog = farm.ids[0], farm.catalog(Config(input=Input(**settings)))
        self.readings, self.first = farm.days(days + 2)[self.name], 144 * days
        self.state = run(self.catalog, self.name, self.readings[: self.first])[0]

    def send(self, row, columns=slice(None), plus=0.0, shift_s=0):
        values = np.full((1, len(SIGNALS)), np.nan)
        values[0, columns] = self.readings.values[self.first + row, columns] + plus
        batch = Readings(self.readings.time_s[[self.first + row]] + shift_s, values)
        self.state, self.output = stepped(self.catalog, self.name, self.state, batch)
        return Verdict(self.output.verdicts.item())

    @property
    def scored(self):
        return self.state.progress.align.next_tick - self.readings.time_s[self.first] // 600


@pytest.fixture
def live(farm):
    return Live(farm)


def test_a_whole_sample_is_scored_at_once_and_a_split_one_as_its_last_part_arrives(live):
    assert (live.send(0), live.scored) == (Verdict.ACCEPTED, 1)
    assert (live.send(1, slice(3)), live.scored) == (Verdict.ACCEPTED, 1)
    assert (live.send(1, slice(3, None)), live.scored, live.output.late) == (Verdict.ACCEPTED, 2, False)


@pytest.mark.parametrize("first", [[], slice(3)], ids=["no signal", "some signals"])
def test_what_is_missing_is_waited_for_until_the_lateness_is_over(live, first):
    live.send(0, first)
    for row in range(1, 7):
        live.send(row)
    assert live.scored == 0
    assert (live.send(7), live.scored) == (Verdict.ACCEPTED, 8)
    assert (live.send(0), live.output.late) == (Verdict.ACCEPTED, True)


@pytest.mark.parametrize("row", [0, -1, -250], ids=["newest", "recent", "sealed"])
def test_only_an_identical_value_is_a_repeat_and_the_first_one_stands(live, row):
    live.send(0)
    before = pack(live.state.archive)
    assert (live.send(row), live.send(row, [POWER]), live.output.losses) == (
        Verdict.REPEAT,
        Verdict.REPEAT,
        [],
    )
    assert live.send(row, [0, POWER], plus=0.001) == Verdict.CONFLICT
    ((_, _, readings, column, standing),) = live.output.losses
    assert (readings, column, standing) == (2, 0, live.readings.values[live.first + row, 0])
    assert pack(live.state.archive) == before


def test_a_conflict_costs_its_own_reading_alone(live):
    live.send(0, [POWER], plus=1)
    assert (live.send(0), live.scored) == (Verdict.ACCEPTED, 1)
    assert [(loss.verdict, loss.readings, loss.column) for loss in live.output.losses] == [
        (Verdict.CONFLICT, 1, POWER)
    ]


def test_faster_telemetry_than_configured_is_told_from_a_conflict(live):
    assert [live.send(0), live.send(0, plus=1, shift_s=60)] == [Verdict.ACCEPTED, Verdict.TOO_FREQUENT]


def test_the_backlog_ends_at_the_setting(farm):
    live = Live(farm, 9, max_backlog=Seconds(3 * DAY_S))
    assert [live.send(-1 - 3 * 144), live.send(-2 - 3 * 144)] == [Verdict.REPEAT, Verdict.LATE]
    assert live.output.losses[0].readings == 12


@pytest.mark.parametrize("ahead_days", [0.5, 30, 400])
def test_one_wrong_date_makes_nothing_late_and_holds_up_nothing(live, ahead_days):
    live.send(0, shift_s=int(ahead_days * DAY_S))
    for row in range(3):
        assert (live.send(row), live.output.late, live.scored) == (Verdict.ACCEPTED, False, row + 1)


@pytest.mark.parametrize("hold_s", [0, 7200])
@pytest.mark.parametrize("late_days", [(0, 20), (11, 14)], ids=["history after live samples", "an outage"])
def test_a_backlog_gives_the_days_of_a_tidy_feed_and_the_live_feed_does_not_wait(farm, late_days, hold_s):
    name, catalog = farm.ids[0], farm.catalog(Config(input=Input(hold=Seconds(hold_s))))
    readings = farm.eventful(22)[name]
    is_late = (readings.time_s >= farm.day(late_days[0])) & (readings.time_s < farm.day(late_days[1]))
    state = run(catalog, name, between(readings[~is_late], 0, farm.day(21.5)))[0]
    assert state.progress.align.next_tick * 600 == farm.day(21.5)

    backlog = readings[np.random.default_rng(0).permutation(np.flatnonzero(is_late))]
    state, none, _ = run(catalog, name, backlog, range(50, len(backlog), 50), state)
    before, soon = pack(state), preview(catalog, name, state)
    assert (none, pack(state)) == ([], before)
    state, rest, _ = run(catalog, name, between(readings, farm.day(21.5), np.inf), (), state)
    tidy_state, tidy, _ = run(catalog, name, readings)
    assert soon == rest[:-1] == tidy[max(late_days[0] - 1, 0) : -1]
    assert (rest[-1], pack(state.progress)) == (tidy[-1], pack(tidy_state.progress))


def test_a_hole_followed_by_silence_leaves_no_day_unjudged(farm):
    name, catalog = farm.ids[0], farm.catalog()
    readings = farm.days(4)[name]
    holed = readings[np.r_[:285, 286:288]]
    state, days, _ = run(catalog, name, holed)
    assert len(days) == 1
    assert preview(catalog, name, state, days[0].day + 1) == []
    resumed = run(catalog, name, readings[432:], (), state)[1]
    assert final_days(catalog, name, run(catalog, name, holed)[0], days) == [*days, resumed[0]]


def test_a_file_needs_no_archive(farm):
    name, catalog, state = farm.ids[0], farm.catalog(), TurbineState.empty(farm.catalog())
    days = turbine.step(catalog, name, state, farm.days(9)[name], in_order=True).days
    assert days == run(catalog, name, farm.days(9)[name])[1]
    assert len(state.archive.shelf) <= 1


@pytest.mark.parametrize("odd", [0.0, 34.099998474121094, np.inf, -1e6, -1_000_000.001, 1e6, -1e300])
def test_a_page_gives_back_its_readings_exactly(odd):
    values = np.random.default_rng(0).uniform(-50, 3000, (30, 3)).round(2)
    values[::3, 1], values[4, 1] = np.nan, odd
    archive = Archive(600, Ticked(np.arange(0, 120, 4), values))
    archive.seal(144, 0)
    assert (len(archive.pages), len(archive.recent.ticks)) == (2, 0)
    assert archive.between(0, END).ticks.tolist() == list(range(0, 120, 4))
    np.testing.assert_array_equal(archive.between(0, END).values, values)


def test_a_late_reading_under_a_new_model_takes_all_later_days_over_to_it(farm):
    name, catalog = farm.ids[0], farm.catalog()
    readings = farm.days(6)[name]
    state = run(catalog, name, readings[np.r_[:400, 401:864]])[0]
    retrained = Catalog([msgspec.structs.replace(catalog.models[name][0].bundle, version="new")], Config())
    days = preview(retrained, name, run(retrained, name, readings[400:401], (), state)[0])
    assert [(each.rescored, each.components["main_bearing"].model_version) for each in days] == [
        (True, "new")
    ] * 4


def test_a_retired_turbine_stays_so_until_it_has_a_newer_sample(live):
    def report(kind, days):
        return Maintenance("T01", kind, datetime(2026, 1, days, tzinfo=UTC), "simulated")

    live.state, _ = retire(live.catalog, live.state, report("retired", 1))
    assert not maintain(live.catalog, live.state, report("acknowledged", 2)).onward
    assert (live.send(-1), live.state.is_retired) == (Verdict.LATE, True)
    assert (live.send(0), live.state.is_retired) == (Verdict.ACCEPTED, False)
    assert retire(live.catalog, live.state, report("retired", 1))[0] is live.state
