"""Reports from the field."""

import math
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

from bearingwatch.models.series.signals import TurbineId
from bearingwatch.stream.engine.records import FieldReport
from bearingwatch.stream.events import Maintenance
from tests.support.bench import BEARING, NACELLE, Bench, fault
from tests.support.farm import comparable

TICKET, CLEARED = "bearing raised warning", "bearing cleared warning"
RETRAIN = "model raised watch"


@pytest.fixture
def bench():
    bench = Bench()
    assert bench.run(10, 8.7) == [TICKET]
    return bench


def test_an_acknowledgement_only_marks_the_episode(bench):
    assert bench.report("acknowledged") + bench.run(5, 8.7) == []
    assert bench.book.episodes.open["bearing"].acknowledged


class TestNoFaultFound:
    def test_only_a_further_rise_opens_a_ticket(self, bench):
        assert bench.report("no_fault_found") == [CLEARED, RETRAIN]
        assert "8.7 K warmer than expected, but an inspection found no fault" in bench.last.description
        assert bench.run(60, 8.7) + bench.run(30, 11) == []
        assert bench.run(4, 14) == [TICKET]

    def test_the_accepted_excess_follows_the_bearing_back_down(self, bench):
        bench.report("no_fault_found")
        assert bench.run(9, 0.4) == []
        assert bench.run(3, 0.4) == ["model cleared watch"]
        assert bench.run(30, 2.9) == []
        assert bench.run(4, 6) == [TICKET]

    def test_it_does_not_follow_a_calm_spell_or_a_few_cool_days(self, bench):
        bench.report("no_fault_found")
        assert bench.run(2, 0) + bench.run(10, 8.7) + bench.run(30, 0, load=0.2) + bench.run(30, 8.7) == []

    def test_a_bearing_that_ran_cool_is_not_held_to_that(self):
        bench = Bench()
        bench.run(7, -2, flags={"pca": 100})
        assert bench.report("no_fault_found") + bench.run(30, 2) == ["bearing cleared watch"]

    def test_the_weekly_detectors_keep_quiet_for_four_weeks(self, bench):
        bench.report("no_fault_found")
        assert bench.run(28, 8.7, flags={"ann": 144}) == []
        assert bench.run(1, 8.7, flags={"ann": 144}) == ["bearing raised watch"]

    def test_they_do_so_after_one_that_format_1_passed_on_without_its_day(self, bench):
        time = datetime.fromtimestamp(bench.day * 86_400, UTC)
        bench.feed([FieldReport(Maintenance("T1", "no_fault_found", time, "farm"))])
        assert bench.run(20, 8.7, flags={"ann": 144}) == []

    def test_it_needs_no_view_to_have_judged(self):
        bench, day = Bench(), {"lost": ("thermal",), "flags": {"ann": 144}}
        bench.run(7, 8, **day)
        assert bench.report("no_fault_found") + bench.run(20, 8, **day) == [CLEARED]

    def test_a_late_report_accepts_the_heat_of_its_own_day(self):
        bench = Bench()
        assert bench.run(20, 5) + bench.run(6, 9.5) == [TICKET]
        assert bench.report("no_fault_found", days_ago=8) + bench.run(1, 9.5) == [CLEARED, RETRAIN, TICKET]

    def test_one_from_before_an_escalation_clears_nothing(self, bench):
        assert bench.run(10, 12) + bench.report("no_fault_found", days_ago=12) == [
            "bearing escalated critical"
        ]

    def test_with_no_episode_it_accepts_nothing(self):
        bench = Bench()
        assert bench.run(2, 6) + bench.report("no_fault_found") + bench.run(1, 6) == [TICKET]

    def test_it_is_about_a_sensor_only_by_name_and_then_the_heat_is_real(self):
        bench = Bench()
        bench.run(1, faults=[fault(BEARING, "jump", 1, 18)])
        assert bench.run(9, 18) + bench.report("no_fault_found") + bench.run(5, 18) == [
            "sensor raised warning"
        ]
        assert bench.report("no_fault_found", alarm_id=bench.last.alarm_id) == ["sensor cleared warning"]
        assert TICKET in bench.run(3, 18)

    def test_one_that_names_another_episode_leaves_the_ticket_open(self, bench):
        bench.run(3, 8.7, faults=[fault(NACELLE, "missing")])
        assert bench.report("no_fault_found", alarm_id=bench.last.alarm_id) == ["sensor cleared warning"]


