"""When a bearing episode opens, grows and clears."""

import pytest

from bearingwatch.models.detectors.daily_rule import DailyRule
from bearingwatch.models.prognosis.settings import PrognosisSettings
from bearingwatch.models.series.signals import TurbineId
from bearingwatch.stream.engine.alarms.episodes import Subject, Wording
from bearingwatch.stream.engine.farm.assessment import Ranking
from bearingwatch.stream.engine.records import Indication
from tests.support.bench import AMBIENT, NACELLE, Bench

TICKET, CLEARED = "bearing raised warning", "bearing cleared warning"


def ticketed(**day):
    bench = Bench()
    assert bench.run(7, 6, **day) == [TICKET]
    return bench


def test_heat_within_the_allowance_is_no_evidence():
    assert Bench().run(100, 2.9) == []


def test_no_fewer_than_three_days_fire_however_hot():
    bench = Bench()
    assert bench.run(5) + bench.run(2, 9) == []
    assert bench.run(1, 9) == [TICKET]
    assert (bench.last.onset, bench.last.evidence["thermal"].firing) == ("2024-01-06T00:00:00Z", True)
    assert bench.allowance_k == 3


def test_a_noisy_turbines_allowance_is_its_own_and_falls_with_each_neighbour():
    assert DailyRule(spread_k=4, threshold=6).allowance_k(neighbours=5) == 4
    rule = DailyRule(spread_k=2, threshold=6, in_farm_k=(1.5, 1.2))
    assert [rule.allowance_k(neighbours) for neighbours in (0, 1, 2, 9)] == [3, 1.5, 1.2, 1.2]


def test_a_sum_that_has_not_fired_has_no_weeks_of_heat():
    bench = Bench()
    bench.run(2, 5)
    assert bench.today.indications["thermal"].heating_weeks == 0


def test_a_cool_past_buys_no_credit():
    bench = Bench()
    assert bench.run(50, -2) + bench.run(3, 6) == [TICKET]


def test_before_it_has_fired_any_cool_day_lowers_the_sum():
    bench = Bench()
    for _ in range(5):
        assert bench.run(2, 5.5, load=0.9) + bench.run(2, 0, load=0.1) == []
    assert bench.today.indications["thermal"].since_day is None


def test_a_sum_that_has_not_fired_goes_stale_in_a_long_stop_and_one_that_has_does_not():
    for days, expected in ((20, [TICKET]), (40, [])):
        bench = Bench()
        assert bench.run(2, 6) + bench.run(days, running=0, resting=144) + bench.run(1, 6) == expected
    bench = ticketed()
    bench.run(40, running=0, resting=144)
    assert (bench.today.indications["thermal"].status, bench.today.indications["thermal"].value) == (
        "firing",
        12,
    )


def test_a_week_at_rest_is_unknown_and_not_healthy():
    bench = Bench()
    bench.run(3)
    assert (bench.today.indications["thermal"].status, bench.today.indications["thermal"].value) == (
        "healthy",
        0,
    )
    bench.run(7, running=0, resting=144)
    assert (bench.today.indications["thermal"].status, bench.today.indications["thermal"].value) == (
        "unknown",
        None,
    )


def test_critical_takes_a_second_week_and_ten_kelvins():
    assert Bench().run(30, 9) == [TICKET]
    bench = Bench()
    assert bench.run(7, 11) == [TICKET]
    assert bench.run(1, 11) == ["bearing escalated critical"]
    assert bench.alarms[0].data.alarm_id == bench.last.alarm_id


def test_severity_never_falls():
    bench = Bench()
    bench.run(8, 11)
    assert bench.run(20, 5) == []
    assert bench.run(30) == ["bearing cleared critical"]


def test_a_day_that_is_not_warm_escalates_nothing():
    bench = Bench()
    assert bench.run(7, 14) + bench.run(1, 0, load=0.1) == [TICKET]


