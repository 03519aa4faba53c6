import os
import shutil

import pytest

from bearingwatch.models import bundle
from bearingwatch.models.errors import InputError
from bearingwatch.models.prognosis import forecaster
from bearingwatch.stream.config import MAIN_BEARING, Component, Config
from bearingwatch.stream.service.model_folder import ModelFolder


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
