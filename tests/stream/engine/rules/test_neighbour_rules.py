"""What the neighbours can and cannot say of a bearing."""

import pytest

from bearingwatch.models.detectors.daily_rule import DailyRule
from bearingwatch.stream.engine.records import Rules
from tests.support.bench import AMBIENT, BEARING, NACELLE, RULES, SPARE, VIEWS, Bench, fault

TICKET = "bearing raised warning"


def test_what_the_farm_shares_is_excused_and_asks_for_a_look_at_the_model():
    bench = Bench(3)
    assert bench.run(30, 5, {"k": 5}) == ["model raised watch"]
    assert (bench.today.shared_k, list(bench.last.evidence)) == (5, ["farm_shift"])
    assert bench.run(11) == []
    assert bench.run(4) == ["model cleared watch"]


def test_that_watch_ends_too_where_the_witnesses_have_become_too_few():
    bench = Bench(2)
    assert bench.run(30, 5, {"k": 5}) == ["model raised watch"]
    bench.report("bearing_replaced", turbine="T2")
    assert bench.run(60) == ["model cleared watch"]


def test_two_turbines_are_no_farm_that_could_shift():
    assert Bench(1).run(30, 5.5, {"k": 5.5}) == []


def test_only_up_to_the_ceiling_and_then_nobody_is_told_to_retrain():
    bench = Bench(3)
    bench.run(20, 5, {"k": 5})
    assert bench.run(7, 9.5, {"k": 9.5}) == [TICKET, "model cleared watch"]
    assert bench.last.recommended_action.startswith("Do not train the model on these days")
    assert Bench(3, shared_ceiling_k=12).run(20, 9.5, {"k": 9.5}) == ["model raised watch"]


def test_neighbours_that_cool_count_for_half_a_kelvin():
    bench = Bench(2)
    assert bench.run(60, 2.4, {"k": -5}) == ["model raised watch"]
    assert bench.today.excess_k == pytest.approx(2.9)


@pytest.mark.parametrize(("theirs_k", "allowance_k"), [(-1, 1.75), (-1.5, 2.25), (-5, 3)])
def test_neighbours_that_are_too_cool_for_a_sound_farm_narrow_the_allowance_less(theirs_k, allowance_k):
    bench = Bench(3)
    bench.run(1, 0, {"k": theirs_k})
    assert bench.allowance_k == allowance_k


def test_what_a_neighbour_has_crept_by_is_no_excuse():
    bench = Bench(1)
    bench.run(500, 0, {"k": 1.5})
    crept_k = bench.state.members["T2"].logbooks["main_bearing"].standing.crept_k
    assert crept_k > 0.9
    assert bench.today.shared_k == pytest.approx(1.5 - crept_k, abs=0.01)


class TestTheSeasonsPullOnAView:
    @staticmethod
    def bench(neighbours, monkeypatch, in_farm_k=(1.5,)):
        monkeypatch.setitem(RULES, "thermal", Rules(VIEWS, DailyRule(1, 6, in_farm_k)))
        return Bench(neighbours)

    def test_what_the_farm_shares_names_no_sensor_and_is_taken_off(self, monkeypatch):
        bench, season = self.bench(2, monkeypatch), {"off": {NACELLE: 6}}
        assert bench.run(30, -3, {"k": -3} | season, **season) == []
        assert bench.run(1, -3, {"k": -3} | season, lost=(AMBIENT,), **season) == []
        assert bench.today.judged_by == ("power", NACELLE)
        assert bench.today.residual_k == pytest.approx(0, abs=0.01)

    def test_one_turbines_own_still_does(self, monkeypatch):
        assert self.bench(2, monkeypatch).run(30, off={NACELLE: 6}) == ["sensor raised warning"]

    @pytest.mark.parametrize(("neighbours", "in_farm_k"), [(1, (1.5,)), (2, ())])
    def test_it_takes_three_with_one_response(self, monkeypatch, neighbours, in_farm_k):
        bench, season = self.bench(neighbours, monkeypatch, in_farm_k), {"off": {NACELLE: 6}}
        assert bench.run(30, 0, season, **season) == ["sensor raised warning"]


def test_a_lone_neighbour_excuses_what_it_shares():
    bench = Bench(1)
    bench.run(1, 2, {"k": 2})
    assert bench.today.shared_k == 2


def test_three_neighbours_narrow_the_allowance():
    assert (Bench(2).run(20, 2.5), Bench(3).run(20, 2.5)) == ([], [TICKET])


