"""The command that runs the engine over exported files."""

from typing import Annotated

from typer import Option

from .options import ConfigFile, Files, Models, Out, Since, Until, read, settings
from .terminal import complain, say, table
from .work_orders import WorkOrders, show_orders


def replay(
    files: Files,
    models: Models,
    out: Out,
    work_orders: WorkOrders = None,
    since: Since = None,
    until: Until = None,
    report: Annotated[bool, Option(help="Write report.html too.")] = True,
    config: ConfigFile = None,
) -> None:
    """Run the live engine over files. Needs no server."""
    from ..engine.turbine.intake import Verdict
    from ..offline.model_files import load_catalog
    from ..offline.replay import run
    from ..offline.work_log import WorkLog
    from ..scada.files.reader import Span

    chosen = settings(config)
    catalog = load_catalog(models, chosen)
    log = WorkLog.read(work_orders, catalog)
    show_orders(log.orders, log.left_out)
    result = run(read(files, chosen, since, until), catalog, log.reports(Span.parse(since, until).until_s))
    result.write(out)
    if report:
        from ..report import write_report

        write_report(out, result, log.orders)
    for note in result.notes + log.notes:
        complain("warning", note)
    # A fleet's watches run to thousands, and would bury the tickets.
    shown = [alarm for alarm in result.alarms if alarm.data.severity != "watch"]
    if shown:
        table(
            ("Date", "Event", "Severity", "Kind", "Title"),
            ((a.time[:10], a.change, a.data.severity, a.data.kind, a.data.title) for a in shown),
        )
        say()
    accepted = result.verdicts[Verdict.ACCEPTED]
    say(
        f"Turbines: {len(result.turbines):,}. Samples: {accepted:,}, "
        f"and {result.verdicts.total() - accepted:,} repeats dropped."
    )
    say(
        f"Alarm events: {len(shown):,} about tickets, and {len(result.alarms) - len(shown):,} at watch level."
    )
    last = ", weekly.csv and report.html" if report else " and weekly.csv"
    say(f"Wrote alarms.jsonl, forecasts.jsonl{last} to {out}")
