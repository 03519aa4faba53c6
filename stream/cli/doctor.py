"""The command that checks an installation."""

import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from bearingwatch.models.errors import InputError

from .options import ConfigFile, KafkaServers, RedisUrl, settings
from .terminal import say

if TYPE_CHECKING:
    from ..service.doctor.findings import Finding


def doctor(
    models: Annotated[
        Path | None, Option(metavar="DIR", envvar="BEARINGWATCH_MODELS", help="The model bundles.")
    ] = None,
    kafka: KafkaServers = None,
    redis: RedisUrl = None,
    command: Annotated[
        str, Option("--for", metavar="COMMAND", help="The command whose rights the logins need.")
    ] = "worker",
    json: Annotated[bool, Option("--json", help="Print one JSON array.")] = False,
    config: ConfigFile = None,
) -> None:
    """Check the settings, models, servers and rights. It changes nothing, and exits 1 on an error."""
    import msgspec

    from ..service.clients.rights import NEEDS

    if command not in NEEDS:
        raise InputError(f"--for takes one of: {', '.join(NEEDS)}")
    found = []
    for finding in _findings(config, {"kafka.servers": kafka, "redis.url": redis}, models, command):
        found.append(finding)
        if not json:
            say(f"{finding.level:8} {finding.subject}: {finding.text}")
            if finding.remedy:
                say(f"{'':8} -> {finding.remedy}")
    levels = Counter(finding.level for finding in found)
    if json:
        sys.stdout.buffer.write(msgspec.json.encode(found) + b"\n")
    else:
        say(f"\nErrors: {levels['error']}. Warnings: {levels['warning']}. Not checked: {levels['skipped']}.")
    raise Exit(int(levels["error"] > 0))


def _findings(
    path: Path | None, flags: dict[str, str | None], models: Path | None, command: str
) -> Iterator["Finding"]:
    from ..service.doctor import examine
    from ..service.doctor.findings import Finding
    from ..service.doctor.local import check_variables

    yield from check_variables()
    try:
        config = settings(path, flags)
    except InputError as error:
        yield Finding("error", "config", str(error), "Correct it. Nothing else can be checked until then.")
        return
    yield Finding("ok", "config", f"{path or 'no file'}, with the namespace {config.namespace}")
    yield from examine(config, models, command)
