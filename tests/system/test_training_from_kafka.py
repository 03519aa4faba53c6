"""A live farm trains again from its samples topic."""

import json
import shutil

from bearingwatch.models.bundle import load_all
from tests.support.farm import QUICK, heated, trained
from tests.support.rig import eventually

SMALL = {
    "BEARINGWATCH_TRAINING_ANN_HIDDEN_UNITS": str(QUICK.ann.hidden_units),
    "BEARINGWATCH_TRAINING_ANN_MAX_EPOCHS": str(QUICK.ann.max_epochs),
}


def versions(folder):
    return {each.turbine: each.version for each in load_all(folder).values()}


def test_the_topic_gives_the_models_that_its_samples_give_and_says_what_it_left_out(rig, farm, tmp_path):
    models, turbines = tmp_path / "models", dict([*farm.days(30).items()][:2])
    assert "has no topic" in rig.run("train", "--models", models, status=2).stderr
    messages = rig.messages(turbines)
    rig.send([*messages[100:], (b"T01", b"{"), *messages[:200]])
    done = rig.run("train", "--models", models, "--jobs", 1, env=SMALL)
    assert "1 messages are left out, wholly or in part, as malformed" in done.stderr
    assert versions(models) == {name.turbine: each.bundle.version for name, each in trained(turbines).items()}


def test_a_new_bearing_and_a_new_turbine_are_trained_while_the_others_keep_their_models(
    new_rig, farm, tmp_path
):
    models = shutil.copytree(farm.models, tmp_path / "live")
    shutil.rmtree(models / "simulated/T04")
    rig, turbines, before = new_rig(models=models), farm.days(45), versions(models)
    turbines[farm.ids[0]] = heated(turbines[farm.ids[0]], -2.5, farm.day(10))
    unnamed = (json.loads(value) | {"farm": None} for _, value in rig.messages(turbines))
    rig.send([(sample["turbine"].encode(), json.dumps(sample).encode()) for sample in unnamed])
    rig.worker()
    rig.run("maintenance", "bearing-replaced", "T01", "--time", "2024-01-18")
    eventually(lambda: rig.records("samples") and any(record.headers for record in rig.records("samples")))

    arguments = "train", "--models", models, "--turbine", "T01", "--turbine", "T04", "--jobs", 1
    dry = rig.run(*arguments, "--dry-run", env=SMALL).stdout
    assert versions(models) == before
    assert "left out 2024-01-08 to 2024-01-18, before the work order of 2024-01-18" in dry
    assert f"replaces version {before['T01']}: it expects " in dry
    assert dry.count("the response is borrowed") == 2

    rig.run(*arguments, env=SMALL)
    after = versions(models)
    assert [name for name in after if after[name] != before.get(name)] == ["T01", "T04"]
    assert all(f"version {after[name]}, not saved" in dry for name in ("T01", "T04"))
