"""Logins with the least rights, on a broker that takes tokens and has Event Hubs' limit on a request."""

import base64
import gzip
import json
import os
import shlex
import sys
import threading
import uuid
from contextlib import closing
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from kafka import KafkaProducer
from redis import Redis as Client

from bearingwatch.models.series.signals import SIGNALS
from bearingwatch.stream.scada.files.writer import write_parquet
from bearingwatch.stream.service import outbox
from bearingwatch.stream.service.clients.rights import NEEDS
from tests.support.guarded import MAX_REQUEST_BYTES, GuardedKafka, rights_of, token
from tests.support.needs import or_skip
from tests.support.rig import Rig, eventually
from tests.support.servers import Redis, free_port


@pytest.fixture(scope="module")
def servers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guarded")
    with or_skip(), GuardedKafka(folder / "kafka") as kafka, Redis(folder / "redis") as redis:
        yield kafka, redis


@pytest.fixture
def rig(servers, farm, tmp_path):
    with Rig(tmp_path, servers[0].address, servers[1].url, farm.models) as rig:
        rig.topics()
        yield rig


@pytest.fixture
def login(servers, rig):
    """Makes a user with a command's rights, and returns the variables that log in as it."""
    kafka, redis = servers

    def login(command, without=()):
        user, needs = uuid.uuid4().hex, NEEDS[command]
        if rights := [each for each in rights_of(rig.config, needs) if each not in without]:
            kafka.grant(user, rights)
        with Client.from_url(redis.url) as client:
            allowed = (f"+{each}" for each in needs.redis if each not in without)
            client.execute_command("ACL", "SETUSER", user, "on", ">word", f"~{rig.namespace}:*", *allowed)
        (path := rig.directory / f"{user}.token").write_text(token(user) + "\n")
        return {
            "BEARINGWATCH_KAFKA": kafka.guarded,
            "BEARINGWATCH_KAFKA_SECURITY_PROTOCOL": "SASL_PLAINTEXT",
            "BEARINGWATCH_KAFKA_SASL_MECHANISM": "OAUTHBEARER",
            "BEARINGWATCH_KAFKA_TOKEN_FILE": str(path),
            "BEARINGWATCH_REDIS": f"redis://{user}:word@127.0.0.1:{redis.port}/0",
        }

    return login


def user_of(variables):
    return Path(variables["BEARINGWATCH_KAFKA_TOKEN_FILE"]).stem


def exported(rig, turbines):
    write_parquet(rig.directory / "scada.parquet", turbines.items(), SIGNALS)
    return rig.directory / "scada.parquet"


def errors(rig, variables, *more):
    found = json.loads(rig.run("doctor", "--json", *more, env=variables, status=1).stdout)
    return [(each["subject"], each["remedy"]) for each in found if each["level"] == "error"]


def test_each_command_works_with_its_least_rights_and_within_the_brokers_limit(rig, login, farm):
    turbines, as_worker = farm.eventful(), login("worker")
    assert sum(len(value) for _, value in rig.messages(turbines)) > 5 * MAX_REQUEST_BYTES
    published = rig.run("publish", exported(rig, turbines), env=login("publish"))
    assert all(line.startswith("publishing: ") for line in published.stderr.splitlines())
    worker = rig.worker(**as_worker)
    rig.await_equal(truth := farm.replay(turbines))
    assert truth.updates
    # A late reading is read from the archive, a stray one is forwarded, and a bad one is a dead letter.
    key, value = rig.messages(turbines)[-2000]
    for number in range(rig.config.kafka.partitions):
        rig.send([(key, value), (key, b"{")], number)
    rig.await_count("samples_repeated", rig.config.kafka.partitions)

    for command, arguments, said in (
        ("status", [], "T01"),
        ("report", ["--out", rig.directory], "4 turbines"),
        ("alarms", [], "bearingwatch.alarm.raised"),
        ("alarms --forecasts", [], "T03"),
        ("inspect", [], "T01"),
        ("dead-letters", [], "malformed"),
        ("dead-letters --resend", [], "Sent 1 message"),
        ("rescore", ["T02", "--models", rig.models], "Scored"),
        ("maintenance", ["no-fault-found", "T03"], "Sent"),
        ("retire", ["T04"], "Sent"),
    ):
        assert said in rig.run(*command.split(), *arguments, env=login(command)).stdout, command
    older = login("report", without=[("TOPIC", rig.config.topic("forecasts"), "Read")])
    assert "changes of forecast are left out" in rig.run("report", "--out", rig.directory, env=older).stderr
    trial = ["--models", rig.models, "--turbine", "T04", "--dry-run"]
    quick = {"BEARINGWATCH_TRAINING_ANN_MAX_EPOCHS": "1", "BEARINGWATCH_TRAINING_ANN_HIDDEN_UNITS": "2"}
    assert "T04" in rig.run("train", *trial, env=login("train") | quick).stdout
    eventually(lambda: rig.tables().turbines[farm.ids[3]].is_retired)
    assert worker.ready().metric("interruptions_total") == 0
    assert "Errors: 0." in rig.run("doctor", env=as_worker).stdout


