"""Per-turbine detectors. A new one is a file that follows `base.Detector`, and its name in `_NAMES`."""

from importlib import import_module
from typing import TYPE_CHECKING, Union

from .base import About, Detector

# In order of trust: where one cannot judge, the next takes over.
_NAMES = ("thermal", "ann", "pca")

DETECTORS: dict[str, type[Detector]] = {
    name: getattr(import_module(f"{__name__}.{name}"), name.title().replace("_", "")) for name in _NAMES
}

if TYPE_CHECKING:
    AnyDetector = Detector
else:
    AnyDetector = Union[*DETECTORS.values()]

ENSEMBLE = "ensemble"
# All that can fire: the detectors, and the farm's ranks.
METHODS: dict[str, About] = {name: kind.about for name, kind in DETECTORS.items()} | {
    ENSEMBLE: About("Ensemble", "Its rank in the farm over four weeks. Needs five turbines.")
}

__all__ = ["DETECTORS", "ENSEMBLE", "METHODS", "AnyDetector", "Detector"]
