"""The public Python API: the `train` and `replay` commands as functions."""

import warnings
from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from bearingwatch.models.bundle import bundle_path
from bearingwatch.models.errors import InputError

from .config import Config
from .config.sources import load_config
from .events import Alarm
from .offline import replay as replaying
from .offline import training
from .offline.model_files import load_catalog
from .offline.training_plan import only, plan, with_repairs
from .offline.work_log import WorkLog
from .report import write_report
from .scada.files.reader import Scada, Span, read_scada
from .scada.files.work_orders import read_work_orders

__all__ = ["Alarm", "InputError", "replay", "train"]

_Path = str | PathLike[str]


def train(
    files: _Path | Iterable[_Path],
    models: _Path,
    *,
    work_orders: _Path | None = None,
    turbines: Iterable[str] = (),
    since: str | None = None,
    until: str | None = None,
    config: _Path | None = None,
) -> list[Path]:
    """Train the turbines in `files`, or only `turbines`, and return their bundles' paths below `models`."""
    settings, scada = _read(files, since, until, config)
    orders = [] if work_orders is None else read_work_orders(Path(work_orders), settings, scada.notes)
    names = [turbines] if isinstance(turbines, str) else list(turbines)
    jobs = with_repairs(only(plan(scada, settings), names), orders, scada.notes)
    result = training.run(jobs, Path(models), lambda *_: None, processes=1)
    for each in result.trained:
        remarks = [*(f"left out {span}" for span in each.left_out), *each.warnings]
        result.notes += [f"{each.bundle.turbine_id}: {text}" for text in remarks]
    _warn(scada.notes + result.notes)
    if result.failures:
        raise InputError("\n".join(result.failures))
    return [bundle_path(Path(models), trained.bundle) for trained in result.trained]


def replay(
    files: _Path | Iterable[_Path],
    models: _Path,
    *,
    out: _Path | None = None,
    work_orders: _Path | None = None,
    since: str | None = None,
    until: str | None = None,
    config: _Path | None = None,
) -> list[Alarm]:
    """Run the engine over `files`, and return the alarm events in time order. `out` gets the files."""
    settings, scada = _read(files, since, until, config)
    catalog = load_catalog(Path(models), settings)
    log = WorkLog.read(None if work_orders is None else Path(work_orders), catalog)
    result = replaying.run(scada, catalog, log.reports(Span.parse(since, until).until_s))
    if out is not None:
        result.write(Path(out))
        write_report(Path(out), result, log.orders)
    _warn(scada.notes + result.notes + log.notes)
    return result.alarms


def _read(
    files: _Path | Iterable[_Path], since: str | None, until: str | None, config: _Path | None
) -> tuple[Config, Scada]:
    settings = load_config(None if config is None else Path(config))
    paths = [Path(files)] if isinstance(files, str | PathLike) else list(map(Path, files))
    if not paths:
        raise InputError("no files were given")
    return settings, read_scada(paths, settings, Span.parse(since, until))


def _warn(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, stacklevel=3)
