"""Feeds as gateways send them, through real Kafka and Redis."""

from collections import Counter

import msgspec
import numpy as np
import pytest
from redis import Redis as Client

from bearingwatch.models import bundle
from bearingwatch.stream.engine.records import DaySummary
from bearingwatch.stream.service import rows
from tests.support import untidy
from tests.support.chaos import Chaos
from tests.support.feed import Feed
from tests.support.needs import real_data
from tests.support.rig import eventually
from tests.support.servers import Redis

# By file, the time of its one overheat event.
OVERHEATS = {
    **dict.fromkeys(("split-two-messages", "one-field-per-message", "tag-value-rows"), "01T12:10"),
    **dict.fromkeys(("nan", "numbers-as-strings", "daily-batch-newest-first"), "01T12:10"),
    **dict.fromkeys(
        ("turbine-only-in-key", "opcua-pubsub-json", "sparkplug-json", "telegraf-json", "connect-envelope"),
        "01T12:40",
    ),
    "outage-live-first": "02T21:30",
    "one-wrong-date-ahead": "01T12:20",
    "corrected-value": "01T12:10",
    "fast-feed-one-dip": "01T12:20",
    "deadband-hot": "01T12:20",
}
SETTINGS = {
    "fast-feed-one-dip": {"period": "1m"},
    "deadband-hot": {"hold": "1h"},
    "deadband-mean": {"period": "1m", "hold": "1h"},
}


@pytest.fixture
def fed(new_rig, farm, tmp_path):
    """Each file goes to a turbine of its own, which has its name and T02's model."""

    def fed(names, **settings):
        model = farm.catalog().models[farm.ids[1]][0].bundle
        for name in names:
            bundle.save(msgspec.structs.replace(model, turbine=name), tmp_path / "models")
        rig = new_rig(models=tmp_path / "models")
        rig.configure(input=settings)
        worker, count = rig.worker(), 0
        for name in names:
            lines = (
                (real_data("feeds") / f"{name}.jsonl")
                .read_bytes()
                .replace(b'"T02', b'"' + name.encode())
                .splitlines()
            )
            rig.send([(name.encode(), line) for line in lines])
            count += len(lines)
        eventually(
            lambda: sum(n or 0 for key, n in rig.tables().offsets.items() if "samples" in key) == count
        )

        def check():
            events = [
                (e["subject"], e["type"], e["data"]["kind"], e["data"]["severity"], e["time"])
                for e in rig.alarms()
            ]
            assert sorted(events) == [
                (name, "bearingwatch.alarm.raised", "overheat", "critical", f"2024-03-{OVERHEATS[name]}:00Z")
                for name in sorted(OVERHEATS.keys() & names)
            ]

        eventually(check, 15)
        return rig, worker

    return fed


def test_each_feed_that_needs_no_setting(fed):
    rig, worker = fed({path.stem for path in real_data("feeds").glob("*.jsonl")} - SETTINGS.keys())
    letters = eventually(lambda: len(found := rig.records("dead_letters")) >= 4 and found)
    headers = [{name: text.decode() for name, text in letter.headers} for letter in letters]
    assert Counter((each["turbine"], each["cause"]) for each in headers) == {
        ("corrected-value", "conflict"): 2,
        ("clock-set-back", "conflict"): 2,
    }
    assert any(
        "main_bearing_temp is 92 at 2024-03-01T12:00:00Z, and 30 came first" in h["detail"] for h in headers
    )
    assert worker.metric("lost_readings_total") == worker.metric("lost_readings_total", cause="conflict") == 4
    assert len(worker.series("last_lost_reading_timestamp_seconds")) == 2
    assert worker.metric("flagged_readings_total", turbine="quality-bad") == 10
    assert "simulated/clock-set-back has lost readings (2 conflict)" in rig.run("status").stdout
    assert len(rig.tables().turbines["simulated", "history-after-live"].archive.recent.ticks) == 3


@pytest.mark.parametrize("name", SETTINGS)
def test_each_feed_that_needs_one(fed, name):
    rig, _ = fed({name}, **SETTINGS[name])
    assert rig.records("dead_letters") == []
    if name == "deadband-mean":
        slots_c = rig.tables().turbines["simulated", name].progress.day_values[:, 0]
        (message,) = eventually(lambda: rig.records("days") or False)
        days = msgspec.json.decode(message.value, type=list[DaySummary])
        means_c = np.concatenate([slots_c, *(day.hourly("main_bearing_temp") for day in days)])
        assert np.count_nonzero(np.isclose(means_c, 32.4)) == np.count_nonzero(means_c == means_c) > 80


def test_a_scrambled_real_feed_ends_as_its_clean_file_does_under_kill_9_and_a_wipe(
    new_rig, own_server, tmp_path
):
    (catalog, turbines, truth), redis = untidy.real_farm(), own_server(Redis)
    for (model,) in catalog.models.values():
        bundle.save(model.bundle, tmp_path / "models")
    rig = new_rig(models=tmp_path / "models", redis=redis.url)
    rig.configure(alarms={"farm_grace": 1}, fleet={"enabled": False}, input={"allowed_lateness": 3})
    messages = list(untidy.as_messages(untidy.scrambled(turbines, seed=1)))

    chaos = Chaos(rig, seed=3, redis=redis)
    with Feed(rig, messages):
        eventually(lambda: rig.tables().counts["samples_accepted"] > 10_000)
        chaos.kill()
        eventually(lambda: any(event["data"]["kind"] == "bearing" for event in rig.alarms()))
        chaos.wipe_redis()
        chaos.kill()

    def check():
        tables = rig.tables()
        assert tables.counts["samples_accepted"] + tables.counts["samples_repeated"] == len(messages)
        assert not untidy.differing_days(tables.farms, truth.farms)
        assert untidy.open_episodes(tables.turbines, tables.farms) == untidy.open_episodes(
            truth.turbines, truth.farms
        )
        return tables

    tables = eventually(check, 180)
    assert untidy.tickets(untidy.from_topic(rig.events("alarms").values())) == untidy.TICKETS
    assert rig.records("dead_letters") == []
    with Client.from_url(redis.url) as client:
        shelved = {key for name in client.keys("*:archive") for key in client.hkeys(name)}
    wanted = (
        rows.shelf_key(rows.row_key(*name), key)
        for name, state in tables.turbines.items()
        for key in state.archive.shelved()
    )
    assert shelved == set(wanted)