def test_the_docs_list_the_same_rights():
    table = (Path(__file__).parents[2] / "docs" / "security.md").read_text()
    for command, needs in NEEDS.items():
        (row,) = (line for line in table.splitlines() if line.startswith(f"| `{command}` |"))
        read, write, redis = (
            set(cell.replace("`", "").replace(",", "").split()) for cell in row.split("|")[2:5]
        )
        for listed, operation in ((read, "Read"), (write, "Write")):
            wanted = {
                role.replace("_", "-") for role, granted in needs.topics.items() if operation in granted
            }
            assert listed == wanted | ({"group"} if needs.group and operation == "Read" else set()), command
        assert redis == {f"+{each}" for each in needs.redis}, command


def test_without_the_right_to_write_days_a_worker_shows_its_stall_and_repeats_nothing(
    rig, login, servers, farm
):
    right = ("TOPIC", rig.config.topic("days"), "Write")
    turbines, variables = farm.eventful(20), login("worker", without=[right])
    messages = [(b"T01", b"{"), *rig.messages(turbines)]
    rig.send(messages)
    worker = rig.worker(**variables)
    eventually(lambda: worker.metric("interruptions_total", cause="kafka") > 6)
    status, why = worker.get("/readyz")
    assert status == 503
    assert f"authorization failed for the topic {right[1]}" in why
    assert f"no authorization to write {right[1]}" in worker.log
    assert worker.metric("lag_messages", topic="samples") == len(messages)
    assert worker.metric("stalled_seconds") > 0
    assert errors(rig, variables) == [(right[1], "Grant Write on the topic.")]

    servers[0].grant(user_of(variables), [right])
    rig.await_equal(truth := farm.replay(turbines))
    assert (len(rig.records("dead_letters")), len(rig.records("alarms"))) == (1, len(truth.alarms))
    eventually(lambda: worker.ready().metric("lag_messages") == worker.metric("stalled_seconds") == 0)


@pytest.mark.parametrize("what", ["group", "maintenance"])
def test_a_worker_that_may_not_read_says_so(rig, login, servers, what):
    right = ("GROUP", rig.namespace) if what == "group" else ("TOPIC", rig.config.topic(what))
    variables = login("worker", without=[(*right, "Read")])
    servers[0].grant(user_of(variables), [("TOPIC", rig.config.topic("maintenance"), "Describe")])
    said = rig.run("worker", "--models", rig.models, "--metrics-port", 0, env=variables, status=2).stderr
    assert (
        f"authorization failed for the {'consumer group' if what == 'group' else 'topic'} {right[1]}" in said
    )
    assert [remedy for _, remedy in errors(rig, variables)] == [f"Grant Read on the {right[0].lower()}."]


def test_a_worker_that_may_not_write_forecasts_goes_on_without_them(rig, login, servers, farm):
    topic = rig.config.topic("forecasts")
    variables = login("worker", without=[("TOPIC", topic, "Write")])
    servers[0].grant(user_of(variables), [("TOPIC", topic, "Describe")])
    with Client.from_url(servers[1].url) as client:
        left = outbox.pack([outbox.Outgoing(role, b"T01", b"{}") for role in ("forecasts", "alarms")])
        client.xadd(f"{rig.namespace}:{{days:0}}:outbox", {"messages": left})
    assert f"may not create or write {topic}" in rig.worker(**variables).ready().log
    assert (len(rig.records("forecasts")), len(rig.records("alarms"))) == (0, 1)


def test_a_redis_login_that_lacks_a_command_is_told_which_and_stores_no_part(rig, login, farm):
    variables = login("worker", without=["xadd", "hdel"])
    rig.send(rig.messages(farm.days(2)))
    worker = rig.worker(**variables)
    eventually(lambda: "authorization failed" in worker.get("/readyz")[1], 40)
    assert rig.tables().offsets == {}
    assert errors(rig, variables) == [("Redis", f"Run ACL SETUSER with ~{rig.namespace}:* +hdel +xadd")]


