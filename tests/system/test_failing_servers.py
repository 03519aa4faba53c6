"""Servers that are full, demoted or short of replicas. A worker must say so, and then go on by itself."""

import json
import signal
import sys
from contextlib import closing

import pytest
from kafka import KafkaAdminClient, KafkaProducer
from redis import Redis as Client

from tests.support.auditor import Auditor
from tests.support.chaos import ClusterChaos
from tests.support.clusters import KafkaCluster, SentinelGroup
from tests.support.feed import Feed
from tests.support.proxy import Proxy
from tests.support.rig import eventually
from tests.support.servers import Kafka, Redis, free_port


@pytest.fixture(scope="module")
def turbines(farm):
    return farm.eventful(20)


@pytest.fixture(scope="module")
def truth(farm, turbines):
    return farm.replay(turbines)


def test_a_nearly_full_redis_fails_both_checks_and_shows_the_lag(new_rig, own_server, turbines, truth):
    redis = own_server(Redis)
    rig = new_rig(redis=redis.url)
    rig.configure(worker={"stall_timeout": 16}, alarms={"farm_grace": "1h"})
    messages, worker = rig.messages(turbines), rig.worker()
    rig.send(messages[:3000])
    rig.await_count("samples_accepted", 3000)
    with Client.from_url(redis.url) as client:
        # Small commands pass, and a batch does not.
        client.config_set("maxmemory", client.info()["used_memory"] + 20_000)
        rig.send(messages[3000:])
        eventually(lambda: worker.get("/healthz")[0] == 503, 30)
        assert "Redis failed: it is full. Raise its maxmemory" in worker.get("/readyz")[1]
        lag, stalled_s = worker.metric("lag_messages", topic="samples"), worker.metric("stalled_seconds")
        assert lag == len(messages) - rig.tables().counts["samples_accepted"] > 0
        assert stalled_s > 8
        assert worker.process.wait(30) == 1
        assert "without progress" in worker.log

        client.config_set("maxmemory", 1)
        assert "T01" in rig.run("status").stdout
        assert "Raise maxmemory" in rig.run("doctor", status=1).stdout
        client.config_set("maxmemory", 0)
    rig.worker()
    rig.await_equal(truth)


def test_lag_grows_while_redis_is_away(new_rig, own_server, turbines):
    redis = own_server(Redis)
    rig = new_rig(redis=redis.url)
    messages, worker = rig.messages(turbines), rig.worker()
    rig.send(messages[:100])
    rig.await_count("samples_accepted", 100)
    eventually(lambda: worker.ready().metric("lag_messages") == 0)
    redis.stop()
    for sent in (300, 700):
        rig.send(messages[:sent])
    eventually(lambda: worker.metric("lag_messages", topic="samples") == 1000, 20)


def test_the_soaks_auditor_catches_a_worker_that_only_says_that_it_is_ready(new_rig, own_server, turbines):
    redis = own_server(Redis)
    rig = new_rig(redis=redis.url)
    lie = "from bearingwatch.stream.service.health import Health\nHealth.not_ready = lambda _: None"
    worker = rig.worker([sys.executable, "-c", f"{lie}\nfrom bearingwatch.stream.cli import main\nmain()"])
    eventually(lambda: bool(worker.series("lag_messages")))
    with Auditor(rig, lambda: redis.url) as auditor, Client.from_url(redis.url) as client:
        client.config_set("maxmemory", 1)
        rig.send(rig.messages(turbines)[:100])
        eventually(lambda: auditor.longest_s > 3, 30)


def test_a_failover_behind_one_address(new_rig, tmp_path, own_server, turbines, truth):
    old = own_server(Redis, options=["--repl-diskless-sync-delay", 0])
    with (
        Redis(tmp_path / "new", options=["--replicaof", "127.0.0.1", old.port]) as new,
        Proxy(old.port) as address,
        Client.from_url(old.url) as to_old,
        Client.from_url(new.url) as to_new,
    ):
        rig = new_rig(redis=f"redis://127.0.0.1:{address.port}/0")
        rig.configure(alarms={"farm_grace": "1h"})
        messages, worker = rig.messages(turbines), rig.worker()
        rig.send(messages[:3000])
        rig.await_count("samples_accepted", 3000)
        to_new.replicaof("no", "one")
        to_old.replicaof("127.0.0.1", new.port)
        rig.send(messages[3000:])
        eventually(lambda: "it is a replica" in worker.get("/readyz")[1], 30)
        assert "it is a replica" in rig.run("doctor", status=1).stdout
        address.target_port = new.port
        rig.await_equal(truth, 60)
        worker.ready()


def test_an_outbox_entry_that_a_rollback_brings_back_is_sent(rig, turbines):
    rig.send(rig.messages(turbines)[:100], partition=0)
    rig.worker().ready()
    rig.await_count("samples_accepted", 100)
    letter = b"\x91\x93\xacdead_letters\xc0\xc4\x04back"
    with Client.from_url(rig.config.redis.url) as client:
        client.xadd(f"{rig.namespace}:{{samples:0}}:outbox", {"messages": letter})
    eventually(lambda: [record.value for record in rig.records("dead_letters")] == [b"back"], 20)


