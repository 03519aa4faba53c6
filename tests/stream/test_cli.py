import csv
import json
import re
import subprocess
import sys
from datetime import date

import pytest

import bearingwatch as api
from tests.support.cli import bearingwatch
from tests.support.page import Page
from tests.support.servers import free_port

QUICK = {"BEARINGWATCH_TRAINING_ANN_HIDDEN_UNITS": "6"}


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    """A simulated farm and its models, made as a user would make them."""
    work = tmp_path_factory.mktemp("work")
    said = bearingwatch("simulate", "--out", work, "--turbines", 2, "--failures", 1, "--seed", 4).stdout
    assert "simulated" in said
    until = said.split()[-1]
    trained = bearingwatch(
        "train", work / "scada.parquet", "--models", work / "m", "--until", until, env=QUICK
    )
    assert trained.stdout.count("effective parameters") == 2
    assert "from 2023-01-02 to 2024-01-01" in trained.stdout
    assert "training: 0 of 2 done" in trained.stderr
    return work


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_replay_warns_before_the_work_order_and_writes_every_week(work, tmp_path):
    done = bearingwatch("replay", work / "scada.parquet", "--models", work / "m", "--out", tmp_path)
    (order,) = rows(work / "work_orders.csv")
    alarms = list(map(json.loads, (tmp_path / "alarms.jsonl").read_text().splitlines()))
    ticket = next(a for a in alarms if a["data"]["kind"] == "bearing" and a["data"]["severity"] != "watch")
    assert ticket["data"]["turbine"] == order["turbine"]
    assert order["onset"] < ticket["time"] < order["time"]
    assert ticket["data"]["title"] in done.stdout
    assert f"{sum(a['data']['severity'] == 'watch' for a in alarms)} at watch level" in done.stdout

    weekly = rows(tmp_path / "weekly.csv")
    assert list(weekly[0])[:5] == ["farm", "turbine", "component", "week_start", "coverage"]
    assert list(weekly[0])[-4:] == [
        "remaining_days_p10",
        "remaining_days_p50",
        "remaining_days_p90",
        "size_k",
    ]
    assert len(weekly) == 2 * 105
    assert (weekly[-1]["ann"], weekly[-1]["ann_status"]) == ("", "unknown")
    assert [alarm.id for alarm in api.replay(work / "scada.parquet", work / "m")] == [a["id"] for a in alarms]


def test_the_api_trains_and_warns(work, tmp_path, monkeypatch):
    monkeypatch.setenv(*next(iter(QUICK.items())))
    with pytest.warns(UserWarning, match="less than a year"):
        paths = api.train([work / "scada.parquet"], tmp_path, until="2023-04-01")
    assert [path.is_file() for path in paths] == [True, True]


def test_inspect_shows_the_mapping_and_keeps_ids_as_text(tmp_path):
    path = tmp_path / "x.csv"
    path.write_text("Wind_turbine_name,Date_time,Rbt_avg,Other\n=1+1[/b],2024-03-01T01:00+01:00,999,2\n")
    shown = bearingwatch("inspect", path).stdout
    assert all(text in shown for text in ("Rbt_avg", "Not used: Other", "=1+1[/b]: 1 row"))
    printed = bearingwatch("inspect", path, "--csv").stdout
    assert printed == "turbine,time,main_bearing_temp\n'=1+1[/b],2024-03-01T00:00:00Z,999.0\n"


def test_replay_says_when_a_detector_cannot_score(work, tmp_path):
    lines = bearingwatch("inspect", work / "scada.parquet", "--csv").stdout.splitlines()[:1000]
    (tmp_path / "x.csv").write_text("\n".join(lines).replace("generator_temp", "other"))
    done = bearingwatch("replay", tmp_path / "x.csv", "--models", work / "m", "--out", tmp_path)
    assert "the ann detector scored nothing" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("inspect absent.csv", "absent.csv"),
        ("inspect scada.parquet --config absent.toml", "absent.toml"),
        ("train scada.parquet --models new --since yesterday", "--since 'yesterday'"),
        ("train scada.parquet --models new --since 2025-06-01", "no rows are left"),
        ("train scada.parquet --models new --until 2023-01-04 --jobs 1", "2.0 days"),
        ("train scada.parquet --models scada.parquet/m", "cannot be written"),
        ("train --models new", "name the SCADA files, or pass --kafka"),
        ("train scada.parquet --models new --turbine T1", "no turbine 'T1'; it has simulated/T01"),
        ("replay scada.parquet --models absent --out out", "no such models folder"),
        ("replay scada.parquet --models m --out scada.parquet", "cannot be written"),
        ("simulate --out out --turbines 2 --failures 3", "--failures"),
        ("worker --models m", "--kafka"),
        ("alarms --kafka nonsense", "HOST:PORT"),
        ("publish scada.parquet --speed 0", "--speed"),
        ("maintenance acknowledged T01 --time 2999-01-01", "in the future"),
        ("status --redis nonsense", "not a URL"),
        ("alarms --open --forecasts", "--open does not go with --forecasts"),
    ],
)
def test_bad_input_exits_2_and_names_the_cause(work, arguments, cause):
    assert cause in bearingwatch(*arguments.split(), status=2, cwd=work).stderr


