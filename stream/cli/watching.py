"""Commands that show what a live installation has found."""

import sys
import time
from collections.abc import Iterator, Sequence
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from bearingwatch.models.errors import InputError

from .options import ConfigFile, KafkaServers, Out, RedisUrl, settings
from .quoting import counted
from .terminal import complain, say, table

if TYPE_CHECKING:
    from ..events import Alarm, Prognosis, Quantiles
    from ..service.status import ComponentStatus, Status


class LeastSeverity(StrEnum):
    WATCH = "watch"
    WARNING = "warning"
    CRITICAL = "critical"


def alarms(
    kafka: KafkaServers = None,
    only_open: Annotated[bool, Option("--open", help="Only episodes that are not cleared.")] = False,
    severity: Annotated[LeastSeverity, Option(help="Only this severity or worse.")] = LeastSeverity.WATCH,
    turbine: Annotated[
        list[str] | None, Option(metavar="NAME", help="Only this TURBINE or FARM/TURBINE. Can be repeated.")
    ] = None,
    follow: Annotated[bool, Option("--follow", help="Go on printing new events.")] = False,
    forecasts: Annotated[bool, Option("--forecasts", help="Print the changes of forecast instead.")] = False,
    json: Annotated[bool, Option("--json", help="Print JSON lines on a terminal too.")] = False,
    config: ConfigFile = None,
) -> None:
    """Show the alarm events: a table on a terminal, and else one JSON object a line."""
    from ..service.alarm_feed import AlarmChoice, read_alarms, read_chosen

    if only_open and forecasts:
        raise InputError("--open does not go with --forecasts, whose topic does not say what was cleared")
    choice = AlarmChoice(only_open, severity.value, tuple(turbine or ()))
    chosen, role = settings(config, {"kafka.servers": kafka}), "forecasts" if forecasts else "alarms"
    source = chosen, follow, partial(complain, "warning"), role
    if sys.stdout.isatty() and not json:
        for number, batch in enumerate(read_chosen(*source, choice)):
            if batch:
                _event_table([event for event, _ in batch], forecasts)
            elif number == 0:
                say(f"{chosen.topic(role)} has no {'such ' * (choice != AlarmChoice())}event so far.")
        return
    picked = (line for batch in read_chosen(*source, choice) for _, line in batch)
    for line in read_alarms(*source) if choice == AlarmChoice() else picked:
        sys.stdout.buffer.write(line + b"\n")
        sys.stdout.buffer.flush()


def status(
    redis: RedisUrl = None,
    json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
    config: ConfigFile = None,
) -> None:
    """Show the workers, and the state of every turbine, the most severe first."""
    import asyncio

    import msgspec

    from ..service.status import read_tables, summarise

    chosen = settings(config, {"redis.url": redis})
    found = summarise(chosen.namespace, asyncio.run(read_tables(chosen)))
    if json:
        sys.stdout.buffer.write(msgspec.json.encode(found) + b"\n")
        return
    for line in _workers(found):
        say(line)
    if found.components:
        _status_tables(found.components)
    else:
        say(f"No turbine has state in the namespace {chosen.namespace!r} yet.")
    for lost in found.lost_readings:
        causes = ", ".join(f"{count:,} {cause}" for cause, count in lost.causes.items())
        say(f"{lost.farm}/{lost.turbine} has lost readings ({causes}), the last on {lost.last}.")
    for name, count in found.counts.items():
        what, _, cause = name.partition(":")
        say(f"{what.replace('_', ' ')}{cause and ', '}{cause}: {count:,}")


def report(
    out: Out = Path(),
    kafka: KafkaServers = None,
    redis: RedisUrl = None,
    farm: Annotated[str | None, Option(metavar="NAME", help="[default: all farms]")] = None,
    config: ConfigFile = None,
) -> None:
    """Write report.html from a live installation."""
    from ..report import write_report
    from ..service.recalling import recall

    result, orders, source = recall(settings(config, {"kafka.servers": kafka, "redis.url": redis}), farm)
    for note in result.notes:
        complain("warning", note)
    write_report(out, result, orders, source=source)
    say(f"Wrote {out / 'report.html'}, with {counted(len(result.turbines), 'turbine')}.")


