"""The command line. Each command imports what it needs when it runs, so that `--help` is quick."""

import gc
import sys
from typing import Annotated

import typer

from bearingwatch.models.errors import InputError

from . import (
    allocator,
    backtesting,
    dead_letters,
    doctor,
    files,
    inspection,
    live,
    prognosis,
    simulated,
    training,
    watching,
    work_orders,
)
from .terminal import complain, say

app = typer.Typer(
    name="bearingwatch",
    help="Early warning of wind-turbine main bearing faults, from SCADA data.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    simulated.demo,
    simulated.simulate,
    inspection.inspect,
    training.train,
    prognosis.train_prognosis,
    files.replay,
    backtesting.backtest,
    live.publish,
    live.worker,
    watching.alarms,
    watching.status,
    watching.report,
    doctor.doctor,
    dead_letters.dead_letters,
    work_orders.maintenance,
    work_orders.retire,
    live.rescore,
):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        say(f"bearingwatch {version('bearingwatch')}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    pass


def main() -> None:
    # Batches are tens of thousands of small objects without cycles: spare the collector the search.
    gc.set_threshold(100_000, 10, 10)
    allocator.keep_freed_memory()
    try:
        app(prog_name="bearingwatch")
    except InputError as error:
        complain("error", str(error))
        sys.exit(2)
    except MemoryError:
        complain("error", "the memory ran out. Give fewer turbines or a shorter time at once, or more memory")
        sys.exit(2)
