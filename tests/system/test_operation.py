import shutil
from contextlib import closing

import msgspec
from kafka import KafkaAdminClient
from redis import Redis

from bearingwatch.models import bundle
from tests.support.farm import between
from tests.support.rig import eventually


def turbines_shown(worker):
    return {
        sample.labels["turbine"] for sample in worker.series("last_scored_timestamp_seconds", detector="ann")
    }


def test_a_turbines_series_leave_a_worker_with_its_partition(rig, farm):
    first = rig.worker()
    for number, (name, readings) in enumerate(farm.days(2).items()):
        rig.send(rig.messages({name: readings}), partition=number)
    eventually(lambda: len(turbines_shown(first)) == 4)
    second = rig.worker()
    eventually(lambda: len(turbines_shown(first)) == len(turbines_shown(second)) == 2)
    assert turbines_shown(first).isdisjoint(turbines_shown(second))
    assert first.metric("latency_seconds_count", topic="samples") > 0

    def kafka_knows_the_offsets():
        with closing(KafkaAdminClient(bootstrap_servers=rig.config.kafka.servers)) as admin:
            committed = admin.list_group_offsets(rig.namespace)[rig.namespace]
        samples = [at.offset for tp, at in committed.items() if tp.topic == rig.config.topic("samples")]
        assert sum(samples) == sum(map(len, farm.days(2).values()))

    eventually(kafka_knows_the_offsets)


def test_bundles_are_picked_up_without_a_restart_and_a_broken_one_is_refused(new_rig, farm, tmp_path):
    models = shutil.copytree(farm.models, tmp_path / "models")
    rig, paths, name = new_rig(models=models), bundle.find(models), farm.ids[0]
    newcomer = bundle.load(paths[3])
    paths[3].unlink()
    worker, readings = rig.worker().ready(), farm.eventful(20)[name]

    def version_after(start, stop):
        part = between(readings, farm.day(start), farm.day(stop))
        rig.send(rig.messages({name: part}))
        rig.await_count("samples_accepted", len(between(readings, 0, farm.day(stop))))
        return rig.tables().turbines[name].progress.components["main_bearing"].model_version

    old = bundle.load(paths[0])
    assert version_after(0, 1) == old.version, "its first sample puts the model in use"
    paths[0].write_bytes(paths[0].read_bytes()[:-9])
    eventually(lambda: worker.metric("refused_bundles") == 1)
    assert "bundle refused" in worker.log
    assert version_after(1, 8) == old.version
    eventually(lambda: worker.metric("alarm_severity", turbine="T01", kind="bearing") == 2)

    new = bundle.load(bundle.save(msgspec.structs.replace(old, training_days=1), models))
    bundle.save(newcomer, models)
    eventually(lambda: (worker.metric("refused_bundles"), worker.metric("models")) == (0, 4))
    assert version_after(8, 20) == new.version != old.version
    assert worker.metric("alarm_severity", turbine="T01", kind="bearing") == 2, "the ticket stays open"


def test_a_bundle_that_is_broken_at_the_start_costs_its_turbine_alone(new_rig, farm, tmp_path):
    models = shutil.copytree(farm.models, tmp_path / "models")
    rig, broken, turbines = new_rig(models=models), bundle.find(models)[3], farm.eventful(20)
    whole = broken.read_bytes()
    broken.write_bytes(whole[:-9])
    worker = rig.worker()
    rig.send(rig.messages(turbines))
    eventually(lambda: {"T01", "T02"} <= {event["subject"] for event in rig.alarms()})
    assert f"NOT WATCHED: {broken}" in worker.log
    assert (worker.metric("refused_bundles"), worker.metric("models")) == (1, 3)
    assert str(broken) in rig.run("doctor", "--models", models, status=1).stdout

    lost = len(turbines[farm.ids[3]])
    eventually(lambda: len(rig.records("dead_letters")) == lost)
    broken.write_bytes(whole)
    eventually(lambda: worker.metric("models") == 4)
    rig.run("dead-letters", "--resend")
    rig.await_count("samples_accepted", sum(map(len, turbines.values())))


def test_other_programs_variables_change_nothing(rig, farm):
    link = "tcp://127.0.0.1:1"
    names = ("WEB_PORT", "FAUST_WEB_PORT", "F_CONSOLE_PORT", "BEARINGWATCH_WORKER_METRICS_PORT")
    foreign = dict.fromkeys(names, link) | {
        "APP_VERSION": "1.4.2",
        "TIMEZONE": "nowhere",
        "FAUST_LOOP": "none",
        "DJANGO_SETTINGS_MODULE": "absent.settings",
        "PROMETHEUS_MULTIPROC_DIR": str(rig.directory / "absent"),
    }
    rig.worker(**foreign).ready()
    rig.send(rig.messages(farm.days(1)))
    rig.await_count("samples_accepted", sum(map(len, farm.days(1).values())))


def test_state_of_a_later_release_is_refused_and_left_alone(rig):
    key = f"{rig.namespace}:{{samples:0}}:meta"
    with Redis.from_url(rig.config.redis.url) as redis:
        redis.hset(key, mapping={"format": 99, "offset": 5})
        worker = rig.worker()
        assert worker.process.wait(60) == 2
        assert "state format 99" in worker.log
        assert redis.hget(key, "format") == b"99"


def test_a_samples_topic_that_was_made_anew_is_read_from_its_start(rig, farm):
    messages, worker = rig.messages(farm.eventful(20)), rig.worker()
    rig.send(messages[:3000])
    rig.await_count("samples_accepted", 3000)
    worker.stop()
    with closing(KafkaAdminClient(bootstrap_servers=rig.config.kafka.servers)) as admin:
        admin.delete_topics([rig.config.topic("samples")])
        eventually(lambda: rig.config.topic("samples") not in admin.list_topics())
        admin.create_topics({rig.config.topic("samples"): {"num_partitions": 4}}, wait_for_metadata=True)
    rig.send(messages[3000:])
    rig.worker()
    rig.await_equal(farm.replay(farm.eventful(20)))


def test_a_metrics_port_in_use_is_named(rig):
    worker = rig.worker().ready()
    done = rig.run("worker", "--models", rig.models, "--metrics-port", worker.port, status=2)
    assert f"127.0.0.1:{worker.port}" in done.stderr
