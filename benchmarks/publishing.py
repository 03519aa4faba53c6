"""`publish` beside kcat, each sending the same messages to a new topic of real Kafka. The data is simulated.

Each is timed from the start of its process to its end. So `publish` also reads a Parquet file and makes the
messages, while kcat gets them ready-made.
"""

import subprocess
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median

from kafka import KafkaAdminClient, KafkaConsumer, TopicPartition

from bearingwatch.models.series.signals import SIGNALS
from bearingwatch.stream.scada.files.writer import write_parquet
from bearingwatch.stream.service.clients.failures import blocking_client
from bearingwatch.stream.service.topics import ensure_topics
from tests.support.cli import COMMAND, environment
from tests.support.rig import Rig
from tests.support.servers import Kafka, require

from .workbench import Row, as_lines, fleet

TURBINES, DAYS, ROUNDS = 100, 112, 3


def ours(rig: Rig, folder: Path) -> list[str | Path]:
    return [*COMMAND, "publish", folder / "samples.parquet", "--config", rig.config_path]


def theirs(rig: Rig, folder: Path) -> list[str | Path]:
    to = ["-b", rig.config.kafka.servers, "-t", rig.config.topic("samples")]
    # As `publish` does: the same partitions, and each message once and in its order.
    promises = ["-X", "partitioner=murmur2", "-X", "enable.idempotence=true"]
    return [require("kcat", "kcat"), "-P", *to, *promises, "-K", "|", "-l", folder / "samples.txt"]


def new_rig(folder: Path, kafka: str) -> Rig:
    rig = Rig(folder, kafka, "redis://unused", folder)
    rig.settings = {"kafka": {"servers": kafka}}
    rig.configure()
    return rig


def seconds(command: Callable[[Rig, Path], list[str | Path]], folder: Path, kafka: str, count: int) -> float:
    rig = new_rig(folder, kafka)
    topic, began = ensure_topics(rig.config, ("samples",))["samples"], time.perf_counter()
    subprocess.run(command(rig, folder), env=environment(), check=True, stdout=subprocess.DEVNULL)
    took_s = time.perf_counter() - began
    with blocking_client(rig.config.kafka, KafkaConsumer) as consumer:
        ends = consumer.end_offsets([TopicPartition(topic.name, n) for n in range(topic.partitions)])
    # All the topics together would take several gigabytes.
    with blocking_client(rig.config.kafka, KafkaAdminClient) as admin:
        admin.delete_topics([topic.name])
    if sum(ends.values()) != count:
        raise RuntimeError(f"Kafka has {sum(ends.values()):,} messages, and not {count:,}")
    return took_s


def run(scratch: Path) -> Iterator[Row]:
    turbines = fleet(TURBINES, DAYS)
    count = sum(map(len, turbines.values()))
    with Kafka(scratch / "kafka", settings={"log.segment.delete.delay.ms": 0}) as kafka:
        write_parquet(scratch / "samples.parquet", turbines.items(), SIGNALS[:-1])
        with (scratch / "samples.txt").open("wb") as file:
            file.writelines(as_lines(new_rig(scratch, kafka.address), turbines))
        turns = [
            [seconds(command, scratch, kafka.address, count) for command in (ours, theirs)]
            for _ in range(ROUNDS)
        ]
    ours_s, theirs_s = map(median, zip(*turns, strict=True))
    slower = ours_s / theirs_s
    measured = (
        f"{count / ours_s:,.0f} against {count / theirs_s:,.0f} messages a second: {slower:.1f}x slower"
    )
    yield f"`publish` of {count:,} samples, beside kcat", measured, "within 3x", slower <= 3