@pytest.mark.parametrize(
    "doubt",
    [
        {"k": 8},
        {"faults": [fault(NACELLE, "frozen")]},
        {"off": {AMBIENT: 9}},
        {"faults": [fault(BEARING, "frozen")]},
        {"lost": ("thermal",)},
    ],
    ids=["hot", "frozen input", "drifting input", "frozen sensor", "no view"],
)
def test_a_neighbour_in_doubt_is_no_witness(doubt):
    bench = Bench(1)
    bench.run(10, 0, {"k": 2} | doubt)
    assert bench.today.shared_k == 0


@pytest.mark.parametrize("harmless", [fault(NACELLE, "spike", 1), fault("generator_temp", "frozen")])
def test_one_with_a_fault_that_its_view_does_not_read_still_is(harmless):
    bench = Bench(1)
    bench.run(10, 0, {"k": 2, "faults": [harmless]})
    assert bench.today.shared_k == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("kind", ["no_fault_found", "bearing_replaced"])
def test_nor_is_one_that_its_model_no_longer_describes(kind):
    bench = Bench(1)
    bench.run(7, 0, {"k": 6})
    bench.report(kind, turbine="T2")
    bench.run(5, 0, {"k": 2})
    assert bench.today.shared_k == 0


class TestRunningCool:
    def test_it_asks_for_retraining_until_it_is_back(self):
        bench = Bench(2)
        assert bench.run(20, -5) == ["model raised watch"]
        assert list(bench.last.evidence) == ["runs_cooler"]
        assert (bench.run(12), bench.run(4)) == ([], ["model cleared watch"])

    def test_a_new_model_ends_that(self):
        bench = Bench()
        assert bench.run(20, -5) + bench.run(1, version="2") == ["model raised watch", "model cleared watch"]

    def test_a_ticket_does_not(self):
        bench = Bench()
        assert bench.run(20, -5) + bench.run(5, 8) == ["model raised watch", TICKET]

    def test_warm_neighbours_do_not_make_it_cool(self):
        assert Bench(2).run(30, -2, {"k": 2.9}) == []

    def test_nor_does_what_the_farm_shares(self):
        assert Bench(1).run(30, -4, {"k": -4}) == []


class TestTheFarmsAmbient:
    def test_an_ambient_far_from_three_is_not_believed(self):
        bench = Bench(2)
        assert bench.run(3, off={AMBIENT: 5}, ambient_c=2) == ["sensor raised warning"]
        assert "ambient_temp.off_farm" in bench.last.evidence
        assert bench.today.judged_by == ("power", NACELLE)

    def test_two_cannot_tell_which_is_off(self):
        assert Bench(1).run(5, ambient_c=2, lost=("farm_ambient",)) == []

    def test_it_serves_a_turbine_that_has_lost_its_own(self):
        bench, lost = Bench(3), {"lost": (AMBIENT, NACELLE), "ambient_c": None}
        assert bench.run(7, 6, **lost) == [TICKET]
        assert (bench.today.judged_by, bench.today.residual_k) == (
            ("power", "farm_ambient"),
            pytest.approx(6),
        )

    def test_yesterdays_counts_too_but_no_older_one(self):
        for skipped, weather_c in ((0, 10 + 6 * 2 / 3), (3, 16)):
            bench, lost = Bench(1), {"lost": (AMBIENT, NACELLE, SPARE), "ambient_c": None}
            bench.run(2, **lost)
            bench.day += skipped
            bench.run(1, 0, {"ambient_c": 16}, weather_c=weather_c, **lost)
            assert bench.today.residual_k == pytest.approx(0)

    def test_outside_the_training_range_it_has_a_wider_allowance(self):
        allowances = []
        for weather_c in (10, -15, 35):
            bench = Bench(1)
            bench.run(1, 0, {"ambient_c": weather_c}, lost=(AMBIENT, NACELLE, SPARE), weather_c=weather_c)
            allowances.append(bench.today.allowance_k)
        assert allowances[1:] == pytest.approx([allowances[0] + 3] * 2)

    @pytest.mark.parametrize(
        "wrong", [{"ambient_c": 13, "faults": [fault(AMBIENT, "frozen")]}, {"ambient_c": 30}]
    )
    def test_a_neighbours_that_is_wrong_is_left_out_of_it(self, wrong):
        bench = Bench(2)
        bench.run(2, 0, [{}, wrong], lost=(AMBIENT, NACELLE, SPARE))
        assert bench.today.residual_k == pytest.approx(0)

    def test_a_lone_turbine_has_none(self):
        bench = Bench()
        bench.run(1, lost=(AMBIENT, NACELLE))
        assert bench.today.judged_by == ("power", SPARE)
