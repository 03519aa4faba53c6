"""Every command against a broker that asks for TLS and SASL, and a Redis that asks for TLS and a password."""

import json
import subprocess
from types import SimpleNamespace

import pytest

from bearingwatch.models.series.signals import SIGNALS
from bearingwatch.stream.scada.files.writer import write_parquet
from tests.support.needs import or_skip, tool
from tests.support.rig import Rig, eventually
from tests.support.servers import Kafka, Redis, free_port

PASSWORD = "s3cret-of-the-test"


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secured")
    cert, key, both = folder / "cert.pem", folder / "key.pem", folder / "both.pem"
    request = "req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    command = [tool("openssl", "openssl"), *request.split(), "-keyout", key, "-out", cert]
    subprocess.run(command, check=True, capture_output=True)
    both.write_text(key.read_text() + cert.read_text())
    (folder / "password").write_text(PASSWORD + "\n")

    ports, redis_port = {"SASL_SSL": free_port(), "SSL": free_port()}, free_port()
    login, listener = "org.apache.kafka.common.security", "listener.name.sasl_ssl"
    plain = f'{login}.plain.PlainLoginModule required user_ops="{PASSWORD}";'
    settings = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": both,
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": cert,
        "listener.name.ssl.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512",
        f"{listener}.plain.sasl.jaas.config": plain,
        f"{listener}.scram-sha-512.sasl.jaas.config": f"{login}.scram.ScramLoginModule required;",
    }
    scram = ["--add-scram", f"SCRAM-SHA-512=[name=ops,password={PASSWORD}]"]
    tls = [
        "--tls-port",
        redis_port,
        "--tls-cert-file",
        cert,
        "--tls-key-file",
        key,
        "--tls-auth-clients",
        "no",
    ]
    with (
        or_skip(),
        Kafka(folder / "kafka", listeners=ports, settings=settings, format_options=scram),
        Redis(folder / "redis", options=[*tls, "--requirepass", PASSWORD]),
    ):
        yield SimpleNamespace(folder=folder, cert=str(cert), key=str(key), ports=ports, redis_port=redis_port)


@pytest.fixture
def rig(secured, farm, tmp_path):
    kafka, redis = f"127.0.0.1:{secured.ports['SASL_SSL']}", f"rediss://127.0.0.1:{secured.redis_port}"
    with Rig(tmp_path, kafka, redis, farm.models) as rig:
        shared = {"ca_file": secured.cert, "password_file": str(secured.folder / "password")}
        rig.configure(kafka={"security_protocol": "SASL_SSL", "username": "ops", **shared}, redis=shared)
        yield rig


@pytest.mark.parametrize("login", ["SCRAM-SHA-512", "PLAIN", "certificate"])
def test_every_command_works_and_no_secret_is_shown(rig, secured, farm, login):
    if login == "certificate":
        del rig.settings["kafka"]["username"]
        client = {"cert_file": secured.cert, "key_file": secured.key}
        rig.configure(
            kafka={"servers": f"127.0.0.1:{secured.ports['SSL']}", "security_protocol": "SSL", **client}
        )
    else:
        rig.configure(kafka={"sasl_mechanism": login})
    turbines, worker = farm.eventful(8), rig.worker()
    write_parquet(rig.directory / "scada.parquet", turbines.items(), SIGNALS)
    published = rig.run("publish", rig.directory / "scada.parquet")

    expected = [alarm.id for alarm in farm.replay(turbines).alarms]
    assert expected
    eventually(lambda: [json.loads(line)["id"] for line in rig.run("alarms").stdout.splitlines()] == expected)
    status = rig.run("status")
    assert "T01" in status.stdout
    assert PASSWORD not in published.stderr + status.stdout + worker.get("/metrics")[1] + worker.log


@pytest.mark.parametrize(
    ("command", "variables", "cause"),
    [
        ("alarms", {"BEARINGWATCH_KAFKA_PASSWORD": "wrong-word"}, "authentication"),
        ("status", {"BEARINGWATCH_REDIS_PASSWORD": "wrong-word"}, "password"),
        ("alarms", {"BEARINGWATCH_KAFKA_CA_FILE": "absent.pem"}, "kafka.ca_file"),
    ],
)
def test_a_wrong_secret_exits_2_without_showing_it(rig, command, variables, cause):
    said = rig.run(command, env=variables, status=2).stderr
    assert cause in said.lower()
    assert "wrong-word" not in said


@pytest.mark.parametrize(("command", "section"), [("alarms", "kafka"), ("status", "redis")])
def test_a_server_with_an_unknown_certificate_is_refused(rig, command, section):
    del rig.settings[section]["ca_file"]
    rig.configure()
    assert "certificate verify failed" in rig.run(command, status=2).stderr
