"""Samples without an envelope: what is read, and what a fault costs."""

import json

import numpy as np
import pyarrow as pa
import pytest

from bearingwatch.stream.scada.messages.decoder import SampleDecoder
from bearingwatch.stream.scada.numbers import parse_numbers, parse_value
from bearingwatch.stream.service.publish import messages
from tests.support.messages import (
    AT,
    AT_S,
    GOOD,
    HOT,
    NOW_S,
    READ,
    as_bytes,
    catalog,
    connect,
    decode,
    readings,
)

UNNAMED = {name: value for name, value in GOOD.items() if name != "turbine"}


@pytest.mark.parametrize(
    "message",
    [
        GOOD | {"farm": "north", "wind_speed": None, "status": {"Value": True}, "0": 1},
        GOOD | {"farm": None, "time": "2024-03-01T13:10:00.000+01:00"},
        {"Wind_turbine_name": "T01", "Date_time": "2024-03-01 12:10", "Rbt_avg": 34.1, "P_avg": 851},
        GOOD | {"asset_id": "A-17", "timestamp": 5, "date": 1, "Datum": 2},
        GOOD | {"fields": {"power": 1}, "tags": {}, "Payload": {"power": 2}, "T02.power": 3},
        GOOD | {"tag": "wind_speed", "value": 3, "status_code": 8},
        GOOD | {"date": "2024-03-01", "time": "12:10"},
        {"asset_id": "T01", "time": 1_709_295_000_000, "WTRM_TrmTmpShfBrg": 34.1, "WTUR_W": 851},
        {"WTG": "T01", "Time (UTC+1)": "1 Mar 2024 1:10 PM", "Rbt_avg (°F)": 93.38, "Power [MW]": "0.851"},
        b"\xef\xbb\xbf" + as_bytes(GOOD)[:-1] + b', "yaw": 1e999}',
    ],
)
def test_reads_a_sample(message):
    assert readings(message) == READ


def test_configured_names_and_zone_work_as_in_files():
    settings = {"timezone": "Europe/Paris", "columns": {HOT: "Hauptlager"}}
    message = {"turbine": "T01", "time": "2024-03-01 13:10", "Hauptlager": 34.1}
    assert readings(message, **settings) == READ[:1]
    assert "ambiguous" in decode(message | {"time": "2024-10-27 02:30"}, **settings).details


@pytest.mark.parametrize(
    "columns",
    [
        {"time": "Wann", "ambient_temp": "Luft", "power": "Arbeit"},
        {"time": "time", "ambient_temp": "ambient_temp", "power": "power"},
        {"time": "turbine", "turbine": "time", "ambient_temp": "power", "power": "ambient_temp"},
    ],
)
def test_a_file_its_rows_as_messages_and_what_publish_sends_all_agree(read, columns):
    settings = {"columns": columns, "units": {"ambient_temp": "°F", "power": "Wh"}, "stamp": "end"}
    settings |= {"timezone": "Europe/Paris", "date_order": "dmy"}
    row = {"turbine": "T01", "time": "01/03/2024 13:20", "ambient_temp": 50, "power": 100_000}
    row = {columns.get(name, name): value for name, value in row.items()}
    scada = read(",".join(row) + "\n" + ",".join(map(str, row.values())), **settings)
    decoder = SampleDecoder(catalog(**settings))
    ((_, _, published),) = messages(scada, decoder.catalog.config)

    expected = [("T01", AT_S, "ambient_temp", 10), ("T01", AT_S, "power", 600)]
    assert readings(row, **settings) == readings(published, **settings) == expected
    (series,) = scada.turbines.values()
    ((_, packed),) = decoder.decode(None, published, NOW_S).samples
    assert packed == np.r_[series.time_s, series.values[0]].tobytes()


@pytest.mark.parametrize("mark", ".,")
def test_text_is_the_same_number_in_a_message_as_in_a_file(mark):
    cells = [
        "1,234",
        "1.234,5",
        "1 234,5",
        "+1e3",
        "\u22125",
        ".5",
        "5,",
        "Bad Input",
        "",
        "-INF",
        "1_0",
        "\u0663",
        "x",
    ]
    for cell, value, is_unreadable in zip(
        cells, *parse_numbers(pa.chunked_array([cells]), mark), strict=True
    ):
        if is_unreadable:
            with pytest.raises(ValueError, match=r"input\.decimal"):
                parse_value(cell, mark)
        else:
            np.testing.assert_equal(parse_value(cell, mark), value)


