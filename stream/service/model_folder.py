"""The worker's models, kept up to date with their folder."""

import logging
from pathlib import Path

from bearingwatch.models import bundle
from bearingwatch.models.bundle import Bundle
from bearingwatch.models.errors import InputError
from bearingwatch.models.prognosis import forecaster
from bearingwatch.models.series.signals import TurbineId

from ..config import Config
from ..engine.catalog import Catalog, Model
from ..scada.messages.decoder import SampleDecoder

log = logging.getLogger(__name__)

_Stamp = tuple[int, int, int]


class ModelFolder:
    """A model whose file is broken or has gone stays in use until the worker restarts."""

    def __init__(self, directory: Path, config: Config) -> None:
        self._directory, self._config = directory, config
        self._stamps = self._scan()
        self._bundles: dict[tuple[TurbineId, str], tuple[Path, Bundle]] = {
            (loaded.turbine_id, loaded.component): (path, loaded)
            for path, loaded in bundle.load_all(directory).items()
        }
        self._forecasters = {path: forecaster.load(path) for path in forecaster.find(directory)}
        self.refused: set[Path] = set()
        self.decoder = self._new_decoder()

    def refresh(self) -> None:
        """Load what has changed. The new models take effect together, between two chunks."""
        stamps, changed = self._scan(), False
        self.refused &= stamps.keys()
        for path, stamp in stamps.items():
            is_new = self._stamps.get(path) != stamp
            if not is_new and path not in self.refused:
                continue
            try:
                changed |= self._take(path, stamps)
                self.refused.discard(path)
            except InputError as error:
                if is_new:
                    log.error("bundle refused, and the model in use stays: %s", error)
                self.refused.add(path)
        self._stamps = stamps
        if changed:
            self.decoder = self._new_decoder()

    def _take(self, path: Path, present: dict[Path, _Stamp]) -> bool:
        if path.suffix == forecaster.SUFFIX:
            found = self._forecasters[path] = forecaster.load(path)
            log.info("%s: forecasts now by %s, version %s", found.component, found.method, found.version)
            return True
        new = bundle.load(path)
        Model.of(new, self._config, self.decoder.catalog.signals)
        old = self._bundles.get((new.turbine_id, new.component))
        if old and old[0] in present:
            bundle.refuse_twins([old, (path, new)])
        self._bundles[new.turbine_id, new.component] = path, new
        if old and old[1].version == new.version:
            return False
        log.info("%r %s: now on model version %s", str(new.turbine_id), new.component, new.version)
        return True

    def _new_decoder(self) -> SampleDecoder:
        bundles = (loaded for _, loaded in self._bundles.values())
        return SampleDecoder(Catalog(bundles, self._config, self._forecasters.values()))

    def _scan(self) -> dict[Path, _Stamp]:
        stamps = {}
        for path in bundle.find(self._directory) + forecaster.find(self._directory):
            try:
                status = path.stat()
            except OSError:
                continue
            stamps[path] = status.st_ino, status.st_size, status.st_mtime_ns
        return stamps
