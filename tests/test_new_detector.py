"""A detector is one file and one name. This adds one to a copy of the source, and uses it as a user would."""

import csv
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from bearingwatch.models.series.signals import SIGNALS
from bearingwatch.stream.scada.files.writer import write_parquet
from tests.support.cli import environment
from tests.support.farm import between, heated

ROOT = Path(__file__).parents[1]
TOY = """
from typing import ClassVar

import msgspec
import numpy as np

from .base import About, Scores, flag
from .daily_rule import DailyRule
from .weekly_rule import WeeklyRule


class Toy(msgspec.Struct, frozen=True, tag="toy"):
    name: ClassVar[str] = "toy"
    about: ClassVar[About] = About("Plaything", "Warmer than the usual rise over ambient.", "K")
    signals: tuple[str, ...]
    rule: {kind}
    rise_k: float

    @classmethod
    def fit(cls, data, settings, progress):
        signals = data.target, "ambient_temp"
        return cls(signals, {rule}, float(np.nanmean(data.matrix(signals) @ (1, -0.65))))

    def score(self, slots, values, memory):
        excess_k = values @ (1, -0.65) - self.rise_k
        return Scores(excess_k, flag(abs(excess_k) > 9, excess_k), np.empty(0))

    def describe(self):
        return "a toy"
"""


@pytest.mark.parametrize("rule", ["DailyRule(6, 6)", "WeeklyRule(200)"])
def test_it_is_trained_stored_judged_and_shown_with_no_other_change(farm, tmp_path, rule):
    for folder in ("bearingwatch", "models", "stream", "grafana"):
        shutil.copytree(ROOT / folder, tmp_path / folder, symlinks=True)
    detectors = tmp_path / "models/detectors"
    (detectors / "toy.py").write_text(TOY.format(kind=rule.split("(")[0], rule=rule))
    registry = (detectors / "__init__.py").read_text()
    (detectors / "__init__.py").write_text(registry.replace('"pca")', '"pca", "toy")'))

    def run(*arguments):
        settings = {"BEARINGWATCH_TRAINING_ANN_MAX_EPOCHS": "1", "BEARINGWATCH_ALARMS_WARN_ON": "toy"}
        command = [sys.executable, "-m", *arguments]
        return subprocess.check_output(command, cwd=tmp_path, env=environment() | settings, text=True)

    name = farm.ids[0]
    readings = heated(between(farm.healthy[name], 0, farm.day(100)), 13, farm.day(80))
    write_parquet(tmp_path / "scada.parquet", [(name, readings)], SIGNALS)
    assert "toy: a toy" in run(
        "bearingwatch", "train", "scada.parquet", "--models", "m", "--until", "2024-03-01"
    )
    run("bearingwatch", "backtest", "scada.parquet", "--models", "m", "--out", "out")

    alarms = [json.loads(line)["data"] for line in (tmp_path / "out/alarms.jsonl").read_text().splitlines()]
    ticket = next(data for data in alarms if data["kind"] == "bearing" and data["severity"] != "watch")
    assert ticket["evidence"]["toy"]["firing"]
    with (tmp_path / "out/weekly.csv").open() as file:
        statuses = [row["toy_status"] for row in csv.DictReader(file)]
    assert (statuses[5], statuses[-2]) == ("healthy", "firing")
    assert "\ntoy," in (tmp_path / "out/summary.csv").read_text()
    assert "</i>toy</span>" in (tmp_path / "out/report.html").read_text()
    run("grafana.source")
    assert all(
        "Plaything" in (tmp_path / f"grafana/dashboards/{n}.json").read_text() for n in ("fleet", "turbine")
    )