def test_it_clears_after_three_calm_weeks_however_long_the_fault_lasted():
    bench = ticketed()
    assert bench.run(100, 6) + bench.run(22) == []
    assert bench.run(2) == [CLEARED]
    assert "inspect the bearing" in bench.last.recommended_action


def test_calm_means_under_half_of_the_threshold():
    bench = ticketed()
    assert bench.run(40, 2.8) == []


def test_a_relapse_starts_the_calm_weeks_anew():
    bench = ticketed()
    assert bench.run(20) + bench.run(2, 6) + bench.run(15) == []


def test_a_day_is_calm_only_at_the_loads_at_which_the_fault_showed():
    bench = ticketed(load=0.5)
    assert bench.run(60, load=0.3) + bench.run(10, load=0.5) + bench.run(60, load=0.3) == []
    assert bench.run(15, load=0.5) == [CLEARED]


def test_one_hot_day_at_a_low_load_does_not_lower_that_bar():
    bench = ticketed(load=0.5)
    assert bench.run(1, 6, load=0.1) + bench.run(60, load=0.3) == []


def test_the_hot_days_before_it_fired_count_too():
    bench = Bench()
    assert bench.run(2, 5.5, load=0.2) + bench.run(1, 2.9) + bench.run(1, 5.5) + bench.run(24, load=0.3) == [
        TICKET,
        CLEARED,
    ]


def test_a_fault_that_showed_in_storms_alone_can_still_clear():
    assert ticketed(load=1.0).run(25, load=0.7) == [CLEARED]


def test_the_loads_of_an_earlier_fault_say_nothing_of_the_next():
    bench = ticketed(load=0.1)
    assert bench.run(30, load=0.1) + bench.run(4, 6, load=0.5) + bench.run(60, load=0.3) == [CLEARED, TICKET]


def test_with_no_measure_of_load_every_judged_day_counts():
    assert ticketed(load=None).run(25, load=0.1) == ticketed().run(25, load=None) == [CLEARED]


def test_a_turbine_at_rest_is_never_calm():
    assert ticketed().run(60, running=0, resting=144) == []


def test_a_view_too_blunt_to_see_the_fault_does_not_clear_it():
    bench = Bench()
    assert bench.run(4, 5) + bench.run(60, 4.5, lost=(AMBIENT, NACELLE)) == [TICKET]
    assert bench.today.indications["thermal"].value == pytest.approx(8, abs=0.03)
    assert bench.run(25, lost=(AMBIENT, NACELLE)) == [CLEARED]


def test_a_new_model_must_see_three_calm_weeks_of_its_own():
    bench = ticketed()
    assert bench.run(20) + bench.run(20, version="2") == []
    assert bench.run(1, version="2") == [CLEARED]


