import msgspec
import pytest

from bearingwatch.models.detectors.weekly_rule import WeeklyRule
from bearingwatch.stream.config import Alarms
from bearingwatch.stream.engine.farm.weeks import WeekCount
from bearingwatch.stream.engine.records import DayRecord, Tally
from tests.support.bench import Bench, summary

MONDAY = 19_723
EWMA = WeeklyRule(threshold=40, weight=0.4, start=10)
SHARE = WeeklyRule(threshold=0.5, scale=504, cap=1)


def days(week, rule, first, counts, scored=144, running=144, load=None):
    return [
        week.add_day(
            DayRecord(MONDAY + first + n, running, 0, None, {}, ()),
            Tally(scored, count, count),
            load,
            rule,
            Alarms(),
        )
        for n, count in enumerate(counts)
    ]


def test_fires_on_the_day_that_makes_the_week_certain():
    assert [day.heating for day in days(WeekCount(0), SHARE, 0, [144, 108, 1, 0])] == [
        False,
        False,
        True,
        True,
    ]
    # 0.4 * 86 + 0.6 * 10 is the first to pass 40.
    assert [day.heating for day in days(WeekCount(10), EWMA, 0, [85, 1, 0])] == [False, True, True]


def test_a_new_week_starts_a_new_count():
    assert not days(WeekCount(0), SHARE, 5, [126, 126, 126, 126])[-1].heating


def test_a_week_of_low_coverage_is_unknown_and_does_not_decay_the_ewma():
    week = WeekCount(100)
    sunday = days(week, EWMA, 0, [0] * 7, scored=60)[-1]
    assert (sunday.status, sunday.value, sunday.calm_weeks) == ("unknown", None, 0)
    assert days(week, EWMA, 70, [0] * 7)[-1].value == pytest.approx(60)


def test_a_week_without_its_sunday_still_counts():
    week = WeekCount(10)
    days(week, EWMA, 0, [5] * 6)
    assert days(week, EWMA, 7, [0] * 7)[-1].value == pytest.approx(0.6 * (0.4 * 30 + 6))


def test_standing_still_or_staying_near_the_threshold_is_not_calm():
    assert days(WeekCount(0), SHARE, 0, [0] * 14)[-1].calm_weeks == 2
    assert days(WeekCount(0), SHARE, 0, [0] * 14, running=0)[-1].calm_weeks == 0
    assert days(WeekCount(0), SHARE, 0, [0] * 7 + [30] * 7)[-1].calm_weeks == 0


def test_a_week_is_calm_only_at_the_loads_at_which_the_fault_showed():
    week = WeekCount(0)
    days(week, SHARE, 0, [100] * 7, load=0.5)
    assert days(week, SHARE, 7, [0] * 28, load=0.2)[-1].calm_weeks == 0
    assert days(week, SHARE, 35, [0] * 14, load=0.5)[-1].calm_weeks == 2


def test_those_loads_are_forgotten_once_it_has_been_calm_for_long_enough():
    for calm_weeks, later in ((2, 0), (4, 2)):
        week = WeekCount(0)
        days(week, SHARE, 0, [100] * 7, load=0.5)
        before = days(week, SHARE, 7, [0] * 7 * calm_weeks, load=0.5)[-1].calm_weeks
        assert days(week, SHARE, 70, [0] * 14, load=0.2)[-1].calm_weeks - before == later


def test_but_not_as_the_next_fault_begins():
    week = WeekCount(0)
    days(week, SHARE, 0, [0] * 28, load=0.5)
    days(week, SHARE, 28, [100, 0, 100], load=0.5)
    assert week.hot.loads == (0.5, 0.5)


def test_the_onset_is_the_first_warm_day_since_the_last_calm_week():
    assert days(WeekCount(0), SHARE, 0, [40] + [0] * 13 + [100] * 7)[-1].since_day == MONDAY + 14


def test_the_level_holds_last_weeks_value_until_this_weeks_is_higher():
    week = WeekCount(10)
    days(week, EWMA, 0, [1])
    assert week.level(EWMA) == 10
    days(week, EWMA, 1, [99])
    assert week.level(EWMA) == pytest.approx(46)
    days(week, EWMA, 2, [0] * 5)
    assert week.level(EWMA) == pytest.approx(46)


def test_the_count_that_format_1_kept_in_the_turbine_stage_goes_on():
    bench, day = Bench(), summary("T1", MONDAY + 3, flags={"pca": 10})
    seen, week = day.components["main_bearing"].record.detectors, WeekCount(0, MONDAY, False, 400, 90)
    seen["pca"] = msgspec.structs.replace(seen["pca"], handed_over=msgspec.msgpack.encode(week))
    bench.feed([day])
    assert bench.today.indications["pca"].flagged == 100
