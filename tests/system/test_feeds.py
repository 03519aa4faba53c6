"""Producers and feeds that are not tidy. The tables and the alarms must come to equal a replay's."""

import asyncio
import json
import random
import subprocess
from contextlib import closing

import pytest
from aiokafka import AIOKafkaProducer
from kafka import KafkaAdminClient

from tests.support.chaos import Chaos
from tests.support.farm import between
from tests.support.feed import Feed
from tests.support.needs import tool
from tests.support.rig import eventually


@pytest.fixture(scope="module")
def turbines(farm):
    return farm.eventful(35)


@pytest.fixture(scope="module")
def truth(farm, turbines):
    return farm.replay(turbines)


@pytest.fixture
def pair(rig):
    return Chaos(rig, seed=0).pair


def test_repeated_and_reordered_samples(rig, pair, turbines, truth):
    rng, messages = random.Random(3), rig.messages(turbines)
    repeats = rng.sample(range(len(messages)), 3000)
    # Four turbines send four messages a slot, so 16 places are 40 minutes.
    # The overheat check waits for nothing, so it is dated as in `replay` only if its readings come in order.
    in_order = [json.loads(value)["time"].startswith(("2024-01-25", "2024-01-26")) for _, value in messages]
    arrival = [(n + rng.uniform(0, 16) * (not in_order[n]), n) for n in range(len(messages))]
    arrival += [(n + rng.uniform(0, 5000), n) for n in repeats]
    with Feed(rig, [messages[n] for _, n in sorted(arrival)]):
        pass
    rig.await_equal(truth)
    rig.await_count("samples_repeated", len(repeats))
    assert rig.records("dead_letters") == []


def test_a_transactional_producer_whose_aborted_samples_are_never_seen(rig, pair, turbines, truth):
    messages, topic = rig.messages(turbines), rig.topics()["samples"].name

    async def send():
        options = {"bootstrap_servers": rig.config.kafka.servers, "transactional_id": rig.namespace}
        async with AIOKafkaProducer(**options, compression_type="lz4") as producer:
            for start in range(0, len(messages), 2500):
                await producer.begin_transaction()
                for key, value in messages[start : start + 40]:
                    await producer.send(
                        topic, json.dumps(json.loads(value) | {"main_bearing_temp": 99}).encode(), key
                    )
                await producer.flush()
                await producer.abort_transaction()
                async with producer.transaction():
                    for key, value in messages[start : start + 2500]:
                        await producer.send(topic, value, key)

    asyncio.run(send())
    rig.await_equal(truth)
    assert rig.tables().counts == {"samples_accepted": len(messages)}
    eventually(lambda: sum(worker.metric("lag_messages") for worker in pair) == 0)


def kcat(rig, messages, *options):
    command = [tool("kcat", "kcat"), "-P", "-b", rig.config.kafka.servers, "-t", rig.topics()["samples"].name]
    lines = b"".join(key + b"|" + value + b"\n" for key, value in messages)
    subprocess.run([*command, "-K", "|", "-z", "snappy", *options], input=lines, check=True)


def test_a_change_to_kcat_and_its_partitioner(rig, pair, turbines, truth):
    messages = rig.messages(turbines)
    rig.send(messages[:8000])
    rig.await_count("samples_accepted", 8000)
    kcat(rig, messages[8000:])
    rig.await_equal(truth)
    assert sum(worker.metric("forwarded_messages_total") for worker in pair) > 0
    assert any("second partition" in worker.log for worker in pair)


def test_samples_without_a_key_keep_one_state(rig, pair, turbines, truth):
    messages = rig.messages(turbines)
    for number, start in enumerate(range(0, len(messages), 2500)):
        batch = messages[start : start + 2500]
        rig.send([(None, value) for _, value in batch], partition=number % 4)
        rig.await_count("samples_accepted", start + len(batch))
    rig.await_equal(truth)


def test_partitions_added_to_both_topics(rig, pair, turbines, truth):
    messages = rig.messages(turbines)
    rig.send(messages[:8000])
    rig.await_count("samples_accepted", 8000)
    with closing(KafkaAdminClient(bootstrap_servers=rig.config.kafka.servers)) as admin:
        admin.create_partitions({rig.config.topic("samples"): 7, rig.config.topic("days"): 7})
    pair[0].stop()
    rig.worker()
    rig.send(messages[8000:])
    rig.await_equal(truth)
    assert rig.tables().counts["forwarded"] > 0


def test_a_turbine_that_falls_silent_delays_the_others_only_by_the_grace(rig, pair, farm, turbines):
    turbines = turbines | {farm.ids[3]: between(turbines[farm.ids[3]], 0, farm.day(3))}
    with Feed(rig, rig.messages(turbines)):
        pass
    rig.await_equal(farm.replay(turbines))


def test_a_turbine_backfilled_far_ahead_of_the_rest(rig, pair, farm, turbines):
    ahead = {farm.ids[2]: farm.eventful(300)[farm.ids[2]]}
    rest = rig.messages({name: readings for name, readings in turbines.items() if name not in ahead})
    rig.send(rest[:1000] + rig.messages(ahead))
    with Feed(rig, rest[1000:]):
        eventually(lambda: rig.tables().counts["samples_accepted"] > len(ahead[farm.ids[2]]) + 3000)
    rig.await_equal(farm.replay(turbines | ahead))


def test_turbines_that_start_after_the_grace_are_judged_on_their_own_evidence(rig, farm, turbines):
    rig.configure(alarms={"farm_grace": 1})
    rig.worker()
    for name in (farm.ids[2], farm.ids[0]):
        rig.send(rig.messages({name: turbines[name]}))
        eventually(lambda name=name: any(ticket(event, name) for event in rig.alarms()))


def ticket(event, name):
    return (event["subject"], event["data"]["kind"], event["data"]["severity"]) == (
        name.turbine,
        "bearing",
        "warning",
    )
