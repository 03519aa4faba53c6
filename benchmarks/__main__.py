"""Measures each target beside its reference in one run: `python -m benchmarks [PART...]`."""

import importlib
import os
import platform
import sys
import tempfile
from pathlib import Path

PARTS = ("backlog", "live", "replaying", "publishing", "reading")
# Only on request.
LONG = (
    "soak",
    "training",
    "forest",
    "real_farm",
    "detection",
    "troubles",
    "untidy",
    "rules",
    "prognosis",
    "real_wear",
)


def main() -> None:
    chosen = sys.argv[1:] or PARTS
    if unknown := set(chosen) - {*PARTS, *LONG}:
        sys.exit(f"unknown part {unknown.pop()}; the parts are {', '.join(PARTS + LONG)}")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print("| Work | Measured | Target | Met |\n|---|---|---|---|")
    missed = False
    for part in chosen:
        with tempfile.TemporaryDirectory(prefix="bearingwatch-") as scratch:
            for work, measured, target, met in importlib.import_module(f"benchmarks.{part}").run(
                Path(scratch)
            ):
                print(
                    f"| {work} | {measured} | {target} | {({True: 'yes', False: 'NO', None: ''})[met]} |",
                    flush=True,
                )
                missed |= met is False
    sys.exit(int(missed))


if __name__ == "__main__":
    main()
