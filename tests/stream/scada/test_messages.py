import json
import random

import numpy as np
import pytest

from bearingwatch.models.series.signals import SIGNALS
from bearingwatch.stream.config import Config, Input
from bearingwatch.stream.scada.messages.decoder import Refused, SampleDecoder
from bearingwatch.stream.service.publish import messages

NOW_S = 1_750_000_000
GOOD = {"turbine": "T01", "time": "2024-03-01T12:10:00Z", "main_bearing_temp": 34.1, "power": 851}


@pytest.fixture
def decoder(farm):
    return SampleDecoder(farm.catalog())


def decode(decoder, message):
    raw = message if isinstance(message, bytes | None) else json.dumps(message).encode()
    turbine, packed, refusal = decoder.decode(raw, NOW_S)
    table = np.frombuffer(packed).reshape(-1, 1 + len(SIGNALS))
    samples = [{k: v for k, v in zip(("time", *SIGNALS), row, strict=True) if v == v} for row in table]
    return turbine, samples, refusal


@pytest.mark.parametrize(
    "message",
    [
        GOOD,
        [GOOD],
        GOOD | {"farm": "simulated", "wind_speed": None, "status": {"ok": True}, "0": 1},
        GOOD | {"farm": None, "time": "2024-03-01T13:10:00.000+01:00"},
        {"Wind_turbine_name": "T01", "Date_time": "2024-03-01 12:10", "Rbt_avg": 34.1, "P_avg": 851},
        GOOD | {"asset_id": "A-17", "timestamp": 5},
        {"asset_id": "T01", "time": 1_709_295_000_000, "WTRM_TrmTmpShfBrg": 34.1, "WTUR_W": 851},
        {"WTG": "T01", "Time (UTC+1)": "1 Mar 2024 1:10 PM", "Rbt_avg (°F)": 93.38, "Power [MW]": 0.851},
    ],
)
def test_reads_a_sample(decoder, message):
    expected = [{"time": 1_709_295_000, "main_bearing_temp": 34.1, "power": 851}]
    assert decode(decoder, message) == (("simulated", "T01"), expected, None)


def test_configured_names_and_zone_work_as_in_files(farm):
    settings = Input(timezone="Europe/Paris", columns={"main_bearing_temp": "Hauptlager"})
    decoder = SampleDecoder(farm.catalog(Config(input=settings)))
    message = {"turbine": "T01", "time": "2024-03-01 13:10", "Hauptlager": 30}
    assert decode(decoder, message)[1] == [{"time": 1_709_295_000, "main_bearing_temp": 30}]
    with pytest.raises(Refused, match="ambiguous"):
        decode(decoder, message | {"time": "2024-10-27 02:30"})


@pytest.mark.parametrize(
    "columns",
    [
        {"time": "Wann", "ambient_temp": "Luft", "power": "Arbeit"},
        {"time": "time", "ambient_temp": "ambient_temp", "power": "power"},
        {"time": "turbine", "turbine": "time", "ambient_temp": "power", "power": "ambient_temp"},
    ],
)
def test_a_file_its_rows_as_messages_and_what_publish_sends_all_agree(farm, read, columns):
    settings = {"columns": columns, "units": {"ambient_temp": "°F", "power": "Wh"}, "stamp": "end"}
    settings |= {"timezone": "Europe/Paris", "date_order": "dmy"}
    row = {"turbine": "T01", "time": "01/03/2024 13:20", "ambient_temp": 50, "power": 100_000}
    row = {columns.get(name, name): value for name, value in row.items()}
    scada = read(",".join(row) + "\n" + ",".join(map(str, row.values())), **settings)
    config = Config(input=Input(**settings))
    decoder, ((_, _, published),) = SampleDecoder(farm.catalog(config)), messages(scada, config)

    expected = [{"time": 1_709_295_000, "ambient_temp": 10, "power": 600}]
    assert decode(decoder, row)[1] == decode(decoder, published)[1] == expected
    (readings,) = scada.turbines.values()
    assert decoder.decode(published, NOW_S)[1] == np.r_[readings.time_s, readings.values[0]].tobytes()


