"""The worker's models, kept up to date with their folder."""

import logging
import os
import time
from collections.abc import Callable, Container
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from bearingwatch.models import bundle
from bearingwatch.models.errors import InputError
from bearingwatch.models.prognosis import forecaster
from bearingwatch.models.prognosis.forecaster import Forecaster
from bearingwatch.models.series.signals import TurbineId

from ..config import Config
from ..engine.catalog import Catalog, Filed, Model, component_of
from ..scada.messages.decoder import SampleDecoder

log = logging.getLogger(__name__)

# Looking through the folder may take one part in so many of the worker's time.
_SCAN_SHARE = 100


class _Stamp(NamedTuple):
    inode: int
    size: int
    changed_ns: int


@dataclass(slots=True)
class _OnDisk(Filed):
    path: str
    folder: "ModelFolder"

    def fetch(self) -> Model | None:
        if self.model is None:
            try:
                model = self.folder.open(self.path)
                if (card := model.bundle.card)[:2] != self.card[:2]:
                    raise InputError(f"{self.path}: it now models {card.component} of {card.turbine_id}")
            except InputError as error:
                self.folder.missed(self, error)
            else:
                self.model = model
                if card != self.card:
                    self.card = card
        return self.model

    def release(self) -> None:
        self.model = None


class ModelFolder:
    """A broken file costs its own model alone. One that is in use stays so until it is released.

    With `on_demand` only the files' headers are read, and each model is loaded when it is first needed.
    """

    def __init__(
        self, directory: Path, config: Config, complain: Callable[[str], None], *, on_demand: bool = False
    ) -> None:
        self._directory, self._config, self._complain = directory, config, complain
        self._signals, self._on_demand, self._scan_s = config.signals(), on_demand, 0.0
        self._stamps: dict[str, _Stamp] = {}
        self._filed: dict[tuple[TurbineId, str], _OnDisk] = {}
        self._forecasters: dict[str, Forecaster] = {}
        self._unusable: dict[Path, str] = {}  # what the last scan refused, with the reasons
        self._missed: dict[tuple[TurbineId, str], tuple[_OnDisk, str]] = {}  # what failed when it was needed
        self._load()
        if not self._filed:
            if not bundle.find(directory):
                bundle.load_all(directory)  # says what is wrong with the folder
            raise InputError(
                f"{directory} has no bundle that can be used. {next(iter(self.refused.values()))}"
            )
        for reason in self.refused.values():
            complain(f"bundle refused, so what it models is NOT WATCHED: {reason}")
        self.decoder = self._new_decoder()

    @property
    def refused(self) -> dict[Path, str]:
        """With the reasons. A model that was needed and is missing stays here, even if its file is gone."""
        missed = self._missed.copy().values()
        return {Path(each.path): why for each, why in missed if each.model is None} | self._unusable

    @property
    def pause_s(self) -> float:
        """Until the next `refresh`."""
        return max(self._config.worker.reload_interval, _SCAN_SHARE * self._scan_s)

    def refresh(self) -> None:
        """Load what has changed. The new models take effect together, between two chunks."""
        before = self.refused
        if news := self._load():
            self.decoder = self._new_decoder()
        for key, (filed, _) in self._missed.copy().items():
            if self._filed[key] is not filed or filed.fetch():
                del self._missed[key]
        for text in news:
            log.info("%s", text)
        for path, reason in self._unusable.items():
            if before.get(path) != reason:
                self._complain(f"bundle refused, and any model in use stays: {reason}")

    def open(self, path: str) -> Model:
        return Model.of(bundle.load(Path(path)).for_scoring(), self._config, self._signals)

    def missed(self, filed: _OnDisk, error: InputError) -> None:
        reason, known = _reason(filed.path, error), self._missed.get(filed.card[:2])
        self._missed[filed.card[:2]] = filed, reason
        if not known or known[1] != reason:
            self._complain(f"bundle refused, so what it models is NOT WATCHED: {reason}")

    def _load(self) -> list[str]:
        """Returns what has changed."""
        stamps, retried, refused, news = self._scan(), set(map(str, self._unusable)), {}, []
        due = [path for path, stamp in stamps.items() if self._stamps.get(path) != stamp or path in retried]
        # Of two files for one bearing, the older is the one that a worker had before the other came.
        for path in sorted(due, key=lambda path: (stamps[path].changed_ns, path)):
            try:
                news += self._take(path, stamps, whole=path in retried or not self._on_demand)
            except InputError as error:
                refused[Path(path)] = _reason(path, error)
        self._stamps, self._unusable = stamps, refused
        return news

    def _take(self, path: str, present: Container[str], *, whole: bool) -> list[str]:
        if path.endswith(forecaster.SUFFIX):
            found = self._forecasters[path] = forecaster.load(Path(path))
            return [f"{found.component}: forecasts now by {found.method}, version {found.version}"]
        card, model = bundle.read_card(Path(path)), None
        component_of(card, self._config)
        # A model in use gives way only to one that is known to be sound.
        if whole or ((old := self._filed.get(card[:2])) and old.model):
            model = self.open(path)
            card = model.bundle.card
        if (old := self._filed.get(card[:2])) and old.path in present:
            bundle.refuse_twins([(Path(old.path), old.card), (Path(path), card)])
        if old and old.card.version == card.version:
            old.path = path
            return []
        self._filed[card[:2]] = _OnDisk(card, model, path, self)
        return [f"{str(card.turbine_id)!r} {card.component}: now on model version {card.version}"]

    def _new_decoder(self) -> SampleDecoder:
        return SampleDecoder(Catalog(self._filed.values(), self._config, self._forecasters.values()))

    def _scan(self) -> dict[str, _Stamp]:
        stamps, began = {}, time.thread_time()
        for path in (*bundle.files_below(self._directory), *map(str, forecaster.find(self._directory))):
            try:
                status = os.stat(path)  # noqa: PTH116 (a Path costs more than the call)
                stamps[path] = _Stamp(status.st_ino, status.st_size, status.st_mtime_ns)
            except OSError:  # a link that leads nowhere, which loading will report
                stamps[path] = _Stamp(0, 0, 0)
        self._scan_s = time.thread_time() - began
        return stamps


def _reason(path: str, error: InputError) -> str:
    return str(error) if str(Path(path)) in str(error) else f"{path}: {error}"