@pytest.mark.parametrize(
    ("change", "cause", "detail"),
    [
        ({"power": "high"}, "wrong_type", 'power is "high"'),
        ({"power": "1,234"}, "wrong_type", "input.decimal"),
        ({"power": True}, "wrong_type", "power is true"),
        ({"power": 10**400}, "wrong_type", "power"),
        ({"power": {"kw": 3}}, "wrong_type", "dotted path"),
        ({"P_avg": 3}, "malformed", "could be power; choose one in the config"),
    ],
)
def test_a_bad_field_costs_that_field_alone(change, cause, detail):
    outcome = decode(GOOD | change)
    assert (outcome.readings, outcome.refusals) == (READ[:1], [(cause, "T01", 1)])
    assert detail in outcome.details


@pytest.mark.parametrize(
    ("message", "refusal", "detail"),
    [
        (None, ("malformed", "T02", 1), "empty"),
        (b'{"turbine": "T01"', ("malformed", "T02", 1), "not JSON"),
        (b'{"turbine": "\xff"}', ("malformed", "T02", 1), "not JSON"),
        (b"7", ("malformed", "T02", 1), "JSON object"),
        ([], ("malformed", "T02", 1), "empty"),
        (GOOD | {"turbine": True}, ("wrong_type", None, 2), "turbine"),
        (GOOD | {"farm": ["x"]}, ("wrong_type", None, 2), "farm"),
        (GOOD | {"time": ["x"]}, ("wrong_type", "T01", 2), "time"),
        (GOOD | {"time": True}, ("wrong_type", "T01", 2), "time"),
        (GOOD | {"time": None}, ("missing_field", "T01", 2), "[input.columns]"),
        ({"WTG": "T01", "ts": AT, "Zeit": AT, "power": 1}, ("malformed", "T01", 1), "could be time"),
        ({"turbine": "T01", "time": AT, "Lager": 3}, ("missing_field", "T01", 1), "signal among 'Lager'"),
        ({"time": AT, "tag": None, "value": 3}, ("missing_field", "T02", 1), "tag is missing"),
        (GOOD | {"time": "13/03/2024 12:10"}, ("bad_time", "T01", 2), "input.date_order"),
        (GOOD | {"time": 5}, ("bad_time", "T01", 2), "not a time"),
        (GOOD | {"time": "1970-01-01T00:00:00Z"}, ("bad_time", "T01", 2), "before 1990"),
        (GOOD | {"time": "2999-01-01T00:00:00Z"}, ("future", "T01", 2), "input.max_clock_skew"),
        (GOOD | {"turbine": "T99"}, ("unknown_turbine", None, 2), "T99"),
        (GOOD | {"farm": "south"}, ("unknown_turbine", None, 2), "not in 'south'"),
        (GOOD | {"turbine": "T" * 129}, ("over_limit", None, 2), "128 characters"),
        (GOOD | dict.fromkeys(map(str, range(5000))), ("over_limit", "T01", 1), "fields"),
        (GOOD | {"note": "x" * 1_000_000}, ("over_limit", "T02", 1), "bytes"),
        (GOOD | {"note": json.loads("[" * 16 + "]" * 16)}, ("over_limit", "T01", 2), "nested"),
        (b"[" * 100_000, ("over_limit", "T02", 1), "nested"),
        ([GOOD] * 10_001, ("over_limit", "T02", 1), "samples"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_the_cause_the_turbine_and_the_loss(message, refusal, detail):
    outcome = decode(message, b"T02")
    assert (outcome.rows, outcome.refusals) == (0, [refusal])
    assert detail in outcome.details


def test_an_array_is_sorted_by_turbine_and_time_and_keeps_both_sides_of_a_conflict():
    sent = [("T01", 600, 1), ("T02", 0, 2), ("T01", 0, 4), ("T01", 0, 3)]
    found = readings([{"turbine": t, "time": AT_S + s, "power": value} for t, s, value in sent])
    assert [(t, s - AT_S, value) for t, s, _, value in found] == [sent[2], sent[3], sent[0], sent[1]]


def test_like_losses_in_an_array_are_summed_and_cost_nothing_else():
    outcome = decode([GOOD, *[GOOD | {"power": "x"}] * 3, GOOD | {"time": 5, "turbine": "T02"}, 7])
    assert outcome.refusals == [("wrong_type", "T01", 3), ("bad_time", "T02", 2), ("malformed", None, 1)]
    assert len(outcome.readings) == 5
    assert outcome.details.startswith("sample 1: power")


def test_a_row_without_values_is_passed_on():
    assert decode(GOOD | {HOT: None, "power": "n/a"})[:2] == ([], [])
    assert decode(GOOD | {HOT: None, "power": "n/a"}).rows == 1


@pytest.mark.parametrize(
    "key",
    [
        *(b"T01", b'"T01"', b"north/T01", b"spBv1.0/north/DDATA/edge/T01", b"Struct{farm=north,turbine=T01}"),
        *(b'{"id": "T01"}', b'\0\0\0\0\1"T01"', as_bytes(connect({"turbine": "T01", "n": "1"}))),
        as_bytes({"schema": {"type": "string", "optional": False}, "payload": "T01"}),
    ],
)
def test_the_key_names_the_turbine_unless_the_message_does(key):
    assert readings(UNNAMED, key) == READ
    assert readings(GOOD | {"turbine": "T02"}, key)[0][0] == "T02"


@pytest.mark.parametrize(
    ("key", "cause"),
    [
        (None, "missing_field"),
        (b"\xff", "missing_field"),
        (b"edge", "unknown_turbine"),
        (b"T01/T09", "unknown_turbine"),
    ],
)
def test_a_key_that_names_no_known_turbine(key, cause):
    assert decode(UNNAMED, key).refusals == [(cause, None, 2)]


def test_a_number_is_an_id():
    found = readings([GOOD | {"turbine": 7}, GOOD | {"turbine": 7.0}, UNNAMED], b"7")
    assert [turbine for turbine, *_ in found] == ["7"] * 6


def test_a_column_per_turbine_shares_the_mast_and_leaves_the_total():
    outcome = decode(
        {"time": AT, "T01.power": 1, "Alpha.power": 2, "T09.power": 4, "power": 7, "ambient_temp": 8}
    )
    assert [(t, value) for t, _, _, value in outcome.readings] == [
        ("T01", 8),
        ("T01", 1),
        ("Alpha", 8),
        ("Alpha", 2),
    ]
    assert (outcome.refusals, outcome.unused) == ([("unknown_turbine", None, 2)], 1)


def test_a_tag_row_has_its_unit():
    row = {"time": AT, "tag": "T01.power", "value": 0.851, "unit": "MW"}
    assert readings(row) == READ[1:]
    assert decode(row | {"unit": "bar"}).refusals == [("malformed", "T01", 1)]


@pytest.mark.parametrize("tag", ["yaw", "T01/Pump1/power", "T01_Phase1_power", "Grid/power", "T01.power_max"])
def test_a_tag_that_is_no_signal_is_counted_and_is_no_dead_letter(tag):
    outcome = decode({"time": AT, "tag": tag, "value": "on"}, b"T01")
    assert (outcome.rows, outcome.refusals, outcome.unused) == (0, [], 1)


def test_dotted_paths_reach_into_objects_and_arrays():
    columns = {"turbine": "source.id", HOT: "data.temps.1", "power": "power.kw"}
    message = {"source": {"id": "T01"}, "time": AT, "data": {"temps": [9, 34.1]}, "power": {"kw": 851}}
    assert readings(message, columns=columns) == READ
    assert decode(message, columns=columns).unused == 1


def test_dotted_paths_run_through_an_array_of_tags():
    columns = {"tag": "values.id", "value": "values.v", "quality": "values.q", "time": "values.t"}
    sent = [(HOT, 34.1, True), ("power", 851, True), ("wind_speed", 0, False)]
    values = [{"id": f"Park.T01.{name}", "v": v, "q": q, "t": AT_S * 1000} for name, v, q in sent]
    outcome = decode({"timestamp": 5, "values": values}, columns=columns)
    assert (outcome.readings, outcome.flagged) == (READ, {"T01": 1})


def test_an_array_in_which_the_paths_find_nothing_does_not_repeat_the_sample():
    assert readings(GOOD | {"values": [{}, 3]}, columns={"wind_speed": "values.v"}) == READ


def test_one_more_field_after_a_run_of_like_messages_is_read():
    decoder = SampleDecoder(catalog())
    for _ in range(10):
        assert readings(GOOD, decoder=decoder) == READ
    assert readings(GOOD | {"firmware": "2.1"}, decoder=decoder) == READ