def test_a_server_that_is_not_there_is_named_without_its_password():
    address = f"127.0.0.1:{free_port()}"
    assert address in bearingwatch("alarms", "--kafka", address, status=2).stderr
    said = bearingwatch("status", "--redis", f"redis://:hunter2@{address}", status=2).stderr
    assert address in said
    assert "hunter2" not in said


def test_the_command_line_starts_without_the_heavy_libraries():
    code = (
        "import sys, bearingwatch.stream.cli; print({'numpy', 'faust', 'kafka', 'rich'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_the_demo_ends_in_the_middle_of_its_story_and_says_that_it_is_simulated(tmp_path):
    said = bearingwatch("demo", "--out", tmp_path).stdout
    assert "simulated" in said.splitlines()[0]
    assert "False tickets: 0." in said
    ending = re.findall(r"^(T0\d) +(none|\w+ \w+) +(\w+)", said, re.MULTILINE)
    assert ending == [
        ("T01", "none", "sound"),
        ("T02", "none", "replaced"),
        ("T03", "sensor warning", "sound"),
        ("T04", "bearing critical", "will"),
        ("T05", "bearing warning", "will"),
        ("T06", "none", "sound"),
    ]
    alarms = list(map(json.loads, (tmp_path / "alarms.jsonl").read_text().splitlines()))
    tickets = [a for a in alarms if a["data"]["kind"] == "bearing" and a["data"]["severity"] != "watch"]
    assert {a["subject"] for a in tickets} == {"T02", "T04", "T05"}
    (order,), last = rows(tmp_path / "work_orders.csv"), [a for a in tickets if a["subject"] == "T02"][-1]
    assert (last["type"], last["data"]["severity"]) == ("bearingwatch.alarm.cleared", "critical")
    assert last["time"] == order["time"]

    forecasts = {
        int(line.split()[0]): [int(days) for days in found.groups()]
        for line in said.splitlines()
        if (found := re.match(r" *\d+ +(\d+) \((\d+) to (\d+)\)", line))
    }
    (far, early_far, late_far), (median, early, late) = forecasts[max(forecasts)], forecasts[min(forecasts)]
    assert late - early < (late_far - early_far) / 2
    assert median < far / 2
    assert early <= min(forecasts) <= late

    page = Page(tmp_path / "report.html")
    assert "All data in this report is simulated." in page.texts
    assert "2 of 6 bearings had an open ticket for heat" in page.texts
    assert f"replaced {order['time'][:10]}" in page.fleet["T02"]
    assert "bearing critical" not in page.fleet["T02"]
    assert [page.answers(name) for name in ("T04", "T05", "T03")] == [["Yes"] * 3, ["Yes"] * 3, ["No"]]


def test_train_finds_the_healthy_months_with_work_orders_and_without(work, tmp_path):
    (order,) = rows(work / "work_orders.csv")
    arguments = "train", work / "scada.parquet", "--models", tmp_path / "new", "--dry-run", "--jobs", 1
    arguments += "--turbine", order["turbine"]
    assert (
        f"before the work order of {order['time'][:10]}"
        in bearingwatch(*arguments, "--work-orders", work / "work_orders.csv", env=QUICK).stdout
    )
    (span,) = re.findall(
        r"left out (\S+) to (\S+), when it ran up to", bearingwatch(*arguments, env=QUICK).stdout
    )
    assert order["onset"] < span[0] < span[1]
    assert abs(date.fromisoformat(span[1]) - date.fromisoformat(order["time"][:10])).days <= 1
    assert not (tmp_path / "new").exists()
