"""The way to the CMMS, and the way back."""

import json
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

from redis import Redis

from bearingwatch.models.series.timegrid import as_text
from bearingwatch.stream.events import Maintenance
from bearingwatch.stream.service.outbox import Outgoing
from tests.support.farm import between, heated
from tests.support.rig import eventually

EXAMPLE = Path(__file__).parents[2] / "examples" / "cmms_consumer.py"


def test_the_example_consumer_keeps_one_ticket_per_episode_across_repeats_and_a_kill(rig, farm):
    turbines = farm.eventful()
    turbines[farm.ids[3]] = heated(turbines[farm.ids[3]], -7, farm.day(5))  # a watch, which is no ticket
    replayed = farm.replay(turbines)
    alarms, database = replayed.alarms, rig.directory / "tickets.db"
    command = [sys.executable, EXAMPLE, rig.config.kafka.servers, database, rig.config.topic("alarms")]

    def rows(query):
        with closing(sqlite3.connect(database)) as connection:
            try:
                return connection.execute(query).fetchall()
            except sqlite3.OperationalError:
                return []

    for sent in (alarms[: len(alarms) // 2], alarms[:-1] * 2 + alarms[-1:]):
        rig.deliver(list(map(Outgoing.alarm, sent)))
        with subprocess.Popen(command) as consumer:
            try:
                eventually(lambda sent=sent: len(rows("SELECT * FROM seen")) == len({a.id for a in sent}))
            finally:
                consumer.kill()

    last = {alarm.data.alarm_id: alarm for alarm in alarms if alarm.data.severity != "watch"}
    assert 3 <= len(last) < len({alarm.data.alarm_id for alarm in alarms})
    assert set(rows("SELECT alarm_id, severity, status FROM tickets")) == {
        (alarm_id, a.data.severity, "cleared" if a.change == "cleared" else "open")
        for alarm_id, a in last.items()
    }
    lines = sum(text.count("\n") + 1 for (text,) in rows("SELECT text FROM tickets"))
    assert lines == sum(alarm.data.severity != "watch" for alarm in alarms)

    tickets = rows("SELECT alarm_id, severity, status FROM tickets")
    heard = [each for each in replayed.updates if last[each.data.alarm_id].change != "cleared"]
    rig.deliver([Outgoing.alarm(update, "forecasts") for update in replayed.updates])
    with subprocess.Popen(command) as consumer:
        try:
            eventually(lambda: len(rows("SELECT * FROM seen")) == len(alarms) + len(replayed.updates))
        finally:
            consumer.kill()
    assert rows("SELECT alarm_id, severity, status FROM tickets") == tickets
    assert (
        sum(text.count("The forecast for") for (text,) in rows("SELECT text FROM tickets")) == len(heard) > 0
    )


def test_a_replacement_clears_the_ticket_at_once_as_in_replay_and_after_a_rebuild(rig, farm):
    turbines, replaced_s = farm.eventful(), farm.day(45.5)
    before = rig.messages({name: between(data, 0, replaced_s) for name, data in turbines.items()})
    rig.worker()
    rig.send(before)
    rig.await_count("samples_accepted", len(before))
    rig.deliver([Outgoing("maintenance", None, b'{"turbine": "T03", "kind": "painted"}')])
    rig.run("maintenance", "acknowledged", "T99")
    for _ in range(2):
        rig.run(
            "maintenance", "bearing-replaced", "T03", "--time", as_text(replaced_s), "--note", "Outer race."
        )
    eventually(lambda: any(a["data"]["description"].endswith("Outer race.") for a in rig.alarms()))
    assert [dict(r.headers)["cause"] for r in rig.records("dead_letters")] == [
        b"malformed",
        b"unknown_turbine",
    ]

    rig.send(rig.messages({name: between(data, replaced_s, farm.day(60)) for name, data in turbines.items()}))
    time = datetime.fromtimestamp(replaced_s, UTC)
    truth = farm.replay(
        turbines, reports=[Maintenance("T03", "bearing_replaced", time, "simulated", note="Outer race.")]
    )
    rig.await_equal(truth)
    with Redis.from_url(rig.config.redis.url) as redis:
        redis.delete(*redis.keys(f"{rig.namespace}:*"))
    rig.await_equal(truth)
    assert len(json.loads(rig.run("status", "--json").stdout)["components"]) == 4
