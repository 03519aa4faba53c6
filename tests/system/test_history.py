"""The daily history, on its way from Redis to a real Prometheus."""

import asyncio
import math
import signal
import subprocess
import time
import uuid
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
import yaml
from prometheus_client import CollectorRegistry
from redis import Redis

from bearingwatch.models.errors import InputError
from bearingwatch.models.series.timegrid import DAY_S
from bearingwatch.stream import config
from bearingwatch.stream.service.clients.redis import open_redis
from bearingwatch.stream.service.daily_figures import EVIDENCE, Place, Slip, pack_slip
from bearingwatch.stream.service.doctor.prometheus import check_prometheus
from bearingwatch.stream.service.history_writer import TICK_S, HistoryWriter, SlipStore
from bearingwatch.stream.service.remote_write import NotWritten, Point, RemoteWrite
from bearingwatch.stream.service.store import PartitionKey
from bearingwatch.stream.service.telemetry import Telemetry
from grafana.source.queries import daily
from tests.support.farm import between, heated
from tests.support.needs import or_skip, tool
from tests.support.prometheus import Prometheus, dashboards, interpolate, panel_query
from tests.support.recent import moved_to_now
from tests.support.rig import eventually
from tests.support.servers import free_port

TODAY = int(time.time()) // DAY_S
HALF_YEAR = 183


def test_half_a_year_is_at_its_own_dates_after_an_outage_a_restart_and_late_days(new_rig, farm, tmp_path):
    recent, rig, prometheus = (
        moved_to_now(farm, HALF_YEAR),
        new_rig(),
        Prometheus(tmp_path / "prometheus", []),
    )
    rig.configure(prometheus={"url": prometheus.url}, alarms={"farm_grace": 1}, fleet={"min_turbines": 2})
    (worn, hot), first = farm.ids[:2], recent.day(0) // DAY_S
    turbines, last = {name: recent.days(HALF_YEAR)[name] for name in (worn, hot)}, first + HALF_YEAR - 1
    for day in range(125, HALF_YEAR):
        turbines[worn] = heated(turbines[worn], 0.2, recent.day(day))
    turbines[hot] = heated(turbines[hot], 75, recent.day(100.3), recent.day(100.4))
    # These two have no neighbours: the others' days would make the backfill twice as long.
    for name in farm.ids[2:]:
        turbines[name] = recent.days(1)[name]
    truth = recent.replay(turbines, rig.config)
    ticket = next(
        a
        for a in truth.alarms
        if a.subject == "T01" and a.data.kind == "bearing" and a.data.severity == "warning"
    )
    late = between(turbines[worn], recent.day(170.6), recent.day(173))
    on_time = turbines[worn][
        (turbines[worn].time_s < late.time_s[0]) | (turbines[worn].time_s > late.time_s[-1])
    ]

    # Prometheus is down, and the ticket goes out all the same.
    rig.send(rig.messages(turbines | {worn: on_time}))
    worker = rig.worker()
    eventually(
        lambda: "simulated" in rig.tables().farms and rig.tables().farms["simulated"].closed_day == last
    )
    assert ticket.id in {event["id"] for event in rig.alarms()}
    eventually(lambda: "the daily history waits in Redis" in worker.log)
    assert worker.metric("history_stalled_seconds") > 0
    worker.stop(signal.SIGTERM)

    worker = rig.worker()
    prometheus.configure([worker.port])
    with ExitStack() as stack, Redis.from_url(rig.config.redis.url) as redis:
        with or_skip():
            api = stack.enter_context(prometheus).api
        chosen = {"farm": "simulated", "turbine": "T01", "component": "main_bearing"}

        def shown(title, legend, only="", **other):
            return api.by_day(
                panel_query("turbine", title, legend, **chosen | other) + only, first - 2, last + 2
            )

        def levels(kind, **other):
            return shown(
                "Episodes",
                "{{kind}}",
                f' and on (kind) label_replace(vector(1), "kind", "{kind}", "", "")',
                **other,
            )

        def await_written():
            eventually(lambda: not [*redis.scan_iter(f"{rig.namespace}:{{days:*}}:archive")])

        await_written()
        assert levels("bearing").keys() == set(range(first, last + 1))
        assert min(day for day, level in levels("bearing").items() if level >= 2) == ticket.time_s // DAY_S
        eventually(lambda: levels("overheat", turbine="T02") == {first + 100: 3, first + 101: 3})
        assert (last - TODAY) > -90 and dashboards()["turbine"]["time"] == {"from": "now-90d", "to": "now"}

        wanted = {
            a.day: a.excess_k for a in truth.assessments if a.turbine == "T01" and a.excess_k is not None
        }
        before = shown("Excess temperature", "Excess")
        assert first + 172 in wanted.keys() - before.keys()
        assert before[first + 170] != pytest.approx(wanted[first + 170])
        rig.send(rig.messages({worn: late}))
        eventually(lambda: shown("Excess temperature", "Excess") == pytest.approx(wanted))

        # Every chart of the history has data in the last 90 days, and none from the time of the scrape.
        eventually(lambda: bool(api.now("bearingwatch_history_figures_total > 0")))
        targets = [
            t for board in dashboards().values() for panel in board["panels"] for t in panel["targets"]
        ]
        for query in (interpolate(t["expr"], chosen) for t in targets if "history_" in t["expr"]):
            if "bearingwatch_daily_" in query:
                found = api.between(query, (TODAY - 90) * DAY_S, time.time(), 7200)
                assert found and all(math.isfinite(v) for _, values in found for v in values), query
            assert bool(api.now(query)) == ("bearingwatch_daily_" not in query), query


