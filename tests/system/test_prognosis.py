import json
import shutil
import signal
from contextlib import closing

import pytest
from kafka import admin

from bearingwatch.models.prognosis import forecaster
from bearingwatch.models.series.timegrid import DAY_S
from bearingwatch.stream.offline import replay
from bearingwatch.stream.offline.model_files import load_catalog
from tests.support.farm import as_scada, between
from tests.support.rig import eventually
from tests.support.servers import Kafka
from tests.support.wear import creeping, quickly_trained


def test_a_worker_picks_up_the_gru_and_forecasts_as_replay_does_across_a_kill(new_rig, farm, tmp_path):
    models, turbine = tmp_path / "models", farm.ids[0]
    shutil.copytree(farm.models / turbine.farm / turbine.turbine, models / turbine.turbine)
    rig = new_rig(models=models)
    worker = rig.worker(PYTHONPROFILEIMPORTTIME="1").ready()
    forecaster.save(quickly_trained().forecasters["remaining_energy"], models)
    eventually(lambda: "forecasts now by remaining_energy" in worker.log)

    worn = creeping(farm.days(60)[turbine], 0.25, farm.day(5))
    first = rig.messages({turbine: between(worn, 0, farm.day(40))})
    rig.send(first)
    eventually(lambda: worker.metric("remaining_life_seconds", percentile="50"))
    assert " numpy" in worker.log
    assert " torch" not in worker.log
    worker.stop(signal.SIGKILL)
    rig.send(rig.messages({turbine: worn})[len(first) :])
    worker = rig.worker()

    replayed = replay.run(as_scada({turbine: worn}), load_catalog(models, rig.config))
    rig.await_equal(replayed)
    last = replayed.assessments[-1].forecast
    assert last.method == "remaining_energy"
    for at, percentile in enumerate(("10", "50", "90")):
        labels = {"turbine": "T01", "component": "main_bearing", "percentile": percentile}
        assert worker.metric("remaining_life_seconds", **labels) == pytest.approx(last.days[at] * DAY_S)
        assert worker.metric("remaining_energy_joules", **labels) == pytest.approx(last.gwh[at] * 1e9 * 3600)
    assert worker.metric("fault_size_kelvin") == last.size_k
    printed = rig.run("alarms", "--forecasts").stdout.splitlines()
    assert [json.loads(line)["id"] for line in printed] == [update.id for update in replayed.updates] != []
    (row,) = json.loads(rig.run("status", "--json").stdout)["components"]
    assert tuple(row["prognosis"]["days"].values()) == last.days
    assert f"({last.days[0]:.0f} to {last.days[2]:.0f})" in rig.run("status").stdout


def test_a_login_with_no_right_to_the_forecasts_topic_still_gets_its_alarms(new_rig, own_server, farm):
    authorizer = "org.apache.kafka.metadata.authorizer.StandardAuthorizer"
    kafka = own_server(
        Kafka, settings={"authorizer.class.name": authorizer, "allow.everyone.if.no.acl.found": "true"}
    )
    rig, turbine = new_rig(kafka=kafka.address), farm.ids[0]
    topic = admin.ResourcePattern(admin.ResourceType.TOPIC, rig.config.topic("forecasts"))
    with closing(admin.KafkaAdminClient(bootstrap_servers=kafka.address)) as client:
        denied = admin.ACLOperation.ALL, admin.ACLPermissionType.DENY
        cluster = admin.ResourcePattern(admin.ResourceType.CLUSTER, "kafka-cluster")
        client.create_acls(
            [
                admin.ACL("User:*", "*", *denied, topic),
                admin.ACL("User:*", "*", admin.ACLOperation.CREATE, admin.ACLPermissionType.DENY, cluster),
                admin.ACL("User:*", "*", admin.ACLOperation.ALL, admin.ACLPermissionType.ALLOW, cluster),
            ]
        )
    rig.configure(alarms={"farm_grace": 1})
    worn = {turbine: creeping(farm.days(60)[turbine], 0.25, farm.day(5))}
    worker, replayed = rig.worker(), farm.replay(worn)
    rig.send(rig.messages(worn))
    assert replayed.updates
    eventually(lambda: [event["id"] for event in rig.alarms()] == [alarm.id for alarm in replayed.alarms], 40)
    assert f"may not create or write {rig.config.topic('forecasts')}" in worker.log
    assert worker.metric("interruptions_total") == 0
