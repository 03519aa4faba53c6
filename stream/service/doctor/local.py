"""The checks of the variables, the models and the schema registry."""

from collections.abc import Generator, Iterator
from contextlib import suppress
from pathlib import Path

from bearingwatch.models.errors import InputError

from ...config import Config
from ...config.sources import unknown_variables
from ...scada.messages.framing import framing_for
from ...scada.messages.outcome import Refused
from ...scada.messages.registry import RegistryClient
from ..model_folder import ModelFolder
from .findings import Finding


def check_variables() -> Iterator[Finding]:
    for name, near in unknown_variables().items():
        remedy = f"Did you mean {near}?" if near else "Remove it. docs/configuration.md lists the settings."
        yield Finding("warning", "config", f"nothing reads the variable {name}", remedy)


def check_models(directory: Path, config: Config) -> Generator[Finding, None, int]:
    """Returns the number of turbines."""
    try:
        folder = ModelFolder(directory, config, lambda _: None)
    except InputError as error:
        yield Finding("error", "models", str(error), "Check --models, and pass the config that trained them.")
        return 0
    catalog = folder.decoder.catalog
    yield Finding("ok", "models", f"{len(catalog.models):,} turbines have models in {directory}")
    for reason in folder.refused.values():
        yield Finding("error", "models", reason, "Train or copy that file again, or remove it.")
    for note in catalog.notes():
        remedy = "Correct the names." if note.startswith("[assets]") else "Have the bearing inspected."
        yield Finding("warning", "models", note, remedy)
    return len(catalog.models)


def check_registry(config: Config) -> Iterator[Finding]:
    try:
        framing_for(config.registry)
        if url := config.registry.url:
            # That the registry has no such schema is an answer too.
            with suppress(Refused):
                RegistryClient(url, config.registry).fetch(1)
            yield Finding("ok", "registry", f"{url} answers")
    except InputError as error:
        yield Finding("error", "registry", str(error), "Correct [registry], or start the registry.")
