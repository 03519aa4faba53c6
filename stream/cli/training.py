"""The command that trains the turbines' models, from files or from the samples topic."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from bearingwatch.models.errors import InputError
from bearingwatch.models.series.timegrid import DAY_S, as_date

from .options import ConfigFile, KafkaServers, Models, Since, Until, read, settings
from .terminal import complain, say, ticker
from .work_orders import WorkOrders, read_orders

if TYPE_CHECKING:
    from bearingwatch.models.training.jobs import Trained

    from ..config import Config
    from ..service.history import TopicHistory


def train(
    models: Models,
    files: Annotated[
        list[Path] | None, Argument(metavar="[FILE...]", help="SCADA. [default: the samples topic]")
    ] = None,
    work_orders: WorkOrders = None,
    turbine: Annotated[
        list[str] | None, Option(metavar="NAME", help="Train only this one; the others are its neighbours.")
    ] = None,
    since: Since = None,
    until: Until = None,
    borrow: Annotated[bool, Option(help="Use the response of bundles that have seen more seasons.")] = True,
    dry_run: Annotated[bool, Option("--dry-run", help="Say what would change, and write nothing.")] = False,
    kafka: KafkaServers = None,
    config: ConfigFile = None,
    jobs: Annotated[
        int | None, Option(metavar="N", min=1, help="Turbines at a time. [default: cores]")
    ] = None,
) -> None:
    """Train a model of each turbine, on the data that looks healthy."""
    from ..offline.training_plan import only, plan, with_repairs
    from .progress import train_showing_progress

    chosen = settings(config, {"kafka.servers": kafka})
    orders = read_orders(work_orders, chosen)
    if files:
        scada = read(files, chosen, since, until)
    else:
        scada, reported = _from_topic(chosen, models, since, until)
        orders += reported
    notes: list[str] = []
    planned = with_repairs(only(plan(scada, chosen), turbine or ()), orders, notes)
    del scada
    result = train_showing_progress(planned, models, jobs, borrow=borrow, dry_run=dry_run)
    for trained in result.trained:
        _show(trained, None if dry_run else models)
    for note in notes + result.notes:
        complain("warning", note)
    if dry_run:
        say("This was a dry run: nothing was written.")
    if result.failures:
        saved = [f"The other {len(result.trained)} were saved."] if result.trained and not dry_run else []
        raise InputError("\n".join(result.failures + saved))


def _from_topic(config: "Config", models: Path, since: str | None, until: str | None) -> "TopicHistory":
    from ..offline.model_files import readable_bundles
    from ..scada.files.reader import Span
    from ..service.history import read_history

    if not config.kafka.servers:
        raise InputError("name the SCADA files, or pass --kafka HOST:PORT to read the samples topic")
    known = {bundle.turbine_id for bundle in readable_bundles(models, [])}
    history = read_history(config, known, Span.parse(since, until), ticker("reading"))
    for note in history.scada.notes:
        complain("warning", note)
    return history


def _show(trained: "Trained", saved_in: Path | None) -> None:
    from bearingwatch.models.bundle import bundle_path

    bundle = trained.bundle
    name = f"{bundle.turbine_id} {bundle.component}"
    where = f"saved as {bundle_path(saved_in, bundle)}" if saved_in else "not saved"
    say(f"{name}: version {bundle.version}, {where}")
    first, last = as_date(bundle.trained_from_s // DAY_S), as_date(bundle.trained_until_s // DAY_S)
    say(f"  trained on {bundle.training_days:.0f} days of data from {first} to {last}")
    for span in trained.left_out:
        say(f"  left out {span}")
    for detector in bundle.detectors:
        say(f"  {detector.name}: {detector.describe()}")
    for note in trained.notes:
        say(f"  {note}")
    for warning in trained.warnings:
        complain("warning", f"{name}: {warning}")
