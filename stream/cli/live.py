"""Commands that talk to Kafka and Redis."""

import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from bearingwatch.models.errors import InputError

from .options import ConfigFile, Files, KafkaServers, Models, RedisUrl, Since, Until, read, settings
from .terminal import complain, say, table, ticker

if TYPE_CHECKING:
    from ..config import Config
    from ..engine.catalog import Catalog
    from ..events import Quantiles
    from ..service.status import ComponentStatus


def publish(
    files: Files,
    kafka: KafkaServers = None,
    since: Since = None,
    until: Until = None,
    speed: Annotated[float | None, Option(metavar="X", help="X times real time. [default: flat out]")] = None,
    models: Annotated[
        Path | None,
        Option(metavar="DIR", envvar="BEARINGWATCH_MODELS", help="To warn of turbines that have no model."),
    ] = None,
    config: ConfigFile = None,
) -> None:
    """Send files to the samples topic, in time order, and say what the workers will refuse."""
    from ..service.publish import publish as send

    if speed is not None and not speed > 0:
        raise InputError(f"--speed is {speed:g}; it must be above 0")
    chosen = settings(config, {"kafka.servers": kafka})
    scada = read(files, chosen, since, until)
    total, tick = sum(map(len, scada.turbines.values())), ticker("publishing")
    # The variable may name a folder that only the workers have.
    catalog = _usable_models(models, chosen) if models and models.is_dir() else None
    if models and not catalog:
        complain("warning", f"{models} is no folder, so turbines without a model are not looked for")
    warn = partial(complain, "warning")
    sent = send(scada, chosen, speed, lambda so_far: tick(f"{so_far:,} of {total:,} samples"), catalog, warn)
    say(f"Sent {sent:,} samples to {chosen.topic('samples')}")


def worker(
    models: Models,
    kafka: KafkaServers = None,
    redis: RedisUrl = None,
    metrics_port: Annotated[
        int | None, Option(metavar="N", help="0 for any free port. [default: 9464]")
    ] = None,
    config: ConfigFile = None,
) -> None:
    """Score live samples from Kafka, and emit alarms and metrics."""
    from ..service.foreign_settings import forget_foreign_settings

    if sys.platform == "win32":
        raise InputError("the worker does not run on Windows; run it on Linux, or in its container")
    forget_foreign_settings()
    from ..service.worker import run_worker

    flags = {"kafka.servers": kafka, "redis.url": redis, "worker.metrics_port": metrics_port}
    run_worker(settings(config, flags), models)


def rescore(
    turbine: Annotated[str, Argument(metavar="TURBINE")],
    models: Models,
    kafka: KafkaServers = None,
    redis: RedisUrl = None,
    farm: Annotated[str | None, Option(metavar="NAME")] = None,
    config: ConfigFile = None,
) -> None:
    """Score one turbine's history on the samples topic anew, with its present model."""
    from bearingwatch.models.series.timegrid import as_date

    from ..service.rescoring import rescore as score_anew

    chosen = settings(config, {"kafka.servers": kafka, "redis.url": redis})
    done = score_anew(_usable_models(models, chosen), farm, turbine, ticker("reading"))
    for note in done.notes:
        complain("warning", note)
    for alarm in done.overheats:
        say(f"{alarm.data.title} on {alarm.time}. This command opens no ticket for an overheat.")
    first, sent, last = (as_date(day) for day in (done.first_day, done.first_sent_day, done.last_day))
    say(f"Scored {done.samples:,} samples of {done.turbine}, from {first} to {last}.")
    say(
        f"The days from {sent} on are sent to its ledger, which holds no older ones.\nOpen episodes keep "
        f"their ids. `bearingwatch status` shows the result in about {chosen.alarms.farm_grace} s."
    )


def alarms(
    kafka: KafkaServers = None,
    follow: Annotated[bool, Option("--follow", help="Go on printing new events.")] = False,
    forecasts: Annotated[bool, Option("--forecasts", help="Print the changes of forecast instead.")] = False,
    config: ConfigFile = None,
) -> None:
    """Print the alarm events, one a line, without repeats."""
    from ..service.alarm_feed import read_alarms

    chosen = settings(config, {"kafka.servers": kafka})
    role = "forecasts" if forecasts else "alarms"
    for event in read_alarms(chosen, follow, partial(complain, "warning"), role):
        sys.stdout.buffer.write(event + b"\n")
        sys.stdout.buffer.flush()


def status(
    redis: RedisUrl = None,
    json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
    config: ConfigFile = None,
) -> None:
    """Show the state of every turbine, the most severe first."""
    import asyncio

    import msgspec

    from ..service.status import read_tables, summarise

    chosen = settings(config, {"redis.url": redis})
    found = summarise(chosen.namespace, asyncio.run(read_tables(chosen)))
    if json:
        sys.stdout.buffer.write(msgspec.json.encode(found) + b"\n")
        return
    if found.components:
        header = (
            "Farm",
            "Turbine",
            "Component",
            "Alarm",
            "Last sample",
            "°C",
            "Excess K",
            "Size K",
            "Firing",
            "Days left (80%)",
            "GWh left (80%)",
        )
        table(header, map(_status_row, found.components))
        say()
        for row in (row for row in found.components if row.blind):
            say(f"{row.farm}/{row.turbine} {row.component} is blind: {row.blind}.")
    else:
        say(f"No turbine has state in the namespace {chosen.namespace!r} yet.")
    for lost in found.lost_readings:
        causes = ", ".join(f"{count:,} {cause}" for cause, count in lost.causes.items())
        say(f"{lost.farm}/{lost.turbine} has lost readings ({causes}), the last on {lost.last}.")
    for name, count in found.counts.items():
        what, _, cause = name.partition(":")
        say(f"{what.replace('_', ' ')}{cause and ', '}{cause}: {count:,}")


def _usable_models(models: Path, config: "Config") -> "Catalog":
    from ..service.model_folder import ModelFolder

    return ModelFolder(models, config, partial(complain, "warning")).decoder.catalog


def _status_row(row: "ComponentStatus") -> list[str]:
    alarms = (
        ("BLIND" if row.blind and alarm.kind == "model" else f"{alarm.kind} {alarm.severity}")
        + f" since {alarm.onset[:10]}{' (acknowledged)' * alarm.acknowledged}"
        for alarm in row.alarms
    )
    return [
        *(row.farm, row.turbine, row.component),
        "; ".join(alarms) or ("none" if row.last_judged_day else "not judged yet"),
        row.last_sample or "",
        "" if row.measured_c is None else f"{row.measured_c:.1f}",
        "" if row.excess_k is None else f"{row.excess_k:+.1f}",
        "" if not row.prognosis or row.prognosis.size_k is None else f"{row.prognosis.size_k:.1f}",
        ", ".join(name for name, found in row.indicators.items() if found.status == "firing"),
        (_interval(row.prognosis.days, 0) or ("levelled" if row.prognosis.levelled else "no trend"))
        if row.prognosis
        else "",
        _interval(row.prognosis.gwh, 2) if row.prognosis else "",
    ]


def _interval(left: "Quantiles | None", digits: int) -> str:
    return f"{left.p50:.{digits}f} ({left.p10:.{digits}f} to {left.p90:.{digits}f})" if left else ""
