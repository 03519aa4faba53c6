"""Takes each rule out of the alarm policy in turn, and runs the rule tests without it.

A rule is found in the source, not in a list: a condition, one part of a compound one, or one side of a
`min` or a `max`. It prints those that no test misses, as JSON.
"""

import ast
import json
import multiprocessing
import os
import signal
import sys
from collections.abc import Iterator
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType

import pytest

ROOT = Path(__file__).parents[1]
POLICY = [
    *(f"stream/engine/alarms/{name}.py" for name in ("bearing", "sensor", "model", "reports", "episodes")),
    *(
        f"stream/engine/farm/{name}.py"
        for name in ("cusum", "weeks", "loads", "trust", "neighbours", "standing", "hearing")
    ),
    *(f"models/detectors/{name}.py" for name in ("views", "daily_rule")),
]
TESTS = "tests/stream/engine/rules"


def without_each_rule(source: str) -> Iterator[tuple[ast.expr, ast.expr]]:
    """A node, and what stands in its place."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.If | ast.IfExp):
            yield node.test, ast.Constant(False)
        elif isinstance(node, ast.comprehension):
            yield from ((test, ast.Constant(True)) for test in node.ifs)
        elif isinstance(node, ast.BoolOp):
            for part in node.values:
                rest = [value for value in node.values if value is not part]
                yield node, ast.BoolOp(node.op, rest) if len(rest) > 1 else rest[0]
        elif (
            isinstance(node, ast.Call)
            and getattr(node.func, "id", "") in ("min", "max")
            and len(node.args) == 2
        ):
            yield from ((node, kept) for kept in node.args)


def mutants() -> Iterator[tuple[str, str, str]]:
    """The file, what was changed, and the new source."""
    for name in POLICY:
        source = (ROOT / name).read_text(encoding="utf-8")
        lines = source.encode().splitlines(keepends=True)
        for node, instead in without_each_rule(source):
            before = b"".join(lines[: node.lineno - 1]) + lines[node.lineno - 1][: node.col_offset]
            after = lines[node.end_lineno - 1][node.end_col_offset :] + b"".join(lines[node.end_lineno :])
            changed = f"{before.decode()}({ast.unparse(instead)}){after.decode()}"
            yield name, f"{ast.unparse(node)} -> {ast.unparse(instead)}", changed


def passes(mutant: tuple[str, str, str]) -> bool:
    """In a process of its own, which has not imported the product yet."""
    name, _, changed = mutant
    get_code = SourceFileLoader.get_code

    def load(loader: SourceFileLoader, module: str) -> CodeType | None:
        ours = Path(loader.path).resolve() == (ROOT / name).resolve()
        return compile(changed, loader.path, "exec") if ours else get_code(loader, module)

    def give_up(*_: object) -> None:
        raise TimeoutError

    SourceFileLoader.get_code = load
    signal.signal(signal.SIGALRM, give_up)
    signal.alarm(120)
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    options = ["--exitfirst", "--noconftest", "--assert=plain", "--tb=no", "-p", "no:cacheprovider"]
    return pytest.main([str(ROOT / TESTS), *options]) == 0


def main() -> None:
    # Imported once, for all the processes.
    import pandas  # noqa: F401
    import river.drift  # noqa: F401
    import scipy.linalg  # noqa: F401

    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    found = [mutant for mutant in mutants() if all(word in " ".join(mutant[:2]) for word in sys.argv[1:])]
    with multiprocessing.get_context("fork").Pool(maxtasksperchild=1) as pool:
        intact, *unnoticed = pool.map(passes, [("", "", ""), *found], chunksize=1)
    if not intact:
        sys.exit("the rule tests fail with every rule in place")
    missed = [
        f"{name}: {change}" for (name, change, _), passed in zip(found, unnoticed, strict=True) if passed
    ]
    print(json.dumps({"rules": len(found), "unnoticed": missed}, indent=1))


if __name__ == "__main__":
    main()
