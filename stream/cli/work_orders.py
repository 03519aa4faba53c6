"""The way back from the field: work-order files, and the commands that report on one turbine."""

from collections.abc import Sequence
from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from bearingwatch.models.errors import InputError
from bearingwatch.models.series.timegrid import DAY_S, as_date

from .options import ConfigFile, KafkaServers, settings
from .terminal import complain, say, table

if TYPE_CHECKING:
    from ..config import Config
    from ..scada.files.work_orders import WorkOrder

WorkOrders = Annotated[Path | None, Option(metavar="FILE", help="Failures, replacements and inspections.")]


class ReportKind(StrEnum):
    ACKNOWLEDGED = "acknowledged"
    NO_FAULT_FOUND = "no-fault-found"
    BEARING_REPLACED = "bearing-replaced"


def show_orders(orders: Sequence["WorkOrder"], left_out: Sequence["WorkOrder"] = ()) -> None:
    """Print how each work order was understood. No model fits those that are `left_out`."""

    def row(order: "WorkOrder", is_used: bool) -> tuple[str, ...]:
        meaning = order.kind.replace("_", " ") + ", in doubt" * order.in_doubt
        return (
            str(as_date(order.time_s // DAY_S)),
            order.turbine,
            order.component,
            meaning if is_used else f"left out: no model ({meaning})",
            "yes" if order.replaced and is_used else "no",
            order.reason,
            " ".join(order.remarks.split())[:120],
        )

    if rows := [*(row(order, True) for order in orders), *(row(order, False) for order in left_out)]:
        say("The work orders, as they were understood:")
        header = ("Date", "Turbine", "Component", "Taken as", "Renewed", "Why", "Remarks")
        table(header, sorted(rows, key=lambda cells: cells[0]))
        say()


def read_orders(path: Path | None, config: "Config") -> list["WorkOrder"]:
    """For the commands that have no models yet."""
    from ..scada.files.work_orders import read_work_orders

    notes: list[str] = []
    orders = read_work_orders(path, config, notes) if path else []
    show_orders(orders)
    for note in notes:
        complain("warning", note)
    return orders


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
    chosen = settings(config, {"kafka.servers": kafka})
    about = {"turbine": turbine, "farm": farm, "component": component, "alarm_id": alarm_id}
    _send(chosen, time, kind=finding.name.lower(), note=note, **about)
    say(f"Sent to {chosen.topic('maintenance')}. If the turbine has no model, it becomes a dead letter.")


def retire(
    turbine: Annotated[str, Argument(metavar="TURBINE")],
    kafka: KafkaServers = None,
    farm: Annotated[
        str | None, Option(metavar="NAME", help="Needed if its model is deleted already.")
    ] = None,
    note: Annotated[str, Option(metavar="TEXT", help="Added to the events that clear its episodes.")] = "",
    config: ConfigFile = None,
) -> None:
    """Clear a turbine's episodes, and take it out of the tables and the metrics."""
    chosen = settings(config, {"kafka.servers": kafka})
    _send(chosen, None, kind="retired", turbine=turbine, farm=farm or chosen.input.farm, note=note)
    say(
        f"Sent to {chosen.topic('maintenance')}. For an unknown turbine, it becomes a dead letter.\n"
        "Stop its feed and delete its models. While a worker has them, a newer sample starts it anew."
    )


def _send(chosen: "Config", time: str | None, **fields: str | None) -> None:
    import msgspec

    from ..events import Maintenance
    from ..service.publish import send_report

    try:
        moment = datetime.fromisoformat(time) if time else datetime.now(UTC).replace(microsecond=0)
        fields["time"] = (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).isoformat()
        report = msgspec.convert(fields, Maintenance)
    except ValueError as error:
        raise InputError(f"the report cannot be sent: {error}") from None
    if report.time_s > datetime.now(UTC).timestamp() + chosen.input.max_clock_skew:
        raise InputError(f"--time {time} is in the future; send the report once the work is done")
    send_report(report, chosen)