def _event_table(events: Sequence["Alarm"], of_forecasts: bool) -> None:
    def cells(event: "Alarm") -> tuple[str, ...]:
        data, when = event.data, _minute(event.time)
        news = _days_left(data.prognosis) if of_forecasts and data.prognosis else data.title
        return when, f"{data.farm}/{data.turbine}", event.change, data.severity, news

    last = "Days left (80%)" if of_forecasts else "Title"
    table(("Time (UTC)", "Turbine", "Event", "Severity", last), map(cells, events))


def _workers(found: "Status") -> Iterator[str]:
    for trouble in found.workers.troubles():
        yield f"{trouble[0].upper()}{trouble[1:]}."
    if ready := [sign for sign in found.workers.running if sign.state == "ready"]:
        waiting = sum(sign.waiting for sign in ready)
        backlog = f", with {counted(waiting, 'message')} still to read" * bool(waiting)
        yield f"{counted(len(ready), 'worker')} {'is' if len(ready) == 1 else 'are'} running{backlog}."
    if newest := max(filter(None, (row.last_sample for row in found.components)), default=None):
        now = time.strftime("%Y-%m-%d %H:%M", time.gmtime())
        yield f"It is now {now} UTC. The newest sample is from {_minute(newest)}."


def _status_tables(rows: Sequence["ComponentStatus"]) -> None:
    several = len({row.component for row in rows}) > 1
    named = [(f"{row.farm}/{row.turbine}" + f" {row.component}" * several, row) for row in rows]
    say()
    if episodes := [(name, *cells) for name, row in named for cells in _alarm_cells(row)]:
        table(("Turbine", "Open alarm and its onset", "Raised"), episodes)
    else:
        say("No alarm is open.")
    if forecasts := [(name, *cells) for name, row in named if (cells := _forecast_cells(row))]:
        say()
        table(("Turbine", "Forecast of", "Size K", "Days left (80%)", "GWh left (80%)"), forecasts)
    say()
    header = "Turbine", "Last sample", "°C", "Measured at", "Excess K", "Judged up to", "Firing"
    table(header, ((name, *_figure_cells(row)) for name, row in named))
    say()
    for row in (row for row in rows if row.blind):
        say(f"{row.farm}/{row.turbine} {row.component} is blind: {row.blind}.")


def _alarm_cells(row: "ComponentStatus") -> Iterator[tuple[str, str]]:
    for alarm in row.alarms:
        what = "BLIND" if row.blind and alarm.kind == "model" else f"{alarm.kind} {alarm.severity}"
        raised = alarm.raised[:10] if alarm.raised else "not recorded"
        yield f"{what} since {alarm.onset[:10]}", raised + ", acknowledged" * alarm.acknowledged


def _forecast_cells(row: "ComponentStatus") -> tuple[str, ...]:
    if (found := row.prognosis) is None:
        return ()
    size = "" if found.size_k is None else f"{found.size_k:.1f}"
    return found.as_of, size, _days_left(found), _interval(found.gwh, 2)


def _days_left(found: "Prognosis") -> str:
    return _interval(found.days, 0) or ("levelled" if found.levelled else "no trend")


def _figure_cells(row: "ComponentStatus") -> tuple[str, ...]:
    return (
        _minute(row.last_sample),
        "" if row.measured_c is None else f"{row.measured_c:.1f}",
        _minute(row.measured_at),
        "" if row.excess_k is None else f"{row.excess_k:+.1f}",
        row.last_judged_day or "not judged yet",
        ", ".join(name for name, found in row.indicators.items() if found.status == "firing"),
    )


def _minute(stamp: str | None) -> str:
    return (stamp or "")[:16].replace("T", " ")


def _interval(left: "Quantiles | None", digits: int) -> str:
    return f"{left.p50:.{digits}f} ({left.p10:.{digits}f} to {left.p90:.{digits}f})" if left else ""
