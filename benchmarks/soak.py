"""Seeded faults of workers, three brokers and Redis under Sentinel. SOAK_SEED and SOAK_ROUNDS change it.

Two farms send split and repeated samples. In one, a time's parts come in any order and whole turbines fall
days behind, and all must equal a replay. In the other, single readings are up to 30 days late, which may
change the dates of events, as an overheat waits for nothing.
"""

import heapq
import os
import sys
import time
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import msgspec
import numpy as np

from bearingwatch.models import bundle
from bearingwatch.models.series.signals import TurbineId
from bearingwatch.models.series.timegrid import DAY_S, SLOT_S
from tests.support import untidy
from tests.support.auditor import Auditor
from tests.support.chaos import ClusterChaos
from tests.support.clusters import KafkaCluster, SentinelGroup
from tests.support.farm import Farm
from tests.support.feed import Feed
from tests.support.rig import Rig, eventually

from .workbench import Row

LATE = "late"
MOST_READY_S = 30
FAULTS_A_ROUND = 20


def run(scratch: Path) -> Iterator[Row]:
    seed, rounds = int(os.environ.get("SOAK_SEED", 0)), int(os.environ.get("SOAK_ROUNDS", 10))
    farm = Farm.train(scratch / "models", turbines=6)
    timely = farm.eventful(120)
    late = {TurbineId(LATE, f"L{name.turbine}"): timely[name] for name in farm.ids[:3]}
    for name, (model,) in list(farm.catalog().models.items())[:3]:
        bundle.save(msgspec.structs.replace(model.bundle, farm=LATE, turbine=f"L{name.turbine}"), farm.models)
    messages = _interleaved(
        _outages(untidy.scrambled(timely, seed, SLOT_S, SLOT_S), seed), untidy.scrambled(late, seed + 1)
    )

    with (
        KafkaCluster(scratch / "kafka") as kafka,
        SentinelGroup(scratch / "redis") as redis,
        Rig(scratch, kafka.address, redis.url, farm.models, quiet=True) as rig,
    ):
        rig.configure(alarms={"farm_grace": "1d"}, kafka={"partitions": 2})
        chaos, began, made = ClusterChaos(rig, seed, kafka, redis), time.monotonic(), Counter[str]()
        with Auditor(rig, lambda: redis.primary.url) as auditor, Feed(rig, messages, slices=1 + 400 * rounds):
            for fault in (
                each for _ in range(rounds) for each in chaos.rng.sample(_faults(chaos), FAULTS_A_ROUND)
            ):
                fault()
                chaos.settle()
                made[name := getattr(fault, "func", fault).__name__] += 1
                print(
                    f"{made.total()} {name} at {time.monotonic() - began:.0f} s", file=sys.stderr, flush=True
                )
        work = f"{made.total()} faults in {(time.monotonic() - began) / 60:.0f} minutes"
        yield f"{work}, {len(messages):,} messages, seed {seed}", str(dict(made.most_common())), "", None

        measured = f"{auditor.longest_s:.0f} s; a backlog waited up to {auditor.longest_backlog_s:.0f} s"
        met = auditor.longest_s <= MOST_READY_S < auditor.longest_backlog_s and auditor.looks > 0
        yield "Ready while a partition's backlog was not stored", measured, f"{MOST_READY_S} s", met
        crashed = [worker for worker in rig.workers if worker.process.poll() in (1, 2)]
        yield "Workers that exited on an error", str(len(crashed)), "0", not crashed

        truth = farm.replay(timely, rig.config)
        rig.await_equal(truth, timeout_s=600, farm=farm.ids[0].farm)
        yield (
            "The timely farm",
            f"tables and {len(truth.alarms)} alarm events equal `replay`'s",
            "equal",
            True,
        )
        yield "The late farm", _settle_late(rig, chaos, farm.replay(late, rig.config)), "equal", True
        dead = len(rig.records("dead_letters"))
        yield "Dead letters", str(dead), "0", not dead


def _faults(chaos: ClusterChaos) -> list:
    """One round. Two of its faults outlast the time for which a worker may seem ready."""
    of_workers = [chaos.kill] * 3 + [chaos.terminate] * 3 + [chaos.freeze, chaos.join_and_leave]
    of_kafka = [chaos.lose_leader] * 2 + [partial(chaos.too_few_in_sync, chaos.rng.choice([5, 35]))]
    of_redis = [chaos.fail_over] * 3 + [chaos.fill_redis] * 4 + [chaos.wipe_redis]
    return [*of_workers, *of_kafka, *of_redis, partial(chaos.fill_redis, chaos.rng.choice([5, 35]))]


def _outages(rows: list, seed: int) -> list:
    """Each turbine's link is down for three days in every twenty, and then sends all in its order."""
    rng, phases, arrivals = np.random.default_rng(seed), {}, []
    for name, time_s, _ in rows:
        into_s = (time_s - phases.setdefault(name, int(rng.integers(20 * DAY_S)))) % (20 * DAY_S)
        arrivals.append(time_s + max(3 * DAY_S - into_s, 0))
    return [rows[at] for at in np.argsort(arrivals, kind="stable")]


def _interleaved(*feeds: list) -> list:
    spread = (
        [(at / len(rows), message) for at, message in enumerate(untidy.as_messages(rows))] for rows in feeds
    )
    return [message for _, message in heapq.merge(*spread, key=lambda pair: pair[0])]


def _settle_late(rig: Rig, chaos: ClusterChaos, truth) -> str:
    """Late days wait for the end of a grace, which was long so far."""
    for worker in chaos.pair:
        worker.stop()
    rig.configure(alarms={"farm_grace": 1}, input={"allowed_lateness": 3})
    rig.worker()

    def check() -> None:
        tables = rig.tables(LATE)
        assert not untidy.differing_days(tables.farms, truth.farms)
        episodes = untidy.open_episodes(tables.turbines, tables.farms)
        assert episodes == untidy.open_episodes(truth.turbines, truth.farms)

    eventually(check, 120)
    tickets = untidy.tickets(untidy.from_topic(rig.events("alarms", LATE).values()))
    assert tickets == untidy.tickets(untidy.as_events(truth.alarms))
    days = len(untidy.day_records(truth.farms))
    return f"{days} day records, the open episodes and {tickets.total()} tickets equal `replay`'s"
