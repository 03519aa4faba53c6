"""Commands that feed and run a live installation."""

import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from bearingwatch.models.errors import InputError

from .options import ConfigFile, Files, KafkaServers, Models, RedisUrl, Since, Until, read, settings
from .terminal import complain, say, ticker

if TYPE_CHECKING:
    from ..config import Config
    from ..engine.catalog import Catalog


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


def _usable_models(models: Path, config: "Config") -> "Catalog":
    from ..service.model_folder import ModelFolder

    return ModelFolder(models, config, partial(complain, "warning")).decoder.catalog
