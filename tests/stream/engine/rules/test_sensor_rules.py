"""Lost, glitching and misleading sensors."""

import pytest
from msgspec.structs import replace

from bearingwatch.stream.engine.farm.trust import Symptoms
from tests.support.bench import AMBIENT, BEARING, MONDAY, NACELLE, RULES, SPARE, VIEWS, Bench, fault, summary

TICKET = "bearing raised warning"
SENSOR = "sensor raised warning"
NO_DETECTOR = {"lost": ("thermal", "ann", "pca")}


class TestViews:
    def test_with_sound_inputs_the_first_judges(self):
        bench = Bench()
        bench.run(20, off={NACELLE: 0.4})
        assert (bench.today.judged_by, bench.today.sensor_faults) == (("power", AMBIENT, NACELLE), ())

    def test_a_lost_input_costs_sensitivity_and_not_sight(self):
        assert Bench().run(30, 4, lost=(AMBIENT, NACELLE)) == []
        assert Bench().run(7, 7, lost=(AMBIENT, NACELLE)) == [TICKET]

    def test_so_does_a_day_outside_the_training_range(self):
        assert Bench().run(30, 6, stretch_k=4) == []
        assert Bench().run(7, 9, stretch_k=4) == [TICKET]

    def test_a_frozen_input_is_not_read_that_day_or_the_next(self):
        bench = Bench()
        bench.run(1, faults=[fault(NACELLE, "frozen")])
        bench.run(2)
        assert [NACELLE in day.judged_by for day in bench.assessments] == [False, False, True]

    @pytest.mark.parametrize(("signal", "heard"), [(NACELLE, True), (AMBIENT, False), (BEARING, False)])
    def test_it_silences_only_the_detectors_that_read_it(self, signal, heard):
        events = Bench().run(5, flags={"pca": 100}, faults=[fault(signal, "frozen")])
        assert ("bearing raised watch" in events) == heard

    def test_its_days_add_nothing_to_their_counts_and_raise_nothing(self):
        bench, frozen = Bench(), [fault(AMBIENT, "frozen")]
        assert bench.run(2, flags={"pca": 144}, faults=frozen) + bench.run(5) == []
        bench.run(3, flags={"pca": 100})
        bench.run(1, faults=frozen)
        assert (bench.today.indications["pca"].status, bench.today.indications["pca"].heating) == (
            "firing",
            False,
        )

    @pytest.mark.parametrize("signal", [AMBIENT, NACELLE])
    @pytest.mark.parametrize("off_k", [9, -9])
    def test_views_that_disagree_name_the_sensor_and_hide_no_fault(self, signal, off_k):
        bench = Bench()
        assert bench.run(30, off={signal: off_k}) == [SENSOR]
        assert list(bench.last.evidence) == [f"{signal}.disagrees"]
        assert "is still watched" in bench.last.description
        assert bench.run(5, 6, off={signal: off_k}) == [TICKET]
        assert bench.today.residual_k == 6

    def test_they_name_two(self):
        bench = Bench(1)
        bench.run(20, off={AMBIENT: 12, NACELLE: -12})
        assert {found.signal for found in bench.today.sensor_faults} == {AMBIENT, NACELLE}

    def test_they_blame_no_sensor_for_a_neighbours(self):
        assert Bench(1).run(20, 0, {"ambient_c": 25}) == []

    def test_a_named_sensor_silences_the_other_detectors_that_read_it(self):
        bench = Bench()
        assert bench.run(7, off={AMBIENT: 9}) + bench.run(14, off={AMBIENT: 9}, flags={"ann": 144}) == [
            SENSOR
        ]

    def test_it_stays_silenced_through_a_stop(self):
        bench, day = Bench(), {"off": {AMBIENT: 9}, "flags": {"ann": 144}}
        assert bench.run(12, off={AMBIENT: 9}) + bench.run(14, running=0, resting=144, **day) == [SENSOR]

    def test_one_that_has_jumped_does_so_until_the_views_have_had_time_to_judge_it(self):
        bench = Bench()
        assert bench.run(1, faults=[fault(AMBIENT, "jump", 1, -9)]) + bench.run(4, flags={"ann": 144}) == []
        assert bench.run(2, flags={"ann": 144}) == ["bearing raised watch"]

    @pytest.mark.parametrize(("off_k", "k", "named"), [(9, 0, NACELLE), (-9, 0, NACELLE), (8, -4, NACELLE)])
    def test_of_two_that_disagree_the_one_is_believed_that_leaves_a_sound_bearing(self, off_k, k, named):
        bench = Bench()
        bench.run(20, k, off={NACELLE: off_k}, lost=(SPARE,))
        assert [found.signal for found in bench.today.sensor_faults] == [named]

    def test_the_same_with_the_other_of_the_two(self):
        bench = Bench()
        bench.run(20, -4, off={AMBIENT: 8}, lost=(SPARE,))
        assert [found.signal for found in bench.today.sensor_faults] == [AMBIENT]

    def test_but_one_that_has_jumped_stays_the_suspect_as_a_fault_grows(self):
        bench, day = Bench(), {"off": {AMBIENT: -9}, "lost": (SPARE,)}
        bench.run(1, faults=[fault(AMBIENT, "jump", 1, 14)], **day)
        assert TICKET in bench.run(20, 8, **day)

    def test_a_third_that_takes_a_side_outweighs_that(self):
        bench = Bench()
        bench.run(20, 7, off={NACELLE: -4.9})
        assert bench.today.residual_k == 7

    def test_a_drift_too_small_to_name_adds_up_to_no_ticket(self):
        bench = Bench()
        assert bench.run(60, 2.5, off={AMBIENT: 2}) == []
        assert bench.today.judged_by == ("power", NACELLE)

    @pytest.mark.parametrize(("off_k", "switches"), [(-0.9, False), (-1.5, True)])
    def test_a_view_is_preferred_only_if_it_is_cooler_by_more_than_its_own_error(self, off_k, switches):
        bench = Bench()
        bench.run(30, off={NACELLE: off_k})
        assert (AMBIENT not in bench.today.judged_by) == switches

    def test_and_by_more_than_a_trifle(self, monkeypatch):
        exact = replace(VIEWS, each=tuple(replace(view, apart_k=0) for view in VIEWS.each))
        monkeypatch.setitem(RULES, "thermal", replace(RULES["thermal"], views=exact))
        bench = Bench()
        bench.run(30, off={NACELLE: -0.2})
        assert bench.today.judged_by == ("power", AMBIENT, NACELLE)

    @pytest.mark.parametrize("signal", [AMBIENT, NACELLE])
    @pytest.mark.parametrize(("k", "off_k"), [(0.5, -6), (-12, 20)])
    def test_a_nearly_sound_or_a_cold_bearing_is_less_of_a_claim_than_a_hot_one(self, signal, k, off_k):
        bench = Bench()
        bench.run(20, k, off={signal: off_k}, lost=(SPARE,))
        assert [found.signal for found in bench.today.sensor_faults] == [signal]

    def test_a_spike_silences_nothing(self):
        assert Bench().run(5, flags={"pca": 100}, faults=[fault(AMBIENT, "spike", 1)]) == [
            "bearing raised watch"
        ]

    @pytest.mark.parametrize("k", [400, -400])
    def test_a_residual_beyond_all_reason_is_stored_as_the_worst_there_is(self, k):
        assert Bench().run(3, k) == [TICKET] * (k > 0)

    def test_a_mended_sensor_is_trusted_again(self):
        bench = Bench()
        assert bench.run(16, off={AMBIENT: 9}) + bench.run(20) == [SENSOR, "sensor cleared warning"]
        assert bench.today.judged_by == ("power", AMBIENT, NACELLE)


