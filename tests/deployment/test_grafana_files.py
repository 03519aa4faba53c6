"""No Grafana server reads these files in a test, so they are held against its models and documentation."""

import itertools
import json
import re

import pytest
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.cog.plugins import register_default_plugins
from grafana_foundation_sdk.models import common, dashboard

from grafana.source.files import generated
from tests.support.prometheus import GRAFANA, dashboards, read_yaml, rules

BOARDS = dashboards()
GRAFANA_RULES = rules("provisioning/alerting/bearingwatch.yml")
(DATA_SOURCE,) = read_yaml("provisioning/datasources/bearingwatch.yml")["datasources"]
UNITS = {"none", "short", "s", "cps", "bytes", "celsius", "kelvin", "percentunit", "dateTimeAsIso"}
CUSTOM_MODELS = {"table": common.TableFieldOptions, "timeseries": common.GraphFieldConfig}

each_board = pytest.mark.parametrize("board", BOARDS.values(), ids=BOARDS)


def through(model, document):
    """A model of Grafana's schema drops each field that the schema lacks."""
    return json.loads(JSONEncoder().encode(model.from_json(document)))


def leaves(node, path=""):
    if isinstance(node, dict | list):
        pairs = node.items() if isinstance(node, dict) else enumerate(node)
        return {leaf for key, value in pairs for leaf in leaves(value, f"{path}/{key}")}
    return {(path, node)}


def assert_fields(document, required, optional=""):
    assert set(required.split()) <= document.keys() <= {*required.split(), *optional.split()}


def test_the_committed_files_are_what_the_source_gives():
    files = generated()
    assert [name for name, text in files.items() if (GRAFANA / name).read_text() != text] == [], (
        "make dashboards"
    )
    assert {f"dashboards/{name}.json" for name in BOARDS} <= files.keys()


@each_board
def test_a_dashboard_has_only_fields_of_grafanas_schema(board):
    register_default_plugins()
    assert leaves(board) - leaves(through(dashboard.Dashboard, board)) == set()


@each_board
def test_overrides_set_real_options_of_real_fields(board):
    for panel in board["panels"]:
        names = {target["legendFormat"] for target in panel["targets"]}
        if panel["type"] == "table":
            names = set(panel["transformations"][-1]["options"]["renameByName"].values())
        for override in panel["fieldConfig"]["overrides"]:
            assert override["matcher"]["options"] in names
            for setting in override["properties"]:
                prefix, _, key = setting["id"].rpartition(".")
                model = {"": dashboard.FieldConfig, "custom": CUSTOM_MODELS[panel["type"]]}[prefix]
                option = {key: setting["value"]}
                assert leaves(option) <= leaves(through(model, option))


@each_board
def test_panels_are_explained_have_units_and_do_not_overlap(board):
    cells = []
    for panel in board["panels"]:
        assert panel["description"]
        assert {part["datasource"]["uid"] for part in (panel, *panel["targets"])} == {DATA_SOURCE["uid"]}
        config = panel["fieldConfig"]
        units = [s["value"] for o in config["overrides"] for s in o["properties"] if s["id"] == "unit"]
        if panel["type"] in ("stat", "timeseries"):
            units.append(config["defaults"]["unit"])
        assert all(unit in UNITS or unit.startswith("suffix:") for unit in units)
        x, y, width, height = (panel["gridPos"][key] for key in "xywh")
        assert x + width <= 24
        cells += itertools.product(range(x, x + width), range(y, y + height))
    assert len(cells) == len(set(cells))


@each_board
def test_links_lead_to_dashboards_and_variables_that_exist(board):
    variables = {
        b["uid"]: {variable["name"] for variable in b["templating"]["list"]} for b in BOARDS.values()
    }
    links = re.findall(r'"/d/([\w-]+)\?([^"]*)"', json.dumps(board))
    assert bool(links) == any(panel["type"] == "table" for panel in board["panels"])
    for uid, parameters in links:
        assert "time" not in parameters, "a turbine opens on its own 90 days"
        assert set(re.findall(r"var-(\w+)=", parameters)) <= variables[uid]
    (tags,) = (link["tags"] for link in board["links"] if link["type"] == "dashboards")
    assert all(set(tags) <= set(other["tags"]) for other in BOARDS.values())


def test_provisioning_files_have_the_documented_fields():
    for folder, key in (("datasources", "datasources"), ("dashboards", "providers"), ("alerting", "groups")):
        document = read_yaml(f"provisioning/{folder}/bearingwatch.yml")
        assert_fields(document, f"apiVersion {key}")
        assert document["apiVersion"] == 1
    assert_fields(DATA_SOURCE, "name type access url uid", "orgId isDefault editable jsonData version")
    (provider,) = read_yaml("provisioning/dashboards/bearingwatch.yml")["providers"]
    assert_fields(provider, "name type options", "orgId folder disableDeletion allowUiUpdates")
    (group,) = read_yaml("provisioning/alerting/bearingwatch.yml")["groups"]
    assert_fields(group, "name folder interval rules", "orgId")
    assert int(group["interval"].removesuffix("s")) % 10 == 0, "Grafana's scheduler ticks every 10 s"


@pytest.mark.parametrize("rule", GRAFANA_RULES, ids=lambda rule: rule["title"])
def test_a_grafana_rule_has_the_documented_fields(rule):
    required = "uid title condition data for noDataState execErrState"
    assert_fields(rule, required, "dashboardUid panelId annotations labels isPaused")
    assert re.fullmatch(r"[\w-]{1,40}", rule["uid"])
    assert rule["noDataState"] == "OK", "an empty answer is how a Prometheus rule says that all is well"
    assert rule["execErrState"] in ("Error", "Alerting", "OK", "KeepLast")
    for step in rule["data"]:
        assert_fields(step, "refId datasourceUid relativeTimeRange model", "queryType")
    query, condition = rule["data"]
    assert (query["datasourceUid"], condition["datasourceUid"]) == (DATA_SOURCE["uid"], "__expr__")
    assert query["model"]["instant"]
    assert rule["condition"] == condition["refId"]
    assert set(re.findall(r"\$(\w+)", condition["model"]["expression"])) == {query["refId"]}
    assert "$" not in json.dumps(rule["labels"]), "Grafana would take it for an environment variable"
    assert set(re.findall(r"\$(\w+)", json.dumps(rule["annotations"]))) <= {"labels"}
    (board,) = (board for board in BOARDS.values() if board["uid"] == rule["dashboardUid"])
    assert rule["panelId"] in [panel["id"] for panel in board["panels"]]


def test_grafana_and_prometheus_have_the_same_rules():
    assert [(r["title"], r["data"][0]["model"]["expr"], r["for"], r["labels"]) for r in GRAFANA_RULES] == [
        (r["alert"], r["expr"], r["for"], r["labels"]) for r in rules("prometheus/rules.yml")
    ]


def test_each_alert_has_a_runbook_entry():
    entries = re.findall(r"^## (\w+)$", (GRAFANA.parent / "docs/runbook.md").read_text(), re.MULTILINE)
    assert sorted(rule["annotations"]["runbook"] for rule in GRAFANA_RULES) == sorted(
        f"docs/runbook.md#{entry.lower()}" for entry in entries
    )