class TestOtherDetectors:
    def test_one_that_is_not_trusted_gives_a_watch_until_it_is_calm(self):
        bench = Bench()
        assert bench.run(14, 2, flags={"pca": 100}) == ["bearing raised watch"]
        assert "has had an unusual temperature since 2024-01-01" in bench.last.description
        assert bench.run(20) == []
        assert bench.run(1) == ["bearing cleared watch"]
        assert bench.last.recommended_action == "No action is needed."

    def test_a_watch_passes_from_one_to_another(self):
        bench = Bench()
        assert bench.run(7, flags={"pca": 100}) + bench.run(42, flags={"ann": 100}) == [
            "bearing raised watch"
        ]
        assert bench.run(21) == ["bearing cleared watch"]

    def test_one_that_still_fires_does_not_keep_a_ticket_open(self):
        assert ticketed().run(28, flags={"pca": 144})[:2] == [CLEARED, "bearing raised watch"]

    def test_one_that_is_trusted_opens_a_ticket(self):
        assert Bench(warn_on=("thermal", "pca")).run(7, flags={"pca": 100}) == [TICKET]

    def test_the_ensemble_has_no_detector_to_take_over_from_it(self):
        assert Bench(warn_on=("ensemble",)).run(7, 6) == ["bearing raised watch"]

    def test_the_next_takes_over_after_three_days_that_no_view_could_judge(self):
        bench, hot = Bench(), {"lost": ("thermal",), "flags": {"ann": 144}}
        assert bench.run(2, 8, **hot) == ["bearing raised watch"]
        assert (bench.today.abstained, bench.today.residual_k) == (True, None)
        assert bench.run(1, 8, **hot) == ["bearing escalated warning"]
        assert (bench.today.abstained, bench.today.residual_k) == (False, 8)
        assert bench.run(10, 8, **hot) == []

    def test_it_takes_over_in_a_bundle_without_views(self):
        assert Bench().run(7, 8, flags={"ann": 144}, detectors=("ann", "pca")) == [TICKET]

    def test_only_one_takes_over(self):
        assert Bench().run(7, lost=("thermal",), flags={"pca": 100}) == ["bearing raised watch"]
        assert Bench().run(7, lost=("thermal", "ann"), flags={"pca": 100}) == [TICKET]

    def test_one_that_is_trusted_already_is_not_the_one_that_takes_over(self):
        assert Bench(warn_on=("thermal", "ann")).run(7, lost=("thermal",), flags={"pca": 100}) == [TICKET]

    def test_a_stop_makes_none_take_over(self):
        assert Bench().run(7, running=0, resting=144, flags={"ann": 100}) == ["bearing raised watch"]

    def test_one_that_took_over_does_not_clear_a_fault_that_it_never_saw(self):
        assert ticketed().run(60, 6, lost=("thermal",)) == []

    def test_a_ticket_outlives_its_detector_until_the_first_has_been_calm_since(self):
        bench = Bench(warn_on=("thermal", "ann"))
        assert bench.run(28) + bench.run(7, 2, flags={"ann": 100}) == [TICKET]
        assert bench.run(10, lost=("ann",)) == []
        assert bench.run(10, lost=("ann",)) == [CLEARED]

    @pytest.mark.parametrize("warn_on", ["thermal", "ann"])
    def test_calm_from_before_a_detector_lost_sight_clears_nothing(self, warn_on):
        bench, first = Bench(warn_on=(warn_on,)), ("thermal", "ann", "pca")[warn_on == "ann" :]
        day = {"detectors": first}
        assert bench.run(63, **day) + bench.run(14, 8, lost=first[:1], flags={first[1]: 100}, **day) == [
            TICKET
        ]
        assert CLEARED not in bench.run(35, 8, lost=first, **day) + bench.run(7, lost=first[1:], **day)

    def test_samples_that_are_too_cool_are_no_heat(self):
        bench = Bench()
        assert bench.run(7, -8, flags={"ann": -144}, detectors=("ann", "pca")) == []
        assert (bench.today.indications["ann"].status, bench.today.indications["ann"].excess_k) == (
            "firing",
            -8,
        )

    def test_a_watch_does_not_keep_the_model_from_being_retrained(self):
        assert Bench().run(20, -5, flags={"pca": 100}) == ["bearing raised watch", "model raised watch"]

    def test_a_ticket_of_the_ensembles_clears_by_the_first_detector_once_the_farm_is_too_small(self):
        bench = Bench(warn_on=("ensemble",))
        bench.run(1)
        for status in ("firing", *["too_few_turbines"] * 21):
            bench.book.ranking = Ranking(
                bench.day, None, Indication(status, None, 0.85, heating=status == "firing")
            )
            bench.run(1, 1)
        assert [(alarm.change, alarm.data.severity) for alarm in bench.alarms] == [
            ("raised", "warning"),
            ("cleared", "warning"),
        ]


