import json
from datetime import UTC, datetime
from pathlib import Path

import jsonschema
import msgspec
import numpy as np
import pytest

from bearingwatch.stream.config import Config
from bearingwatch.stream.events import Maintenance
from bearingwatch.stream.service.contracts import documents
from bearingwatch.stream.service.publish import messages
from tests.support.farm import as_scada, changed, heated

CONTRACTS = Path(__file__).parents[2] / "docs" / "contracts"


def check(name, raw):
    schema = json.loads((CONTRACTS / f"{name}.schema.json").read_text())
    jsonschema.validate(json.loads(raw), schema, format_checker=jsonschema.FormatChecker())


def test_the_published_contracts_are_those_of_the_wire_types():
    assert {path.name: path.read_text() for path in CONTRACTS.iterdir()} == documents(), (
        "run `make contracts`"
    )


def test_every_kind_of_alarm_and_change_passes_its_schema(farm):
    turbines = farm.eventful()
    turbines[farm.ids[3]] = heated(turbines[farm.ids[3]], -7, farm.day(5))
    turbines[farm.ids[1]] = changed(
        turbines[farm.ids[1]], "main_bearing_temp", farm.day(30), farm.day(45), np.ones_like
    )
    report = Maintenance("T03", "bearing_replaced", datetime.fromtimestamp(farm.day(55), UTC), "simulated")
    result = farm.replay(turbines, Config(assets={"T03": {"siteid": "N", "assetnum": 7}}), [report])
    alarms = result.alarms
    check("forecast", msgspec.json.encode(result.updates[0]))
    assert {alarm.data.kind for alarm in alarms} == {"bearing", "overheat", "sensor", "model"}
    assert {alarm.change for alarm in alarms} == {"raised", "escalated", "cleared"}
    for alarm in alarms:
        check("alarm", msgspec.json.encode(alarm))
    with pytest.raises(jsonschema.ValidationError):
        check("alarm", msgspec.json.encode(alarms[0]).replace(b"bearingwatch.alarm.", b"other."))


def test_what_the_commands_send_passes_its_schema(farm):
    check("sample", next(messages(as_scada(farm.days(1)), Config()))[2])
    check("maintenance", msgspec.json.encode(Maintenance("T01", "acknowledged", datetime.now(UTC))))
    with pytest.raises(jsonschema.ValidationError):
        check("sample", '{"turbine": "T01", "time": "2024-03-01T12:10:00Z", "power": "high"}')
