import csv
import json

import msgspec
import pytest

from bearingwatch.models.series.signals import SIGNALS
from bearingwatch.stream.config import Config
from bearingwatch.stream.engine.catalog import Catalog
from bearingwatch.stream.offline import replay
from bearingwatch.stream.offline.backtest import history, injected
from bearingwatch.stream.offline.work_log import WorkLog
from bearingwatch.stream.scada.files.work_orders import WorkOrder
from bearingwatch.stream.scada.files.writer import write_parquet
from tests.support.cli import bearingwatch
from tests.support.farm import as_scada, heated
from tests.support.needs import real_data


def table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_counts_a_caught_failure_a_missed_one_and_a_false_ticket(farm, tmp_path):
    turbines, (first, second, *_) = farm.days(200), farm.ids
    turbines[first] = heated(turbines[first], 6, farm.day(100), farm.day(180))
    turbines[second] = heated(turbines[second], 6, farm.day(20), farm.day(30))
    write_parquet(tmp_path / "scada.parquet", turbines.items(), SIGNALS)
    orders = "turbine,time,remarks\nT01,2024-07-06T00:00:00Z,Main bearing replaced\n"
    orders += "T03,2024-06-01T00:00:00Z,Cracked\n"
    (tmp_path / "orders.csv").write_text(orders + "T77,2024-06-01T00:00:00Z,Cracked\n")
    arguments = ["--models", farm.models, "--out", tmp_path, "--work-orders", tmp_path / "orders.csv"]
    done = bearingwatch("backtest", tmp_path / "scada.parquet", *arguments)

    assert "1 of 3 work orders are left out" in done.stderr
    assert "left out: no model (failure)" in done.stdout
    assert "Abstained on" in done.stdout
    policy = table(tmp_path / "summary.csv")[0]
    assert [policy[key] for key in ("method", "failures", "caught", "false_tickets")] == [
        "policy",
        "2",
        "1",
        "1",
    ]
    assert float(policy["false_per_turbine_year"]) == pytest.approx(365 / 800, rel=0.03)
    leads = {row["turbine"]: row["policy"] for row in table(tmp_path / "failures.csv")}
    assert 72 <= int(leads["T01"]) <= 78
    assert leads["T03"] == ""
    confusion = table(tmp_path / "confusion.csv")
    assert {row["indicator"] for row in confusion} == {"policy", "thermal", "ann", "pca"}
    assert {sum(int(row[cell]) for cell in ("tp", "fp", "fn", "tn")) for row in confusion} == {4 * 29}
    assert {int(row["tp"]) + int(row["fn"]) for row in confusion} == {26 + 21}

    # Stopped before either failure: neither is caught or missed, and the open ticket stays open.
    done = bearingwatch("backtest", tmp_path / "scada.parquet", *arguments, "--until", "2024-05-15")
    assert "after the end of the data are not scored: 2" in done.stderr
    policy = table(tmp_path / "summary.csv")[0]
    assert (policy["failures"], policy["false_tickets"]) == ("0", "1")
    assert "was replaced" not in (tmp_path / "alarms.jsonl").read_text()


def test_injection_shows_how_small_a_fault_is_caught_beside_chance(farm, tmp_path):
    write_parquet(tmp_path / "scada.parquet", farm.days(120).items(), SIGNALS)
    arguments = [
        "backtest",
        tmp_path / "scada.parquet",
        "--models",
        farm.models,
        "--out",
        tmp_path,
        "--inject",
    ]
    assert "45 unbroken days" in bearingwatch(*arguments, "--until", "2024-02-01", status=2).stderr
    bearingwatch(*arguments, "--onsets", 5)
    shares = {(row["fault"], float(row["kelvins"])): row for row in table(tmp_path / "injection.csv")}
    assert len(shares) == 16
    assert float(shares["none (chance)", 0]["policy"]) == 0
    for shape in ("step", "ramp", "load"):
        assert float(shares[shape, 1]["policy"]) < float(shares[shape, 6]["policy"]) == 1
    assert float(shares["ramp", 4]["policy"]) > float(shares["ramp", 4]["ann"])


def test_a_ticket_catches_neither_the_next_parts_failure_nor_one_after_its_training(farm):
    turbines, (first, second, *_) = farm.days(120), farm.ids
    turbines[first] = heated(turbines[first], 8, farm.day(30), farm.day(60))
    turbines[second] = heated(turbines[second], 8, farm.day(2), farm.day(60))
    bundles = [models[0].bundle for models in farm.catalog().models.values()]
    bundles[1] = msgspec.structs.replace(bundles[1], trained_until_s=farm.day(20))
    catalog = Catalog(bundles, Config())
    log = WorkLog(
        [
            WorkOrder(*name, farm.day(day), "main_bearing", "failure", None, "", True)
            for name, day in ((first, 60), (second, 60), (first, 110))
        ]
    )
    result = replay.run(as_scada(turbines), catalog, log.reports())
    assert {a.subject for a in result.alarms if a.data.kind == "bearing"} >= {"T01", "T02"}
    found = history.evaluate(result, catalog, log)
    assert [(f.key[1], f.lead_days["policy"] is not None) for f in found.failures] == [
        ("T01", True),
        ("T01", False),
        ("T02", False),
    ]
    assert found.false_tickets["policy"] == 0


def test_an_injected_fault_is_not_caught_by_a_ticket_that_comes_anyway(farm):
    name, catalog, fault = farm.ids[0], farm.catalog(), injected.AddedHeat("step", 6.0)
    turbines = {name: heated(farm.days(130)[name], 8, farm.day(100))}
    onsets = [injected.Onset(farm.day(day), name, "main_bearing") for day in (5, 70)]
    outcome = injected.inject(turbines, catalog, farm.replay(turbines).days, onsets, faults=[fault])
    assert None not in outcome.delays[fault, "policy"]
    assert outcome.share(fault, "policy") == outcome.share(injected.NOTHING, "policy") == 0.5


def test_edps_other_bearings_by_config_alone_and_its_205_degrees_are_a_sensor_fault(tmp_path):
    config = tmp_path / "edp.toml"
    config.write_text(
        '[components.generator_bearing]\ntarget = "bearing_nde_temp"\n'
        '[components.gearbox]\ntarget = "gearbox_bearing_temp"\n'
    )
    scada, common = real_data("edp/T06.csv.gz"), ["--models", tmp_path / "models", "--config", config]
    bearingwatch(
        "train", scada, *common, "--until", "2016-07-11", env={"BEARINGWATCH_TRAINING_ANN_MAX_EPOCHS": "8"}
    )
    bearingwatch(
        "backtest", scada, *common, "--out", tmp_path, "--work-orders", real_data("edp/failures.csv")
    )

    assert {row["component"] for row in table(tmp_path / "weekly.csv")} == {"generator_bearing", "gearbox"}
    alarms = [json.loads(line) for line in (tmp_path / "alarms.jsonl").read_text().splitlines()]
    those_days = [alarm["data"] for alarm in alarms if "2016-07-20" <= alarm["time"] < "2016-07-24"]
    assert not [data for data in those_days if data["kind"] in ("bearing", "overheat")]
    weeks = {(row["component"], row["week_start"]): row for row in table(tmp_path / "weekly.csv")}
    assert int(weeks["generator_bearing", "2016-07-18"]["sensor_fault_days"]) >= 2
