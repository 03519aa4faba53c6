"""The way back from the field: work-order files, and the command that reports on one turbine."""

from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bearingwatch.models.errors import InputError

from .options import ConfigFile, KafkaServers, settings
from .terminal import say

WorkOrders = Annotated[Path | None, Option(metavar="FILE", help="Failures, replacements and inspections.")]


class ReportKind(StrEnum):
    ACKNOWLEDGED = "acknowledged"
    NO_FAULT_FOUND = "no-fault-found"
    BEARING_REPLACED = "bearing-replaced"


def maintenance(
    finding: Annotated[ReportKind, Argument(help="What the field reports.")],
    turbine: Annotated[str, Argument(metavar="TURBINE")],
    kafka: KafkaServers = None,
    farm: Annotated[str | None, Option(metavar="NAME")] = None,
    component: Annotated[str, Option(metavar="NAME")] = "main_bearing",
    alarm_id: Annotated[
        str | None, Option(metavar="ID", help="[default: the bearing's own episodes]")
    ] = None,
    time: Annotated[
        str | None, Option(metavar="DATE", help="When it was done, in UTC. [default: now]")
    ] = None,
    note: Annotated[str, Option(metavar="TEXT", help="Added to the event that clears the episode.")] = "",
    config: ConfigFile = None,
) -> None:
    """Report an acknowledgement, an inspection or a replacement."""
    import msgspec

    from ..events import Maintenance
    from ..service.publish import send_report

    chosen = settings(config, {"kafka.servers": kafka})
    try:
        moment = datetime.fromisoformat(time) if time else datetime.now(UTC).replace(microsecond=0)
        fields = {
            "turbine": turbine,
            "farm": farm,
            "component": component,
            "alarm_id": alarm_id,
            "note": note,
        }
        fields |= {
            "kind": finding.name.lower(),
            "time": (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).isoformat(),
        }
        report = msgspec.convert(fields, Maintenance)
    except ValueError as error:
        raise InputError(f"the report cannot be sent: {error}") from None
    if report.time_s > datetime.now(UTC).timestamp() + chosen.input.max_clock_skew:
        raise InputError(f"--time {time} is in the future; send the report once the work is done")
    send_report(report, chosen)
    say(f"Sent to {chosen.topic('maintenance')}. If the turbine has no model, it becomes a dead letter.")