class TestEpisodes:
    def test_a_lone_glitch_is_a_count(self):
        bench = Bench()
        assert (
            bench.run(2, faults=[fault(NACELLE, "missing")])
            + bench.run(4, faults=[fault(AMBIENT, "spike", 1)])
            == []
        )
        assert bench.book.standing.symptoms.fault_days() == {NACELLE: 2, AMBIENT: 4}

    @pytest.mark.parametrize(
        ("found", "days"),
        [
            (fault(NACELLE, "missing"), 3),
            (fault(NACELLE, "jump", 1), 3),
            (fault(NACELLE, "spike", 1), 7),
            (fault(NACELLE, "disagrees"), 7),
        ],
    )
    def test_three_bad_days_or_seven_with_glitches_are_a_ticket(self, found, days):
        bench = Bench()
        assert bench.run(days - 1, faults=[found]) == []
        assert (bench.run(1, faults=[found]), bench.run(20, faults=[found])) == ([SENSOR], [])
        assert (bench.run(6), bench.run(1)) == ([], ["sensor cleared warning"])
        assert bench.run(20) == []

    def test_one_from_format_1_that_does_not_know_its_sensor_waits_for_seven_sound_days_of_all(self):
        assert not Symptoms(((),) * 6).sound_for(7, ())
        assert not Symptoms(((fault(AMBIENT, "spike"),), *((),) * 6)).sound_for(7, ())
        assert Symptoms(((),) * 7).sound_for(7, ())

    def test_glitches_weeks_apart_do_not_add_up(self):
        bench = Bench()
        for _ in range(5):
            assert bench.run(1, faults=[fault(NACELLE, "frozen")]) + bench.run(13) == []

    def test_a_stop_mends_nothing_and_hides_nothing(self):
        bench, stopped = Bench(), {"running": 0, "resting": 144}
        assert bench.run(3, faults=[fault(NACELLE, "missing")], **stopped) + bench.run(20, **stopped) == [
            SENSOR
        ]

    def test_another_sensors_glitch_does_not_keep_it_open(self):
        bench = Bench()
        bench.run(3, faults=[fault(NACELLE, "missing")])
        assert bench.run(6) + bench.run(1, faults=[fault(AMBIENT, "spike", 1)]) == ["sensor cleared warning"]

    def test_a_sensor_that_the_first_view_does_not_read_is_a_watch_and_each_further_one_is_news(self):
        bench, dead = Bench(), [fault(name, "missing") for name in ("generator_temp", NACELLE, AMBIENT)]
        assert bench.run(5, faults=dead[:1]) == ["sensor raised watch"]
        assert bench.last.recommended_action.startswith("No visit")
        assert bench.run(5, faults=dead[:2]) + bench.run(5, faults=dead) == ["sensor escalated warning"] * 2
        assert bench.last.recommended_action.startswith("Check the sensor")
        assert len({alarm.data.alarm_id for alarm in bench.alarms}) == 1


