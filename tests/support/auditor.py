"""Watches from outside whether a worker calls itself ready while it stores nothing of a backlog."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from kafka import KafkaConsumer, TopicPartition
from kafka.errors import KafkaError
from redis import Redis, RedisError


class Auditor:
    """It asks Kafka and Redis itself. While one is away, its last answer stands."""

    def __init__(self, rig, redis_url):
        self._rig, self._redis_url = rig, redis_url
        self._partitions = [
            (role, number)
            for role in ("samples", "days", "maintenance")
            for number in range(rig.topics()[role].partitions)
        ]
        self._ends, self._stored, self._since = {}, {}, {}
        self._over, self._pool = threading.Event(), ThreadPoolExecutor(3)
        self.longest_s, self.looks, self.longest_backlog_s = 0.0, 0, 0.0
        self._backlog_since, self._consumer = {}, None

    def __enter__(self):
        jobs = (self._ask_kafka, self._ask_redis, self._ask_workers)
        self._jobs = [self._pool.submit(self._repeat, job) for job in jobs]
        return self

    def __exit__(self, *_):
        self._over.set()
        for job in self._jobs:
            job.result()

    def _repeat(self, job):
        while not self._over.wait(1):
            job()

    def _ask_kafka(self):
        names = {TopicPartition(self._rig.config.topic(role), n): (role, n) for role, n in self._partitions}
        with suppress(KafkaError):
            self._consumer = self._consumer or KafkaConsumer(
                bootstrap_servers=self._rig.config.kafka.servers, reconnect_backoff_max_ms=1000
            )
            self._ends = {names[tp]: end for tp, end in self._consumer.end_offsets([*names], 3000).items()}

    def _ask_redis(self):
        with suppress(RedisError, OSError), Redis.from_url(self._redis_url(), socket_timeout=2) as client:
            self._stored = {
                (role, number): int(
                    client.hget(f"{self._rig.namespace}:{{{role}:{number}}}:meta", "offset") or 0
                )
                for role, number in self._partitions
            }

    def _ask_workers(self):
        now, stored = time.monotonic(), self._stored
        waiting = {(key, stored.get(key, 0)) for key, end in self._ends.items() if end > stored.get(key, 0)}
        self._backlog_since = {each: self._backlog_since.get(each, now) for each in waiting}
        self.longest_backlog_s = max(
            [self.longest_backlog_s, *(now - t for t in self._backlog_since.values())]
        )
        suspects = set()
        for worker in [each for each in self._rig.workers if each.process.poll() is None]:
            with suppress(OSError):
                if worker.get("/readyz", timeout_s=2)[0] == 200:
                    self.looks += 1
                    lags = worker.series("lag_messages", timeout_s=2) if waiting else ()
                    owned = {(each.labels["topic"], int(each.labels["partition"])) for each in lags}
                    suspects |= {(worker, key, offset) for key, offset in waiting if key in owned}
        self._since = {each: self._since.get(each, now) for each in suspects}
        self.longest_s = max([self.longest_s, *(now - since for since in self._since.values())])
