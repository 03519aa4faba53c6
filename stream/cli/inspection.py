"""The command that shows how files, or the samples topic's messages, are read."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bearingwatch.models.errors import InputError
from bearingwatch.models.series.timegrid import as_text

from .options import ConfigFile, read, settings
from .terminal import data_output, say, table
from .work_orders import WorkOrders, read_orders

_LAST = 10_000


def inspect(
    files: Annotated[
        list[Path] | None,
        Argument(metavar="FILE", help="SCADA as CSV, JSON Lines, Parquet or xlsx; gzip, zip or a folder."),
    ] = None,
    kafka: Annotated[
        str | None,
        Option(metavar="HOST:PORT", help="Look at the samples topic on these brokers, not at files."),
    ] = None,
    last: Annotated[
        int | None, Option(metavar="N", min=1, help=f"How many of the topic's messages. [default: {_LAST}]")
    ] = None,
    models: Annotated[
        Path | None, Option(metavar="DIR", help="Accept only these models' turbines, as the worker does.")
    ] = None,
    work_orders: WorkOrders = None,
    config: ConfigFile = None,
    csv: Annotated[bool, Option("--csv", help="Print the rows as they were read.")] = False,
) -> None:
    """Show how files, or the samples topic's last messages, are read, and what they hold."""
    if files or work_orders:
        if kafka or last or models:
            raise InputError("--kafka, --last and --models are for the samples topic; give them or files")
        if csv and work_orders:
            raise InputError("--csv prints SCADA rows; leave it out to see the work orders")
        if files:
            _inspect_files(files, config, csv)
        if work_orders and not read_orders(work_orders, settings(config)):
            say(f"{work_orders} holds no work orders.")
        return
    from .topic_inspection import inspect_topic

    # The variable is read here, and not by the option, since it must not clash with files.
    chosen = settings(config, {"kafka.servers": kafka or os.environ.get("BEARINGWATCH_KAFKA") or None})
    if csv or not chosen.kafka.servers:
        raise InputError(
            "name the files to inspect" + ("" if csv else ", or the brokers with --kafka HOST:PORT")
        )
    inspect_topic(chosen, last or _LAST, models)


def _inspect_files(files: list[Path], config: Path | None, csv: bool) -> None:
    from ..scada.files.readiness import readiness
    from ..scada.files.survey import as_rows, survey
    from ..scada.files.writer import print_csv

    chosen = settings(config)
    scada = read(files, chosen)
    if csv:
        print_csv(data_output(), *as_rows(scada, chosen.signals()))
        return
    shown = None
    for file in scada.files:
        unread = f", {file.problems.rows:,} more unreadable" if file.problems.rows else ""
        say(f"{file}: {file.rows:,} rows{unread}; {'; '.join(file.how)}")
        if (mapping := (file.columns, file.units, file.unused)) == shown:
            say("Columns as above\n")
            continue
        shown = mapping
        table(("Read as", "Column", "Unit"), ((n, c, file.units.get(n, "")) for n, c in file.columns.items()))
        say(f"Not used: {', '.join(file.unused)}\n" if file.unused else "")
    for label, readings in scada.turbines.items():
        found = survey(readings, chosen.signals(), scada.signals)
        say(
            f"{label}: {found.rows:,} rows from {as_text(found.first_s)} to {as_text(found.last_s)}, "
            + (f"every {found.step_s} s, " if found.step_s else "")
            + f"coverage {found.coverage:.0%}, {scada.repeats[label]:,} repeats"
        )
        table(
            ("Signal", "Valid", "Out of range", "Frozen", "Lowest", "Median", "Highest"),
            (
                (
                    s.name,
                    f"{s.valid_share:.1%}",
                    s.out_of_range,
                    s.frozen,
                    *(f"{v:.1f}" for v in s.spread or ()),
                )
                for s in found.signals
            ),
        )
        for line in readiness(readings, chosen):
            say(line)
        say()
