"""What `inspect` says about a topic's messages."""

import tomllib

import pytest

from bearingwatch.stream.cli.topic_inspection import show
from bearingwatch.stream.config import Config
from bearingwatch.stream.scada.messages.survey import FeedSurvey
from bearingwatch.stream.service.newcomers import Newcomers
from tests.support.messages import AT_S, GOOD, HOT, NOW_S, SHAPES, as_bytes, catalog, telegraf
from tests.support.needs import real_data

WHOLE = GOOD | {"ambient_temp": 8}


def surveyed(messages, known=None, key=None):
    survey = FeedSurvey(known or catalog())
    for message in messages:
        survey.add(key, as_bytes(message), NOW_S)
    return survey


def advice(survey):
    return tomllib.loads("\n".join(survey.settings())).get("input", {})


def series(minutes):
    return [WHOLE | {"time": AT_S + 60 * minute, HOT: 30 + minute} for minute in minutes]


@pytest.mark.parametrize(
    ("messages", "expected"),
    [
        (series(range(0, 200, 10)), {}),
        (series([0, 10, 20, 400, 410]), {}),
        (series(range(20)), {"period": "60s"}),
        (series([0, 1, 9, 10, 30, 31, 75]), {"period": "60s", "hold": "2h"}),
        ([WHOLE | {"quality": 192}], {"quality": "opc_da"}),
    ],
)
def test_says_what_to_set(messages, expected):
    assert advice(surveyed(messages)) == expected


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("deadband-hot", {"hold"}),
        ("deadband-mean", {"hold", "period"}),
        ("fast-feed-one-dip", {"period"}),
        ("one-field-per-message", set()),
        ("outage-live-first", set()),
    ],
)
def test_tells_the_shared_feeds_that_need_a_setting(name, settings):
    assert advice(surveyed(real_data(f"feeds/{name}.jsonl").read_bytes().splitlines())).keys() == settings


@pytest.mark.parametrize(
    "messages",
    [
        [
            telegraf({f"T0{n}.{name}": 5})
            for n in (1, 2)
            for name in ("MainBrgTemp", "AmbTemp", "power", "Yaw")
        ],
        [{"turbine": "T01", "time": AT_S, "data": {"MainBrgTemp": 5, "AmbTemp": 5, "Power": 5}}],
    ],
)
def test_the_advice_mends_the_feed(messages):
    columns = advice(surveyed(messages))["columns"]
    mended = surveyed(messages, catalog(columns=columns))
    assert (mended.settings(), mended.losses) == ([], {})
    assert {HOT, "ambient_temp", "power"} <= {name for name, *_ in mended.trace.used}


def test_one_turbine_with_a_signal_does_not_hide_that_the_others_lack_it():
    other = {"turbine": "T02", "time": AT_S, "MainBrgTemp": 30, "ambient_temp": 8, "power": 5}
    assert advice(surveyed([WHOLE, other])) == {"columns": {HOT: "MainBrgTemp"}}
    assert "ambient_temp" in surveyed([GOOD]).settings()[0]


@pytest.mark.parametrize("shape", SHAPES)
def test_without_models_the_turbine_is_still_the_turbine(shape):
    survey = surveyed([SHAPES[shape]], Newcomers((), Config()), b"edge")
    assert [turbine.turbine for turbine in survey.tables()] == ["T01"]


def test_shows_fields_refusals_and_hostile_text_as_text(capsys):
    hostile = GOOD | {"power": "\x1b[2J\nforged", "a\x1b\nforged": 1}
    show(
        surveyed(
            [SHAPES["connect text"], hostile, b"\x1b[2J\nforged", {"WTG": "T02", "ts": AT_S, "Power (MW)": 1}]
        )
    )
    out = capsys.readouterr().out
    assert "Telegraf in Kafka Connect (1)" in out
    assert ["power", "Power", "(MW)", "MW"] in [line.split() for line in out.splitlines()]
    assert "Refused as wrong_type: 1 reading in 1 message" in out
    assert "\x1b" not in out
    assert "\nforged" not in out
