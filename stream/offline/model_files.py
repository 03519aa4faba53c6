"""Reads a models folder: the turbines' bundles, and the components' prognosis models."""

from pathlib import Path

from bearingwatch.models import bundle
from bearingwatch.models.errors import InputError
from bearingwatch.models.prognosis import forecaster

from ..config import Config
from ..engine.catalog import Catalog


def load_catalog(directory: Path, config: Config) -> Catalog:
    bundles = bundle.load_all(directory).values()
    return Catalog(bundles, config, map(forecaster.load, forecaster.find(directory)))


def readable_bundles(directory: Path, notes: list[str]) -> list[bundle.Bundle]:
    """For training, which is how a broken bundle is mended. The folder need not exist."""
    found = []
    for path in bundle.find(directory):
        try:
            found.append(bundle.load(path))
        except InputError as error:
            notes.append(f"passed over {error}")
    return found
