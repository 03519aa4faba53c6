import json
import os
import shutil
from pathlib import Path

import msgspec
import pytest

from bearingwatch.models import bundle
from bearingwatch.models.errors import InputError
from bearingwatch.models.prognosis import forecaster
from bearingwatch.stream.config import MAIN_BEARING, Component, Config
from bearingwatch.stream.service.model_folder import ModelFolder
from tests.support.tables import BothTables


@pytest.fixture
def models(farm, tmp_path):
    return shutil.copytree(farm.models, tmp_path / "models")


def test_each_kind_of_bad_file_is_named_once_and_the_rest_are_used(models):
    first, second, third, _ = bundle.find(models)
    first.write_bytes(b"")
    second.unlink()
    second.symlink_to("gone")
    twin = shutil.copy(third, models / "a-copy.safetensors")
    os.utime(third, (0, 0))
    (forecast := models / f"main_bearing{forecaster.SUFFIX}").write_text("x")
    said = []
    folder = ModelFolder(models, Config(), said.append)
    folder.refresh()
    assert folder.refused.keys() == {first, second, twin, forecast}
    assert len(said) == 4 and all(any(str(path) in text for text in said) for path in folder.refused)
    assert [name.turbine for name in folder.decoder.catalog.models] == ["T03", "T04"]


def test_a_folder_with_nothing_usable_is_an_error(models, tmp_path):
    other = Config(components={MAIN_BEARING: Component(target="gear_oil_temp")})
    with pytest.raises(InputError, match=r"no bundle that can be used.*Pass the config that trained it"):
        ModelFolder(models, other, print)
    with pytest.raises(InputError, match="no such models folder"):
        ModelFolder(tmp_path / "absent", Config(), print)


@pytest.fixture
def opened(monkeypatch):
    paths, load = [], bundle.load
    monkeypatch.setattr(bundle, "load", lambda path: paths.append(path) or load(path))
    return paths


def test_on_demand_a_model_is_loaded_once_when_it_is_needed_and_again_after_its_release(models, opened):
    catalog = ModelFolder(models, Config(), print, on_demand=True).decoder.catalog
    first, *_ = catalog.models
    assert (len(catalog.models), catalog.model_count, list(catalog.notes())) == (4, 4, [])
    assert catalog.trained_until_s(first, MAIN_BEARING) and first in catalog.models
    assert opened == []
    assert catalog.models[first][0].bundle.card == catalog.card(first, MAIN_BEARING)
    assert catalog.models[first] and opened == bundle.find(models)[:1]
    catalog.models.release([first])
    assert catalog.models[first] and len(opened) == 2


def test_a_card_is_what_the_whole_bundle_says(models):
    released = bundle.find(Path(__file__).parents[2] / "formats")
    assert released
    for path in [*bundle.find(models), *released]:
        assert bundle.read_card(path) == bundle.load(path).card


def damage(path):
    path.write_bytes(path.read_bytes()[:-3] + b"bad")


@pytest.mark.parametrize("mishap", [damage, Path.unlink])
def test_a_file_that_fails_on_demand_stays_loud_loses_no_sample_and_can_be_mended(models, mishap):
    path, said = bundle.find(models)[0], []
    sound, name = path.read_bytes(), bundle.read_card(path).turbine_id
    folder = ModelFolder(models, Config(), said.append, on_demand=True)

    def process():
        sample = {"turbine": name.turbine, "time": "2024-01-01T00:00:00Z", "main_bearing_temp": 30}
        return BothTables(folder.decoder.catalog).take_samples([json.dumps(sample).encode()]).counts

    mishap(path)
    for _ in range(3):
        assert process() == {"dead_letters:unknown_turbine": 1}
        assert list(folder.refused) == [path]
        folder.refresh()
    assert len(said) == 1 and "NOT WATCHED" in said[0] and str(path) in said[0]
    assert name in folder.decoder.catalog.models
    path.write_bytes(sound)
    assert (process(), folder.refused) == ({"samples_accepted": 1}, {})


def test_a_model_in_use_outlasts_damage_to_its_file(models):
    folder, path = ModelFolder(models, Config(), print, on_demand=True), bundle.find(models)[0]
    name = bundle.read_card(path).turbine_id
    in_use = folder.decoder.catalog.models[name]
    bundle.save(msgspec.structs.replace(in_use[0].bundle, training_days=1.0), models)
    damage(path)
    folder.refresh()
    assert list(folder.refused) == [path] and folder.decoder.catalog.models[name] == in_use
