"""Reads a models folder: the turbines' bundles, and the components' prognosis models."""

from pathlib import Path

from bearingwatch.models import bundle
from bearingwatch.models.prognosis import forecaster

from ..config import Config
from ..engine.catalog import Catalog


def load_catalog(directory: Path, config: Config) -> Catalog:
    bundles = bundle.load_all(directory).values()
    return Catalog(bundles, config, map(forecaster.load, forecaster.find(directory)))