@pytest.fixture(scope="module")
def monthly(tmp_path_factory):
    """A Prometheus that takes the last 30 days."""
    with or_skip(), Prometheus(tmp_path_factory.mktemp("monthly"), [], window="30d") as server:
        # It measures age from its newest sample, which is a scrape's in any real one.
        RemoteWrite(server.url, config.Prometheus()).write(
            [Point({"__name__": "up"}, int(time.time() * 1000), 1)]
        )
        yield server


class Desk:
    """One days partition's slips, and a writer whose clock is turned by hand."""

    def __init__(self, redis_url, server):
        self.redis_url, self.server, self.namespace = redis_url, server, uuid.uuid4().hex
        self.settings, self.now_s = config.Prometheus(url=server.url), time.time()
        self.redis, self.key = Redis.from_url(redis_url), f"{self.namespace}:{{days:0}}:archive"
        self.client, self.registry = RemoteWrite(server.url, self.settings), CollectorRegistry()

    def put(self, day, excess_k, turbine="T1"):
        slip = Slip(
            Place(self.namespace, turbine, "main_bearing"),
            day,
            EVIDENCE,
            {"excess_temperature_kelvin": excess_k},
        )
        self.redis.hset(self.key, slip.key(self.settings), pack_slip(slip))

    def run(self, story):
        """`story` gets a function that waits some seconds and then does one round."""

        async def with_writer():
            async with open_redis(config.Redis(url=self.redis_url)) as client:
                owned = [SimpleNamespace(key=PartitionKey("days", 0), loaded=None)]
                store, telemetry = SlipStore(client, self.namespace), Telemetry(self.registry)
                writer = HistoryWriter(
                    self.settings,
                    self.client,
                    store,
                    lambda: owned,
                    telemetry,
                    self.registry,
                    lambda: self.now_s,
                )

                async def after(seconds=TICK_S):
                    self.now_s += seconds
                    return await writer.write_all()

                await after()
                await story(after)

        asyncio.run(with_writer())

    def shown(self):
        query = daily("excess_temperature_kelvin", f'farm="{self.namespace}"')
        return {
            day - TODAY: value for day, value in self.server.api.by_day(query, TODAY - 60, TODAY + 3).items()
        }

    def metric(self, name):
        return self.registry.get_sample_value(f"bearingwatch_history_{name}")

    @property
    def waiting(self):
        return self.redis.hlen(self.key)


@pytest.fixture
def desk(addresses, monthly):
    desk = Desk(addresses["redis"], monthly)
    with desk.redis:
        yield desk


def test_the_last_value_of_a_day_stands_and_can_be_withdrawn(desk):
    async def story(after):
        desk.put(TODAY - 9, 5.0, 'Tür "1"\\')
        for excess_k in (3.0, 1.0, 2.0):
            desk.put(TODAY - 8, excess_k, 'Tür "1"\\')
            assert await after() is None
            assert desk.shown() == {-9: 5.0, -8: excess_k}
        desk.put(TODAY - 8, None, 'Tür "1"\\')
        await after(0)
        assert desk.waiting == 1, "Prometheus would drop a second value of one tick"
        await after()
        assert (desk.shown(), desk.waiting) == ({-9: 5.0}, 0)
        query = daily("excess_temperature_kelvin", f'farm="{desk.namespace}"')
        ((labels, hours),) = desk.server.api.between(query, (TODAY - 11) * DAY_S, TODAY * DAY_S, 3600)
        assert (labels["turbine"], hours) == ('Tür "1"\\', [5.0] * 24)

    desk.run(story)


