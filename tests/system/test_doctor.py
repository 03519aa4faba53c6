import json
from contextlib import closing
from importlib.metadata import version

import pytest
from kafka import KafkaAdminClient
from redis import Redis as Client

from tests.support.cli import bearingwatch
from tests.support.servers import Redis, free_port


def remedies(done):
    """Of the warnings and errors, by subject."""
    found = {}
    for each in json.loads(done.stdout):
        if each["level"] in ("warning", "error"):
            found.setdefault(each["subject"], []).append(each["remedy"])
    return found


def admin_of(rig):
    return closing(KafkaAdminClient(bootstrap_servers=rig.config.kafka.servers))


def test_a_sound_installation_has_no_finding_and_is_left_untouched(new_rig, own_server):
    redis = own_server(Redis, options=["--appendonly", "yes"])
    rig = new_rig(redis=redis.url)
    assert remedies(rig.run("doctor", "--models", rig.models, "--json")) == {}
    with admin_of(rig) as admin, Client.from_url(redis.url) as client:
        assert not [name for name in admin.list_topics() if rig.namespace in name]
        assert client.dbsize() == client.info()["rdb_changes_since_last_save"] == 0
    rig.worker().ready()
    said = rig.run("doctor", "--models", rig.models).stdout
    assert "workers in it: 1" in said
    assert said.endswith("Errors: 0. Warnings: 0. Not checked: 0.\n")


def test_each_mistake_gets_its_remedy(new_rig, own_server):
    redis = own_server(Redis, options=["--maxmemory-policy", "allkeys-lru", "--maxmemory", "1200kb"])
    rig = new_rig(redis=redis.url)
    made = {
        "samples": {"retention.ms": "604800000"},
        "days": {"retention.ms": "-1", "cleanup.policy": "compact"},
        "alarms": {"retention.ms": "-1", "retention.bytes": "1000000", "min.insync.replicas": "2"},
        "dead_letters": {"max.message.bytes": "100000"},
    }
    with admin_of(rig) as admin:
        topics = {rig.config.topic(role): {"configs": configs} for role, configs in made.items()}
        admin.create_topics(topics, wait_for_metadata=True)
    with Client.from_url(redis.url) as client:
        client.hset(f"{rig.namespace}:{{samples:5}}:meta", mapping={"format": 2, "offset": 5})
    variables = {"BEARINGWATCH_KAFKA_PASWORD": "s3cret", "BEARINGWATCH_WORKER_PORT": "tcp://127.0.0.1:9464"}
    done = rig.run("doctor", "--models", rig.models, "--json", env=variables, status=1)
    found = remedies(done)
    assert found["Redis"].pop().startswith("Raise maxmemory")
    assert found == {
        "config": ["Did you mean BEARINGWATCH_KAFKA_PASSWORD?"],
        rig.config.topic("samples"): ["Set retention.ms=-1.", "Set message.timestamp.type=LogAppendTime."],
        rig.config.topic("days"): ["Set cleanup.policy=delete."],
        rig.config.topic("alarms"): [
            "Set retention.bytes=-1.",
            "Start the brokers that are away, or lower min.insync.replicas.",
        ],
        rig.config.topic("dead_letters"): ["Set max.message.bytes=1048576 or more."],
        "Redis": ["Set maxmemory-policy noeviction.", "Set appendonly yes."],
        "state": ["Add partitions, or use another namespace."],
    }
    assert "s3cret" not in done.stdout


def test_every_part_is_checked_though_the_others_fail(tmp_path):
    dead = f"127.0.0.1:{free_port()}"
    variables = {"BEARINGWATCH_KAFKA_CONNECT_TIMEOUT": "1", "BEARINGWATCH_REGISTRY_URL": f"http://{dead}"}
    arguments = ("--models", tmp_path, "--kafka", dead, "--redis", f"redis://{dead}", "--json")
    done = bearingwatch("doctor", *arguments, env=variables, status=1)
    assert remedies(done).keys() == {"models", "registry", "Kafka", "Redis"}


@pytest.mark.parametrize(
    ("setting", "said"),
    [
        ("sesion_timeout = 10", "did you mean `kafka.session_timeout`"),
        ('sasl_mechanism = "OAUTHBEARER"', "one of token_url, token_file and token_command"),
        ("max_request_bytes = 5", "kafka.max_request_bytes"),
    ],
)
def test_a_wrong_config_is_a_finding(tmp_path, setting, said):
    (tmp_path / "wrong.toml").write_text(f"[kafka]\n{setting}")
    assert said in bearingwatch("doctor", "--config", tmp_path / "wrong.toml", status=1).stdout


def test_with_nothing_given_it_says_what_it_did_not_check():
    assert "Not checked: 3." in bearingwatch("doctor").stdout


def test_version():
    assert bearingwatch("--version").stdout == f"bearingwatch {version('bearingwatch')}\n"


def test_damaged_state_and_an_absent_topic_that_the_command_would_not_create(rig):
    with Client.from_url(rig.config.redis.url) as client:
        client.hset(f"{rig.namespace}:{{samples:0}}:meta", mapping={"format": 2, "offset": 5})
        client.hset(f"{rig.namespace}:{{samples:0}}:tables", '["north","T01"]', "x")
    assert "is damaged" in rig.run("doctor", "--for", "status", status=1).stdout
    assert "samples: it is absent\n" in rig.run("doctor", "--for", "inspect", status=1).stdout


@pytest.mark.parametrize(
    ("command", "flag", "address"),
    [
        ("alarms", "--kafka", "kafka..invalid:9092"),
        ("status", "--redis", "redis+sentinel://:/pw@127.0.0.1:1/a/0"),
    ],
)
def test_an_address_that_is_none(command, flag, address):
    assert "address" in bearingwatch(command, flag, address, status=2).stderr
