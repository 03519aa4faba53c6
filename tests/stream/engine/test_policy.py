"""From samples to episodes, on a simulated farm with faults added."""

from datetime import UTC, datetime

import numpy as np
import pytest

from bearingwatch.models.series.signals import SIGNALS, Readings
from bearingwatch.models.series.timegrid import as_text
from bearingwatch.stream.config import Alarms, Config, Fleet
from bearingwatch.stream.engine.farm import stage as stage
from bearingwatch.stream.engine.farm.state import FarmState
from bearingwatch.stream.engine.packing import pack
from bearingwatch.stream.engine.records import FieldReport, GraceOver
from bearingwatch.stream.engine.turbine import stage as turbine
from bearingwatch.stream.engine.turbine.reports import maintain
from bearingwatch.stream.engine.turbine.state import TurbineState
from bearingwatch.stream.events import Maintenance
from bearingwatch.stream.offline.weekly import by_week
from bearingwatch.stream.service import rows
from tests.support.farm import changed, comparable, heated

BEARING, AMBIENT = "main_bearing_temp", "ambient_temp"


def story(result, kind, turbine="T01"):
    return [(a.change, a.data.severity) for a in result.alarms if (a.data.kind, a.subject) == (kind, turbine)]


def tickets(result):
    return [a for a in result.alarms if a.data.kind == "bearing" and a.data.severity != "watch"]


@pytest.fixture
def run(farm):
    def run(change, days=60, alone=False, **options):
        turbines = farm.days(days)
        first = {farm.ids[0]: change(turbines[farm.ids[0]])}
        return farm.replay(first if alone else turbines | first, **options)

    return run


def test_a_healthy_farm_opens_no_ticket(farm):
    assert tickets(farm.replay(farm.days(300))) == []


def test_a_creep_far_below_the_networks_threshold_is_caught_and_described(run, farm):
    def creep(readings):
        return changed(readings, BEARING, farm.day(10), np.inf, lambda v: v + np.linspace(0, 5, len(v)))

    (ticket,) = tickets(run(creep, days=200))
    assert (ticket.subject, ticket.data.evidence["thermal"].firing) == ("T01", True)
    assert not ticket.data.evidence["ann"].firing
    for words in ("has run hot since 2024-0", " K warmer than expected", "the main check shows"):
        assert words in ticket.data.description


def test_two_hot_days_are_no_ticket(run, farm):
    assert tickets(run(lambda readings: heated(readings, 14, farm.day(10), farm.day(12)))) == []


def test_a_papers_method_opens_a_ticket_only_when_the_config_trusts_it(run, farm):
    def windless(readings):  # only PCA reads the wind
        return changed(readings, "wind_speed", farm.day(10), np.inf, lambda v: v / 4)

    assert story(run(windless), "bearing") == [("raised", "watch")]
    trusting = Config(alarms=Alarms(warn_on=("thermal", "pca")))
    assert story(run(windless, config=trusting), "bearing") == [("raised", "warning")]


@pytest.mark.parametrize(
    ("signal", "days", "change", "symptom"),
    [
        (BEARING, 20, lambda v: np.full_like(v, v[0] + 9.01), "frozen"),
        (BEARING, 20, lambda v: np.full_like(v, 60), "frozen"),
        (BEARING, 1 / 144, lambda v: v + 45, "spike"),
        (BEARING, 0.1, lambda v: np.full_like(v, 205), "out_of_range"),
        (BEARING, 20, lambda v: np.full_like(v, np.nan), "missing"),
        (BEARING, 50, lambda v: v + 25, "jump"),
        ("rotor_speed", 20, np.zeros_like, "frozen"),
        ("rotor_speed", 20, lambda v: np.full_like(v, 13.7), "frozen"),
        ("rotor_speed", 20, lambda v: np.full_like(v, np.nan), "missing"),
        ("power", 20, np.zeros_like, "frozen"),
        ("power", 20, lambda v: np.full_like(v, 812.4), "frozen"),
        (AMBIENT, 2 / 144, lambda v: v + np.array([12, 6]), "spike"),
        (AMBIENT, 20, lambda v: np.full_like(v, -12.5), "frozen"),
        (AMBIENT, 50, lambda v: v - 14, "jump"),
    ],
)
def test_a_sensor_fault_is_no_evidence_and_an_alarm_if_it_lasts(run, farm, signal, days, change, symptom):
    def broken(readings):
        return changed(readings, signal, farm.day(10.5), farm.day(10.5 + days), change)

    result = run(broken, alone=True)
    assert (signal, symptom) in {
        (f.signal, f.symptom) for day in result.assessments[10:16] for f in day.sensor_faults
    }
    named = [a.data for a in result.alarms if a.data.kind == "sensor" and a.change != "cleared"]
    assert [(data.severity, f"{signal}.{symptom}" in data.evidence) for data in named] == [
        ("warning", True)
    ] * (days > 1)
    assert {name.split(".")[0] for data in named for name in data.evidence} <= {signal}
    assert story(result, "bearing") == story(result, "overheat") == []


