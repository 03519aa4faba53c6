import ast
import tomllib
from collections import Counter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SERVERS = ("faust", "kafka", "aiokafka", "redis")
DRIVERS = tuple(f"bearingwatch.stream.{name}" for name in ("cli", "service", "scada"))


def imports(path):
    package = ".".join(("bearingwatch", *path.relative_to(ROOT).parent.parts))
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield resolve_name("." * node.level + (node.module or ""), package)


@pytest.mark.parametrize(
    ("folder", "banned"),
    [
        ("models", ("bearingwatch.stream", "pickle", *SERVERS)),
        ("stream/engine", (*DRIVERS, "time", *SERVERS)),
        ("stream/scada", (*DRIVERS[:2], *SERVERS)),
        ("stream/service", DRIVERS[:1]),
        ("stream", ("pickle", "joblib")),
    ],
)
def test_imports_run_one_way(folder, banned):
    found = {name for path in (ROOT / folder).rglob("*.py") for name in imports(path)}
    assert found
    assert [name for name in found if any(f"{name}.".startswith(f"{ban}.") for ban in banned)] == []


def test_one_module_touches_faust():
    users = {
        p.name for p in (ROOT / "stream").rglob("*.py") if any(n.split(".")[0] == "faust" for n in imports(p))
    }
    assert users == {"faust_driver.py"}


def test_every_package_is_in_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {p.parent for top in ("models", "stream") for p in (ROOT / top).rglob("*.py")}
    assert set(listed) == {
        "bearingwatch",
        *(".".join(("bearingwatch", *f.relative_to(ROOT).parts)) for f in folders),
    }


def test_one_name_means_one_thing():
    names = Counter(
        node.name
        for top in ("models", "stream")
        for path in (ROOT / top).rglob("*.py")
        for node in ast.parse(path.read_text()).body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_stream_keeps_its_code_in_the_folders_of_the_flow():
    assert {path.name for path in (ROOT / "stream").glob("*.py")} == {"__init__.py", "api.py", "events.py"}
