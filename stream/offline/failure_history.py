"""Replays past SCADA with its work orders, and follows each warned bearing to its end."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from msgspec import structs
from threadpoolctl import threadpool_limits

from bearingwatch.models.prognosis.cases import Case, follow
from bearingwatch.models.prognosis.track import Day
from bearingwatch.models.series.signals import TurbineId
from bearingwatch.models.series.timegrid import DAY_S, NEVER, as_date

from ..engine.alarms.outlook import as_day
from ..engine.catalog import Catalog
from ..events import Alarm
from ..scada.files.reader import Scada
from ..scada.files.work_orders import WorkOrder
from . import replay
from .backtest.tickets import tickets_of
from .weekly import Key
from .work_log import WorkLog

# A bearing that failed later than this after the last day of operation on record was not seen failing.
_MAX_UNSEEN_DAYS = 180
# A failure that names no replacement must have stopped the turbine for this long.
_STOPPED_DAYS = 7
# How much of the next bearing's life is shown to the health regressors, unless it is warned of sooner.
_RESTORED_DAYS = 30


@dataclass(slots=True)
class FailureHistory:
    cases: dict[str, list[Case]] = field(default_factory=dict)  # by component
    notes: list[str] = field(default_factory=list)


def gather(scada: Scada, catalog: Catalog, log: WorkLog, progress: Callable[[str], None]) -> FailureHistory:
    config = catalog.config
    if "ensemble" not in config.alarms.warn_on:
        # The weekly forests take time, and would change no warning.
        config = structs.replace(config, fleet=structs.replace(config.fleet, enabled=False))
    bundles = (model.bundle for models in catalog.models.values() for model in models)
    result = replay.run(scada, Catalog(bundles, config), log.reports(), progress)

    summaries = {(summary.farm, summary.turbine, summary.day): summary for summary in result.days}
    series: dict[Key, list[Day]] = {}
    ran: dict[Key, list[int]] = {}
    for found in result.assessments:
        key, summary = (
            (found.farm, found.turbine, found.component),
            summaries[found.farm, found.turbine, found.day],
        )
        series.setdefault(key, []).append(as_day(summary, found))
        if found.abstained or found.excess_k is not None:
            ran.setdefault(key, []).append(found.day)

    history = FailureHistory(notes=result.notes)
    data_end_s = max((summary.day + 1 for summary in result.days), default=0) * DAY_S
    for key, days in sorted(series.items()):
        progress(f"following the episodes of {key[1]}")
        orders = [o for o in log.orders if (o.farm, o.turbine, o.component) == key]
        alarms = [a for a in result.alarms if (a.data.farm, a.data.turbine, a.data.component) == key]
        with threadpool_limits(1):
            history.cases.setdefault(key[2], []).extend(
                _cases(
                    TurbineId(*key[:2]),
                    days,
                    ran.get(key, []),
                    alarms,
                    orders,
                    data_end_s,
                    catalog,
                    history.notes,
                )
            )
    return history


def _cases(
    turbine: TurbineId,
    days: list[Day],
    ran: list[int],
    alarms: Sequence[Alarm],
    orders: Sequence[WorkOrder],
    data_end_s: int,
    catalog: Catalog,
    notes: list[str],
) -> Iterator[Case]:
    """A ticket that did not end in a failure, or is still open, is a bearing that lasted at least so long."""
    unmatched = []
    for logged in (order for order in orders if order.kind == "failure"):
        # A log without a kind column calls every reported fault a failure, a passing noise too.
        day = logged.time_s // DAY_S
        if logged.replaced or not any(day + 1 < later <= day + _STOPPED_DAYS for later in ran):
            unmatched.append(logged)
        else:
            notes.append(f"{turbine}: the order of {as_date(day)} is no failure: the same bearing ran on")
    replaced_days = [order.time_s // DAY_S for order in orders if order.replaced]
    tickets = [(ticket.opened_s // DAY_S, ticket.closed_s) for ticket in tickets_of(alarms)]
    for number, (detected_day, cleared_s) in enumerate(tickets):
        is_open = math.isinf(cleared_s)
        until_s = (days[-1].number + 1) * DAY_S if is_open else int(cleared_s)
        order = next((o for o in unmatched if detected_day * DAY_S <= o.time_s <= until_s), None)
        if order is None and is_open:
            # A failed turbine may fall silent while its farm's data goes on.
            order = next((o for o in unmatched if until_s < o.time_s <= data_end_s + DAY_S), None)
        closed_day = (order.time_s if order else until_s) // DAY_S
        # An order is often dated at the repair, weeks after the turbine stopped.
        end_day = max((day + 1 for day in ran if day < closed_day), default=closed_day)
        if order:
            # The stop and the repair may each have an order.
            unmatched = [o for o in unmatched if not order.time_s <= o.time_s <= max(until_s, order.time_s)]
        failed = order is not None and closed_day - end_day <= _MAX_UNSEEN_DAYS
        born_day = max((day for day in replaced_days if day < detected_day), default=NEVER)
        own = [day for day in days if born_day < day.number < end_day]
        if renewed_day := next((day for day in replaced_days if order and day >= closed_day), None):
            next_ticket = min((day for day, _ in tickets[number + 1 :]), default=days[-1].number + 1)
            restored = [d for d in days if renewed_day < d.number < next_ticket and d.excess_k is not None]
            own += restored[:_RESTORED_DAYS]
        onset_day = None if order is None or order.onset_s is None else order.onset_s // DAY_S
        settings, usual = catalog.config.prognosis, catalog.production(turbine)
        if case := follow(turbine, own, detected_day, end_day, failed, settings, onset_day, usual):
            yield case
    for order in unmatched:
        day = order.time_s // DAY_S
        why = "no warning was open" if days[0].number <= day <= days[-1].number else "it is outside the data"
        notes.append(f"{turbine}: the failure of {as_date(day)} is left out: {why}")
