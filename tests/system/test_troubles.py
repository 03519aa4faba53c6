"""Bad sensors, reports and an upgrade, through real Kafka and Redis."""

import gzip
import json
from datetime import UTC, datetime

import msgspec
from redis import Redis

from bearingwatch.stream.service import rows
from tests.formats.test_format_1 import STORED, later
from tests.support.rig import eventually
from tests.support.stored import open_episodes
from tests.support.troubles import BEARING, TROUBLES, Scene


def test_a_troubled_farm_equals_replay_and_its_blind_turbine_shows_as_blind(rig, farm):
    scene = Scene(farm.days(40), farm.start_s)
    scene.ramp(BEARING, 5, 15, 30)
    for trouble in ("nacelle_temp drifting 10 K low", "a 7-hour gap each night", "power spiking"):
        TROUBLES[trouble](scene, 3)
    scene.change(BEARING, 20, lambda values, _: values * float("nan"), turbine=farm.ids[1])
    scene.change("ambient_temp", 10.5, lambda values, _: values - 14, 26.5, turbine=farm.ids[2])
    worker, truth = rig.worker(), farm.replay(scene.turbines)
    rig.send(rig.messages(scene.turbines))
    rig.await_equal(truth)

    assert [worker.metric("blind", turbine=name) for name in ("T01", "T02")] == [0, 1]
    assert worker.metric("alarm_severity", turbine="T01", kind="bearing") >= 2
    assert worker.metric("sensor_fault_ratio", turbine="T01", signal="nacelle_temp") > 0.9
    assert not worker.series("excess_temperature_kelvin", turbine="T02")
    shown = {row["turbine"]: row for row in json.loads(rig.run("status", "--json").stdout)["components"]}
    assert "the main bearing temperature was missing" in shown["T02"]["blind"]
    assert (shown["T01"]["blind"], shown["T02"]["last_judged_day"]) == (None, "2024-01-27")
    text = rig.run("status").stdout
    assert "BLIND since 2024-02" in text
    assert "T02 main_bearing is blind: the main bearing temperature was missing" in text

    before = open_episodes(rig.tables().farms["simulated"])
    time = datetime.fromtimestamp(farm.day(39), UTC).isoformat()
    rig.run("maintenance", "bearing-replaced", "T01", "--time", time, "--alarm-id", "mistyped")
    eventually(lambda: worker.metric("unknown_alarm_reports_total") == 1)
    assert "no episode has the id 'mistyped'" in worker.log
    assert "unknown alarms: 1" in rig.run("status").stdout
    assert open_episodes(rig.tables().farms["simulated"]) == before


def test_a_worker_goes_on_from_format_1_and_a_report_closes_its_ticket_by_the_old_id(new_rig):
    stored = msgspec.msgpack.decode(gzip.decompress((STORED / "troubled/redis.msgpack.gz").read_bytes()))
    rig = new_rig(models=STORED / "troubled/models")
    with Redis.from_url(rig.config.redis.url) as redis:
        redis.set(f"{rig.namespace}:farm-partitions", 1)
        redis.hset(f"{rig.namespace}:homes", mapping=dict.fromkeys(stored["samples"], 0))
        for role in ("samples", "days"):
            redis.hset(f"{rig.namespace}:{{{role}:0}}:tables", mapping=stored[role])
            redis.hset(f"{rig.namespace}:{{{role}:0}}:meta", mapping={"offset": 0, "format": 1})
        old = rows.farm_states(stored["days"])["simulated"]
        ticket = msgspec.msgpack.decode(stored["days"][rows.row_key("simulated", "T01")])["watches"]
        alarm_id = ticket["main_bearing"]["episodes"]["bearing"]["alarm_id"]
        assert alarm_id in rig.run("status", "--json").stdout

        rig.worker()
        rig.send(rig.messages(later(stored)), partition=0)
        eventually(lambda: rig.tables().farms["simulated"].closed_day >= old.closed_day + 10)
        assert redis.hget(f"{rig.namespace}:{{days:0}}:meta", "format") == b"2"
    assert open_episodes(rig.tables().farms["simulated"])["T01", "bearing"][0] == alarm_id
    assert not [a for a in rig.alarms() if a["type"].endswith("raised") and a["data"]["kind"] == "bearing"]
    rig.run("maintenance", "no-fault-found", "T01", "--alarm-id", alarm_id)
    eventually(
        lambda: any(a["type"].endswith("cleared") and a["data"]["alarm_id"] == alarm_id for a in rig.alarms())
    )