class TestTheBearingsOwnSensor:
    @staticmethod
    def jumped(size_k, k=0):
        bench = Bench()
        bench.run(5, k)
        bench.run(1, k + size_k / 2, faults=[fault(BEARING, "jump", 1, size_k)])
        assert bench.run(20, k + size_k, flags={"ann": 144}) == [SENSOR]
        return bench

    def test_frozen_it_is_no_evidence(self):
        assert Bench().run(5, 9, faults=[fault(BEARING, "frozen")]) == [SENSOR]

    @pytest.mark.parametrize("size_k", [20, -20])
    def test_after_a_jump_the_bearing_is_watched_through_it_with_a_wider_allowance(self, size_k):
        bench = self.jumped(size_k)
        assert (bench.today.measured_c, bench.today.allowance_k) == (30, 5)
        assert bench.run(7, size_k + 7) == [TICKET]

    @pytest.mark.parametrize("off_k", [8, -8])
    def test_an_input_that_no_view_can_do_without_is_watched_through_too(self, off_k):
        bench, day = Bench(), {"lost": (NACELLE, SPARE), "off": {AMBIENT: off_k}}
        bench.run(1, faults=[fault(AMBIENT, "jump", 1, -1.5 * off_k)], **day)
        assert bench.run(30, **day) == [SENSOR]
        assert list(bench.last.evidence) == ["ambient_temp.jump"]
        assert bench.run(1, 3, **day) + bench.run(4, 6, **day) == [TICKET]

    def test_one_whose_jumps_cancel_is_not(self):
        bench, day = Bench(), {"lost": (NACELLE, SPARE)}
        assert bench.run(1, faults=[fault(AMBIENT, "jump", 2, 1)], **day) + bench.run(5, 6, **day) == [TICKET]

    def test_another_sensors_jump_is_not_taken_for_it(self):
        bench = Bench()
        bench.run(1, faults=[fault(NACELLE, "jump", 1, 8)])
        assert bench.run(7, 8) == [TICKET]

    def test_the_jump_may_have_been_one_of_scale(self):
        bench = self.jumped(20)
        assert bench.run(20, 20 + 8, expected_c=38) == []
        assert bench.run(1, 20, expected_c=15) == []
        assert bench.allowance_k == 5
        assert TICKET not in bench.run(9, 20 - 9, expected_c=15) + bench.run(20, 20)

    def test_near_zero_degrees_a_scale_is_not_taken_for_a_huge_one(self):
        bench = Bench()
        bench.run(2, faults=[fault(BEARING, "jump", 1, 10)], expected_c=0)
        bench.run(3, 20, expected_c=0)
        bench.run(1, 20, expected_c=1)
        assert bench.today.allowance_k == 7

    def test_the_shift_follows_a_sensor_that_creeps_back(self):
        bench = self.jumped(20)
        events = [event for k in range(20, -1, -2) for event in bench.run(1, k)]
        assert events + bench.run(10) + bench.run(4, 6) == ["sensor cleared warning", TICKET]

    @pytest.mark.parametrize(("k", "events"), [(20, []), (0, ["sensor cleared warning"])])
    def test_a_new_model_may_or_may_not_have_learned_it(self, k, events):
        assert self.jumped(20).run(20, k, version="2") == events

    def test_no_other_detector_sees_past_a_jump_that_no_view_has_judged(self):
        bench, day = Bench(), {"lost": ("thermal",)}
        bench.run(1, faults=[fault(BEARING, "jump", 1, 20)], **day)
        assert bench.run(20, 20, flags={"ann": 144}, **day) == [SENSOR, "model raised warning"]

    def test_a_bundle_without_views_is_blind_behind_it_until_it_is_mended(self):
        bench, day = Bench(), {"detectors": ("ann", "pca")}
        bench.run(1, faults=[fault(BEARING, "jump", 1, 20)], **day)
        assert bench.run(20, 20, flags={"ann": 144}, **day) == [SENSOR, "model raised warning"]
        assert bench.run(20, **day) == ["sensor cleared warning", "model cleared warning"]

    def test_jumps_that_cancel_are_one_bad_day(self):
        bench = Bench()
        bench.run(1, faults=[fault(BEARING, "jump", 2, 1)])
        assert bench.run(9, running=0, resting=144) + bench.run(9, 1) == []
        assert bench.book.standing.symptoms.fault_days() == {BEARING: 1}

    def test_the_day_of_a_further_jump_has_one_symptom(self):
        bench = self.jumped(20)
        bench.run(1, faults=[fault(BEARING, "jump", 1, 20)])
        assert len(bench.today.sensor_faults) == 1

    @pytest.mark.parametrize("size_k", [20, -20])
    @pytest.mark.parametrize("seen", [False, True])
    def test_once_mended_it_is_believed_again(self, size_k, seen):
        bench = self.jumped(size_k, k=1)
        bench.run(1, faults=[fault(BEARING, "jump", 1, 1 - size_k)] * seen)
        assert bench.run(10, 2) == ["sensor cleared warning"]
        assert (bench.today.residual_k, bench.allowance_k) == (2, 3)

    def test_a_few_days_that_look_mended_do_not_lose_the_shift_but_it_is_not_kept_for_ever(self):
        bench = self.jumped(20)
        assert bench.run(3) + bench.run(20, 20) == []
        assert TICKET in bench.run(8) + bench.run(3, 20)

    def test_a_jump_that_has_gone_by_the_next_judged_day_leaves_nothing(self):
        bench = Bench()
        bench.run(1, faults=[fault(BEARING, "jump", 1, 90)])
        assert bench.run(7, 8) == [TICKET]

    def test_a_jump_does_not_take_a_growing_fault_with_it(self):
        bench = Bench()
        for k in range(14):
            bench.run(1, k)
        bench.run(1, faults=[fault(BEARING, "jump", 1, -20)])
        bench.run(2, 13 - 20)
        assert bench.today.residual_k == 13

    def test_a_detector_that_cannot_see_through_it_does_not_take_over(self):
        assert "model raised warning" in self.jumped(20).run(10, 20, lost=("thermal",))