class TestReplacement:
    def test_nothing_of_the_old_bearing_is_evidence_of_the_new(self, bench):
        assert bench.report("bearing_replaced") == [CLEARED, RETRAIN]
        assert bench.run(1, 9, flags={"ann": 144}) == []
        assert (bench.today.residual_k, bench.today.abstained) == (None, False)
        assert bench.run(1, 9, flags={"ann": 144}) + bench.run(1, 9) == []
        assert bench.run(1, 9) == [TICKET]
        assert bench.run(60) == [CLEARED]

    def test_a_late_report_keeps_the_new_bearings_days(self, bench):
        assert bench.run(10) + bench.run(2, 8) + bench.report("bearing_replaced", days_ago=12) == [
            CLEARED,
            RETRAIN,
        ]
        assert bench.run(1, 8) == [TICKET]

    def test_the_new_bearing_has_a_wider_allowance_until_a_model_has_seen_it(self, bench):
        bench.report("bearing_replaced")
        assert "`--turbine`" in bench.last.recommended_action
        assert bench.run(30, 4.5) + bench.run(5, 4.5, version="2") == ["model cleared watch", RETRAIN]
        assert bench.allowance_k == pytest.approx(math.hypot(3, 3.5))
        assert bench.run(5, version="3", trained_day=bench.day - 1) == ["model cleared watch"]
        assert bench.allowance_k == 3

    def test_it_may_name_a_ticket_that_has_cleared(self, bench):
        assert bench.run(30) + bench.report("bearing_replaced", alarm_id=bench.last.alarm_id) == [
            CLEARED,
            RETRAIN,
        ]

    def test_it_clears_the_bearings_ticket_whichever_episode_it_names(self, bench):
        bench.run(3, 8.7, faults=[fault(NACELLE, "missing")])
        assert bench.report("bearing_replaced", alarm_id=bench.last.alarm_id) == [CLEARED, RETRAIN]

    def test_it_ends_a_ticket_that_was_escalated_after_it(self, bench):
        assert bench.run(10, 12) + bench.report("bearing_replaced", days_ago=12) == [
            "bearing escalated critical",
            "bearing cleared critical",
            RETRAIN,
        ]
        assert "was replaced" in bench.alarms[-2].data.description

    def test_one_from_within_the_training_data_resets_nothing(self):
        bench = Bench()
        bench.run(2, 6)
        card = SimpleNamespace(
            component="main_bearing", trained_until_s=(bench.day + 1) * 86_400, has_production=False
        )
        bench.catalog.enrol(TurbineId("farm", "T1")).append(SimpleNamespace(card=card))
        assert bench.report("bearing_replaced") + bench.run(1, 6) == [TICKET]

    def test_one_from_before_the_fault_is_old_news(self, bench):
        before = comparable(bench.book)
        assert bench.report("bearing_replaced", days_ago=20) == []
        assert comparable(bench.book) == before

    def test_an_open_watch_on_the_model_then_stays_until_there_is_a_new_one(self):
        bench = Bench()
        assert bench.run(20, -5) + bench.report("bearing_replaced") + bench.run(40) == [RETRAIN]
        assert bench.run(1, version="2") == ["model cleared watch"]

    def test_it_does_not_end_a_blindness_or_keep_it_from_ending(self):
        bench, blind = Bench(), {"lost": ("thermal", "ann", "pca")}
        assert bench.run(7, **blind) + bench.report("bearing_replaced") + bench.run(3, **blind) == [
            "model raised warning"
        ]
        assert bench.run(6) == ["model cleared warning", RETRAIN]


@pytest.mark.parametrize("kind", ["acknowledged", "no_fault_found", "bearing_replaced"])
def test_a_report_with_an_unknown_id_changes_nothing_and_is_counted(bench, kind):
    bench.run(1, faults=[fault(BEARING, "jump", 1, 18)])
    bench.run(5, 26.7)
    before = comparable(bench.book)
    assert bench.report(kind, alarm_id="unknown") + bench.report(kind, alarm_id="unknown") == []
    assert (comparable(bench.book), len(bench.unknown)) == (before, 1)
