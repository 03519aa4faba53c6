"""The command that measures the alarms on the user's own history."""

from typing import Annotated

from typer import Option

from bearingwatch.models.errors import InputError

from .options import ConfigFile, Files, Models, Out, Since, Until, read, settings
from .terminal import complain, say, table, ticker
from .work_orders import WorkOrders, show_orders


def backtest(
    files: Files,
    models: Models,
    out: Out,
    work_orders: WorkOrders = None,
    inject: Annotated[bool, Option("--inject", help="Add faults of known sizes to the data too.")] = False,
    onsets: Annotated[int, Option(metavar="N", min=1, help="How many onsets --inject tries.")] = 40,
    seed: Annotated[int, Option(metavar="S", min=0, help="Chooses the onsets.")] = 0,
    since: Since = None,
    until: Until = None,
    config: ConfigFile = None,
) -> None:
    """Measure failures caught, lead times and false tickets."""

    from ..offline import replay
    from ..offline.backtest import history, injected, tables
    from ..offline.model_files import load_catalog
    from ..offline.work_log import WorkLog
    from ..report import write_report
    from ..scada.files.reader import Span

    chosen = settings(config)
    catalog = load_catalog(models, chosen)
    scada, log = read(files, chosen, since, until), WorkLog.read(work_orders, catalog)
    show_orders(log.orders, log.left_out)
    turbines = replay.by_model(scada, catalog, [])
    starts = injected.choose_onsets(turbines, catalog, onsets, seed) if inject else []
    result = replay.run(scada, catalog, log.reports(Span.parse(since, until).until_s))
    found = history.evaluate(result, catalog, log)
    if not found.days:
        raise InputError(
            "the models were trained on all of these days; train with --until, and test on the rest"
        )
    for note in result.notes + log.notes:
        complain("warning", note)
    if found.later_failures:
        complain("warning", f"failures after the end of the data are not scored: {found.later_failures}")
    if work_orders is None:
        complain("warning", "without --work-orders the data is taken as healthy, and every ticket as false")

    shown = [tables.summary(found), tables.failures(found)]
    if inject:
        tick = ticker("injecting")
        outcome = injected.inject(
            turbines, catalog, result.days, starts, lambda n: tick(f"{n} of {len(starts)} onsets")
        )
        shown.append(tables.injection(outcome))
    result.write(out)
    write_report(out, result, log.orders, shown)
    for each in (*shown, tables.confusion(found)):
        each.write(out)
    for each in (each for each in shown if each.rows):
        say(each.title)
        header = [name.replace("_", " ") for name in each.header]
        table(header, (["" if cell is None else cell for cell in row] for row in each.rows))
        say()
    say(f"Wrote these tables, confusion.csv, alarms.jsonl, weekly.csv and report.html to {out}")
