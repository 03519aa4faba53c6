"""Reports from the field, on their way from the maintenance topic to their turbine's partition.

They join the turbine's samples, so that both stages see them at one place in one order, on a rebuild too.
"""

import time
from collections.abc import Sequence

import msgspec

from bearingwatch.models.series.signals import TurbineId
from bearingwatch.models.series.timegrid import EARLIEST_S

from ..engine.catalog import Catalog, UnknownTurbine
from ..events import Maintenance
from ..scada.messages.decoder import SampleDecoder
from ..scada.messages.outcome import Refused
from .changes import Changes
from .outbox import Outgoing, Record

REPORT_HEADER = ("bearingwatch-report", b"1")
LOG_APPEND_TIME = 1


def arrival_s(record: Record, now_s: float) -> float:
    """A producer's own timestamp may be anything, so only the broker's stands for the time of arrival."""
    return record.timestamp / 1000 if record.timestamp_type == LOG_APPEND_TIME else now_s


def read_report(raw: bytes | None) -> Maintenance:
    try:
        return msgspec.json.decode(raw or b"", type=Maintenance)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise Refused("malformed", f"not a maintenance event: {error}") from None


def decode_report(raw: bytes | None, catalog: Catalog, latest_s: float) -> Maintenance:
    """The report, with its farm set."""
    report = read_report(raw)
    try:
        turbine = catalog.resolve(report.farm, report.turbine[:200])
        if report.kind != "retired":
            catalog.card(turbine, report.component)
    except UnknownTurbine as reason:
        # Its files may have been deleted before it was retired.
        if report.kind != "retired" or not report.farm:
            raise Refused("unknown_turbine", str(reason)) from None
        turbine = TurbineId(report.farm[:200], report.turbine[:200])
    if not EARLIEST_S <= report.time_s <= latest_s:
        raise Refused("future" if report.time_s > latest_s else "bad_time", f"it is dated {report.time}")
    return msgspec.structs.replace(report, farm=turbine.farm)


class ReportTable:
    """The maintenance topic's stage. It has no state but its offset."""

    async def process(self, records: Sequence[Record], decoder: SampleDecoder) -> Changes:
        changes, catalog = Changes(), decoder.catalog
        for record in records:
            latest_s = arrival_s(record, time.time()) + catalog.config.input.max_clock_skew
            try:
                report = decode_report(record.value, catalog, latest_s)
            except Refused as refusal:
                changes.refuse(record, refusal.cause, refusal.detail)
            else:
                value = msgspec.json.encode(report)
                changes.messages.append(Outgoing("samples", report.turbine.encode(), value, (REPORT_HEADER,)))
        return changes
