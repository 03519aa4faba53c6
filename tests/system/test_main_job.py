import json
import subprocess

import pytest
from kafka import KafkaAdminClient

from bearingwatch.models.bundle import load_all
from bearingwatch.stream.engine.catalog import Catalog
from bearingwatch.stream.offline import replay
from bearingwatch.stream.scada.files.reader import read_scada
from tests.support.cli import COMMAND, environment
from tests.support.needs import tool
from tests.support.rig import eventually


def test_real_data_through_kafka_gives_replays_alarms_and_shows_on_metrics(
    new_rig, real_models, real_with_fault
):
    rig = new_rig(models=real_models)
    rig.run("replay", real_with_fault, "--models", real_models, "--out", rig.directory)
    worker = rig.worker()
    assert "23,850" in rig.run("publish", real_with_fault).stdout

    catalog = Catalog(load_all(real_models).values(), rig.config)
    rig.await_equal(replay.run(read_scada([real_with_fault], rig.config), catalog))
    assert rig.run("alarms").stdout == (rig.directory / "alarms.jsonl").read_text()
    for record in rig.records("alarms"):
        assert (record.key, record.headers) == (
            b"R80711",
            [("content-type", b"application/cloudevents+json")],
        )

    labels = {"farm": "default", "turbine": "R80711", "component": "main_bearing"}
    for detector in ("ann", "pca"):
        indicator = worker.metric("indicator", **labels, detector=detector)
        assert indicator > worker.metric("indicator_threshold", **labels, detector=detector) > 0
    assert worker.metric("alarm_severity", **labels, kind="bearing") >= 2
    assert worker.metric("samples_total", outcome="accepted") == 23_850
    check = [tool("promtool", "prometheus"), "check", "metrics"]
    subprocess.run(check, input=worker.get("/metrics")[1], text=True, check=True)

    (row,) = json.loads(rig.run("status", "--json").stdout)["components"]
    assert (row["turbine"], row["alarms"][0]["kind"]) == ("R80711", "bearing")
    assert f"bearing {row['alarms'][0]['severity']} since 2016-04" in rig.run("status").stdout
    assert worker.stop() == 0


def test_bad_messages_become_dead_letters_and_stop_nothing(rig, farm):
    turbines = farm.eventful(20)
    good = rig.messages(turbines)
    sample = json.loads(good[4000][1])
    changed = [
        ("unknown_turbine", {"turbine": "<b>T99"}),
        ("wrong_type", {"power": "high"}),
        ("future", {"time": "2100-01-01T00:00:00Z"}),
        ("late", {"time": "2020-01-01T00:00:00Z"}),
        ("over_limit", {"note": "x" * 1_000_000}),
    ]
    bad = [("malformed", b"\xff\x00{"), ("malformed", None)]
    bad += [(cause, json.dumps(sample | change).encode()) for cause, change in changed]
    worker = rig.worker()
    rig.send(good[:4001] + [(good[4000][0], value) for _, value in bad] + good[4001:])

    rig.await_equal(farm.replay(turbines))
    letters = rig.records("dead_letters")
    assert [(dict(letter.headers)["cause"].decode(), letter.value) for letter in letters] == bad
    assert {letter.key for letter in letters} == {good[4000][0]}
    assert all(
        dict(letter.headers).keys() >= {"detail", "topic", "partition", "offset"} for letter in letters
    )
    assert worker.metric("dead_letters_total") == len(bad)
    assert worker.metric("dead_letters_total", cause="future") == 1
    assert "T99" not in worker.get("/metrics")[1]


@pytest.mark.parametrize("limit", [None, 200_000])
def test_a_dead_letter_too_large_for_its_topic_is_cut_short(rig, farm, limit):
    admin = KafkaAdminClient(bootstrap_servers=rig.config.kafka.servers)
    admin.create_topics({rig.config.topic("samples"): {"configs": {"max.message.bytes": "8000000"}}})
    if limit:
        admin.create_topics(
            {rig.config.topic("dead_letters"): {"configs": {"max.message.bytes": str(limit)}}}
        )
    admin.close()
    size = 500_000 if limit else 5_000_000
    rig.send([(b"T01", b"x" * size), *rig.messages(farm.days(1))])
    rig.worker()
    rig.await_count("samples_accepted", sum(map(len, farm.days(1).values())))
    (letter,) = eventually(lambda: rig.records("dead_letters") or False)
    assert dict(letter.headers)["truncated_from"] == b"%d" % (size + 3)


def test_alarms_follow_prints_an_overheat_as_it_happens(rig, farm):
    rig.worker().ready()
    command = [*COMMAND, "alarms", "--follow", "--config", rig.config_path]
    output = rig.directory / "followed"
    with output.open("w") as file, subprocess.Popen(command, stdout=file, env=environment()) as follower:
        try:
            hot = {"turbine": "T01", "main_bearing_temp": 95}
            samples = [hot | {"time": f"2024-03-01T12:{minute}:00Z"} for minute in ("00", "10")]
            rig.send([(b"T01", json.dumps(samples).encode())])
            eventually(lambda: output.read_text().endswith("\n"))
        finally:
            follower.terminate()
    assert json.loads(output.read_text())["data"]["kind"] == "overheat"
