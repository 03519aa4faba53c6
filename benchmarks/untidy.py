"""The property of `tests/scenarios/test_untidy_feed.py` on fresh seeds, and the size of the state."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from bearingwatch.stream.engine.packing import pack
from tests.support import untidy

from .workbench import Row

SEEDS = range(100, 160)


def run(scratch: Path) -> Iterator[Row]:
    catalog, turbines, truth = untidy.real_farm()
    right, extra = Counter[str](), Counter[str]()
    for seed in SEEDS:
        states, farms, alarms = untidy.fed(catalog, turbines, seed)
        right["day records"] += not untidy.differing_days(farms, truth.farms)
        right["open episodes"] += untidy.open_episodes(states, farms) == untidy.open_episodes(
            truth.turbines, truth.farms
        )
        right["tickets"] += untidy.tickets(untidy.as_events(alarms)) == untidy.TICKETS
        others = {
            a.data.alarm_id
            for a in alarms
            if a.data.kind in ("sensor", "model") and a.data.severity != "watch"
        }
        extra.update(warnings=len(others), feeds=bool(others))
    for what, count in right.items():
        yield (
            f"Scrambled real feeds that end with replay's {what}",
            f"{count} of {len(SEEDS)}",
            "all",
            count == len(SEEDS),
        )
    yield "Sensor and blind warnings on the way", "{warnings} in {feeds} feeds".format_map(extra), "", None
    for name, state in states.items():
        shelf, state.archive.shelf = state.archive.shelf, {}
        ledger = len(pack(farms[name.farm].members[name.turbine]))
        sizes = (
            f"row {len(pack(state)):,}, archive {sum(map(len, shelf.values())):,}, ledger {ledger:,} bytes"
        )
        yield f"The state of {name}", sizes, "", None
