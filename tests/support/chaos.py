"""Faults to make in a running rig. Each leaves two workers alive and both servers up."""

import random
import signal
import time

from redis import Redis

from .rig import eventually


class Chaos:
    def __init__(self, rig, seed, kafka=None, redis=None):
        self.rig, self.rng, self.kafka, self.redis = rig, random.Random(seed), kafka, redis
        self.pair = [rig.worker(), rig.worker()]
        self.settle()

    def settle(self):
        """Wait until both workers are consuming partitions of their own."""
        eventually(lambda: all(worker.ready().series("lag_messages") for worker in self.pair))

    def _victim(self):
        time.sleep(self.rng.uniform(0, 2))
        self.rng.shuffle(self.pair)
        return self.pair[0]

    def kill(self):
        self._victim().stop(signal.SIGKILL)
        self.pair[0] = self.rig.worker()

    def terminate(self):
        assert self._victim().ready().stop() == 0
        self.pair[0] = self.rig.worker()

    def freeze(self):
        victim, other = self._victim(), self.pair[1]
        victim.process.send_signal(signal.SIGSTOP)
        try:
            everything = 2 * self.rig.config.kafka.partitions + 1
            eventually(lambda: len(other.series("lag_messages")) == everything)
            time.sleep(1)
        finally:
            victim.process.send_signal(signal.SIGCONT)

    def join_and_leave(self):
        third = self.rig.worker()
        eventually(lambda: bool(third.ready().series("lag_messages")))
        assert third.stop() == 0

    def restart_kafka(self):
        self.kafka.stop(self.rng.choice([signal.SIGTERM, signal.SIGKILL]))
        self.kafka.start()

    def _command(self, *words):
        with Redis.from_url(self.primary.url) as client:
            return client.execute_command(*words)

    @property
    def primary(self):
        return self.redis

    def restart_redis(self, away_s=0, meanwhile=lambda: None):
        self._command("SAVE")
        self.redis.stop(signal.SIGTERM)
        time.sleep(away_s)
        meanwhile()
        self.redis.start()

    def roll_redis_back(self):
        self._command("SAVE")
        time.sleep(self.rng.uniform(2, 4))
        self.redis.stop(signal.SIGKILL)
        self.redis.start()

    def wipe_redis(self):
        self._command("FLUSHALL")

    def fill_redis(self, for_s=0, meanwhile=lambda: None):
        """Its limit falls below what it holds."""
        self._command("CONFIG", "SET", "maxmemory", 1)
        try:
            eventually(lambda: any("it is full" in worker.get("/readyz")[1] for worker in self.pair))
            time.sleep(for_s)
            meanwhile()
        finally:
            self._command("CONFIG", "SET", "maxmemory", 0)


class ClusterChaos(Chaos):
    """For a `KafkaCluster` and a `SentinelGroup`."""

    @property
    def primary(self):
        return self.redis.primary

    def lose_leader(self):
        """The others must go on without it."""
        role, number = (
            self.rng.choice(["samples", "days"]),
            self.rng.randrange(self.rig.config.kafka.partitions),
        )
        self.kafka.leader(self.rig.config.topic(role), number).stop(
            self.rng.choice([signal.SIGTERM, signal.SIGKILL])
        )
        self._await_storing()
        self._restore_kafka()

    def too_few_in_sync(self, for_s=6):
        for broker in self.rng.sample(self.kafka.brokers, 2):
            broker.stop(signal.SIGKILL)
        time.sleep(for_s)
        self._restore_kafka()

    def fail_over(self):
        self.redis.fail_over(kill=self.rng.random() < 0.5)

    def _await_storing(self):
        def samples():
            return {key: offset for key, offset in self.rig.tables().offsets.items() if "samples" in key}

        time.sleep(1)
        before = samples()
        eventually(lambda: all(offset != before.get(key) for key, offset in samples().items()))

    def _restore_kafka(self):
        self.kafka.start()
        self.kafka.await_in_sync()
