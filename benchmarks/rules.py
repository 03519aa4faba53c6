"""Whether a test fails when any one rule of the alarm policy is taken out."""

import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from .workbench import Row

# Conditions that are no rule: they save time or narrow a type, and the alarms are the same without them.
NO_RULES = {
    "first and first.excess_k is not None -> first",
    "heating[name].excess_k or 0 -> heating[name].excess_k",
    "self.accepted_k and self.hot.would_show_at(excess.load) -> self.hot.would_show_at(excess.load)",
    "self.firing and self.since_day -> self.firing",
    "not today -> False",
    "rules.weekly and today.tally -> today.tally",
    "rules.weekly and today.tally -> rules.weekly",
    "farm_c and view.farm_gain[0] -> view.farm_gain[0]",
    "farm_c and view.farm_gain[0] -> farm_c",
}


def run(scratch: Path) -> Iterator[Row]:
    # In a process that has not imported the product.
    found = json.loads(subprocess.check_output([sys.executable, "-m", "benchmarks.mutants"]))
    missed = [change for change in found["unnoticed"] if change.partition(": ")[2] not in NO_RULES]
    for change in missed:
        yield "No test misses", f"`{change}`".replace("|", "\\|"), "", None
    rules = found["rules"] - len(found["unnoticed"]) + len(missed)
    yield "Rules whose removal fails a test", f"{rules - len(missed)} of {rules}", "all", not missed
