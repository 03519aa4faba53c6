"""Which days `train` leaves out, with work orders and without."""

import numpy as np
import pytest

from bearingwatch.models.errors import InputError
from bearingwatch.models.series.signals import Readings
from bearingwatch.models.series.timegrid import DAY_S
from bearingwatch.models.training.health import before_repairs
from bearingwatch.models.training.jobs import Repair
from bearingwatch.stream.config import Config
from bearingwatch.stream.engine.catalog import Catalog
from bearingwatch.stream.scada.files.reader import merged
from bearingwatch.stream.scada.files.work_orders import WorkOrder
from tests.support.farm import changed, heated, taught, trained


@pytest.fixture
def lesson(farm):
    """Of T01, with its year changed."""

    def lesson(change, count=4, orders=()):
        turbines, first = dict([*farm.days(350).items()][:count]), farm.ids[0]
        lessons = taught(turbines | {first: change(turbines[first])}, orders=orders)
        assert not any(other.left_out or other.warnings for _, other in [*lessons.values()][1:])
        return lessons[first][1]

    return lesson


def days(farm, lesson):
    return [day - farm.start_s // DAY_S for span in lesson.left_out for day in span[:2]]


def level_c(lesson, like):
    """How much warmer its normal is than the other's, on the middle of their domain."""
    middle = np.r_[(like.thermal.low + like.thermal.high) / 2, 1, 0, 0]
    return (lesson.thermal.weights[0] - like.thermal.weights[0]) @ middle


def order(farm, day, replaced=True):
    return WorkOrder(None, "T01", farm.day(day), "main_bearing", "failure", None, "", replaced)


@pytest.mark.parametrize("count", [1, 4])
def test_a_hot_stretch_is_left_out_and_leaves_the_normal_as_it_was(farm, lesson, count):
    plain, hot = (
        lesson(lambda year: year, count),
        lesson(lambda y: heated(y, 7, farm.day(200), farm.day(260)), count),
    )
    assert (plain.left_out, plain.warnings) == ([], [])
    assert days(farm, hot) == pytest.approx([200, 260], abs=6)
    assert level_c(hot, plain) == pytest.approx(0, abs=0.4)


def test_a_bearing_that_wears_to_the_end_is_named(farm, lesson):
    def wear(year):
        return changed(
            year, "main_bearing_temp", farm.day(150), np.inf, lambda c: c + np.linspace(0, 12, len(c))
        )

    worn = lesson(wear)
    assert days(farm, worn) == pytest.approx([165, 349], abs=20)
    assert "still does at the end of the data" in worn.warnings[0]


def test_a_few_very_hot_days_are_left_out_too(farm, lesson):
    burst = lesson(lambda year: heated(year, 12, farm.day(150), farm.day(152)))
    assert days(farm, burst) == pytest.approx([150, 151], abs=1)
    assert burst.thermal.rule.threshold == 6


def test_a_fault_is_found_while_an_input_is_lost(farm, lesson):
    def both(year):
        return heated(
            changed(year, "nacelle_temp", farm.day(290), np.inf, lambda c: c * np.nan), 5, farm.day(300)
        )

    assert days(farm, lesson(both)) == pytest.approx([300, 349], abs=6)


def test_a_rise_across_a_long_gap_is_named(farm):
    year = farm.healthy[farm.ids[0]]
    earlier = Readings(year.time_s - 3 * 365 * DAY_S, year.values)
    ((_, lesson),) = taught({farm.ids[0]: merged([earlier, heated(year, 6, 0)])}).values()
    assert "warmer than on its first days" in lesson.warnings[0]


def test_what_the_whole_farm_has_is_not_left_out(farm):
    warm = {name: heated(year, 4, farm.day(200), farm.day(230)) for name, year in farm.days(350).items()}
    assert [lesson.left_out for _, lesson in taught(warm).values()] == [[]] * 4


def test_a_bearing_that_was_hot_throughout_is_named_by_train_and_by_whatever_runs_its_model(farm):
    turbines, first = farm.days(60), farm.ids[0]
    results = trained(turbines | {first: heated(turbines[first], 7, 0)})
    assert [name for name, each in results.items() if "throughout" in " ".join(each.warnings)] == [first]
    (note,) = Catalog((each.bundle for each in results.values()), Config()).notes()
    assert note.startswith("simulated/T01 main_bearing ran ")


def test_a_work_order_leaves_out_half_a_year_and_the_new_bearing_sets_the_offset(farm, lesson):
    plain = lesson(lambda year: year)
    renewed = lesson(
        lambda y: heated(heated(y, 1, farm.day(200), farm.day(300)), -2.8, farm.day(301)),
        orders=[order(farm, 300)],
    )
    assert days(farm, renewed) == [300 - 183, 300]
    assert level_c(renewed, plain) == pytest.approx(-2.8, abs=0.6)
    assert renewed.warnings == []


def test_a_bearing_of_a_few_days_has_a_wider_allowance(farm, lesson):
    young, older = (lesson(lambda year: year, orders=[order(farm, day)]) for day in (347, 310))
    assert "has only" in young.warnings[0]
    assert young.thermal.rule.allowance_k(3) > 1.3 * older.thermal.rule.allowance_k(3)


@pytest.mark.parametrize(
    ("repairs", "spans"),
    [
        ([Repair(500, True, onset_day=200)], [(200, 500)]),
        ([Repair(300, True), Repair(400, True)], [(117, 300), (301, 400)]),
        ([Repair(1100, True)], [(917, 1000)]),
        ([Repair(-5, True), Repair(1200, False)], []),
    ],
)
def test_the_months_before_each_repair(repairs, spans):
    assert [span[:2] for span in before_repairs(repairs, 0, 1000)] == spans


def test_it_says_so_if_nothing_is_left(farm):
    with pytest.raises(InputError, match=r"Left out: .* before the work order of 2024-03-08"):
        trained({farm.ids[0]: farm.days(50)[farm.ids[0]]}, orders=[order(farm, 60)])
