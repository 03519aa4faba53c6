"""Servers that survive the loss of one of them: three Kafka brokers, and Redis under Sentinel."""

import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from kafka import KafkaAdminClient
from kafka.errors import KafkaError
from redis import Redis as Client
from redis import RedisError

from .rig import eventually
from .servers import Kafka, Redis, Sentinel, cluster_id, free_port


def together(function, items):
    with ThreadPoolExecutor() as pool:
        return list(pool.map(function, items))


class _Group:
    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for server in self.servers:
            server.stop()


class KafkaCluster(_Group):
    """Three replicas, of which two must be in sync. The controller is apart, so two brokers can be away."""

    def __init__(self, directory):
        cluster, controller, ports = cluster_id(), free_port(), [free_port() for _ in range(3)]
        shared = {
            "controller.quorum.voters": f"0@127.0.0.1:{controller}",
            "default.replication.factor": 3,
            "min.insync.replicas": 2,
            "offsets.topic.replication.factor": 3,
            "broker.session.timeout.ms": 3000,
            "broker.heartbeat.interval.ms": 500,
            "replica.lag.time.max.ms": 5000,
        }
        own = [
            {
                "process.roles": "controller",
                "listeners": f"CONTROLLER://127.0.0.1:{controller}",
                "advertised.listeners": None,
            },
            *({"process.roles": "broker", "listeners": f"PLAINTEXT://127.0.0.1:{port}"} for port in ports),
        ]

        def node(number):
            settings = shared | own[number] | {"node.id": number}
            return Kafka(
                directory / str(number), [controller, *ports][number], settings=settings, cluster=cluster
            )

        self.servers = together(node, range(4))
        self.brokers = self.servers[1:]
        self.address = ",".join(broker.address for broker in self.brokers)

    def start(self):
        """Whichever are not running."""
        together(Kafka.start, [server for server in self.servers if not server.process])

    def partitions(self, topic=None):
        with closing(KafkaAdminClient(bootstrap_servers=self.address)) as admin:
            return [
                each for found in admin.describe_topics(topic and [topic]) for each in found["partitions"]
            ]

    def leader(self, topic, number):
        (found,) = (each for each in self.partitions(topic) if each["partition_index"] == number)
        return self.servers[found["leader_id"]]

    def await_in_sync(self):
        def check():
            try:
                return all(len(each["isr_nodes"]) == 3 for each in self.partitions())
            except KafkaError:
                return False

        eventually(check)


class SentinelGroup(_Group):
    """A primary, a replica and one Sentinel. The address also names a Sentinel that is not there."""

    def __init__(self, directory, password=None):
        options = ["--repl-diskless-sync-delay", 0]
        self.pair = [Redis(directory / name, options=options) for name in "ab"]
        self.sentinel, self._password = Sentinel(directory / "sentinel", self.pair[0], password), password
        self.servers = [*self.pair, self.sentinel]
        self.url = (
            f"redis+sentinel://127.0.0.1:{free_port()},127.0.0.1:{self.sentinel.port}/{Sentinel.SERVICE}/0"
        )

    def start(self):
        self.pair[0].start()
        self._start_replica(self.pair[1], self.pair[0])
        self.sentinel.start()
        self.await_replica()

    def ask(self, *words):
        with Client("127.0.0.1", self.sentinel.port, password=self._password, protocol=2) as client:
            return client.execute_command("SENTINEL", words[0], Sentinel.SERVICE, *words[1:])

    @property
    def primary(self):
        port = int(self.ask("get-master-addr-by-name")[1])
        return next(server for server in self.pair if server.port == port)

    def await_replica(self):
        def check():
            replicas = [dict(zip(each[::2], each[1::2], strict=True)) for each in self.ask("replicas")]
            (other,) = set(self.pair) - {self.primary}
            with Client.from_url(other.url) as client:
                assert client.info("replication").get("master_link_status") == "up"
            assert [(each[b"flags"], each[b"master-link-status"]) for each in replicas] == [(b"slave", b"ok")]

        eventually(check)

    def fail_over(self, kill):
        """Killed, the primary comes back empty. Otherwise it goes on taking writes until it is demoted."""
        old = self.primary
        if kill:
            old.stop(signal.SIGKILL)
        else:
            eventually(self._order_failover)
        eventually(lambda: self.primary is not old)
        if kill:
            self._start_replica(old, self.primary)
        self.await_replica()

    def _order_failover(self):
        try:
            self.ask("failover")
        except RedisError:  # the last one is not quite over
            return False
        return True

    @staticmethod
    def _start_replica(server, primary):
        server.options = [*server.options[:2], "--replicaof", "127.0.0.1", primary.port]
        server.start()
