import shutil
from pathlib import Path

import msgspec
import pytest
import safetensors
import safetensors.numpy

from bearingwatch.models import bundle
from bearingwatch.models.errors import InputError
from bearingwatch.stream.engine.packing import pack


@pytest.fixture
def one(farm):
    return bundle.load(bundle.find(farm.models)[0])


def test_a_saved_bundle_opens_whole(one, tmp_path):
    assert pack(bundle.load(bundle.save(one, tmp_path))) == pack(one)


def test_any_ids_stay_inside_the_folder_and_apart(one, tmp_path):
    names = ["../x", "..", ".hidden", "a/b", "a_b", "=1+1", "007", "7", "Süd 1", "é" * 128]
    for name in names:
        path = bundle.save(msgspec.structs.replace(one, farm=name, turbine=name), tmp_path / "models")
        assert path.resolve().parents[2] == tmp_path / "models"
    assert sorted(loaded.turbine for loaded in bundle.load_all(tmp_path / "models").values()) == sorted(names)


def test_a_failed_write_leaves_the_old_bundle(one, tmp_path, monkeypatch):
    path = bundle.save(one, tmp_path)

    def disk_fills_up(draft, data):
        draft.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", disk_fills_up)
    with pytest.raises(InputError, match="No space left"):
        bundle.save(msgspec.structs.replace(one, training_days=1), tmp_path)
    assert bundle.load(path).version == one.version
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: data[:-100], "not a readable model bundle"),
        (lambda data: b"", "not a readable model bundle"),
        (lambda data: data[:-1] + bytes([data[-1] ^ 1]), "damaged"),
        (lambda data: data.replace(b"T01", b"T09"), "damaged"),
        (lambda data: data.replace(b'"format":"2"', b'"format":"9"'), "format 9.*Upgrade"),
        (lambda data: safetensors.numpy.save({}), "no manifest"),
    ],
)
def test_a_bad_bundle_is_refused_by_name(one, tmp_path, damage, cause):
    path = bundle.save(one, tmp_path)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match=f"{path.name}.*{cause}"):
        bundle.load_all(tmp_path)


def test_two_bundles_for_one_bearing_are_refused(one, tmp_path):
    shutil.copy(bundle.save(one, tmp_path), tmp_path / "copy.safetensors")
    with pytest.raises(InputError, match="both model main_bearing"):
        bundle.load_all(tmp_path)
