"""The demo profile, run outside Docker with the compose file's own commands, settings and health checks.

Grafana is left out, and nothing here builds or runs an image.
"""

import json
import secrets
import signal
import time
from datetime import timedelta

import pandas as pd
import pytest
from redis import AuthenticationError, Redis

from tests.deployment.compose import Stack
from tests.support.needs import or_skip, tool
from tests.support.prometheus import Api, dashboards, interpolate, panel_query, rules
from tests.support.rig import eventually
from tests.support.servers import kafka_jars

TURBINES = [f"T0{number}" for number in range(1, 7)]


def dates(stack, name):
    times = pd.read_parquet(stack.directory / "volumes/demo-data" / f"{name}.parquet", columns=["time"]).time
    return times.min(), times.max()


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    for program in ("redis-server", "prometheus", "wget"):
        tool(program, program)
    tool("java", "default-jre-headless")
    with or_skip():
        kafka_jars()
    passwords = {name: f"p{secrets.token_hex()}" for name in ("REDIS_PASSWORD", "GRAFANA_ADMIN_PASSWORD")}
    with Stack(tmp_path_factory.mktemp("compose"), **passwords) as stack:
        servers = ("redis", "prometheus", "kafka")
        assert not any(map(stack.healthy, (*servers, "worker"))), "a check passes with nothing running"
        stack.start("demo-simulate")
        for name in servers:
            stack.start(name)
        assert stack.processes["demo-simulate"].wait(600) == 0, stack.log("demo-simulate")
        # Six weeks of the year and one epoch: the whole would take a minute.
        stack.services["demo-train"]["environment"]["BEARINGWATCH_TRAINING_ANN_MAX_EPOCHS"] = "1"
        stack.complete(
            "demo-train",
            "--since",
            str(dates(stack, "healthy")[1].date() - timedelta(weeks=6)),
            "--jobs",
            "1",
        )
        eventually(lambda: all(map(stack.healthy, servers)))
        stack.start("worker")
        stack.start("demo-feed")
        eventually(lambda: stack.healthy("worker"))
        yield stack


def test_the_demo_trains_on_one_year_and_feeds_what_follows_up_to_last_week(stack):
    (start, trained_until), (first, last) = dates(stack, "healthy"), dates(stack, "feed")
    assert (first - start).days == 365 and trained_until < first
    assert 0 < time.time() - last.timestamp() < 8 * 86_400


def test_the_demo_writes_its_first_day_at_that_date(stack):
    day = int(dates(stack, "feed")[0].timestamp()) // 86_400
    query = panel_query(
        "turbine", "Episodes", "{{kind}}", farm="simulated", turbine="T01", component="main_bearing"
    )
    eventually(lambda: Api(stack.ports["9090"]).by_day(f"count({query})", day - 1, day) == {day: 3})
    found = json.loads(stack.execute("worker", "bearingwatch", "doctor", "--json").stdout)
    assert [each["level"] for each in found if each["subject"] == "Prometheus"] == ["ok"]


def test_the_demo_fills_the_fleet_table(stack):
    api = Api(stack.ports["9090"])
    (table,) = (panel for panel in dashboards()["fleet"]["panels"] if panel["type"] == "table")
    query = interpolate(table["targets"][0]["expr"], {"farm": ".*", "turbine": ".*"})
    eventually(lambda: sorted(labels["turbine"] for labels, _ in api.now(query)) == TURBINES)
    assert [value for _, value in api.now("sum(bearingwatch_dead_letters_total)")] == [0]
    (group,) = api.get("rules")["groups"]
    assert [rule["name"] for rule in group["rules"]] == [r["alert"] for r in rules("prometheus/rules.yml")]


def test_a_program_on_the_host_reaches_kafka_on_the_published_port(stack):
    (published,) = stack.services["kafka"]["ports"]
    done = stack.execute("worker", "bearingwatch", "alarms", "--kafka", published.rpartition(":")[0])
    assert done.returncode == 0, done.stderr


def test_redis_wants_the_password_and_keeps_its_state_through_a_kill(stack):
    with Redis("127.0.0.1", stack.ports["6379"]) as stranger, pytest.raises(AuthenticationError):
        stranger.ping()
    password = stack.services["worker"]["environment"]["BEARINGWATCH_REDIS_PASSWORD"]
    with Redis("127.0.0.1", stack.ports["6379"], password=password) as redis:

        def tables():
            return {key: redis.hgetall(key) for key in redis.scan_iter(_type="hash")}

        assert redis.config_get("maxmemory-policy") == {"maxmemory-policy": "noeviction"}
        eventually(lambda: bool(tables()))
        # Frozen, or the worker would rebuild the state from Kafka.
        stack.processes["worker"].send_signal(signal.SIGSTOP)
        try:
            before = tables()
            stack.kill("redis")
            stack.start("redis")
            eventually(lambda: stack.healthy("redis"))
            assert tables() == before
        finally:
            stack.processes["worker"].send_signal(signal.SIGCONT)
