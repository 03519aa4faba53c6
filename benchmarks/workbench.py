"""Simulated farms of any size, servers, and a look at a process's CPU time and memory (Linux)."""

import os
import subprocess
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path

import msgspec
from kafka import KafkaConsumer, TopicPartition

from bearingwatch.models import bundle, tensorfile
from bearingwatch.models.detectors.settings import AnnSettings, TrainingSettings
from bearingwatch.models.series.signals import Readings, TurbineId
from bearingwatch.models.series.timegrid import DAY_S
from bearingwatch.models.simulation import SimulatedFarm
from bearingwatch.models.training.turbine import train
from bearingwatch.stream.config import Config
from bearingwatch.stream.engine.catalog import Catalog
from bearingwatch.stream.offline import training
from bearingwatch.stream.offline.model_files import load_catalog
from bearingwatch.stream.offline.training_plan import plan
from bearingwatch.stream.scada.files.reader import Scada, merged
from bearingwatch.stream.service.publish import messages
from tests.support.farm import as_scada, taught
from tests.support.rig import Rig, Worker
from tests.support.servers import Kafka, Redis, require

# The work, what was measured, the target, and whether it was met.
Row = tuple[str, str, str, bool | None]
FARM_SIZE = 100


def trained(scadas: Iterable[Scada], folder: Path, config: Config) -> Catalog:
    """All of the folder's models, after one training on this data."""
    jobs = [job for scada in scadas for job in plan(scada, config)]
    assert not training.run(jobs, folder, lambda *_: None, training.usable_cores()).failures
    return load_catalog(folder, config)


@cache
def _year() -> list[Readings]:
    return [readings for _, readings in SimulatedFarm(FARM_SIZE, 1, 0, 1).readings()]


def fleet(turbines: int, days: int) -> dict[TurbineId, Readings]:
    """Healthy farms of 100 turbines. Further farms repeat the first, and earlier years the last."""

    def span(year: Readings) -> Readings:
        years = [Readings(year.time_s - n * 365 * DAY_S, year.values) for n in range(-(-days // 365))]
        whole = merged(years) if len(years) > 1 else year
        return whole[: int(whole.time_s.searchsorted((whole.time_s[0] // DAY_S + days) * DAY_S))]

    first = [span(year) for year in _year()[:turbines]]
    return {name_of(number): first[number % FARM_SIZE] for number in range(turbines)}


@cache
def _bundles() -> list[bundle.Bundle]:
    """Every detector, at full size. To save time, all turbines share the first one's network."""
    config = Config(training=TrainingSettings(ann=AnnSettings(hidden_units=2, max_epochs=1)))
    tasks = [*taught(fleet(FARM_SIZE, 365), config).values()]
    settings = TrainingSettings(ann=AnnSettings(max_epochs=8))
    full = train(replace(tasks[0][0], settings=settings), tasks[0][1]).bundle
    (network,) = (detector for detector in full.detectors if detector.name == "ann")

    def with_it(own: bundle.Bundle) -> bundle.Bundle:
        detectors = tuple(network if each.name == "ann" else each for each in own.detectors)
        return msgspec.structs.replace(own, detectors=detectors)

    return [with_it(train(*task).bundle) for task in tasks]


def models_for(turbines: int, scratch: Path) -> Path:
    folder = scratch / f"models-{turbines}"
    for number in range(0 if folder.exists() else turbines):
        farm, turbine = name_of(number)
        own = msgspec.structs.replace(_bundles()[number % FARM_SIZE], farm=farm, turbine=turbine, version="")
        # Unlike `bundle.save`, this does not wait for the disk.
        (folder / farm / turbine).mkdir(parents=True)
        (folder / farm / turbine / (own.component + bundle.SUFFIX)).write_bytes(
            tensorfile.as_bytes(own, bundle.FORMAT_VERSION)
        )
    return folder


def name_of(number: int) -> TurbineId:
    return TurbineId(f"farm{number // FARM_SIZE:03}", f"T{number:05}")


@contextmanager
def servers(scratch: Path) -> Iterator[tuple[Kafka, Redis]]:
    with Kafka(scratch / "kafka") as kafka, Redis(scratch / "redis") as redis:
        yield kafka, redis


@contextmanager
def default_rig(scratch: Path, kafka: Kafka, redis: Redis, turbines: int) -> Iterator[Rig]:
    """A rig with the product's default settings."""
    with Rig(scratch, kafka.address, redis.url, models_for(turbines, scratch), quiet=True) as rig:
        rig.settings = {"kafka": {"servers": kafka.address}, "redis": {"url": redis.url}}
        rig.configure()
        yield rig


def as_lines(rig: Rig, turbines: dict[TurbineId, Readings]) -> Iterator[bytes]:
    return (b"%s|%s\n" % (key, value) for _, key, value in messages(as_scada(turbines), rig.config))


def send_with_kcat(rig: Rig, lines: Iterable[bytes]) -> None:
    topic, brokers = rig.topics()["samples"].name, rig.config.kafka.servers
    command = [
        require("kcat", "kcat"),
        "-P",
        "-b",
        brokers,
        "-t",
        topic,
        "-K",
        "|",
        "-X",
        "partitioner=murmur2",
    ]
    with subprocess.Popen([*command, "-X", "enable.idempotence=true"], stdin=subprocess.PIPE) as kcat:
        kcat.stdin.writelines(lines)
    assert kcat.returncode == 0


def accepted(rig: Rig, client) -> int:
    """The samples stored so far: a look that costs the worker nothing."""
    keys = (f"{rig.namespace}:{{samples:{number}}}:meta" for number in range(rig.config.kafka.partitions))
    return sum(int(client.hget(key, "count:samples_accepted") or 0) for key in keys)


@contextmanager
def days_left(rig: Rig, client) -> Iterator[Callable[[], int]]:
    """Gives a way to count the messages that the farm stage has yet to store, which is as cheap."""
    topic = rig.topics()["days"]
    partitions = [TopicPartition(topic.name, number) for number in range(topic.partitions)]

    def stored(number: int) -> int:
        return int(client.hget(f"{rig.namespace}:{{days:{number}}}:meta", "offset") or 0)

    def count() -> int:
        unsent = sum(client.xlen(f"{rig.namespace}:{{samples:{n}}}:outbox") for n in range(topic.partitions))
        return unsent + sum(
            end - stored(tp.partition) for tp, end in consumer.end_offsets(partitions).items()
        )

    with closing(KafkaConsumer(bootstrap_servers=rig.config.kafka.servers)) as consumer:
        yield count


def wait_until(worker: Worker, is_done: Callable[[], bool], pause_s: float = 0.05) -> None:
    while not is_done():
        assert worker.process.poll() is None, worker.log
        time.sleep(pause_s)


def cpu_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def peak_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024