def test_three_brokers_and_sentinel(new_rig, own_server, farm):
    kafka, redis = own_server(KafkaCluster), own_server(SentinelGroup, password="sentinel-word")
    (secret := redis.sentinel.directory / "password").write_text("sentinel-word")
    rig, turbines = new_rig(kafka=kafka.address, redis=redis.url), farm.eventful()
    rig.configure(
        alarms={"farm_grace": "1h"}, kafka={"partitions": 2}, redis={"sentinel_password_file": str(secret)}
    )
    chaos = ClusterChaos(rig, 1, kafka, redis)
    with Feed(rig, rig.messages(turbines), slices=300):
        for kill in (True, False):
            redis.fail_over(kill)
            chaos.settle()
        chaos.lose_leader()
        for broker in kafka.brokers[1:]:
            broker.stop(signal.SIGKILL)

        def doctor_tells():
            found = json.loads(rig.run("doctor", "--json", "--for", "publish", status=1).stdout)
            assert any("fewer than 2 replicas in sync" in each["text"] for each in found)

        eventually(doctor_tells, 30)
        kafka.start()
    rig.await_equal(farm.replay(turbines))
    assert [worker.process.poll() for worker in chaos.pair] == [None, None]
    wrong = {"BEARINGWATCH_REDIS_SENTINEL_PASSWORD": "wrong-word"}
    said = rig.run("status", env=wrong, status=2).stderr
    assert "no Sentinel names a primary" in said and "password" in said and "wrong-word" not in said


def test_a_large_letter_between_two_others_on_a_topic_with_the_default_limit(rig, turbines, truth):
    with closing(KafkaAdminClient(bootstrap_servers=rig.config.kafka.servers)) as admin:
        admin.create_topics({rig.config.topic("dead_letters"): {"num_partitions": 1}}, wait_for_metadata=True)
    values, options = (
        [b"{", b"x" * 1_300_000, b"["],
        {"compression_type": "gzip", "max_request_size": 2 << 20},
    )
    with closing(KafkaProducer(bootstrap_servers=rig.config.kafka.servers, **options)) as producer:
        for value in values:
            producer.send(rig.topics()["samples"].name, value, b"T01").get(30)
    rig.send(rig.messages(turbines))
    worker = rig.worker()
    rig.await_equal(truth)
    assert [letter.value for letter in rig.records("dead_letters")] == [value[: 1 << 16] for value in values]
    assert worker.metric("interruptions_total") == 0


def test_topics_that_take_only_small_batches(rig, turbines, truth):
    small = {"num_partitions": 2, "configs": {"max.message.bytes": "20000"}}
    with closing(KafkaAdminClient(bootstrap_servers=rig.config.kafka.servers)) as admin:
        roles = ("samples", "dead_letters", "days")
        admin.create_topics({rig.config.topic(role): small for role in roles}, wait_for_metadata=True)
    rig.send(messages := rig.messages(turbines))
    assert len(rig.records("samples")) == len(messages)
    worker = rig.worker()
    eventually(lambda: "Raise the topic's max.message.bytes" in worker.get("/readyz")[1], 40)
    eventually(lambda: f"{rig.config.topic('days')} refuses a message" in worker.log)


def test_a_bootstrap_address_that_never_answers_costs_nothing(
    new_rig, addresses, own_server, turbines, truth
):
    frozen = own_server(Redis)
    frozen.process.send_signal(signal.SIGSTOP)
    rig = new_rig(kafka=f"127.0.0.1:{frozen.port},{addresses['kafka']}")
    rig.configure(kafka={"connect_timeout": "10m", "request_timeout": "10m", "max_idle": "1h"})
    worker = rig.worker()
    rig.send(rig.messages(turbines))
    rig.await_count("samples_accepted", truth.verdicts.total())
    eventually(lambda: len(rig.alarms()) == len(truth.alarms))
    found = rig.run("doctor", env={"BEARINGWATCH_KAFKA_CONNECT_TIMEOUT": "1"}).stdout
    assert f"127.0.0.1:{frozen.port} cannot be used: no answer within 1 s" in found
    worker.ready()


def test_an_open_transaction_shows_as_lag_and_a_deleted_topic_as_not_ready(rig, turbines):
    worker, topic = rig.worker().ready(), rig.config.topic("samples")
    with closing(
        KafkaProducer(bootstrap_servers=rig.config.kafka.servers, transactional_id=topic)
    ) as producer:
        producer.init_transactions()
        producer.begin_transaction()
        producer.send(topic, b"{", partition=0).get(30)
        rig.send(rig.messages(turbines)[:50], partition=0)
        eventually(lambda: worker.metric("lag_messages") == 51, 20)
        producer.abort_transaction()
    eventually(lambda: worker.ready().metric("lag_messages") == 0, 20)
    with closing(KafkaAdminClient(bootstrap_servers=rig.config.kafka.servers)) as admin:
        admin.delete_topics([topic])
    eventually(lambda: worker.get("/readyz") == (503, f"Kafka has no topic {topic}\n"), 40)


def test_a_worker_returns_to_its_bootstrap_addresses_when_all_that_it_knew_are_gone(
    new_rig, own_server, turbines, truth
):
    kafka, moved = own_server(Kafka), f"127.0.0.1:{free_port()}"
    rig = new_rig(kafka=f"{kafka.address},{moved}")
    rig.configure(alarms={"farm_grace": "1h"})
    messages, worker = rig.messages(turbines), rig.worker()
    rig.send(messages[:3000])
    rig.await_count("samples_accepted", 3000)
    kafka.stop(signal.SIGTERM)
    kafka.properties.write_text(kafka.properties.read_text().replace(kafka.address, moved))
    kafka.start()
    rig.send(messages[3000:])
    rig.await_equal(truth, 60)
    assert worker.process.poll() is None
