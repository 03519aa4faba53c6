"""100,000 turbines with eight weeks of state on one worker, each sending one sample, through a Sunday's end.

LIVE_TURBINES changes their number. The full size needs 16 GB of memory.
"""

import asyncio
import gzip
import json
import os
import time
import urllib.request
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median

import numpy as np
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from redis import Redis

from bearingwatch.models.series.signals import Readings, TurbineId
from bearingwatch.models.series.timegrid import DAY_S, SLOT_S, as_text
from tests.support.rig import Rig, Worker

from .grown_fleet import Stored, copy_farm
from .workbench import (
    FARM_SIZE,
    Row,
    accepted,
    as_lines,
    cpu_s,
    days_left,
    default_rig,
    fleet,
    name_of,
    peak_mb,
    send_with_kcat,
    servers,
    wait_until,
)

TURBINES = int(os.environ.get("LIVE_TURBINES", 100_000))
# The first round loads the models, and the last ends the week.
ROUNDS, OVERHEATS = 5, 250
SCRAPE_TIMEOUT_S = 30


def run(scratch: Path) -> Iterator[Row]:
    farm = fleet(FARM_SIZE, 63)
    first_day = min(own.time_s[0] for own in farm.values()) // DAY_S
    monday_s = int(first_day + 56 + (4 - first_day) % 7) * DAY_S
    first_s = monday_s - ROUNDS * SLOT_S
    with servers(scratch) as pair, Redis.from_url(pair[1].url) as client:
        with default_rig(scratch, *pair, FARM_SIZE) as rig, days_left(rig, client) as left:
            past = {name: own[: int(own.time_s.searchsorted(first_s))] for name, own in farm.items()}
            send_with_kcat(rig, as_lines(rig, past))
            samples = sum(map(len, past.values()))
            wait_until(rig.worker(), lambda: accepted(rig, client) == samples and not left())
            stored = Stored.of(rig, client)
        sizes = (sum(map(len, part.values())) / FARM_SIZE / 1000 for part in stored)
        yield (
            "A turbine in Redis",
            "scoring {:.0f} kB, archive {:.0f} kB, ledger {:.0f} kB".format(*sizes),
            "",
            None,
        )
        client.flushall()
        with default_rig(scratch, *pair, TURBINES) as rig, days_left(rig, client) as left:
            copy_farm(stored, rig, client, TURBINES, range(2 * OVERHEATS))
            yield from _follow(rig, client, list(farm.values()), first_s, left)


