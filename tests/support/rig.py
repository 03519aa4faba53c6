"""Real workers on real servers, in a namespace of their own."""

import asyncio
import json
import signal
import subprocess
import time
import urllib.error
import urllib.request
import uuid
from contextlib import closing

import msgspec
from kafka import KafkaConsumer, TopicPartition
from prometheus_client.parser import text_string_to_metric_families

from bearingwatch.stream.config.sources import load_config
from bearingwatch.stream.service.alarm_feed import read_alarms
from bearingwatch.stream.service.outbox import Outgoing
from bearingwatch.stream.service.publish import messages
from bearingwatch.stream.service.sending import send_now
from bearingwatch.stream.service.status import read_tables
from bearingwatch.stream.service.topics import ensure_topics

from .cli import COMMAND, bearingwatch, environment
from .farm import as_scada, comparable
from .servers import free_port

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def eventually(check, timeout_s=90):
    """Repeat `check` until it passes and returns something other than False."""
    deadline = time.monotonic() + timeout_s
    while True:
        began = time.monotonic()
        try:
            result = check()
            assert result is not False, "the condition never held"
            return result
        except (AssertionError, OSError):
            if time.monotonic() > deadline:
                raise
            # A costly check must leave the cores to what it waits for.
            time.sleep(min(0.2 + 2 * (time.monotonic() - began), 2))


class Worker:
    def __init__(self, rig, command, env):
        self.port = free_port()
        self.log_path = rig.directory / f"worker-{len(rig.workers)}.log"
        arguments = [
            "worker",
            "--models",
            rig.models,
            "--config",
            rig.config_path,
            "--metrics-port",
            self.port,
        ]
        with self.log_path.open("wb") as log:
            self.process = subprocess.Popen(
                [*command, *map(str, arguments)], stdout=log, stderr=log, env=environment(**env)
            )

    @property
    def log(self):
        return self.log_path.read_text()

    def get(self, path, timeout_s=60):
        try:
            with _DIRECT.open(f"http://127.0.0.1:{self.port}{path}", timeout=timeout_s) as reply:
                return reply.status, reply.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()

    def ready(self):
        def check():
            if self.process.poll() is not None:
                raise RuntimeError(f"the worker exited:\n{self.log}")
            assert self.get("/readyz") == (200, "ok\n")

        eventually(check)
        return self

    def series(self, name, timeout_s=60, **labels):
        return [
            sample
            for family in text_string_to_metric_families(self.get("/metrics", timeout_s)[1])
            for sample in family.samples
            if sample.name == f"bearingwatch_{name}" and labels.items() <= sample.labels.items()
        ]

    def metric(self, name, **labels):
        found = self.series(name, **labels)
        assert found, f"no series {name} {labels}"
        return sum(sample.value for sample in found)

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.wait(30)


class Rig:
    def __init__(self, directory, kafka, redis, models, quiet=False):
        self.directory, self.models, self.workers = directory, models, []
        self.quiet = quiet
        self.config_path = directory / "rig.toml"
        self.namespace = f"test-{uuid.uuid4().hex[:8]}"
        self.settings = {
            "kafka": {"servers": kafka, "partitions": 4, "session_timeout": 6},
            "redis": {"url": redis},
            "alarms": {"farm_grace": 15},
            "worker": {"reload_interval": 1},
        }
        self.configure()

    def configure(self, **sections):
        for name, values in sections.items():
            self.settings.setdefault(name, {}).update(values)
        lines = [f'namespace = "{self.namespace}"']
        for name, values in self.settings.items():
            lines += [f"[{name}]", *(f"{key} = {json.dumps(value)}" for key, value in values.items())]
        self.config_path.write_text("\n".join(lines))
        self.config = load_config(self.config_path)

    def __enter__(self):
        return self

    def __exit__(self, error, *_):
        for worker in self.workers:
            worker.stop(signal.SIGKILL)
            if error or not self.quiet:
                print(f"--- {worker.log_path.name}\n{worker.log[-6000:]}")

    def worker(self, command=COMMAND, **env):
        self.workers.append(Worker(self, command, env))
        return self.workers[-1]

    def run(self, *arguments, **options):
        return bearingwatch(*arguments, "--config", self.config_path, **options)

    def messages(self, turbines):
        """What `publish` would send, as (key, value)."""
        return [(key, value) for _, key, value in messages(as_scada(turbines), self.config)]

    def send(self, pairs, partition=None):
        self.deliver([Outgoing("samples", key, value, partition=partition) for key, value in pairs])

    def deliver(self, outgoing):
        self.topics()
        send_now(outgoing, self.config)

    def topics(self):
        if not hasattr(self, "_topics"):
            self._topics = ensure_topics(self.config)
        return self._topics

    def records(self, role):
        topic = self.topics()[role]
        with closing(KafkaConsumer(bootstrap_servers=self.config.kafka.servers)) as consumer:
            partitions = [TopicPartition(topic.name, number) for number in range(topic.partitions)]
            consumer.assign(partitions)
            consumer.seek_to_beginning()
            ends, found = consumer.end_offsets(partitions), []
            while any(consumer.position(partition) < end for partition, end in ends.items()):
                found += [record for records in consumer.poll(500).values() for record in records]
        return found

    def alarms(self):
        return list(map(json.loads, read_alarms(self.config, False, print)))

    def events(self, role, farm=None):
        """By their bytes, in each turbine's order, without repeats."""
        found = {record.value: json.loads(record.value) for record in self.records(role)}
        return {value: event for value, event in found.items() if farm in (None, event["data"]["farm"])}

    def tables(self, farm=None):
        tables = asyncio.run(read_tables(self.config))
        if farm:
            tables.turbines = {name: state for name, state in tables.turbines.items() if name.farm == farm}
            tables.farms = {name: state for name, state in tables.farms.items() if name == farm}
        return tables

    def await_count(self, name, count):
        def check():
            assert self.tables().counts[name] == count

        eventually(check)

    def await_equal(self, replayed, timeout_s=120, farm=None):
        """The tables and events, or one farm's, come to equal a replay's. Repeats of an event are exact."""
        assert replayed.alarms, "a comparison without alarms proves little"

        def check():
            tables = self.tables(farm)
            for live, wanted in ((tables.turbines, replayed.turbines), (tables.farms, replayed.farms)):
                assert live.keys() == wanted.keys()
                for key in wanted:
                    # By name alone: pytest would take minutes to spell out how two whole states differ.
                    own, other = comparable(live[key]), comparable(wanted[key])
                    assert [name for name in other if own[name] != other[name]] == [], key
            for role, events in (("alarms", replayed.alarms), ("forecasts", replayed.updates)):
                assert self.events(role, farm).keys() == set(map(msgspec.json.encode, events))

        eventually(check, timeout_s)
