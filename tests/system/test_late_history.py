"""One turbine with a running worker: a backlog, silence, history that is too old, a new model, its end."""

import json
import shutil

import msgspec
import numpy as np

from bearingwatch.models import bundle
from bearingwatch.models.series.signals import SIGNALS
from bearingwatch.stream.scada.files.writer import write_parquet
from tests.support import untidy
from tests.support.farm import between, heated
from tests.support.rig import eventually


def test_from_a_backlog_to_its_retirement(new_rig, farm, tmp_path):
    name, rig = farm.ids[0], new_rig(models=shutil.copytree(farm.models, tmp_path / "models"))
    rig.configure(alarms={"farm_grace": 1}, input={"allowed_lateness": 2, "max_backlog": "10d"})
    readings = heated(farm.days(30.5)[name], 7, farm.day(5), farm.day(28))
    readings = heated(readings, 75, farm.day(30.45))
    worker, truth = rig.worker(), farm.replay({name: readings, farm.ids[1]: farm.days(31)[farm.ids[1]]})

    def send(first, last):
        rig.send(rig.messages({name: between(readings, farm.day(first), farm.day(last))}))

    def book():
        return rig.tables().farms.get(name.farm).members[name.turbine].logbooks["main_bearing"]

    def events(kind):
        return [event for event in rig.alarms() if event["data"]["kind"] == kind]

    def await_last_day():
        eventually(lambda: name.farm in rig.tables().farms and rig.tables().farms[name.farm].closed_day > 0)
        eventually(lambda: book().standing.day == farm.day(30) // 86_400)

    # The feed ends at noon, and that day is judged all the same.
    send(28, 31)
    await_last_day()
    assert events("bearing") == []

    history = {name: between(readings, 0, farm.day(28)), name._replace(turbine="T99"): readings[:5]}
    write_parquet(tmp_path / "history.parquet", history.items(), SIGNALS[:-1])
    warned = rig.run("publish", tmp_path / "history.parquet", "--models", rig.models).stderr
    too_old = between(readings, 0, readings.time_s[-1] - 10 * 86_400)
    assert f"T01: {len(too_old):,} samples from before 2024-01-28T11:50:00Z will be refused as late" in warned
    assert "5 samples will be refused: turbine 'T99' has no model" in warned
    (ticket,) = eventually(
        lambda: [e for e in events("bearing") if e["data"]["severity"] != "watch"] or False
    )
    assert "2024-01-28" < ticket["time"] < "2024-02-05"
    letters = [dict(each.headers) for each in rig.records("dead_letters")]
    detail = next(each["detail"] for each in letters if each["cause"] == b"late").decode()
    assert "over 10 days behind" in detail and "input.max_backlog" in detail and "rescore" in detail
    assert worker.metric("lost_readings_total", cause="late") == np.count_nonzero(~np.isnan(too_old.values))

    def rescore():
        return rig.run("rescore", name.turbine, "--models", rig.models).stdout

    said = rescore()
    assert "from 2024-01-08 to 2024-02-07" in said and "overheating on 2024-02-07" in said
    wanted = {key: entry for key, entry in untidy.day_records(truth.farms).items() if key[0] == name.turbine}
    eventually(lambda: untidy.day_records(rig.tables().farms) == wanted)

    model = farm.catalog().models[name][0].bundle
    path = bundle.save(msgspec.structs.replace(model, trained_from_s=model.trained_from_s + 600), rig.models)
    rescore()
    eventually(lambda: book().model_version == bundle.load(path).version != model.version)
    assert {event["data"]["alarm_id"] for event in events("bearing")} == {ticket["data"]["alarm_id"]}

    assert worker.series("alarm_severity", turbine=name.turbine)
    rig.run("retire", name.turbine, "--note", "Dismantled.")
    cleared = eventually(
        lambda: len(found := [e for e in rig.alarms() if e["type"].endswith("cleared")]) == 2 and found
    )
    assert {(e["data"]["kind"], e["data"]["title"]) for e in cleared} == {
        (kind, "T01 main bearing retired") for kind in ("bearing", "overheat")
    }
    send(30, 31)
    eventually(
        lambda: b"before the turbine was retired" in dict(rig.records("dead_letters")[-1].headers)["detail"]
    )
    assert 'turbine="T01"' not in worker.get("/metrics")[1]
    shown = json.loads(rig.run("status", "--json").stdout)
    assert shown["components"] == shown["lost_readings"] == []
