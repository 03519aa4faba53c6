"""Starts the worker's parts, and stops them."""

import asyncio
import gc
import importlib
import logging
import os
import signal
import sys
import threading
import time
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NoReturn

from prometheus_client import CollectorRegistry, ProcessCollector, disable_created_metrics
from threadpoolctl import threadpool_limits

from bearingwatch.models.errors import InputError

from ..config import Config
from .clients.reach import answering
from .clients.redis import open_redis
from .clients.rights import NEEDS
from .endpoints import listen
from .health import Health
from .history_writer import HistoryWriter, SlipStore
from .metrics import scrape
from .model_folder import ModelFolder
from .pipeline import Pipeline
from .presence import Presence
from .remote_write import RemoteWrite
from .telemetry import Telemetry
from .topics import OPTIONAL, TopicInfo, ensure_topics, misfit_of

log = logging.getLogger(__name__)

_LEAVE_TIMEOUT_S = 5


def run_worker(config: Config, directory: Path) -> NoReturn:
    """Exits 0 on SIGTERM or SIGINT, 2 on bad settings or state, and 1 on anything else."""
    _log_to_stderr()
    with Presence(config) as presence:
        _start(config, directory, presence)


def _start(config: Config, directory: Path, presence: Presence) -> NoReturn:
    models = ModelFolder(directory, config, log.error, on_demand=True)
    for note in models.decoder.catalog.notes():
        log.warning("%s", note)
    topics = _usable_topics(config)
    # The engine imports it when it first needs it, which would stall a worker and grow it weeks later.
    importlib.import_module("river.drift")
    threadpool_limits(1)
    gc.freeze()
    # The state is millions of objects without cycles, and a full collection stops both stages to walk them.
    gc.set_threshold(20_000, 10, 100)
    # While a farm is judged or a scrape runs, the turbine stage waits this long after each of its reads.
    sys.setswitchinterval(0.001)

    async def serve() -> NoReturn:
        async with open_redis(config.redis) as client:
            await _serve(config, models, topics, SlipStore(client, config.namespace), presence)

    asyncio.run(serve())


def _usable_topics(config: Config) -> dict[str, TopicInfo]:
    """A right that is missing may not be needed for weeks, and may be granted while the worker runs."""
    topics = ensure_topics(config)
    for role, operations in NEEDS["worker"].topics.items():
        lacking = topics[role].lacks(operations) if role in topics else operations
        if lacking and role in OPTIONAL:
            topics.pop(role, None)
            log.warning("this login may not create or write %s, so nothing is sent there", config.topic(role))
        elif lacking:
            log.error(
                "this login has no authorization to %s %s", " or ".join(lacking).lower(), topics[role].name
            )
    return topics


async def _serve(
    config: Config, models: ModelFolder, topics: dict[str, TopicInfo], store: SlipStore, presence: Presence
) -> NoReturn:
    if misfit := misfit_of(await store.partitions(), topics):
        raise InputError(f"{misfit}. Add partitions, or use another namespace.")
    disable_created_metrics()  # type: ignore[no-untyped-call]
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    telemetry = Telemetry(registry)
    pipeline = Pipeline(config, topics, store, models, telemetry, await answering(config.kafka))
    history = None
    if config.prometheus.url:
        client = RemoteWrite(config.prometheus.url, config.prometheus)
        history = HistoryWriter(config.prometheus, client, store, pipeline.owned, telemetry, registry)
    health = Health(pipeline, config.worker.stall_timeout)
    presence.follow(health.not_ready, lambda: sum(each.lag or 0 for each in pipeline.owned() or ()))
    page = partial(scrape, registry, pipeline, models, health)
    server = listen(config.worker.metrics_host, config.worker.metrics_port, page, health)
    for background in (server.serve_forever, health.watch):
        threading.Thread(target=background, daemon=True).start()
    log.info(
        "watching %d turbines on %s; metrics at http://%s:%d/metrics",
        *(len(models.decoder.catalog.models), topics["samples"].name, *server.server_address[:2]),
    )
    status = await _until_stopped(pipeline, models, history)
    with suppress(Exception):
        await asyncio.wait_for(pipeline.driver.leave(), _LEAVE_TIMEOUT_S)
    presence.leave()
    # Every batch is stored whole or not at all, so there is nothing to flush, and Faust's own shutdown
    # can wait for ever on a broker that is away.
    os._exit(status)


async def _until_stopped(pipeline: Pipeline, models: ModelFolder, history: HistoryWriter | None) -> int:
    signalled = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, signalled.set)

    async def reload_models() -> None:
        while True:
            await asyncio.sleep(models.pause_s)
            await asyncio.to_thread(models.refresh)

    tasks = [asyncio.create_task(work) for work in (signalled.wait(), pipeline.driver.run(), reload_models())]
    if history:
        tasks.append(asyncio.create_task(history.run()))
    done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    error = done.pop().exception()
    if error is None:
        log.info("stopping")
        return 0
    if isinstance(error, InputError):
        log.critical("error: %s", error)
        return 2
    log.critical("stopping on an unexpected error; Redis holds the last whole batch", exc_info=error)
    return 1


def _log_to_stderr() -> None:
    logging.Formatter.converter = time.gmtime
    logging.basicConfig(
        format="%(asctime)s %(levelname)s %(message)s", datefmt="%Y-%m-%dT%H:%M:%SZ", level=logging.WARNING
    )
    logging.getLogger("bearingwatch").setLevel(logging.INFO)
    # During an outage the client logs every attempt, ten times a second.
    logging.getLogger().handlers[0].addFilter(_Throttle())


class _Throttle(logging.Filter):
    """Lets each logging statement of a library through once in ten seconds."""

    def __init__(self) -> None:
        super().__init__()
        self._logged_at: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        statement = record.pathname, record.lineno
        if not record.name.startswith("bearingwatch"):
            if record.created - self._logged_at.get(statement, 0) < 10:
                return False
            self._logged_at[statement] = record.created
        return True
