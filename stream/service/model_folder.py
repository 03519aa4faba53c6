"""The worker's models, kept up to date with their folder."""

import logging
from collections.abc import Callable, Container
from pathlib import Path
from typing import NamedTuple

from bearingwatch.models import bundle
from bearingwatch.models.bundle import Bundle
from bearingwatch.models.errors import InputError
from bearingwatch.models.prognosis import forecaster
from bearingwatch.models.prognosis.forecaster import Forecaster
from bearingwatch.models.series.signals import TurbineId

from ..config import Config
from ..engine.catalog import Catalog, Model
from ..scada.messages.decoder import SampleDecoder

log = logging.getLogger(__name__)


class _Stamp(NamedTuple):
    inode: int
    size: int
    changed_ns: int


class ModelFolder:
    """A broken file costs its own model alone. One that is in use stays so until the worker restarts."""

    def __init__(self, directory: Path, config: Config, complain: Callable[[str], None]) -> None:
        self._directory, self._config, self._complain = directory, config, complain
        self._signals = config.signals()
        self._stamps: dict[Path, _Stamp] = {}
        self._bundles: dict[tuple[TurbineId, str], tuple[Path, Bundle]] = {}
        self._forecasters: dict[Path, Forecaster] = {}
        self.refused: dict[Path, str] = {}  # with the reasons
        self._load()
        if not self._bundles:
            if not bundle.find(directory):
                bundle.load_all(directory)  # says what is wrong with the folder
            raise InputError(
                f"{directory} has no bundle that can be used. {next(iter(self.refused.values()))}"
            )
        for reason in self.refused.values():
            complain(f"bundle refused, so what it models is NOT WATCHED: {reason}")
        self.decoder = self._new_decoder()

    def refresh(self) -> None:
        """Load what has changed. The new models take effect together, between two chunks."""
        before = self.refused
        if news := self._load():
            self.decoder = self._new_decoder()
        for text in news:
            log.info("%s", text)
        for path, reason in self.refused.items():
            if before.get(path) != reason:
                self._complain(f"bundle refused, and any model in use stays: {reason}")

    def _load(self) -> list[str]:
        """Returns what has changed."""
        stamps, refused, news = self._scan(), {}, []
        # Of two files for one bearing, the older is the one that a worker had before the other came.
        for path, stamp in sorted(stamps.items(), key=lambda pair: pair[1].changed_ns):
            if self._stamps.get(path) != stamp or path in self.refused:
                try:
                    news += self._take(path, stamps)
                except InputError as error:
                    refused[path] = str(error) if str(path) in str(error) else f"{path}: {error}"
        self._stamps, self.refused = stamps, refused
        return news

    def _take(self, path: Path, present: Container[Path]) -> list[str]:
        if path.suffix == forecaster.SUFFIX:
            found = self._forecasters[path] = forecaster.load(path)
            return [f"{found.component}: forecasts now by {found.method}, version {found.version}"]
        new = bundle.load(path)
        Model.of(new, self._config, self._signals)
        old = self._bundles.get((new.turbine_id, new.component))
        if old and old[0] in present:
            bundle.refuse_twins([old, (path, new)])
        self._bundles[new.turbine_id, new.component] = path, new
        if old and old[1].version == new.version:
            return []
        return [f"{str(new.turbine_id)!r} {new.component}: now on model version {new.version}"]

    def _new_decoder(self) -> SampleDecoder:
        bundles = (loaded for _, loaded in self._bundles.values())
        return SampleDecoder(Catalog(bundles, self._config, self._forecasters.values()))

    def _scan(self) -> dict[Path, _Stamp]:
        stamps = {}
        for path in bundle.find(self._directory) + forecaster.find(self._directory):
            try:
                status = path.stat()
                stamps[path] = _Stamp(status.st_ino, status.st_size, status.st_mtime_ns)
            except OSError:  # a link that leads nowhere, which loading will report
                stamps[path] = _Stamp(0, 0, 0)
        return stamps