def test_a_drifting_ambient_sensor_is_found_by_its_neighbours(run, farm):
    def drift(readings):
        return changed(
            readings, AMBIENT, farm.day(10), np.inf, lambda v: v - np.minimum(np.arange(len(v)) / 50, 12)
        )

    result = run(drift)
    assert any("ambient_temp.off_farm" in alarm.data.evidence for alarm in result.alarms)
    assert story(result, "bearing") == []


def test_a_fault_is_still_caught_after_a_sensor_has_been_mended(run, farm):
    def both(readings):
        return heated(heated(readings, 25, farm.day(5.5), farm.day(12.5)), 7, farm.day(30))

    (ticket,) = tickets(run(both))
    assert ticket.data.onset >= "2024-02-06"


def test_an_overheat_that_starts_with_a_jump_is_not_taken_for_a_spike(run, farm):
    result = run(lambda readings: heated(readings, 80, farm.day(10.5), farm.day(10.5) + 1200), days=11)
    assert story(result, "overheat") == [("raised", "critical")]


def test_a_shift_of_the_whole_farm_asks_for_retraining_and_opens_no_ticket(farm):
    result = farm.replay({name: heated(data, 6, farm.day(10)) for name, data in farm.days(60).items()})
    assert tickets(result) == []
    assert {a.subject for a in result.alarms if "farm_shift" in a.data.evidence} == {
        "T01",
        "T02",
        "T03",
        "T04",
    }


def test_a_bearing_that_runs_cooler_asks_for_retraining_until_it_is_back(run, farm):
    result = run(lambda readings: heated(readings, -6, farm.day(10), farm.day(30)), days=70)
    assert story(result, "model") == [("raised", "watch"), ("cleared", "watch")]
    assert any("runs_cooler" in alarm.data.evidence for alarm in result.alarms)


def test_it_goes_on_judging_outside_its_training_and_after_a_gap_with_a_wider_allowance(run, farm):
    def colder_with_a_gap(readings):
        for signal in (name for name in SIGNALS if name.endswith("_temp")):
            share = {AMBIENT: 1, BEARING: 0.65, "nacelle_temp": 0.55}.get(signal, 0.5)
            readings = changed(readings, signal, 0, np.inf, lambda v, share=share: v - 32 * share)
        return readings[(readings.time_s < farm.day(5)) | (readings.time_s >= farm.day(8))]

    result = run(colder_with_a_gap, days=20, alone=True)
    assert tickets(result) == []
    assert not any(day.abstained for day in result.assessments)
    usual = {day.day: day.allowance_k for day in run(lambda same: same, days=20, alone=True).assessments}
    wider_k = [day.allowance_k - usual[day.day] for day in result.assessments if day.allowance_k]
    assert min(wider_k) > 0 and np.mean(wider_k) > 0.5 and max(wider_k) < 10


class TestRanking:
    def test_a_farm_that_is_too_small_says_so(self, farm):
        result = farm.replay(farm.days(14))
        assert "too small to rank" in result.notes[-1]
        weeks = by_week(result.assessments).values()
        assert {week.indication("ensemble").status for each in weeks for week in each} == {"too_few_turbines"}

    def test_a_hot_bearing_rises_to_the_top_alike_on_every_run(self, run, farm):
        config = Config(fleet=Fleet(min_turbines=4), alarms=Alarms(warn_on=("ensemble",)))
        first, second = (run(lambda data: heated(data, 12, 0), days=42, config=config) for _ in range(2))
        assert first.assessments == second.assessments
        weeks = by_week(first.assessments)["simulated", "T01", "main_bearing"]
        assert [week.indication("ensemble").value for week in weeks[-4:]] == [None, None, 1.0, 1.0]
        assert [(ticket.subject, ticket.data.evidence["ensemble"].firing) for ticket in tickets(first)] == [
            ("T01", True)
        ]


