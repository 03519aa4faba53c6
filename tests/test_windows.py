"""What Windows does otherwise, as far as Linux can stand in for it."""

import gc
import io
import shutil
import subprocess
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet
import pytest
from msgspec.structs import replace

from bearingwatch.models import atomic, bundle
from bearingwatch.models.errors import InputError
from bearingwatch.models.prognosis import forecaster
from bearingwatch.stream.cli.inspection import inspect
from bearingwatch.stream.config import Config
from bearingwatch.stream.offline.training import pool_size
from bearingwatch.stream.scada.files.reader import read_scada
from bearingwatch.stream.scada.files.work_orders import read_work_orders
from tests.support.cli import bearingwatch

ROOT = Path(__file__).parents[1]
STORED = ROOT / "tests/formats/1"
MARCH = 1_709_251_200
POLISH = "turbine,time,main_bearing_temp [°C],Łożysko\nŁódź 1,2024-03-01T00:00Z,30,1\n"


@pytest.fixture
def one():
    return bundle.load(bundle.find(STORED / "models")[0])


@pytest.fixture
def polish(tmp_path):
    (tmp_path / "x.csv").write_text(POLISH, encoding="utf-8")
    return tmp_path / "x.csv"


def test_what_a_code_page_lacks_is_escaped(polish, monkeypatch):
    monkeypatch.setattr(sys, "stdout", redirected := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    inspect([polish])
    shown = redirected.buffer.getvalue().decode("cp1252")
    assert "°C" in shown
    assert "\\u0141ód\\u017a 1: 1 row" in shown


def test_a_table_is_printed_in_ascii_too(polish):
    assert "[\\xb0C]" in bearingwatch("inspect", polish, env={"PYTHONIOENCODING": "ascii"}).stdout


def test_printed_rows_are_utf8_with_plain_line_ends(polish, monkeypatch):
    monkeypatch.setattr(sys, "stdout", redirected := io.TextIOWrapper(io.BytesIO(), "cp1252", newline="\r\n"))
    inspect([polish], csv=True)
    redirected.flush()
    assert redirected.buffer.getvalue().endswith("temp\nŁódź 1,2024-03-01T00:00:00Z,30.0\n".encode())


def test_no_path_is_a_device_or_differs_from_another_by_case_alone(one, tmp_path):
    names = ("CON", "nul", "Com1", "LPT9", "T01", "t01", "console")
    bundles = [replace(one, farm=farm, turbine=name, component="aux") for farm in names for name in names]
    paths = [bundle.save(each, tmp_path) for each in bundles]
    entries = [str(path.relative_to(tmp_path)).lower() for path in tmp_path.rglob("*")]
    assert len(set(entries)) == len(entries)
    assert not {Path(entry).stem for entry in entries} & {"con", "nul", "com1", "lpt9", "aux"}
    assert (tmp_path / "T01" / "console").is_dir()
    assert [bundle.save(each, tmp_path) for each in reversed(bundles)] == paths[::-1]
    assert len(bundle.load_all(tmp_path)) == len(bundles)


def test_retraining_replaces_a_bundle_that_lies_under_its_plain_name(one, tmp_path):
    bundles = [replace(one, farm="AUX", turbine=name) for name in ("T01", "t01", "NUL")]
    paths = [tmp_path / "models/AUX" / each.turbine / "main_bearing.safetensors" for each in bundles]
    for each, path in zip(bundles, paths, strict=True):
        path.parent.mkdir(parents=True)
        bundle.save(each, tmp_path / "elsewhere").rename(path)
    assert [bundle.save(each, tmp_path / "models") for each in bundles] == paths
    assert bundle.find(tmp_path / "models") == sorted(paths)


def test_where_case_is_ignored_a_bundle_is_replaced_by_its_own_turbine_alone(one, tmp_path, monkeypatch):
    upper, lower = replace(one, turbine="T01"), replace(one, turbine="t01")
    folder = bundle.save(lower, tmp_path).parent
    # The folder is listed as T01, and opens as t01 too.
    folder.symlink_to(folder.rename(folder.with_name("T01")))
    listing = Path.iterdir
    monkeypatch.setattr(Path, "iterdir", lambda self: (p for p in listing(self) if not p.is_symlink()))
    assert bundle.save(lower, tmp_path).parent == folder
    bundle.save(upper, tmp_path / "elsewhere").replace(folder / "main_bearing.safetensors")
    bundle.save(lower, tmp_path)
    assert bundle.load(folder / "main_bearing.safetensors").turbine == "T01"


def test_a_prognosis_model_is_not_named_as_a_device(tmp_path):
    model = replace(forecaster.load(STORED / "trend/main_bearing.prognosis"), component="aux")
    path = forecaster.save(model, tmp_path)
    assert path.stem != "aux"
    assert forecaster.load(path).component == "aux"
    older = path.rename(tmp_path / "aux.prognosis")
    assert [forecaster.save(model, tmp_path)] == forecaster.find(tmp_path) == [older]


def hold(monkeypatch, times):
    """The next moves fail as they do on Windows while another program has the file open."""
    move, refusals = Path.replace, iter(range(times))

    def held(self, target):
        if next(refusals, None) is None:
            return move(self, target)
        error = PermissionError(13, "Access is denied")
        error.winerror = 5
        raise error

    monkeypatch.setattr(Path, "replace", held)
    monkeypatch.setattr(atomic.time, "sleep", lambda _: None)


def test_a_file_that_is_held_for_a_moment_is_written(tmp_path, monkeypatch):
    hold(monkeypatch, 2)
    with atomic.replacing(tmp_path / "weekly.csv") as draft:
        draft.write_text("new")
    assert (tmp_path / "weekly.csv").read_text() == "new"


def test_a_file_that_stays_open_is_named_and_kept(tmp_path, monkeypatch):
    (path := tmp_path / "weekly.csv").write_text("old")
    hold(monkeypatch, 100)
    with pytest.raises(InputError, match=r"weekly\.csv.*close any program"), atomic.replacing(path) as draft:
        draft.write_text("new")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_nothing_that_was_read_stays_open_or_mapped(one, polish, tmp_path):
    columns = {"turbine": ["T01"], "time": [MARCH], "main_bearing_temp": [30.0]}
    pyarrow.parquet.write_table(pa.table(columns), tmp_path / "x.parquet")
    gc.disable()
    try:
        kept = bundle.load(bundle.save(one, tmp_path)), read_scada([polish, tmp_path / "x.parquet"], Config())
        held = [str(link.resolve()) for link in Path("/proc/self/fd").iterdir()]
        held += Path("/proc/self/maps").read_text().splitlines()
    finally:
        gc.enable()
    assert len(kept[1].turbines) == 2
    assert [line for line in held if str(tmp_path) in line] == []


def test_parquet_times_need_no_zone_database(tmp_path):
    # On Windows, Arrow finds no zone at all.
    times = pa.array([MARCH, 0], pa.timestamp("s", "Not/Found"))
    table = pa.table({"turbine": ["T01"] * 2, "date": times, "time": times, "main_bearing_temp": [30.0] * 2})
    pyarrow.parquet.write_table(table, tmp_path / "scada.parquet")
    pyarrow.parquet.write_table(table.select(["turbine", "time"])[:1], tmp_path / "orders.parquet")
    assert [order.time_s for order in read_work_orders(tmp_path / "orders.parquet", Config())] == [MARCH]
    scada = read_scada([tmp_path / "scada.parquet"], Config())
    assert [readings.time_s.tolist() for readings in scada.turbines.values()] == [[MARCH]]
    assert "1970-01-01 00:00:00" in "\n".join(scada.notes)


@pytest.mark.parametrize(("platform", "size"), [("win32", 61), ("linux", 100)])
def test_a_pool_is_no_larger_than_the_system_allows(monkeypatch, platform, size):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        found = pool_size(128, 100)
    assert found == size


def test_a_checkout_without_links_imports_its_own_code(tmp_path):
    for folder in ("bearingwatch", "models", "stream"):
        shutil.copytree(ROOT / folder, tmp_path / folder, symlinks=True)
    for name in ("models", "stream"):
        (link := tmp_path / "bearingwatch" / name).unlink()
        link.write_text(f"../{name}")
    code = "import bearingwatch.models.errors as module; print(module.__file__)"
    shown = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert Path(shown.strip()) == tmp_path / "models/errors.py"


def test_the_file_commands_need_no_faust_and_no_default_encoding(tmp_path):
    (tmp_path / "faust.py").write_text("raise ImportError('Faust is not installed on Windows')")
    strict = {
        "PYTHONPATH": str(tmp_path),
        "PYTHONIOENCODING": "ascii",
        "PYTHONWARNDEFAULTENCODING": "1",
        "PYTHONWARNINGS": "always::EncodingWarning",
        "BEARINGWATCH_TRAINING_ANN_MAX_EPOCHS": "1",
    }
    for command in (
        "simulate --out . --turbines 1 --failures 0 --years 0.5",
        "train scada.parquet --models m --until 2024-10-01",
        "backtest scada.parquet --models m --out out --work-orders work_orders.csv",
    ):
        warned = bearingwatch(*command.split(), env=strict, cwd=tmp_path).stderr.splitlines()
        assert [line for line in warned if "EncodingWarning" in line and "site-packages" not in line] == []