def _follow(
    rig: Rig, client: Redis, farm: list[Readings], first_s: int, left: Callable[[], int]
) -> Iterator[Row]:
    began, worker = time.monotonic(), rig.worker()
    wait_until(worker, lambda: worker.log.count("resuming at") > 2 * rig.config.kafka.partitions)
    start_s, pid, rounds = time.monotonic() - began, worker.process.pid, []
    for time_s in range(first_s, first_s + ROUNDS * SLOT_S, SLOT_S):
        rows = [own[slice(*own.time_s.searchsorted((time_s, time_s + 1)))] for own in farm]
        due = {name_of(n): rows[n % FARM_SIZE] for n in range(TURBINES) if len(rows[n % FARM_SIZE])}
        lines, wanted = list(as_lines(rig, due)), accepted(rig, client) + len(due)
        began, cpu_before = time.monotonic(), cpu_s(pid)
        send_with_kcat(rig, lines)
        wait_until(worker, lambda wanted=wanted: accepted(rig, client) == wanted)
        rounds.append((time.monotonic() - began, (cpu_s(pid) - cpu_before) / len(due) * 1000))

    hot = [name_of(number) for number in range(2 * OVERHEATS)]
    # They are spread over about as long as the farms take.
    closing = asyncio.run(_overheats(rig, hot[:OVERHEATS], time_s, TURBINES / 1000 / OVERHEATS, left))
    wait_until(worker, lambda: not left(), 0.2)
    closed_s = time.monotonic() - began
    quiet = asyncio.run(_overheats(rig, hot[OVERHEATS:], time_s, 0, lambda: True))
    scrape_s, series, scored, closed = _scrape(worker, time_s)
    # The others are waiting for the far side of a simulated gap.
    assert scored > 0.9 * TURBINES - len(hot), scored

    (cold_s, _), *usual, (midnight_s, _) = rounds
    cost_ms, worst_s = median(ms for _, ms in usual), max(s for s, _ in usual)
    yield (
        "Live, one sample from each turbine",
        f"{cost_ms:.3f} ms of CPU a sample",
        "0.15 ms",
        cost_ms <= 0.15,
    )
    work = f"{TURBINES:,} turbines on one worker"
    yield f"{work}: the worst of {len(usual)} rounds", f"{worst_s:.1f} s", "30 s", worst_s <= 30
    measured = f"{midnight_s:.0f} s; {closed:,} farms have closed Sunday after {closed_s:.0f} s"
    yield "The round that ends a week", measured, "30 s", midnight_s <= 30
    yield "Its start, and the first round", f"{start_s:.0f} s and {cold_s:.0f} s", "", None
    yield "Its peak memory", f"{peak_mb(pid):,.0f} MB", "4 GB", peak_mb(pid) <= 4096
    measured = f"{scrape_s:.1f} s for {series:,} series"
    yield "A scrape of it", measured, f"{SCRAPE_TIMEOUT_S} s", scrape_s <= SCRAPE_TIMEOUT_S
    for when, delays in (("between rounds", quiet), ("as Sunday closes", closing)):
        p50, p99 = np.quantile(delays, (0.5, 0.99)) * 1000
        measured = f"p50 {p50:.0f} ms, p99 {p99:.0f} ms of {len(delays)}"
        yield (
            f"From an overheat's deciding sample to its alarm, {when}",
            measured,
            "p99 1 s",
            bool(p99 < 1000),
        )


def _scrape(worker: Worker, last_s: int) -> tuple[float, int, int, int]:
    """As Prometheus asks. Returns the time, the series, and the turbines and farms that are up to date."""
    request = urllib.request.Request(
        f"http://127.0.0.1:{worker.port}/metrics", None, {"Accept-Encoding": "gzip"}
    )
    began = time.monotonic()
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=600) as reply:
        page = gzip.decompress(reply.read())
    took_s, sunday_s = time.monotonic() - began, last_s // DAY_S * DAY_S
    scored, closed = page.count(b'detector="pca"} %d\n' % last_s), page.count(b'"} %d\n' % sunday_s)
    return took_s, page.count(b"\nbearingwatch_"), scored, closed


async def _overheats(
    rig: Rig, turbines: list[TurbineId], last_s: int, pause_s: float, goes_on: Callable[[], object]
) -> list[float]:
    brokers, delays, topic = {"bootstrap_servers": rig.config.kafka.servers}, [], rig.config.topic("samples")
    async with (
        AIOKafkaConsumer(rig.config.topic("alarms"), auto_offset_reset="earliest", **brokers) as consumer,
        AIOKafkaProducer(**brokers) as producer,
    ):
        while await consumer.getmany(timeout_ms=100):
            pass
        for _, turbine in turbines:
            for step in (1, 2):
                sample = {
                    "turbine": turbine,
                    "time": as_text(last_s + step * SLOT_S),
                    "main_bearing_temp": 95,
                }
                began = time.monotonic()
                await producer.send_and_wait(topic, json.dumps(sample).encode(), turbine.encode())
            while True:
                data = json.loads((await asyncio.wait_for(consumer.getone(), 300)).value)["data"]
                if (data["turbine"], data["kind"]) == (turbine, "overheat"):
                    break
            delays.append(time.monotonic() - began)
            await asyncio.sleep(pause_s)
            if not goes_on():
                break
    return delays
