"""Scores one turbine's whole history on the samples topic, and sends its last months to the farm stage."""

import asyncio
import time
from collections.abc import Callable
from typing import NamedTuple

import msgspec
from threadpoolctl import threadpool_limits

from bearingwatch.models.errors import InputError
from bearingwatch.models.series.signals import TurbineId
from bearingwatch.models.series.timegrid import DAY_S

from ..config import Config
from ..engine.catalog import Catalog, UnknownTurbine
from ..engine.farm.ledger import oldest_kept
from ..engine.records import DaySummary
from ..engine.turbine.revising import preview
from ..events import Alarm
from ..offline.replay import run_turbine
from ..scada.files.reader import Span
from .clients.redis import open_redis
from .farm_table import to_days_topic
from .history import read_history
from .sending import send_now
from .store import Store


class Rescored(NamedTuple):
    turbine: TurbineId
    samples: int
    first_day: int
    first_sent_day: int
    last_day: int
    overheats: list[Alarm]  # raised in its history
    notes: list[str]


def rescore(catalog: Catalog, farm: str | None, name: str, progress: Callable[[str], None]) -> Rescored:
    config = catalog.config
    try:
        turbine = catalog.resolve(farm, name)
    except UnknownTurbine as reason:
        raise InputError(str(reason)) from None
    partitions = asyncio.run(_farm_partitions(config))
    scada = read_history(config, catalog.models, Span(), progress, only=turbine).scada
    (readings,) = scada.turbines.values()
    with threadpool_limits(1):
        run = run_turbine(catalog, turbine, readings, ())
    run.pass_on(preview(catalog, turbine, run.state, int(time.time()) // DAY_S))
    days = [message for _, message in run.onward if isinstance(message, DaySummary)]
    if not days:
        raise InputError(f"{turbine} has {len(readings):,} samples, and no day of them is over yet")
    sent = [
        msgspec.structs.replace(each, rescored=True) for each in days if each.day >= oldest_kept(days[-1].day)
    ]
    send_now(to_days_topic(turbine.farm, sent, partitions), config)
    overheats = [alarm for alarm in run.alarms if alarm.change == "raised"]
    return Rescored(turbine, len(readings), days[0].day, sent[0].day, days[-1].day, overheats, scada.notes)


async def _farm_partitions(config: Config) -> int:
    async with open_redis(config.redis) as client:
        if count := await Store(client, config.namespace).farm_partitions():
            return count
    raise InputError(
        f"no worker has run in the namespace {config.namespace!r}; one that starts scores all history"
    )
