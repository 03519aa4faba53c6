"""The standings are a cache: they equal the function of the ledgers, whatever came in whichever order."""

import copy

import numpy as np
import pytest

from bearingwatch.stream.engine.farm import evidence
from bearingwatch.stream.engine.packing import pack
from bearingwatch.stream.engine.records import GraceOver
from tests.support.bench import AMBIENT, BEARING, MONDAY, NACELLE, Bench, fault, summary
from tests.support.farm import comparable

SPELLS = [
    {},
    {"k": 6},
    {"k": -5},
    {"k": 2.5, "load": 0.2},
    {"off": {AMBIENT: 9}, "ambient_c": -4},
    {"lost": ("thermal",), "flags": {"ann": 120}},
    {"faults": [fault(NACELLE, "frozen")]},
    {"k": 20, "faults": [fault(BEARING, "jump", 1, 20)]},
    {"running": 0, "resting": 144},
]


def story(seed, days, retrained=False):
    """By day and turbine."""
    rng, spells = np.random.default_rng(seed), [{}] * 4
    for day in range(MONDAY, MONDAY + days):
        spells = [SPELLS[rng.integers(len(SPELLS))] if rng.random() < 0.1 else spell for spell in spells]
        yield [
            summary(
                f"T{n + 1}",
                day,
                version=str(retrained * day // (40 + 30 * n) % 2),
                **spell | {"k": spell.get("k", 0) + rng.normal(0, 1)},
            )
            for n, spell in enumerate(spells)
        ]


def standings(state):
    return {name: comparable(book.standing) for name, book in state.logbooks("main_bearing").items()}


@pytest.mark.parametrize("seed", range(4))
def test_the_running_standings_equal_the_function_of_the_ledgers(seed):
    bench, rng = Bench(3), np.random.default_rng(seed)
    for number, summaries in enumerate(story(seed, 200, retrained=seed % 2)):
        bench.feed(summaries)
        bench.day += 1
        if rng.random() < 0.1:
            kind = ("no_fault_found", "bearing_replaced")[rng.integers(2)]
            bench.report(kind, int(rng.choice([0, 0, 5, 150])), f"T{rng.integers(1, 5)}")
        if number % 20 == 19:
            anew = copy.deepcopy(bench.state)
            for book in anew.logbooks("main_bearing").values():
                book.standing = None
            days = evidence.refold(bench.catalog.config.alarms, anew.logbooks("main_bearing"), 0)
            said = {day: judged.consensus for day, judged in days}
            assert standings(anew) == standings(bench.state)
            assert said == bench.state.consensus["main_bearing"]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("mishap", ["late", "missing", "corrected"])
def test_a_day_that_comes_late_or_is_corrected_leaves_the_evidence_of_a_tidy_feed(seed, mishap):
    days, tidy, untidy = list(story(seed, 130)), Bench(3), Bench(3)
    tidy.feed(each for summaries in days for each in summaries)
    held = range(95, 129) if mishap == "late" else range(95, 120)
    for number, (first, *others) in enumerate(days[:-1]):
        if number in held:
            wrong = [summary("T1", first.day, 4, version="0")] * (mishap == "corrected")
            untidy.feed([*wrong, *others, GraceOver("farm", first.day)])
        else:
            untidy.feed([first, *others])
    sent = list(untidy.alarms)
    untidy.feed([*(days[number][0] for number in held), *days[-1]])
    assert standings(untidy.state) == standings(tidy.state)
    assert untidy.alarms[: len(sent)] == sent


def test_a_correction_raises_its_ticket_with_the_next_day():
    bench = Bench()
    bench.run(10)
    assert bench.feed(summary("T1", day, 6) for day in range(bench.day - 4, bench.day)) == []
    assert bench.run(1, 6) == ["bearing raised warning"]
    assert bench.last.onset == "2024-01-07T00:00:00Z"


def test_a_day_that_still_waits_for_its_farm_can_be_corrected():
    bench = Bench(1)
    bench.feed([summary("T1", MONDAY, 1), summary("T1", MONDAY + 2), summary("T1", MONDAY, 2)])
    bench.feed([summary("T1", MONDAY + 1, 1), GraceOver("farm", MONDAY + 2)])
    assert [day.residual_k for day in bench.assessments] == [2, 1, 0]


def test_what_is_older_than_the_ledger_is_brought_forward_and_its_size_is_bounded():
    bench, sizes = Bench(), []
    bench.run(10, 8)
    bench.report("no_fault_found")
    for _ in range(10):
        assert bench.run(96, 8) == []
        sizes.append(len(pack(bench.state)))
    assert (
        bench.feed([summary("T1", bench.day - 200, 30), summary("T1", bench.day - 5, 7)]) + bench.run(5, 8)
        == []
    )
    assert bench.book.standing.accepted_k == 8
    assert max(sizes[1:]) < 1.02 * min(sizes[1:]) < 30_000


def test_a_backdated_report_keeps_its_date_when_months_close_at_once():
    bench = Bench(1)
    bench.feed(summary("T1", MONDAY + n, 8 * (n >= 10)) for n in range(12))
    bench.day += 12
    bench.report("bearing_replaced", days_ago=8)
    bench.feed([summary("T1", MONDAY + 12, 8), GraceOver("farm", MONDAY + 300)])
    assert bench.last.onset == "2024-01-11T00:00:00Z"
