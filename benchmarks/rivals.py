"""The references for a backlog. Each prints its samples per CPU second, start-up left out.

python -m benchmarks.rivals faust|quix|bare KAFKA TOPIC COUNT REDIS_URL
"""

import asyncio
import os
import sys
import time
from collections import Counter

import msgspec
import numpy as np
from threadpoolctl import threadpool_limits

from bearingwatch.models.detectors.ann import PAPER_INPUTS

_RNG = np.random.default_rng(0)
_FIRST, _BIAS, _SECOND = _RNG.normal(size=(14, 72)), _RNG.normal(size=72), _RNG.normal(size=72)


def forward(previous: list[float], current: list[float]) -> float:
    return float(np.maximum(np.array(previous + current) @ _FIRST + _BIAS, 0) @ _SECOND)


class Meter:
    def __init__(self, count: int) -> None:
        self.count, self.seen, self.began = count, 0, 0.0

    def add(self, samples: int = 1) -> None:
        if not self.seen:
            self.began, self.first = time.process_time(), samples
        self.seen += samples
        if self.seen >= self.count:
            print((self.seen - self.first) / (time.process_time() - self.began), flush=True)
            os._exit(0)


async def plain_faust(kafka: str, topic: str, meter: Meter, redis_url: str) -> None:
    """One record and one forward pass a message, and one Redis round trip for each thousand."""
    import faust
    from redis.asyncio import Redis

    fields = {"turbine": str, "time": str, "main_bearing_temp": float, **dict.fromkeys(PAPER_INPUTS, float)}
    record = type("Sample", (faust.Record,), {"__annotations__": fields, "__module__": __name__})
    app = faust.App(
        f"faust.{os.getpid()}", broker=f"kafka://{kafka}", web_enabled=False, topic_disable_leader=True
    )
    redis, previous = Redis.from_url(redis_url), {}

    @app.agent(app.topic(topic, value_type=record))
    async def score(samples) -> None:
        flagged = Counter()
        async for sample in samples:
            current = [getattr(sample, name) or 0.0 for name in PAPER_INPUTS]
            expected = forward(previous.get(sample.turbine, current), current)
            previous[sample.turbine] = current
            flagged[sample.turbine] += abs((sample.main_bearing_temp or 0.0) - expected) > 6
            if meter.seen % 1000 == 999:
                async with redis.pipeline(transaction=False) as writes:
                    for turbine, count in flagged.items():
                        writes.hincrby("plain-faust", turbine, count)
                    await writes.execute()
                flagged.clear()
            meter.add()

    await app.start()
    await asyncio.Event().wait()


def quix(kafka: str, topic: str, meter: Meter, _: str) -> None:
    """Per-message state and the forward pass alone."""
    from quixstreams import Application

    app = Application(
        kafka, consumer_group=f"quix.{os.getpid()}", auto_offset_reset="earliest", loglevel="ERROR"
    )

    def score(sample, state) -> None:
        current = [sample[name] or 0.0 for name in PAPER_INPUTS]
        forward(state.get("previous", current), current)
        state.set("previous", current)
        meter.add()

    app.dataframe(app.topic(topic)).update(score, stateful=True)
    app.run()


async def bare(kafka: str, topic: str, meter: Meter, _: str) -> None:
    """Fetching and JSON decoding, and nothing else."""
    from aiokafka import AIOKafkaConsumer

    options = {"auto_offset_reset": "earliest", "max_partition_fetch_bytes": 4 << 20}
    decode = msgspec.json.Decoder().decode
    async with AIOKafkaConsumer(topic, bootstrap_servers=kafka, **options) as consumer:
        while True:
            for records in (await consumer.getmany(timeout_ms=1000, max_records=2000)).values():
                for record in records:
                    decode(record.value)
                meter.add(len(records))


if __name__ == "__main__":
    name, kafka, topic, count, redis_url = sys.argv[1:]
    threadpool_limits(1)
    work = {"faust": plain_faust, "quix": quix, "bare": bare}[name](
        kafka, topic, Meter(int(count)), redis_url
    )
    asyncio.run(work)
