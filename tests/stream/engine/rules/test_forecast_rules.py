"""What the fault's size, its pattern and its forecast do to a ticket."""

import numpy as np
import pytest

from bearingwatch.models.prognosis.settings import PrognosisSettings
from bearingwatch.stream.engine.alarms import outlook
from bearingwatch.stream.engine.alarms.episodes import Told
from tests.support.bench import AMBIENT, NACELLE, Bench, fault

TICKET, CRITICAL = "bearing raised warning", "bearing escalated critical"
WINDS = np.random.default_rng(0).integers(40, 160, 60).tolist()


def windy(bench, size_k, winds, follows=True, **own):
    return [
        e for n in winds for e in bench.run(1, size_k * (n / 100 if follows else 1), duty=(n, n, n), **own)
    ]


@pytest.mark.parametrize(("size_k", "wind", "events"), [(7, 190, [TICKET]), (11, 70, [TICKET, CRITICAL])])
def test_severity_goes_by_the_size_and_not_by_the_weather(size_k, wind, events):
    bench = Bench()
    bench.run(30)
    assert windy(bench, size_k, [70, 100, 60, 80, 100, 70] + [wind] * 10) == events
    assert bench.today.size_k == pytest.approx(size_k, rel=0.1)


@pytest.mark.parametrize(
    ("own", "pattern", "advice"),
    [
        ({}, "follows_load", "any vibration data."),
        ({"follows": False}, "also_at_rest", "hand thermometer."),
        ({"off": {NACELLE: -4}}, "nacelle_too", "fans, filters and vents."),
        (
            {"off": {NACELLE: -4}, "faults": [fault(AMBIENT, "off_farm")]},
            "follows_load",
            "any vibration data.",
        ),
    ],
)
def test_the_pattern_changes_the_advice_and_never_the_ticket(own, pattern, advice):
    bench = Bench()
    bench.run(30)
    assert [each for each in windy(bench, 9, WINDS[:25], **own) if "bearing" in each] == [TICKET]
    told = [*(each for each in bench.alarms if each.data.kind == "bearing"), *bench.updates][-1].data
    assert told.heat_pattern == pattern
    assert told.recommended_action.endswith(advice)
    assert outlook.PATTERN_WORDS[pattern][0] in told.description


def test_in_steady_weather_no_pattern_is_claimed():
    bench = Bench()
    bench.run(30) + bench.run(30, 6)
    assert bench.today.pattern is None


@pytest.mark.parametrize(("k_a_day", "due_k"), [(1.0, 13), (0.35, 5)], ids=["new", "small"])
def test_no_crane_is_booked_for_a_new_or_a_small_excess(k_a_day, due_k):
    bench = Bench(3, PrognosisSettings(planning_horizon_days=60), critical_excess_k=99)
    bench.run(30)
    due = next(n for n in range(60) if CRITICAL in bench.run(1, k_a_day * n))
    assert k_a_day * due == pytest.approx(due_k, abs=1.1)
    assert bench.assessments[-2].forecast.days[0] < 60


@pytest.mark.parametrize(
    ("passed", "then", "moved"),
    [
        (7, (7, 7), False),
        (7, (20, 20), False),
        (7, (30, 7), True),
        (7, (7, 70), True),
        (6, (60, 90), False),
        (7, None, True),
    ],
)
def test_a_forecast_is_news_once_a_date_has_moved_enough(passed, then, moved):
    bench = Bench()
    bench.run(30)
    for n in range(40):
        bench.run(1, 0.2 * n)
    days = tuple(np.add(bench.today.forecast.days, (*then, 0))) if then else ()
    assert outlook.has_moved(Told(bench.today.day - passed, days, None), bench.today) == moved
