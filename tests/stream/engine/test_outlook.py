import csv
from itertools import pairwise

import pytest

from bearingwatch.models.prognosis.limit import Experience
from bearingwatch.models.prognosis.settings import PrognosisSettings
from bearingwatch.models.series.signals import SIGNALS, Readings
from bearingwatch.models.series.timegrid import DAY_S
from bearingwatch.stream.config import Config
from bearingwatch.stream.engine.catalog import Catalog
from bearingwatch.stream.offline import failure_history, replay
from bearingwatch.stream.offline.work_log import WorkLog
from bearingwatch.stream.scada.files.work_orders import WorkOrder
from tests.support.farm import as_scada, between, heated
from tests.support.wear import creeping, quickly_trained


@pytest.fixture(scope="module")
def worn(farm):
    """T01 gains 0.15 K a day from day 20 on."""
    return creeping(farm.days(140)[farm.ids[0]], 0.15, farm.day(20))


@pytest.fixture(scope="module")
def forecasters():
    return quickly_trained().forecasters


def run(farm, readings, forecaster=None, config=None, reports=()):
    bundles = [farm.catalog().models[farm.ids[0]][0].bundle]
    catalog = Catalog(bundles, config or Config(), filter(None, [forecaster]))
    return replay.run(as_scada({farm.ids[0]: readings}), catalog, reports)


def bearing_events(result):
    return [alarm for alarm in result.alarms if alarm.data.kind == "bearing"]


def order(farm, day, kind, replaced=True):
    return WorkOrder(*farm.ids[0], farm.day(day), "main_bearing", kind, None, "", replaced)


@pytest.mark.parametrize("method", ["trend", "remaining_life", "remaining_energy"])
def test_changing_later_samples_never_changes_an_earlier_estimate(farm, worn, forecasters, method):
    cut_day = farm.day(80) // DAY_S
    original, changed = (
        {day.day: day.forecast for day in run(farm, readings, forecasters[method]).assessments}
        for readings in (worn, heated(worn, 6, farm.day(80)))
    )
    assert original[cut_day - 1].method == method
    assert original[cut_day - 1].days
    assert all(changed[day] == original[day] for day in original if day < cut_day)
    assert changed[cut_day + 10] != original[cut_day + 10]