@pytest.mark.parametrize(
    ("message", "cause", "detail"),
    [
        (None, "malformed", "empty"),
        (b'{"turbine": "T01"', "malformed", "not JSON"),
        (b'{"turbine": "\xff"}', "malformed", "not JSON"),
        (b"7", "malformed", "JSON object"),
        ([], "malformed", "empty"),
        (GOOD | {"Rbt_avg": 3}, "malformed", "could be main_bearing_temp"),
        (GOOD | {"power": "851"}, "wrong_type", "power"),
        (GOOD | {"power": True}, "wrong_type", "power"),
        (GOOD | {"power": 10**400}, "wrong_type", "power"),
        (GOOD | {"turbine": 1}, "wrong_type", "turbine"),
        (GOOD | {"farm": ["x"]}, "wrong_type", "farm"),
        (GOOD | {"time": ["x"]}, "wrong_type", "time"),
        (GOOD | {"turbine": None}, "missing_field", "turbine"),
        (GOOD | {"time": None}, "missing_field", "time"),
        ({"turbine": "T01", "time": GOOD["time"], "Lager": 3}, "missing_field", "no field is a known signal"),
        (GOOD | {"time": "01/03/2024 12:10"}, "bad_time", "01/03/2024"),
        (GOOD | {"time": "13/03/2024 12:10"}, "bad_time", "input.date_order"),
        (GOOD | {"time": 5}, "bad_time", "not a time"),
        (GOOD | {"time": True}, "wrong_type", "time"),
        (GOOD | dict.fromkeys(map(str, range(5000))), "over_limit", "fields"),
        (GOOD | {"time": "1970-01-01T00:00:00Z"}, "bad_time", "before 1990"),
        (GOOD | {"time": "2999-01-01T00:00:00Z"}, "future", "2999"),
        (GOOD | {"turbine": "T99"}, "unknown_turbine", "T99"),
        (GOOD | {"farm": "south"}, "unknown_turbine", "not in 'south'"),
        ([GOOD, GOOD | {"turbine": "T02"}], "mixed_turbines", "2 turbines"),
        (GOOD | {"turbine": "T" * 129}, "over_limit", "128 characters"),
        (GOOD | {"note": "x" * 1_000_000}, "over_limit", "bytes"),
        (GOOD | {"note": json.loads("[" * 16 + "]" * 16)}, "over_limit", "nested"),
        (b"[" * 100_000, "over_limit", "nested"),
        ([{}] * 10_001, "over_limit", "samples"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_names_the_cause(decoder, message, cause, detail):
    with pytest.raises(Refused) as refused:
        decode(decoder, message)
    assert refused.value.cause == cause
    assert detail in refused.value.detail


def test_one_bad_sample_does_not_cost_the_rest_of_its_array(decoder):
    _, samples, refusal = decode(decoder, [GOOD, GOOD | {"power": "x"}, GOOD])
    assert (len(samples), refusal.cause) == (2, "wrong_type")
    assert refusal.detail.startswith("sample 1:")


def test_fuzzed_messages_give_samples_or_a_cause_and_leave_no_memory(decoder):
    rng, outcomes = random.Random(0), set()
    odd = [
        None,
        True,
        0,
        -1,
        1e308,
        10**30,
        "",
        " ",
        "T01",
        "\ud800",
        "\0",
        [],
        {},
        [[]],
        "9999-12-31T23:59:59-23:59",
    ]
    odd += ["0001-01-01T00:00:00+23:59", "2024-03-01T25:00", "2024-W09-5T12", "T01" + " " * 50]
    for _ in range(30_000):
        keys = rng.choices([*GOOD, "farm", "Rbt_avg", str(rng.random())], k=rng.randrange(3))
        sample = GOOD | {key: rng.choice([*odd, str(rng.random())]) for key in keys}
        raw = bytearray(json.dumps([sample, rng.choice(odd)] if rng.random() < 0.2 else sample).encode())
        for _ in range(rng.choice([0, 0, 1, 4])):
            at = rng.randrange(len(raw))
            raw[at : at + rng.randrange(3)] = rng.choice([rng.randbytes(1), b'"', b"[", b"e99", b"\\u", b"9"])
        try:
            turbine, samples, _ = decode(decoder, bytes(raw))
        except Refused as refusal:
            outcomes.add(refusal.cause)
        else:
            assert turbine in decoder.catalog.models
            assert all(0 < sample["time"] <= NOW_S for sample in samples)
            outcomes.add("read")
    assert len(outcomes) >= 7
    assert len(decoder._turbines) <= 4 * len(decoder.catalog.models)


def test_a_message_is_read_the_same_whatever_came_before_it(farm):
    def outcome(decoder, message):
        try:
            return decode(decoder, message)
        except Refused as refusal:
            return refusal.cause, refusal.detail

    changes = [{}, {"power": True}, {"power": None}, {"power": "851"}, {"time": 5}, {"turbine": "nobody"}]
    changes += [
        {"wind_speed": 7},
        {'a "quote"': 1},
        {"": 1},
        {"x": 1},
        {"x": json.loads("[" * 20 + "]" * 20)},
    ]
    sent = [GOOD | change for change in changes]
    sent += [dict(reversed(GOOD.items())), dict(list(GOOD.items())[:-1]), [GOOD], b'{"turbine": "T01", ']
    catalog = farm.catalog()
    for message in sent:
        expected, decoder = outcome(SampleDecoder(catalog), message), SampleDecoder(catalog)
        for before in sent:
            outcome(decoder, before)
            assert outcome(decoder, message) == expected