def test_a_correction_that_is_stored_during_a_write_is_not_lost(desk, monkeypatch):
    async def story(after):
        desk.put(TODAY - 2, 1.0)
        with monkeypatch.context() as patch:
            write = desk.client.write
            patch.setattr(desk.client, "write", lambda points: (write(points), desk.put(TODAY - 2, 2.0)))
            await after()
        assert desk.shown() == {-2: 1.0}
        await after()
        assert desk.shown() == {-2: 2.0}

    desk.run(story)


def test_refused_days_wait_with_the_remedy_and_hold_up_no_newer_ones(desk):
    async def story(after):
        for age in (50, 40, 20, 1, -2):
            desk.put(TODAY - age, age)
        assert "out_of_order_time_window" in await after(1000)
        assert (desk.shown(), desk.waiting) == ({-20: 20, -1: 1}, 3)
        assert (desk.metric("stalled_seconds") > 0, desk.metric("figures_total")) == (False, 2)
        await after(1000)
        assert desk.metric("stalled_seconds") == pytest.approx(1000)

        desk.redis.delete(desk.key)
        desk.put(TODAY - 400, 1.0)
        assert await after() is None
        assert (desk.waiting, desk.metric("too_old_total"), desk.metric("stalled_seconds")) == (0, 1, 0)

    desk.run(story)


def test_a_damaged_slip_is_a_visible_problem_and_stops_no_worker(desk):
    async def story(after):
        desk.redis.hset(desk.key, "history-damaged", "?")
        assert "an unexpected error" in await after()

    desk.run(story)


def findings(url, **settings):
    return [(f.level, f.text) for f in check_prometheus(url, config.Prometheus(url=url, **settings))]


def test_doctor_finds_a_short_window_a_short_retention_and_a_wrong_address(monthly):
    assert findings(monthly.url)[1:] == [
        ("error", "it refuses samples that are more than 30 days old"),
        ("warning", "it deletes samples that are more than 15 days old"),
    ]
    base = monthly.url.removesuffix("/api/v1/write")
    assert [level for level, _ in findings(base, max_age=config.Seconds(15 * DAY_S))] == ["ok"]
    for url, cause in (
        (f"{base}/push", "prometheus.url"),
        (f"http://127.0.0.1:{free_port()}", "does not answer"),
    ):
        ((level, text),) = findings(url)
        assert level == "error" and cause in text


def test_tls_and_a_password_reach_a_prometheus_that_has_no_receiver(tmp_path, monkeypatch):
    cert, key = str(tmp_path / "cert.pem"), str(tmp_path / "key.pem")
    request = "req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    command = [tool("openssl", "openssl"), *request.split(), "-keyout", key, "-out", cert]
    subprocess.run(command, check=True, capture_output=True)
    tls = {"cert_file": cert, "key_file": key}
    web = {
        "tls_server_config": tls | {"client_auth_type": "RequireAndVerifyClientCert", "client_ca_file": cert},
        "basic_auth_users": {"worker": "$2b$04$jgUrQrhMWDdTdXWBpMYgqOhvG4h7NM1hu.usyu.McivlkmXcuTKGO"},
    }
    (tmp_path / "web.yml").write_text(yaml.safe_dump(web))
    with or_skip(), Prometheus(tmp_path, [], flags=[f"--web.config.file={tmp_path / 'web.yml'}"]) as server:
        url = server.url.replace("http:", "https:")
        for password, settings, cause in (
            ("of-the-test", tls, "CERTIFICATE_VERIFY_FAILED"),
            ("of-the-test", {"ca_file": cert}, "does not answer"),
            ("wrong", tls | {"ca_file": cert}, "Check the login"),
            ("of-the-test", tls | {"ca_file": cert}, "HTTP 404.*--web.enable-remote-write-receiver"),
        ):
            monkeypatch.setenv("BEARINGWATCH_PROMETHEUS_PASSWORD", password)
            with pytest.raises(NotWritten, match=cause):
                RemoteWrite(url, config.Prometheus(url=url, username="worker", **settings)).write([])
    with pytest.raises(InputError, match=r"needs prometheus\.username"):
        RemoteWrite(url, config.Prometheus(url=url))
