"""Messages from real serializers, through real servers and one worker, and the commands that look at them."""

import json
import subprocess
from datetime import UTC, datetime
from pathlib import Path

from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.serialization import MessageField, SerializationContext

from bearingwatch.stream.service.outbox import Outgoing
from tests.support.cli import bearingwatch
from tests.support.messages import AT_S, AVRO, HOT, MockRegistry
from tests.support.needs import or_skip, tool
from tests.support.rig import eventually
from tests.support.servers import kafka_jars

RISING = [(AT_S, 92.25), (AT_S + 600, 93.5)]


def from_connect(turbine):
    with or_skip():
        java = [
            tool("java", "default-jre-headless"),
            "-XX:TieredStopAtLevel=1",
            "-cp",
            f"{kafka_jars('connect-json')}/*",
        ]
    arguments = [str(each) for time_s, degrees in RISING for each in (time_s * 1000, degrees)]
    source = Path(__file__).with_name("ConnectMessages.java")
    done = subprocess.run([*java, source, turbine, *arguments], capture_output=True, timeout=120)
    assert done.returncode == 0, done.stderr
    lines = done.stdout.splitlines()
    return list(zip(lines[::2], lines[1::2], strict=True))


def from_avro(turbine, registry):
    serialize = AvroSerializer(SchemaRegistryClient({"url": registry.url}), json.dumps(AVRO))
    context = SerializationContext("samples", MessageField.VALUE)
    samples = (
        {"turbine": turbine, "time": datetime.fromtimestamp(s, UTC), HOT: c, "power": None} for s, c in RISING
    )
    return [(turbine.encode(), serialize(sample, context)) for sample in samples]


def test_connect_and_avro_raise_the_overheat_and_refused_messages_are_sent_again(rig):
    def overheated(*turbines):
        alarms = [alarm["data"] for alarm in rig.alarms() if alarm["data"]["kind"] == "overheat"]
        assert sorted((a["turbine"], a["severity"]) for a in alarms) == [(t, "critical") for t in turbines]

    def dead_letters(count):
        assert len(rig.records("dead_letters")) == count

    with MockRegistry() as registry:
        rig.configure(registry={"url": registry.url}, input={"allowed_lateness": 0})
        rig.worker()
        # The third turbine's schema is one that this registry is given only later.
        early = [(key, value[:4] + b"\x09" + value[5:]) for key, value in from_avro("T03", registry)]
        rig.send([*early, early[0], *from_connect("T01"), *from_avro("T02", registry), (b"T04", b"\x1b[2J")])
        eventually(lambda: overheated("T01", "T02"))
        eventually(lambda: dead_letters(4))

        shown = rig.run("inspect", "--models", rig.models).stdout
        assert "the last 8 messages" in shown
        assert "flat JSON in Kafka Connect (2)" in shown
        assert "flat JSON in Avro (2)" in shown
        assert "the registry has no schema 9" in shown
        registry.answers["/schemas/ids/9"] = {"schema": json.dumps(AVRO)}
        flags = "--kafka", rig.config.kafka.servers, "--last", 3
        assert "the last 3 messages" in rig.run("inspect", *flags).stdout

        origin = (("cause", b"malformed"), ("topic", rig.config.topic("days").encode()))
        rig.deliver([Outgoing("dead_letters", b"T03", b"[]", origin)])
        listed = rig.run("dead-letters").stdout
        assert ["T04", "malformed", "1"] in [
            line.replace("simulated/", "").split()[:3] for line in listed.splitlines()
        ]
        assert "\\x1b[2J" in listed
        assert "\x1b" not in listed + shown

        # An unknown id is remembered for some seconds, so the first try may be refused again.
        def mended():
            sent = rig.run("dead-letters", "--turbine", "T03", "--cause", "malformed", "--resend").stdout
            assert f"Sent 2 messages to {rig.config.topic('samples')}" in sent
            assert "the same key and bytes" in sent
            assert "Skipped 1: not from" in sent
            eventually(lambda: overheated("T01", "T02", "T03"), 3)

        eventually(mended)


def test_brokers_in_the_environment_serve_inspect_only_without_files(rig, tmp_path):
    (tmp_path / "a.csv").write_text("turbine,time,power\nT1,2024-03-01,5\n")
    shown = bearingwatch("inspect", tmp_path / "a.csv", env={"BEARINGWATCH_KAFKA": rig.config.kafka.servers})
    assert "a.csv: 1 rows" in shown.stdout
    env = {"BEARINGWATCH_KAFKA": rig.config.kafka.servers, "BEARINGWATCH_NAMESPACE": rig.namespace}
    assert f"no topic {rig.namespace}.samples" in bearingwatch("inspect", env=env, status=2).stderr
