"""A real Prometheus scrapes two real workers, and is asked all that Grafana would ask.

The workers write no daily history, so the charts fall back on the scrapes. test_history.py has the history.
"""

import json
import math
import re
import shutil
import time
from contextlib import ExitStack
from dataclasses import dataclass

import msgspec
import numpy as np
import pytest

from bearingwatch.models import bundle
from tests.support.farm import between, changed, heated
from tests.support.grafana_data import table_rows
from tests.support.needs import or_skip
from tests.support.prometheus import Api, Prometheus, dashboards, interpolate, promtool, rules
from tests.support.rig import Rig, eventually

DAYS = 44  # the ensemble needs two weeks of hours, and then four rankings
BOARDS = dashboards()
PANELS = {f"{name}: {p['title']}": (name, p) for name, board in BOARDS.items() for p in board["panels"]}
ALERTS = {
    rule["title"]: rule["data"][0]["model"]["expr"]
    for rule in rules("provisioning/alerting/bearingwatch.yml")
}
BUILT_IN = {"__rate_interval": "1m", "__range": "1h"}
ALL = {"farm": ".*", "turbine": ".*"} | BUILT_IN
CHOICES = {
    "fleet": ALL,
    "pipeline": ALL,
    "turbine": {"farm": "simulated", "turbine": "T03", "component": "main_bearing"} | BUILT_IN,
}


@dataclass
class Scene:
    api: Api
    metrics: list[str]
    start_s: float
    settled_s: float  # when every sample had been judged and scraped
    end_s: float

    def settled(self, query, variables=ALL):
        return self.api.now(interpolate(query, variables), time=self.settled_s)

    def ever(self, query, variables=ALL):
        return self.api.between(interpolate(query, variables), self.start_s, self.end_s)


def troubled(farm):
    """T01 runs warm, T02 runs cool and then overheats, T03 wears out, and T04 loses its sensor."""
    turbines, (first, second, third, fourth) = farm.days(DAYS), farm.ids
    turbines[first] = heated(turbines[first], 9, farm.day(DAYS - 6))
    turbines[second] = heated(turbines[second], -6, farm.day(20), farm.day(DAYS - 0.4))
    for step in range(15):  # in steps that are too small to pass for a sensor's jump
        turbines[second] = heated(turbines[second], 5, farm.day(DAYS - 0.3 + step / 100))
    for day in range(2, DAYS):
        turbines[third] = heated(turbines[third], 0.27, farm.day(day))
    turbines[fourth] = changed(turbines[fourth], "main_bearing_temp", farm.day(17), np.inf, lambda _: 31.4)
    return turbines


@pytest.fixture(scope="module")
def scene(tmp_path_factory, addresses, farm):
    directory = tmp_path_factory.mktemp("scene")
    models = shutil.copytree(farm.models, directory / "models")
    bundle.save(msgspec.structs.replace(bundle.load(bundle.find(models)[0]), farm="unconnected"), models)
    with ExitStack() as stack:
        rig = stack.enter_context(Rig(directory, models=models, **addresses))
        rig.configure(fleet={"min_turbines": 3})
        rig.topics()
        workers = [rig.worker(), rig.worker()]
        with or_skip():
            api = stack.enter_context(Prometheus(directory / "prometheus", [w.port for w in workers])).api

        def await_value(query, value):
            eventually(lambda: [found for _, found in api.now(query)] == [value])

        def send(start_day, stop_day, chosen):
            for number, turbine in enumerate(chosen):
                part = between(turbines[turbine], farm.day(start_day), farm.day(stop_day))
                rig.send(rig.messages({turbine: part}), partition=number)

        await_value("count(count by (instance) (bearingwatch_lag_messages))", 2)
        turbines, start_s = troubled(farm), time.time()
        (models / f"broken{bundle.SUFFIX}").write_text("not a bundle")
        rig.send([(None, b"not JSON")])
        faulty = {
            "farm": "simulated",
            "turbine": "T01",
            "time": farm.day(0),
            "power": "high",
            "wind_speed": 5,
            "wind_speed_quality": "Bad",
        }
        # In two parts with a scrape between, as a rate needs two values.
        send(0, 2.5, farm.ids)
        rig.send([(b"T01", json.dumps(faulty).encode())], partition=0)
        await_value("count(bearingwatch_closed_day_timestamp_seconds)", 1)
        await_value("sum(bearingwatch_lost_readings_total)", 1)
        send(2.5, DAYS, farm.ids)
        await_value("sum(bearingwatch_samples_total)", sum(map(len, turbines.values())) + 1)
        await_value(f"count(bearingwatch_closed_day_timestamp_seconds >= {farm.day(DAYS - 2)})", 1)
        await_value("sum(bearingwatch_lag_messages)", 0)
        await_value("max(bearingwatch_refused_bundles)", 1)
        await_value("max(changes(bearingwatch_last_sample_timestamp_seconds[5s]))", 0)
        metrics, settled_s = [worker.get("/metrics")[1] for worker in workers], time.time()

        # T01 goes on alone, and then a worker stops.
        turbines = farm.days(DAYS + 1)
        send(DAYS, DAYS + 0.1, farm.ids[:1])
        await_value(f"count(bearingwatch_last_sample_timestamp_seconds >= {farm.day(DAYS)})", 1)
        workers[0].stop()
        await_value("sum(up)", 1)
        yield Scene(api, metrics, start_s, settled_s, time.time() + 1)