class TestBlindness:
    def test_a_week_of_operation_unjudged_is_a_warning_that_says_why(self):
        bench, faults = Bench(), [fault(BEARING, "missing"), fault(NACELLE, "spike", 1)]
        assert bench.run(5) + bench.run(6, faults=faults, **NO_DETECTOR) == [SENSOR]
        assert bench.run(1, faults=faults, **NO_DETECTOR)[-1] == "model raised warning"
        assert "the main bearing temperature was missing" in bench.last.description
        assert "came back" not in bench.last.description
        assert (bench.today.blind, bench.book.excess_k) == (True, None)
        assert bench.run(5, faults=faults, **NO_DETECTOR) + bench.run(3) == []
        assert bench.run(1) == ["model cleared warning"]
        assert (bench.today.blind, bench.book.excess_k) == (False, 0)

    @pytest.mark.parametrize(
        "slots", [(0, 0), (20, 4), (40, 100)], ids=["no load signal", "few samples", "6 h"]
    )
    def test_it_operated_unless_it_is_known_to_have_rested(self, slots):
        bench = Bench()
        assert bench.run(7, running=slots[0], resting=slots[1], **NO_DETECTOR) == ["model raised warning"]
        assert "too few" in bench.last.description

    def test_a_stop_is_not_blindness_and_does_not_end_it(self):
        bench, stopped = Bench(), {"running": 10, "resting": 134}
        assert bench.run(30, **stopped) == []
        assert bench.run(7, **NO_DETECTOR) + bench.run(30, **stopped) == ["model raised warning"]

    def test_an_allowance_too_wide_to_show_a_fault_is_blindness_and_still_counts(self):
        bench = Bench()
        assert bench.run(7, stretch_k=11, lost=("ann", "pca")) == ["model raised warning"]
        assert TICKET in bench.run(4, 20, stretch_k=11, lost=("ann", "pca"))

    def test_such_a_day_shows_no_excess(self):
        bench = Bench()
        bench.run(1, 5, stretch_k=11)
        assert (bench.today.abstained, bench.today.excess_k) == (True, None)

    def test_so_is_a_view_that_is_far_too_blunt(self, monkeypatch):
        monkeypatch.setitem(RULES, "thermal", replace(RULES["thermal"], views=replace(VIEWS, unseen=3)))
        assert Bench().run(7, lost=(AMBIENT, NACELLE, "ann", "pca")) == ["model raised warning"]

    def test_a_sensor_that_disagrees_is_among_the_reasons(self):
        bench = Bench()
        bench.run(7, faults=[fault(NACELLE, "disagrees")], **NO_DETECTOR)
        assert "On the last of these days, the nacelle temperature did not fit" in bench.last.description

    def test_it_remembers_the_last_day_that_was_judged(self):
        bench = Bench()
        bench.run(3)
        bench.run(3, lost=(AMBIENT, NACELLE, SPARE, "ann", "pca"))
        assert bench.book.standing.sight.judged_day == bench.day - 4

    def test_a_day_that_a_view_could_judge_counts_however_little_the_turbine_ran(self):
        bench, day = Bench(), summary("T1", MONDAY, 6)
        part = day.components["main_bearing"]
        day.components["main_bearing"] = replace(part, record=replace(part.record, running=20, resting=124))
        bench.feed([day])
        assert (bench.today.residual_k, bench.book.standing.sight.abstentions) == (6, (0,))

    def test_a_new_model_that_is_as_blind_does_not_end_it(self):
        bench = Bench()
        assert bench.run(7, **NO_DETECTOR) + bench.run(9, version="2", **NO_DETECTOR) == [
            "model raised warning"
        ]

    def test_it_escalates_a_models_watch(self):
        bench = Bench()
        assert bench.run(20, -5) + bench.run(7, **NO_DETECTOR) == [
            "model raised watch",
            "model escalated warning",
        ]
        assert bench.alarms[0].data.alarm_id == bench.last.alarm_id

    def test_half_of_the_days_unjudged_is_a_watch(self):
        bench = Bench()
        events = [event for _ in range(7) for event in bench.run(1) + bench.run(2, **NO_DETECTOR)]
        assert (events, list(bench.last.evidence)) == (["model raised watch"], ["abstaining"])
        assert (bench.run(14), bench.run(7)) == ([], ["model cleared watch"])

    def test_that_watch_does_not_follow_a_blindness_that_has_ended(self):
        bench = Bench()
        assert bench.run(20, **NO_DETECTOR) + bench.run(30) == [
            "model raised warning",
            "model cleared warning",
        ]
