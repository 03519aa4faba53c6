import re
import shutil

import pytest

from bearingwatch.models.errors import InputError
from bearingwatch.models.prognosis import regressors
from bearingwatch.models.series.signals import SIGNALS
from bearingwatch.models.series.timegrid import as_text
from bearingwatch.stream import api
from bearingwatch.stream.cli import app
from bearingwatch.stream.scada.files.writer import write_parquet
from tests.support.farm import between
from tests.support.wear import QUICK_GRIDS, creeping

LASTED_DAYS = (50, 75, 100, 60)


@pytest.fixture
def train(farm, tmp_path, monkeypatch):
    monkeypatch.setattr(regressors, "GRIDS", QUICK_GRIDS)
    shutil.copytree(farm.models, tmp_path / "models")
    ends = dict(zip(farm.ids, map(farm.day, LASTED_DAYS), strict=True))
    worn = {
        turbine: creeping(between(readings, 0, ends[turbine]), 16 / (lasted - 10), farm.day(10))
        for (turbine, readings), lasted in zip(farm.days(100).items(), LASTED_DAYS, strict=True)
    }
    write_parquet(tmp_path / "scada.parquet", worn.items(), SIGNALS[:-1])

    def train(failures):
        remarks = ["Main bearing failed"] * failures + ["Preventive replacement"] * (4 - failures)
        rows = [
            f"{t.turbine},{as_text(ends[t])},main bearing,{r}" for t, r in zip(ends, remarks, strict=True)
        ]
        (tmp_path / "orders.csv").write_text("\n".join(["turbine,time,component,remarks", *rows]))
        monkeypatch.chdir(tmp_path)
        command = "train-prognosis scada.parquet --work-orders orders.csv --models models"
        app(command.split(), standalone_mode=False)

    return train


def test_it_shows_each_method_beside_the_baseline_and_replay_quotes_the_stored_one(
    train, capsys, monkeypatch
):
    monkeypatch.setenv("BEARINGWATCH_PROGNOSIS_LIMIT_K", "40")
    train(failures=3)
    said = capsys.readouterr().out
    assert "3 warnings ended in a failure, and 1 did not" in said
    assert {"trend", "remaining_life", "baseline", "isotonic"} <= set(said.split())
    assert "needs 10 failed turbines, 7 more" in said
    assert "Alarms will quote trend" in said
    assert re.search(r"at failure was [\d.]+ to 1\d.\d K", said)
    with pytest.warns(match="too small to rank"):
        alarms = api.replay("scada.parquet", "models")
    tickets = [a.data for a in alarms if a.data.kind == "bearing" and a.data.severity != "watch"]
    # By the setting alone, no bearing would have come near its end.
    assert len({ticket.turbine for ticket in tickets if "near its end" in ticket.title}) >= 3


def test_with_no_failure_it_says_so_and_stores_nothing(train, tmp_path):
    with pytest.raises(InputError, match="needs a bearing that failed"):
        train(failures=0)
    assert not list(tmp_path.rglob("*.prognosis"))