def test_promtool_passes_the_workers_metrics(scene):
    for text in scene.metrics:
        assert "bearingwatch_last_scored_timestamp_seconds{" in text, "each worker should have turbines"
        promtool("check", "metrics", stdin=text)


@pytest.mark.parametrize("title", [title for title in PANELS if "Daily history" not in title])
def test_every_query_of_a_panel_has_data(scene, title):
    board, panel = PANELS[title]
    assert panel["targets"]
    for target in panel["targets"]:
        if target["instant"]:
            found = [(labels, [value]) for labels, value in scene.settled(target["expr"], CHOICES[board])]
        else:
            found = scene.ever(target["expr"], CHOICES[board])
        assert any(math.isfinite(value) for _, values in found for value in values), target["expr"]
        legend = set(re.findall(r"{{(\w+)}}", target["legendFormat"]))
        for labels, _ in found:
            assert legend <= labels.keys()
            assert "instance" in legend or "instance" not in labels
        if panel["type"] != "table":
            assert len({tuple(labels[name] for name in legend) for labels, _ in found}) == len(found)


@pytest.mark.parametrize("board", BOARDS)
def test_every_variable_offers_the_names_that_there_are(scene, board):
    names = {"farm": ["simulated"], "turbine": ["T01", "T02", "T03", "T04"], "component": ["main_bearing"]}
    variables = BOARDS[board]["templating"]["list"]
    assert {"farm", "turbine"} <= {variable["name"] for variable in variables}
    for variable in variables:
        selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
        match = {"match[]": interpolate(selector, CHOICES[board])}
        assert sorted(scene.api.get(f"label/{label}/values", **match)) == names[variable["name"]]


def rows(scene, title, variables=ALL):
    with or_skip():
        return table_rows(PANELS[title][1], scene.settled_s, lambda query: scene.settled(query, variables))


def test_the_fleet_table_puts_the_gravest_first_and_says_why(scene):
    found = rows(scene, "fleet: Needs attention first")
    assert [(row["Turbine"], row["Why"]) for row in found] == [
        ("T02", "Overheating"),
        ("T03", "Bearing critical"),
        ("T01", "Bearing warning"),
        ("T04", "Blind"),
    ]
    worn, blind = found[1], found[3]
    assert [*worn][:8] == ["Farm", "Turbine", "Component", "Why", "Excess", "Size", "Days left", "At worst"]
    assert re.fullmatch(r"\d+\.\d ?K", worn["Size"]) and re.fullmatch(r"\d+ days", worn["Days left"])
    assert worn["Newest sample"] == "2024-02-20 23:50:00"
    assert (blind["Excess"], blind["Days left"]) == ("-", "-")


def test_a_table_stays_whole_where_a_column_has_no_value(scene):
    (row,) = rows(scene, "fleet: Needs attention first", ALL | {"turbine": "T04"})
    assert (row["Turbine"], row["Why"], row["Size"]) == ("T04", "Blind", "-")


def test_the_models_table_has_each_model_with_its_dates(scene):
    found = {row.pop("Turbine"): row for row in rows(scene, "pipeline: Models")}
    assert sorted(found) == ["T01", "T02", "T03", "T04"]
    assert found["T02"] == {
        "Farm": "simulated",
        "Component": "main_bearing",
        "Age": "50 days",
        "Trained until": "2024-01-01 23:50:00",
        "Retraining alarm": "watch",
    }


def test_days_left_are_days_and_in_order(scene):
    _, panel = PANELS["turbine: Days left now"]
    days = {t["legendFormat"]: scene.settled(t["expr"], CHOICES["turbine"])[0][1] for t in panel["targets"]}
    assert 0 <= days["At worst"] < days["Likely"] < days["At best"] < 1000


FIRING = {
    "Overheat": [{"turbine": "T02"}],
    "BearingCritical": [{"turbine": "T03"}],
    "BearingWarning": [{"turbine": "T01"}],
    "SensorFault": [{"turbine": "T04"}],
    "BearingBlind": [{"turbine": "T04"}],
    "ModelStale": [{"turbine": "T02"}],
    "TurbineSilent": [{"turbine": "T02"}, {"turbine": "T03"}, {"turbine": "T04"}],
    "FarmSilent": [{"farm": "simulated"}],
    "DaysNotJudged": [{"farm": "simulated"}],
    "ModelWithoutData": [{}],
    "BundleRefused": [{}],
    "DeadLetters": [{"cause": "malformed"}, {"cause": "wrong_type"}],
    "ReadingsLost": [{"turbine": "T01"}],
    "WorkerDown": [{"job": "bearingwatch"}],
}


@pytest.mark.parametrize("name", [name for name in ALERTS if name != "HistoryNotWritten"])
def test_every_alert_query_finds_its_trouble_or_the_value_that_it_watches(scene, name):
    query = ALERTS[name].replace("offset 1h", "offset 3s").replace("[1h:1m]", "[2s:1s]")
    if name not in FIRING:
        # The scene has no backlog, lost input or crash loop. The rule tests take these over their limits.
        watched = re.match(r"(.*?) >=? \d+(?: unless .*)?$", query)[1]
        assert scene.settled(watched)
        assert not scene.settled(query)
        return
    later = name in ("TurbineSilent", "DaysNotJudged", "WorkerDown")
    found = scene.api.between(query, scene.settled_s, scene.end_s) if later else scene.settled(query)
    wanted = FIRING[name]
    assert sorted([labels[key] for key in wanted[0]] for labels, _ in found) == [
        [*w.values()] for w in wanted
    ]
