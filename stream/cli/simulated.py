"""Commands that work on a simulated farm."""

import textwrap
from pathlib import Path
from typing import Annotated

from typer import Option

from bearingwatch.models.series.timegrid import DAY_S, as_date

from .options import Out
from .terminal import say, table


def simulate(
    out: Out,
    turbines: Annotated[int, Option(metavar="N")] = 6,
    years: Annotated[float, Option(metavar="Y")] = 2.0,
    failures: Annotated[int | None, Option(metavar="K", help="[default: a third of the turbines]")] = None,
    preventive: Annotated[int, Option(metavar="K", help="Of those, how many are replaced in time.")] = 0,
    fast: Annotated[int, Option(metavar="K", help="Of those, how many wear out within 80 days.")] = 0,
    worn: Annotated[int, Option(metavar="K", help="Of those, how many wear in the first year already.")] = 0,
    seed: Annotated[int, Option(metavar="S")] = 0,
) -> None:
    """Write a simulated farm's SCADA and work orders."""
    from bearingwatch.models.simulation import SimulatedFarm

    from ..offline.simulated_files import SCADA_FILE, WORK_ORDERS_FILE, write_farm

    farm = SimulatedFarm(
        turbines,
        years,
        turbines // 3 if failures is None else failures,
        seed,
        preventive=preventive,
        fast=fast,
        worn=worn,
    )
    write_farm(farm, out)
    say(f"Wrote {out / SCADA_FILE} and {out / WORK_ORDERS_FILE}. The data is simulated.")
    say(
        f"Turbines: {turbines}, from {as_date(farm.start_s // DAY_S)} to {as_date(farm.end_s // DAY_S - 1)}. "
        f"Failures: {len(farm.failures) - preventive}. To train on "
        f"{'the first part' if worn else 'healthy data'}, pass --until "
        f"{as_date(farm.healthy_until_s // DAY_S)}"
    )


def demo(out: Out = Path("demo-output")) -> None:
    """Simulate a farm, train on it, and show its alarms."""
    from ..engine.catalog import Catalog
    from ..offline import demo as story
    from ..offline import replay
    from ..offline.simulated_files import SCADA_FILE, WORK_ORDERS_FILE, write_farm
    from ..offline.training_plan import plan
    from ..offline.work_log import WorkLog
    from ..report import write_report
    from ..scada.files.reader import Span, read_scada
    from .progress import train_showing_progress

    farm, config, files = story.StagedFarm(), story.config(), [out / SCADA_FILE]
    say("All data in this demo is simulated. It shows how bearingwatch works, not how well.\n")
    say(
        f"1. Simulating {len(farm.turbines)} turbines: {len(farm.failures)} bearings wear and a sensor breaks"
    )
    write_farm(farm, out)

    say("2. Training a model of each turbine on its first, healthy year")
    jobs = plan(read_scada(files, config, Span(until_s=farm.healthy_until_s)), config)
    trained = train_showing_progress(jobs, out / "models", None).trained

    say(f"3. Streaming the data from {as_date(farm.healthy_until_s // DAY_S)} on through the engine\n")
    catalog = Catalog((result.bundle for result in trained), config)
    log = WorkLog.read(out / WORK_ORDERS_FILE, catalog)
    result = replay.run(read_scada(files, config, Span(since_s=farm.healthy_until_s)), catalog, log.reports())
    result.write(out)
    write_report(out, result, log.orders, simulated=True)
    shown = [alarm for alarm in result.alarms if alarm.data.severity != "watch"]
    table(
        ("Date", "Severity", "Event", "Simulated truth"),
        (
            (
                a.time[:10],
                "cleared" if a.change == "cleared" else a.data.severity,
                a.data.title,
                story.verdict(a, farm),
            )
            for a in shown
        ),
    )
    tickets = story.tickets(result.alarms)
    false = sum(story.verdict(ticket, farm) == "no fault" for ticket in tickets)
    say(f"\nFalse tickets: {false}. Not shown: {len(result.alarms) - len(shown)} events that open no ticket.")

    say("\nThe forecast of the days left, with the range that is 80% likely:\n")
    table(
        ("True days left", *(failure.turbine.turbine for failure in farm.failures)),
        story.countdown(farm.failures, result.assessments),
    )
    for data in (ticket.data for ticket in tickets[:1]):
        say(f"\nThe planner's first ticket: {data.title}")
        say(textwrap.indent(textwrap.fill(f"{data.description} {data.recommended_action}", 78), "  "))
    say(f"\nThe farm on {as_date(farm.end_s // DAY_S - 1)}, where the data ends:\n")
    table(
        ("Turbine", "Open ticket", "The bearing's simulated truth"),
        ((name, story.open_tickets(result.alarms, name), farm.truth(name)) for _, name in farm.turbines),
    )
    say(f"\nOpen {out / 'report.html'}. The simulated data, the models and the alarms are beside it.")
