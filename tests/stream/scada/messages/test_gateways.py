"""The envelopes of Telegraf, OPC UA PubSub, Sparkplug B and Kafka Connect."""

import pytest

from tests.support.messages import (
    AT,
    AT_S,
    DECIMAL,
    GOOD,
    HOT,
    READ,
    SHAPES,
    connect,
    dataset,
    decode,
    network,
    readings,
    sparkplug,
    telegraf,
)
from tests.support.needs import real_data

UA_BAD = 0x808C0000


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_gives_the_same_readings_with_no_config(shape):
    assert readings(SHAPES[shape], b"edge") == READ


@pytest.mark.parametrize(
    ("message", "unused"),
    [
        (telegraf({"yaw": 3, "Quality": "OK (0x0)"}, turbine="T01"), 1),
        (telegraf({"Quality": "There has been a failure. StatusBadSensorFailure (0x808C0000)"}), 0),
        (telegraf({"value": 3}, topic="wind/T01/yaw"), 1),
        ({"MessageId": "1", "MessageType": "ua-metadata", "MetaData": {"Fields": [{"Name": "power"}]}}, 0),
        (network([{"DataSetWriterId": 1, "MessageType": "ua-keepalive"}]), 0),
        ({"DataSetWriterId": 1, "SequenceNumber": 4, "Timestamp": AT}, 0),
        (dataset(float, Payload={"yaw": 1, "pitch": 2}), 2),
        (sparkplug({"name": "bdSeq", "value": 0}, {"name": "Node Control/Rebirth", "value": False}), 2),
        ({"timestamp": AT_S * 1000, "seq": 9}, 0),
        ({"online": True, "timestamp": AT_S * 1000}, 0),
        ({"topic": "spBv1.0/north/DCMD/edge/T01", "payload": sparkplug({"name": "power", "value": 0})}, 0),
    ],
)
def test_a_gateways_other_traffic_is_counted_and_is_no_dead_letter(message, unused):
    outcome = decode(message)
    assert (outcome.rows, outcome.refusals, outcome.unused) == (0, [], unused)


def metric(**more):
    return sparkplug({"name": "T01/power", "value": 851} | more)


@pytest.mark.parametrize(
    "message",
    [
        telegraf({"power": 851, "Quality": "A failure. StatusBadSensorFailure (0x808C0000)"}, turbine="T01"),
        dataset(float, Payload={"power": {"Value": 851, "Status": UA_BAD}}),
        dataset(float, Payload={"power": {"UaType": 11, "Value": 851, "Status": {"Code": UA_BAD}}}),
        dataset(float, Payload={"power": {"StatusCode": {"Symbol": "BadSensorFailure"}}}),
        dataset(float, Payload={"power": {"Type": 19, "Body": UA_BAD}}),
        dataset(float, Payload={"power": {"Code": UA_BAD, "Symbol": "BadSensorFailure"}}),
        dataset(float, Payload={"power": 851}, Status=UA_BAD),
        metric(properties={"Quality": {"type": "Int32", "value": 0}}),
        metric(properties={"keys": ["engUnit", "Quality"], "values": [{}, {"type": 3, "intValue": 500}]}),
    ],
)
def test_each_envelopes_bad_status_makes_the_value_missing(message):
    outcome = decode(message)
    assert (outcome.readings, outcome.refusals, outcome.flagged) == ([], [], {"T01": 1})


def test_sparkplugs_good_quality_is_used():
    assert readings(metric(properties={"Quality": {"type": "Int32", "value": 192}})) == READ[1:]


@pytest.mark.parametrize(
    "value",
    [
        {"intValue": 2**32 - 5},
        {"datatype": 2, "int_value": 2**16 - 5},
        {"datatype": 2, "int_value": 2**32 - 5},
        {"longValue": str(2**64 - 5)},
        {"longValue": {"low": -5, "high": -1, "unsigned": True}},
    ],
)
def test_sparkplugs_signed_integers(value):
    assert readings(sparkplug({"name": "T01/power"} | value)) == [("T01", AT_S, "power", -5)]


def test_sparkplug_metrics_with_only_an_alias_are_a_dead_letter():
    message = sparkplug({"alias": 4, "value": 1}, {"alias": 5, "value": 2}, {"name": "power", "value": 851})
    outcome = decode(message, b"T01")
    assert (outcome.readings, outcome.refusals) == (READ[1:], [("missing_field", "T01", 2)])
    assert "turn aliases off" in outcome.details


def test_an_unknown_device_is_not_taken_for_its_edge_node():
    message = {"topic": "spBv1.0/north/DDATA/T01/T09", "payload": sparkplug({"name": "power", "value": 1})}
    assert decode(message).refusals == [("unknown_turbine", None, 1)]


def test_each_dataset_has_its_own_turbine_and_faults():
    outcome = decode(network([dataset(float), 5, dataset(lambda _: "x", DataSetWriterName="T02")]))
    assert outcome.readings == READ
    assert outcome.refusals == [("missing_field", None, 1), *[("wrong_type", "T02", 1)] * 2]


def test_the_config_names_fields_inside_an_envelope():
    message = telegraf({"Lager": 93.38, "power": 851}, machine="T01")
    for turbine, bearing in (("machine", "Lager"), ("tags.machine", "fields.Lager")):
        assert readings(message, columns={"turbine": turbine, HOT: bearing}, units={HOT: "°F"}) == READ
    assert readings(dataset(float), columns={"turbine": "DataSetWriterId"})[0][0] == "7"


def test_connects_decimals_may_be_negative_numeric_or_broken():
    def power(value):
        return decode(connect(GOOD | {"power": value}, power=DECIMAL))

    assert power("/3s=").readings[1][3] == -13.3
    assert power(851.0).readings == READ
    assert power("851")[:2] == (READ[:1], [("wrong_type", "T01", 1)])


def test_connects_date_and_time_of_day():
    kinds = {
        name: {"type": "int32", "name": f"org.apache.kafka.connect.data.{name.title()}"}
        for name in ("date", "time")
    }
    assert readings(connect(GOOD | {"date": AT_S // 86_400, "time": AT_S % 86_400 * 1000}, **kinds)) == READ


HOT_TWICE = [92, 93]
FEEDS = {
    **dict.fromkeys(("split-two-messages", "one-field-per-message", "tag-value-rows", "nan"), HOT_TWICE),
    **dict.fromkeys(("numbers-as-strings", "turbine-only-in-key", "telegraf-json"), HOT_TWICE),
    **dict.fromkeys(("opcua-pubsub-json", "sparkplug-json", "connect-envelope"), HOT_TWICE),
    "daily-batch-newest-first": [92, 93, 30],
    "outage-live-first": [30, 30, 92, 93],
    "one-wrong-date-ahead": [30, 30, 92, 93],
    "deadband-hot": [79, 92],
    "deadband-mean": [30, 40, 44, 30, 40],
    "fast-feed-one-dip": [85] * 5,
    "history-after-live": [30, 30, 30],
    "quality-bad": [],
    "corrected-value": [95, 30, 95, 30.1],
    "clock-set-back": [30, 30.1, 30.2, 92, 93],
}


@pytest.mark.parametrize("name", FEEDS)
def test_the_shared_feeds_are_decoded_without_loss(name):
    lines = real_data(f"feeds/{name}.jsonl").read_bytes().splitlines()
    found = [reading for line in lines for reading in readings(line, b"T02")]
    assert all(turbine == "T02" and time_s >= AT_S - 600 for turbine, time_s, *_ in found)
    assert [value for *_, signal, value in found if signal == HOT][:5] == FEEDS[name]
