"""Work orders, matched to the turbines and components that have models."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path

from ..engine.catalog import Catalog, UnknownTurbine
from ..events import Maintenance
from ..scada.files.work_orders import WorkOrder, read_work_orders


@dataclass(slots=True)
class WorkLog:
    orders: list[WorkOrder] = field(default_factory=list)  # each with its farm
    notes: list[str] = field(default_factory=list)
    left_out: list[WorkOrder] = field(default_factory=list)  # no model fits them

    @classmethod
    def read(cls, path: Path | None, catalog: Catalog) -> "WorkLog":
        notes: list[str] = []
        log = cls.of(read_work_orders(path, catalog.config, notes) if path else (), catalog)
        log.notes[:0] = notes
        return log

    @classmethod
    def of(cls, orders: Sequence[WorkOrder], catalog: Catalog) -> "WorkLog":
        log, reasons = cls(), []
        for order in orders:
            try:
                turbine = catalog.resolve(order.farm, order.turbine)
                catalog.model(turbine, order.component)
                log.orders.append(replace(order, farm=turbine.farm))
            except UnknownTurbine as reason:
                reasons.append(str(reason))
                log.left_out.append(order)
        if reasons:
            examples = "; ".join(list(dict.fromkeys(reasons))[:3])
            log.notes.append(f"{len(reasons)} of {len(orders)} work orders are left out: {examples}")
        return log

    def reports(self, until_s: int | None = None) -> list[Maintenance]:
        """What the field would have sent to the maintenance topic."""
        reports = []
        for order in self.orders:
            if until_s is not None and order.time_s >= until_s:
                continue
            time = datetime.fromtimestamp(order.time_s, UTC)
            about = order.farm, order.component, None, order.remarks[:1000]
            if order.replaced:
                reports.append(Maintenance(order.turbine, "bearing_replaced", time, *about))
            elif order.kind in ("acknowledged", "no_fault_found"):
                reports.append(Maintenance(order.turbine, order.kind, time, *about))
        return reports
