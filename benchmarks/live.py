"""10,000 turbines that each send one sample, and the time from an overheat to its alarm."""

import asyncio
import json
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from redis import Redis

from bearingwatch.models.series.signals import Readings, TurbineId
from bearingwatch.models.series.timegrid import SLOT_S, as_text
from tests.support.rig import Rig, eventually

from .workbench import Row, accepted, as_lines, cpu_s, default_rig, fleet, peak_mb, send_with_kcat, servers

TURBINES, WARM_UP, ROUNDS, OVERHEATS = 10_000, 8, 5, 500


def run(scratch: Path) -> Iterator[Row]:
    first_s = 1_734_825_600 - (WARM_UP + ROUNDS - 1) * SLOT_S  # the last round but one ends a day
    data = {name: readings.values for name, readings in fleet(TURBINES, 8).items()}

    def rounds(start: int, stop: int) -> dict[TurbineId, Readings]:
        time_s = first_s + SLOT_S * np.arange(start, stop)
        return {name: Readings(time_s, values[start:stop]) for name, values in data.items()}

    with servers(scratch) as pair, default_rig(scratch, *pair, TURBINES) as rig:
        worker, client = rig.worker().ready(), Redis.from_url(rig.config.redis.url)
        send_with_kcat(rig, as_lines(rig, rounds(0, WARM_UP)))
        eventually(lambda: accepted(rig, client) == WARM_UP * TURBINES, 300)
        times, cpu_before = [], cpu_s(worker.process.pid)
        for number in range(WARM_UP, WARM_UP + ROUNDS):
            lines, began = list(as_lines(rig, rounds(number, number + 1))), time.monotonic()
            send_with_kcat(rig, lines)
            while accepted(rig, client) < (number + 1) * TURBINES:
                assert worker.process.poll() is None, worker.log
                time.sleep(0.01)
            times.append(time.monotonic() - began)
        cpu_ms = (cpu_s(worker.process.pid) - cpu_before) / ROUNDS / TURBINES * 1000

        time.sleep(3)
        began = time.monotonic()
        page = worker.get("/metrics")[1]
        scrape_s, memory_mb = time.monotonic() - began, peak_mb(worker.process.pid)
        last_s = first_s + (WARM_UP + ROUNDS - 1) * SLOT_S
        scored = [s.value for s in worker.series("last_scored_timestamp_seconds", detector="pca")]
        # The rest are waiting for the far side of a simulated gap.
        assert scored.count(last_s) > 0.95 * TURBINES

        measured = f"{max(times):.1f} s at worst in {ROUNDS} rounds, {memory_mb:.0f} MB"
        yield (
            f"Live: {TURBINES:,} turbines send one sample each",
            measured,
            "10 s, 2 GB",
            max(times) <= 10 and memory_mb < 2048,
        )
        redis_kb = client.info("memory")["used_memory"] / TURBINES / 1024
        series = page.count("turbine=") / TURBINES
        measured = f"{cpu_ms:.2f} ms of CPU a sample, {redis_kb:.1f} kB in Redis, {series:.0f} series"
        measured += f"; a scrape of all takes {scrape_s:.1f} s"
        yield "The cost of each live turbine", measured, "", None

        delays = asyncio.run(_overheats(rig, list(data)[:OVERHEATS], last_s))
        p50, p99 = np.quantile(delays, (0.5, 0.99)) * 1000
        measured = f"p50 {p50:.0f} ms, p99 {p99:.0f} ms of {OVERHEATS}"
        yield (
            "Overheat: deciding sample produced to alarm consumed",
            measured,
            "p99 under 1 s",
            bool(p99 < 1000),
        )


async def _overheats(rig: Rig, turbines: list[TurbineId], last_s: int) -> list[float]:
    brokers, delays = {"bootstrap_servers": rig.config.kafka.servers}, []
    async with (
        AIOKafkaConsumer(rig.config.topic("alarms"), auto_offset_reset="earliest", **brokers) as consumer,
        AIOKafkaProducer(**brokers) as producer,
    ):
        for _, turbine in turbines:
            for step in (1, 2):
                sample = {
                    "turbine": turbine,
                    "time": as_text(last_s + step * SLOT_S),
                    "main_bearing_temp": 95,
                }
                began = time.monotonic()
                await producer.send_and_wait(
                    rig.config.topic("samples"), json.dumps(sample).encode(), turbine.encode()
                )
            while True:
                data = json.loads((await asyncio.wait_for(consumer.getone(), 30)).value)["data"]
                if (data["turbine"], data["kind"]) == (turbine, "overheat"):
                    break
            delays.append(time.monotonic() - began)
    return delays