@pytest.mark.parametrize(
    ("command", "other"), [("publish", "alarms"), ("publish", "inspect"), ("inspect", "publish")]
)
def test_a_command_with_another_ones_rights_names_the_topic_beside_a_dead_address(
    rig, login, farm, command, other
):
    variables = login(other)
    variables["BEARINGWATCH_KAFKA"] = f"127.0.0.1:{free_port()},{variables['BEARINGWATCH_KAFKA']}"
    rig.send(rig.messages(farm.days(1)))
    files = [exported(rig, farm.days(1))] * (command == "publish")
    said = rig.run(command, *files, env=variables, status=2).stderr
    assert "authorization failed" in said and rig.config.topic("samples") in said
    assert len(said) < 350 and "refused" not in said


def test_a_wrong_token_is_named_before_a_dead_address(rig, login):
    variables, dead = login("alarms"), f"127.0.0.1:{free_port()}"
    Path(variables["BEARINGWATCH_KAFKA_TOKEN_FILE"]).write_text(expired := token("late", -60))
    variables["BEARINGWATCH_KAFKA"] = f"{dead},{variables['BEARINGWATCH_KAFKA']}"
    said = rig.run("alarms", env=variables | {"BEARINGWATCH_KAFKA_CONNECT_TIMEOUT": "2"}, status=2).stderr
    assert said.index("the token") < said.index(f"{dead} over SASL_PLAINTEXT: Connection refused")
    assert expired not in said


def test_a_letter_on_which_the_broker_hangs_up_is_cut_short(rig, farm):
    rig.configure(kafka={"request_timeout": 3})
    huge = b"x" * 1_300_000
    assert len(gzip.compress(huge)) < MAX_REQUEST_BYTES
    options = {"compression_type": "gzip", "max_request_size": 2_000_000}
    with closing(KafkaProducer(bootstrap_servers=rig.config.kafka.servers, **options)) as producer:
        producer.send(rig.config.topic("samples"), huge, b"T01").get(30)
    rig.worker()
    (letter,) = eventually(lambda: rig.records("dead_letters") or False)
    assert dict(letter.headers)["truncated_from"] == b"%d" % (len(huge) + 3)


def test_a_token_from_a_command(rig, login):
    variables = login("alarms")
    path = variables.pop("BEARINGWATCH_KAFKA_TOKEN_FILE")
    command = shlex.join([sys.executable, "-c", f"print(open({os.fspath(path)!r}).read())"])
    rig.run("alarms", env=variables | {"BEARINGWATCH_KAFKA_TOKEN_COMMAND": command})
    failing = shlex.join([sys.executable, "-c", "exit('not logged in')"])
    said = rig.run("alarms", env=variables | {"BEARINGWATCH_KAFKA_TOKEN_COMMAND": failing}, status=2).stderr
    assert "kafka.token_command gave no token: it exited with 1: not logged in" in said


def test_a_worker_outlives_the_tokens_of_an_oauth_server(rig, login, farm):
    variables, forms = login("worker"), []
    user = user_of(variables)

    class Issuer(BaseHTTPRequestHandler):
        def do_POST(self):
            known = self.headers["Authorization"] == "Basic " + base64.b64encode(b"app:s%3Acret").decode()
            forms.append(self.rfile.read(int(self.headers["Content-Length"])))
            self.send_response(200 if known else 401)
            self.end_headers()
            answer = (
                {"access_token": token(user, 6), "expires_in": 6} if known else {"error": "invalid_client"}
            )
            self.wfile.write(json.dumps(answer).encode())

    with ThreadingHTTPServer(("127.0.0.1", 0), Issuer) as issuer:
        threading.Thread(target=issuer.serve_forever, daemon=True).start()
        del variables["BEARINGWATCH_KAFKA_TOKEN_FILE"]
        variables |= {
            "BEARINGWATCH_KAFKA_TOKEN_URL": f"http://127.0.0.1:{issuer.server_port}/token",
            "BEARINGWATCH_KAFKA_TOKEN_SCOPE": "kafka",
            "BEARINGWATCH_KAFKA_USERNAME": "app",
            "no_proxy": "*",
        }
        wrong = rig.run("alarms", env=variables | {"BEARINGWATCH_KAFKA_PASSWORD": "wrong-word"}, status=2)
        assert "HTTP 401 invalid_client" in wrong.stderr and "wrong-word" not in wrong.stderr

        worker = rig.worker(**variables, BEARINGWATCH_KAFKA_PASSWORD="s:cret")
        messages = rig.messages(turbines := farm.eventful(20))
        rig.send(messages[:3000])
        rig.await_count("samples_accepted", 3000)
        eventually(lambda: len(forms) >= 4)
        rig.send(messages[3000:])
        rig.await_equal(farm.replay(turbines))
        assert worker.ready().process.poll() is None
        issuer.shutdown()
    assert set(forms) == {b"grant_type=client_credentials&scope=kafka"}
