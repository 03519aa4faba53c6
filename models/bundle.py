"""One turbine component's frozen detectors, stored as one safetensors file."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from . import format1, tensorfile
from .detectors import AnyDetector
from .detectors.thermal import Thermal
from .errors import InputError
from .file_names import entry_for, plain_name
from .prognosis.production import Production
from .series.signals import TurbineId

FORMAT_VERSION = 2
SUFFIX = ".safetensors"


class Bundle(msgspec.Struct, frozen=True, eq=False):
    farm: str
    turbine: str
    component: str
    target: str
    trained_from_s: int
    trained_until_s: int
    training_days: float
    detectors: tuple[AnyDetector, ...]
    version: str = ""
    production: Production | None = None

    @property
    def turbine_id(self) -> TurbineId:
        return TurbineId(self.farm, self.turbine)

    @property
    def card(self) -> "Card":
        hot_k = max((each.lineage.hot_k for each in self.detectors if isinstance(each, Thermal)), default=0.0)
        return _card(self, self.version, hot_k)

    def for_scoring(self) -> "Bundle":
        """The same bundle in less memory, for a worker that holds thousands."""
        return msgspec.structs.replace(self, detectors=tuple(map(_lean, self.detectors)))

    def sealed(self) -> "Bundle":
        """The same bundle, with its version set from its content."""
        return msgspec.structs.replace(
            self, version=tensorfile.version_of(msgspec.structs.replace(self, version=""))
        )


def _lean(detector: Any) -> Any:
    """Without what only training reads, and with one copy of the names that all bundles have."""
    replace = msgspec.structs.replace
    if isinstance(detector, Thermal):
        views = replace(detector.views, sources=_shared(detector.views.sources))
        lineage = replace(detector.lineage, own=None)
        detector = replace(detector, movers=_shared(detector.movers), views=views, lineage=lineage)
    # A detector may also work out its signals, and then stores none.
    is_stored = "signals" in detector.__struct_fields__
    return replace(detector, signals=_shared(detector.signals)) if is_stored else detector


@lru_cache(maxsize=1024)
def _shared(names: tuple[str, ...]) -> tuple[str, ...]:
    return names


class Card(NamedTuple):
    """What can be known of a bundle without loading it."""

    turbine_id: TurbineId
    component: str
    target: str
    version: str
    trained_until_s: int
    hot_k: float  # see `Lineage`
    has_production: bool


class _LineageHead(msgspec.Struct):
    hot_k: float = 0.0


class _DetectorHead(msgspec.Struct):
    lineage: _LineageHead = msgspec.field(default_factory=_LineageHead)


class _BundleHead(msgspec.Struct):
    farm: str
    turbine: str
    component: str
    target: str
    trained_until_s: int
    detectors: list[_DetectorHead]
    production: Any = None


def read_card(path: Path) -> Card:
    head, version = tensorfile.peek(path, dict.fromkeys((1, FORMAT_VERSION), _BundleHead), "model bundle")
    return _card(head, version, max((each.lineage.hot_k for each in head.detectors), default=0.0))


def _card(head: Bundle | _BundleHead, version: str, hot_k: float) -> Card:
    farm, component, target = map(sys.intern, (head.farm, head.component, head.target))
    turbine, has_production = TurbineId(farm, head.turbine), head.production is not None
    return Card(turbine, component, target, version, head.trained_until_s, hot_k, has_production)


def bundle_path(directory: Path, bundle: Bundle) -> Path:
    """Where the bundle is saved. Saving it, or others, does not change the answer."""
    path = entry_for(entry_for(entry_for(directory, bundle.farm), bundle.turbine), bundle.component, SUFFIX)
    farm, turbine, component = map(plain_name, (bundle.farm, bundle.turbine, bundle.component))
    plain = directory / farm / turbine / (component + SUFFIX)
    # Where case is ignored, the bundle may already lie in a folder that is spelled otherwise.
    with suppress(OSError, InputError):
        if path != plain and plain.is_file():
            stored = load(plain)
            if (stored.turbine_id, stored.component) == (bundle.turbine_id, bundle.component):
                return plain
    return path


def save(bundle: Bundle, directory: Path) -> Path:
    """Write the bundle. A reader sees the old file or the new one, never a part."""
    path = bundle_path(directory, bundle)
    tensorfile.write(path, msgspec.structs.replace(bundle, version=""), FORMAT_VERSION)
    return path


def load(path: Path) -> Bundle:
    kinds: dict[int, type[Bundle | format1.BundleV1]] = {1: format1.BundleV1, FORMAT_VERSION: Bundle}
    bundle, version = tensorfile.read(path, kinds, "model bundle")
    if isinstance(bundle, format1.BundleV1):
        bundle = msgspec.structs.replace(
            Bundle(**msgspec.structs.asdict(bundle)), detectors=bundle.upgraded()
        )
    return msgspec.structs.replace(bundle, version=version)


def find(directory: Path) -> list[Path]:
    """The bundle files below a folder. Hidden ones, such as a copy tool's drafts, are passed over."""
    return sorted(map(Path, files_below(directory)))


def files_below(directory: Path) -> Iterator[str]:
    """As `find`, in no order, and cheap enough to repeat for a large fleet."""
    folders = [str(directory)]
    while folders:
        with suppress(OSError), os.scandir(folders.pop()) as entries:
            for entry in (each for each in entries if each.name[0] != "."):
                if entry.name.endswith(SUFFIX):
                    yield entry.path.removeprefix(os.curdir + os.sep)
                elif entry.is_dir(follow_symlinks=False):
                    folders.append(entry.path)


def load_all(directory: Path) -> dict[Path, Bundle]:
    if not directory.is_dir():
        raise InputError(f"{directory}: no such models folder. `bearingwatch train` makes one.")
    bundles = {path: load(path) for path in find(directory)}
    if not bundles:
        raise InputError(f"{directory}: holds no model bundles (*{SUFFIX}). `bearingwatch train` makes them.")
    refuse_twins((path, each.card) for path, each in bundles.items())
    return bundles


def refuse_twins(cards: Iterable[tuple[Path, Card]]) -> None:
    seen: dict[tuple[TurbineId, str], Path] = {}
    for path, card in cards:
        first = seen.setdefault((card.turbine_id, card.component), path)
        if first != path:
            raise InputError(
                f"{first} and {path} both model {card.component} of {card.turbine_id}. Remove one."
            )