class TestReportsFromTheField:
    @staticmethod
    def report(farm, kind, day, **fields):
        return Maintenance("T01", kind, datetime.fromtimestamp(farm.day(day), UTC), "simulated", **fields)

    def test_a_replacement_clears_the_ticket_resets_the_indicators_and_asks_for_retraining(self, run, farm):
        reports = [self.report(farm, "bearing_replaced", 17.5, note="New SKF bearing.")]
        result = run(lambda data: heated(data, 9, farm.day(3), farm.day(17.5)), reports=reports)
        cleared = tickets(result)[-1]
        assert (cleared.change, cleared.time) == ("cleared", "2024-01-25T12:00:00Z")
        assert cleared.data.description.endswith("New SKF bearing.")
        assert not [a for a in result.alarms if a.data.kind == "bearing" and a.time > cleared.time]
        after = next(d for d in result.assessments if d.turbine == "T01" and d.day * 86_400 == farm.day(18))
        assert not any(found.status == "firing" for found in after.indications.values())
        assert story(result, "model") == [("raised", "watch")]

    def test_after_no_fault_found_only_a_further_rise_opens_a_ticket(self, run, farm):
        reports = [self.report(farm, "no_fault_found", 20)]
        result = run(
            lambda data: heated(heated(data, 5, farm.day(3)), 5, farm.day(60)), days=80, reports=reports
        )
        first, cleared, second, *_ = tickets(result)
        assert (cleared.change, cleared.data.alarm_id) == ("cleared", first.data.alarm_id)
        assert second.time_s > farm.day(60)

    def test_an_acknowledgement_marks_the_episode_and_a_repeat_does_nothing(self, run, farm):
        def hot(readings: Readings):
            return heated(readings, 6, farm.day(3))

        result = run(hot, reports=[self.report(farm, "acknowledged", 20)] * 2)
        assert result.alarms == run(hot).alarms
        assert (
            result.farms["simulated"]
            .members["T01"]
            .logbooks["main_bearing"]
            .episodes.open["bearing"]
            .acknowledged
        )

    def test_a_report_that_names_another_episode_leaves_the_ticket_open(self, run, farm):
        reports = [self.report(farm, "no_fault_found", 20, alarm_id="another")]
        (ticket,) = tickets(run(lambda data: heated(data, 6, farm.day(3)), reports=reports))
        assert ticket.change != "cleared"

    def test_an_inspection_from_before_an_escalation_does_not_clear_it(self, farm):
        hot = heated(heated(farm.days(45)[farm.ids[0]], 5, farm.day(3)), 9, farm.day(20))
        state = farm.replay({farm.ids[0]: hot}).farms["simulated"]
        late = [self.report(farm, "no_fault_found", 15), self.report(farm, "bearing_replaced", -400)]
        book = comparable(state.members["T01"].logbooks["main_bearing"])
        assert book["episodes"]["open"]["bearing"]["severity"] == "critical"
        assert stage.step(farm.catalog(), "simulated", state, map(FieldReport, late)).alarms == []
        assert comparable(state.members["T01"].logbooks["main_bearing"]) == book


@pytest.mark.parametrize("batch_rows", [500, 10_000])
@pytest.mark.parametrize("known_days", [0, 5])
def test_a_replacement_reported_ahead_of_a_backfill_hides_no_fault(farm, known_days, batch_rows):
    name, catalog = farm.ids[0], farm.catalog()
    readings = heated(farm.days(50)[name], 8, farm.day(10), farm.day(30.5))
    report = Maintenance("T01", "bearing_replaced", datetime.fromtimestamp(farm.day(30.5), UTC), name.farm)
    state, cut, onward = TurbineState.empty(catalog), readings.time_s.searchsorted(farm.day(known_days)), []
    if cut:
        onward += turbine.step(catalog, name, state, readings[:cut]).onward
    onward += maintain(catalog, state, report).onward
    for start in range(cut, len(readings), batch_rows):
        state = rows.turbine_states({rows.row_key(*name): pack(state)})[name]
        onward += turbine.step(catalog, name, state, readings[start : start + batch_rows]).onward
    live = stage.step(catalog, name.farm, FarmState(), [*onward, GraceOver(name.farm, onward[-1].day)])

    def ticket_events(result):
        found = (alarm for alarm in result.alarms if alarm.data.kind == "bearing")
        return [(alarm.change, alarm.time) for alarm in found if alarm.data.severity != "watch"]

    expected = ticket_events(farm.replay({name: readings}, reports=[report]))
    assert expected[-1] == ("cleared", as_text(report.time_s))
    assert ticket_events(live) == expected
    assert state.awaited == []


def test_a_late_turbines_ambient_is_still_checked_against_the_farm(farm):
    turbines, first = farm.days(30), farm.ids[0]
    turbines[first] = changed(turbines[first], AMBIENT, 0, np.inf, lambda v: v - 8)
    days = farm.replay(turbines).days
    others, late = ([day for day in days if (day.turbine == "T01") == which] for which in (False, True))
    messages = [*others, GraceOver("simulated", days[-1].day), *late]
    alarms = stage.step(farm.catalog(), "simulated", FarmState(), messages).alarms
    assert {alarm.data.kind for alarm in alarms if alarm.data.severity != "watch"} == {"sensor"}
    assert any("ambient_temp.off_farm" in alarm.data.evidence for alarm in alarms)