class TestCreep:
    @staticmethod
    def warming(bench, k_a_year, days):
        """The day of each event."""
        told = ((day, bench.run(1, k_a_year * day / 365)) for day in range(days))
        return {event: day for day, events in told for event in events}

    def test_a_level_that_moves_over_years_is_followed_and_named_and_at_last_a_ticket(self):
        bench = Bench()
        days = self.warming(bench, 1.2, 1950)
        # It lags by 60 days, so it has followed 2 K on day 668. The allowance ends at 3 + 3 K, on day 1825.
        assert days["model raised watch"] == pytest.approx(668, abs=2)
        assert days[TICKET] == days["model cleared watch"] == pytest.approx(1825 + 60, abs=2)
        assert (list(bench.alarms[0].data.evidence), bench.today.allowance_k) == (["runs_warmer"], 6)
        assert bench.last.recommended_action.startswith("Do not train the model on these days")

    def test_wear_outruns_it(self):
        # Without it the ticket would come on day 109 + 21.
        assert self.warming(Bench(), 10, 160) == {TICKET: pytest.approx(150, abs=2)}

    def test_it_stands_still_under_a_ticket(self):
        bench = Bench()
        assert bench.run(400, 3.5) == [TICKET]
        assert bench.today.allowance_k < 3.06

    def test_the_watch_ends_when_the_level_is_back(self):
        bench = Bench()
        assert bench.run(500, 2.5) + bench.run(240) == ["model raised watch"]
        assert bench.run(20) == ["model cleared watch"]

    def test_it_follows_a_cooler_bearing_by_half_a_kelvin(self):
        bench = Bench()
        bench.run(300, -2)
        assert bench.today.allowance_k == 2.5

    def test_what_an_inspection_accepted_is_no_creep(self):
        bench = Bench()
        bench.run(10, 6)
        bench.report("no_fault_found")
        bench.run(200, 6)
        assert bench.today.allowance_k == 3


class TestWording:
    def test_a_ticket_gives_the_heat_the_neighbours_share_and_whether_the_other_checks_agree(self):
        bench = Bench(1)
        bench.run(6, 5.22, {"k": 1})
        assert bench.last.description.startswith(
            "The main bearing of farm/T1 has run hot since 2024-01-01. In the last days it was 4.2 K warmer "
            "than expected for its load and the weather. On 2024-01-05 its mean temperature was 35.2 °C, and "
            "30.0 °C was expected. The other turbines were warm too, so 1.0 K of this is not counted. Only "
            "the main check shows this heat. The other checks are less sensitive."
        )

    def test_a_title_fits_and_gives_a_long_name_ten_characters(self):
        def title(turbine, component):
            subject = Subject(TurbineId("", turbine), component, "", {})
            episode = subject.open("bearing", "watch", 0, 0)
            return subject.event("raised", episode, 0, Wording("running hot", "", ""), {}).data.title

        assert title("T1", "y" * 64) == f"T1 {'y' * 24}~ running hot"
        assert title("x" * 64, "y" * 64) == f"{'x' * 9}~ {'y' * 16}~ running hot"


class TestTheHorizon:
    @staticmethod
    def wearing(bench, days=40, **day):
        return [event for n in range(days) for event in bench.run(1, 0.12 * n, **day)]

    def test_the_planner_hears_of_it_once(self):
        bench = Bench(prognosis=PrognosisSettings(limit_k=25, planning_horizon_days=20), critical_excess_k=30)
        assert self.wearing(bench, 200) == [TICKET, "bearing escalated critical"]
        assert bench.last.recommended_action.startswith("Book the replacement")
        assert "If this trend continues" in bench.alarms[0].data.description

    def test_also_after_heat_has_made_it_critical(self):
        bench = Bench(prognosis=PrognosisSettings(limit_k=25, planning_horizon_days=20))
        assert self.wearing(bench, 200) == [TICKET, *["bearing escalated critical"] * 2]

    def test_the_forecast_stays_through_calm_days(self):
        bench = ticketed()
        bench.run(3, load=0.1)
        assert bench.today.forecast

    def test_a_watch_is_never_due(self):
        bench = Bench(prognosis=PrognosisSettings(), warn_on=("pca",))
        assert self.wearing(bench, 120) == ["bearing raised watch"]
        assert "trend" not in bench.last.description
