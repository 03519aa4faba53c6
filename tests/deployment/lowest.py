"""Prints what `make test-lowest` installs: each dependency at exactly its lower bound, and the test tools.

uv's `lowest-direct` would pass over a bound that cannot be installed. A pin fails instead.
"""

import re
import sys
import tomllib
from collections.abc import Collection, Iterator
from pathlib import Path

PYPROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))
_LINTERS = ("mypy", "pandas-stubs", "ruff", "types-pyyaml")


def name_of(requirement: str) -> str:
    return re.split(r"[^\w.-]", requirement)[0]


def pinned(requirement: str) -> str:
    found = re.fullmatch(r"([\w.-]+(?:\[.*\])?)>=([\w.]+)[^;]*(;.*)?", requirement)
    if not found:
        raise ValueError(f"{requirement} states no lower bound")
    return f"{found[1]}=={found[2]}{found[3] or ''}"


def requirements(without: Collection[str] = ()) -> Iterator[str]:
    project = PYPROJECT["project"]
    extras = project["optional-dependencies"]
    ours = map(pinned, (*project["dependencies"], *extras["avro"], *extras["prognosis"]))
    for requirement in (*ours, *extras["test"], *extras["dashboards"]):
        if name_of(requirement) not in (project["name"], *_LINTERS, *without):
            yield requirement


if __name__ == "__main__":
    print(*requirements(without=sys.argv[1:]), sep="\n")
