"""Arguments and flags that several commands share."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from .terminal import complain

if TYPE_CHECKING:
    from ..config import Config
    from ..scada.files.reader import Scada

Files = Annotated[
    list[Path],
    Argument(metavar="FILE...", help="SCADA as CSV, JSON Lines, Parquet or xlsx; gzip, zip or a folder."),
]
ConfigFile = Annotated[
    Path | None, Option("--config", metavar="FILE.toml", envvar="BEARINGWATCH_CONFIG", help="Settings.")
]
Models = Annotated[Path, Option(metavar="DIR", envvar="BEARINGWATCH_MODELS", help="The model bundles.")]
Out = Annotated[Path, Option(metavar="DIR", help="Where to write the results.")]
Since = Annotated[str | None, Option(metavar="DATE", help="Use rows from this UTC date or time on.")]
Until = Annotated[str | None, Option(metavar="DATE", help="Use rows before this UTC date or time.")]
KafkaServers = Annotated[
    str | None,
    Option("--kafka", metavar="HOST:PORT", envvar="BEARINGWATCH_KAFKA", help="Brokers, with commas between."),
]
RedisUrl = Annotated[
    str | None, Option("--redis", metavar="URL", envvar="BEARINGWATCH_REDIS", help="redis://HOST:PORT/DB")
]


def settings(path: Path | None, flags: Mapping[str, object] | None = None) -> "Config":
    from ..config.sources import load_config

    return load_config(path, flags)


def read(files: list[Path], config: "Config", since: str | None = None, until: str | None = None) -> "Scada":
    from ..scada.files.reader import Span, read_scada

    scada = read_scada(files, config, Span.parse(since, until))
    for note in scada.notes:
        complain("warning", note)
    return scada
