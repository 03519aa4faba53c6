"""One turbine component's frozen detectors, stored as one safetensors file."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import msgspec

from . import format1, tensorfile
from .detectors import AnyDetector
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

    def sealed(self) -> "Bundle":
        """The same bundle, with its version set from its content."""
        return msgspec.structs.replace(
            self, version=tensorfile.version_of(msgspec.structs.replace(self, version=""))
        )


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
    paths = directory.rglob("*" + SUFFIX)
    return sorted(p for p in paths if not any(part[0] == "." for part in p.relative_to(directory).parts))


def load_all(directory: Path) -> dict[Path, Bundle]:
    if not directory.is_dir():
        raise InputError(f"{directory}: no such models folder. `bearingwatch train` makes one.")
    bundles = {path: load(path) for path in find(directory)}
    if not bundles:
        raise InputError(f"{directory}: holds no model bundles (*{SUFFIX}). `bearingwatch train` makes them.")
    refuse_twins(bundles.items())
    return bundles


def refuse_twins(bundles: Iterable[tuple[Path, Bundle]]) -> None:
    seen: dict[tuple[TurbineId, str], Path] = {}
    for path, bundle in bundles:
        first = seen.setdefault((bundle.turbine_id, bundle.component), path)
        if first != path:
            raise InputError(
                f"{first} and {path} both model {bundle.component} of {bundle.turbine_id}. Remove one."
            )