def test_the_horizon_escalates_once_on_the_day_that_the_10th_percentile_enters_it(farm, worn):
    result = run(farm, worn, config=Config(prognosis=PrognosisSettings(planning_horizon_days=15)))
    (due,) = (alarm for alarm in bearing_events(result) if alarm.data.title.endswith("near its end"))
    sized = (day for day in result.assessments if (day.size_k or 0) >= 5)
    first = next(day for day in sized if day.forecast.days and day.forecast.days[0] < 15)
    assert (due.change, due.data.severity, due.time_s // DAY_S) == ("escalated", "critical", first.day)
    assert due.data.prognosis.days.p50 == first.forecast.days[1]
    assert "the bearing is expected to fail in about" in due.data.description
    assert len({alarm.data.alarm_id for alarm in bearing_events(result)}) == 1


def test_the_planner_hears_of_the_horizon_after_heat_made_the_episode_critical(farm, worn):
    result = run(farm, worn, config=Config(prognosis=PrognosisSettings(limit_k=20, planning_horizon_days=10)))
    titles = [alarm.data.title for alarm in bearing_events(result) if alarm.data.severity == "critical"]
    assert titles == ["T01 main bearing critically hot", "T01 main bearing near its end"]


def test_a_horizon_of_nothing_never_escalates(farm, worn):
    result = run(farm, worn, config=Config(prognosis=PrognosisSettings(planning_horizon_days=0)))
    assert not any("near its end" in alarm.data.title for alarm in result.alarms)


def test_a_steady_excess_has_no_date_stays_a_warning_and_is_not_called_safe(farm):
    result = run(farm, heated(farm.days(100)[farm.ids[0]], 6, farm.day(20)))
    last = max(bearing_events(result) + result.updates, key=lambda event: event.time).data
    assert (last.severity, last.prognosis.days, last.prognosis.levelled) == ("warning", None, True)
    assert last.prognosis.size_k == pytest.approx(6, abs=1.5)
    assert "That does not make it safe" in last.description


def test_a_ticket_hears_of_a_moved_forecast_at_most_weekly_and_apart_from_the_alarms(farm, worn):
    result = run(farm, creeping(worn, 0.3, farm.day(60)))
    told = sorted(
        [a for a in bearing_events(result) if a.data.severity != "watch"] + result.updates,
        key=lambda a: a.time,
    )
    assert result.updates and {alarm.change for alarm in result.alarms} <= {"raised", "escalated", "cleared"}
    assert (
        len({event.id for event in told}) == len(told) and len({event.data.alarm_id for event in told}) == 1
    )
    for before, event in pairwise(told):
        if event.change == "updated":
            assert event.time_s - before.time_s >= 7 * DAY_S
            assert event.data.severity == before.data.severity


def test_days_without_evidence_count_down_only_if_the_turbine_ran(farm, worn):
    def medians(**readings):
        values = worn.values.copy()
        for signal, value in readings.items():
            values[worn.time_s >= farm.day(80), SIGNALS.index(signal)] *= value
        result = run(farm, between(Readings(worn.time_s, values), 0, farm.day(92)))
        return [day.forecast.days[1] for day in result.assessments[-9:]]

    blind = medians(main_bearing_temp=float("nan"))
    taken_over = medians(power=float("nan"), rotor_speed=float("nan"), generator_speed=float("nan"))
    stopped = medians(power=0, rotor_speed=0, generator_speed=0, main_bearing_temp=0.35)
    assert 5 <= round(blind[0] - blind[-1]) <= 8
    assert 5 <= round(taken_over[0] - taken_over[-1]) <= 8
    assert stopped[0] == stopped[-1]


def test_weekly_csv_has_the_forecast_during_the_episode_only(farm, worn, tmp_path):
    reports = WorkLog([order(farm, 100, "preventive")]).reports()
    result = run(
        farm, creeping(farm.days(140)[farm.ids[0]], 0.15, farm.day(20), farm.day(100)), reports=reports
    )
    result.write(tmp_path)
    with (tmp_path / "weekly.csv").open() as file:
        weeks = list(csv.DictReader(file))
    sunday = next(day for day in result.assessments if day.day == farm.day(90) // DAY_S).forecast
    cells = [float(weeks[12][f"remaining_{unit}_p{p}"]) for unit in ("days", "gwh") for p in (10, 50, 90)]
    assert cells == [*sunday.days, *sunday.gwh]
    assert weeks[0]["remaining_days_p50"] == weeks[-1]["remaining_days_p50"] == ""


class TestHistory:
    def gather(self, farm, readings, *orders, silent=False):
        scada = as_scada(
            {farm.ids[0]: readings, farm.ids[1]: farm.days(120)[farm.ids[1]]}
            if silent
            else {farm.ids[0]: readings}
        )
        return failure_history.gather(scada, farm.catalog(), WorkLog(list(orders)), lambda _: None)

    def test_training_sees_the_features_that_the_live_path_does(self, farm, worn, forecasters):
        (case,) = self.gather(farm, worn, order(farm, 120, "failure")).cases["main_bearing"][:1]
        model = forecasters["remaining_energy"]
        offline = model.learned.calibration.forecasts(
            model.method, model.learned.model.estimate(case.sequences)
        )
        live = [
            day.forecast
            for day in run(farm, worn, model).assessments
            if case.detected_day <= day.day < case.end_day and day.excess_k is not None
        ]
        assert case.failed
        assert [(each.days, each.gwh) for each in offline] == [(each.days, each.gwh) for each in live]
        trends = [
            day.forecast.days
            for day in run(farm, worn).assessments
            if day.day in {o.day for o in case.outlooks}
        ]
        assert [each.days for each in case.trends(Experience())] == trends

    def test_a_failure_is_dated_at_the_stop_and_not_at_the_repair(self, farm, worn):
        (case,) = self.gather(
            farm, between(worn, 0, farm.day(90.5)), order(farm, 115, "failure"), silent=True
        ).cases["main_bearing"]
        assert case.failed
        assert case.end_day == pytest.approx(farm.day(90) // DAY_S, abs=1)

    @pytest.mark.parametrize("kinds", [(), ("preventive",)])
    def test_a_bearing_that_did_not_fail_is_censored(self, farm, worn, kinds):
        history = self.gather(
            farm, between(worn, 0, farm.day(100)), *(order(farm, 99, kind) for kind in kinds)
        )
        assert [case.failed for case in history.cases["main_bearing"]] == [False]

    def test_an_order_after_which_the_same_bearing_ran_on_is_no_failure(self, farm, worn):
        history = self.gather(farm, worn, order(farm, 80, "failure", replaced=False))
        assert [case.failed for case in history.cases["main_bearing"]] == [False]
        assert "the same bearing ran on" in history.notes[0]

    def test_a_failure_without_a_warning_is_named(self, farm):
        history = self.gather(farm, farm.days(20)[farm.ids[0]], order(farm, 10, "failure"))
        assert history.notes == ["simulated/T01: the failure of 2024-01-18 is left out: no warning was open"]
