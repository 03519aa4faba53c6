"""The command that shows how files are read."""

import sys
from typing import Annotated

from typer import Option

from bearingwatch.models.series.timegrid import as_text

from .options import ConfigFile, Files, read, settings
from .terminal import say, table


def inspect(
    files: Files,
    config: ConfigFile = None,
    csv: Annotated[bool, Option("--csv", help="Print the rows as they were read.")] = False,
) -> None:
    """Show how the files are read, and what they hold."""
    from ..scada.files.readiness import readiness
    from ..scada.files.survey import as_rows, survey
    from ..scada.files.writer import print_csv

    chosen = settings(config)
    scada = read(files, chosen)
    if csv:
        print_csv(sys.stdout, *as_rows(scada, chosen.signals()))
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
