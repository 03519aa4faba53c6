from datetime import UTC, datetime
from types import SimpleNamespace

import msgspec
import pytest

from bearingwatch.stream.config import Config
from bearingwatch.stream.events import Maintenance
from bearingwatch.stream.scada.names import Names
from bearingwatch.stream.service.dead_letters import Letter, LetterFilter, Resending
from bearingwatch.stream.service.outbox import Outgoing

NAMES = Names(Config())
REPORT = msgspec.json.encode(
    Maintenance("T01", "bearing_replaced", datetime(2024, 3, 1, tzinfo=UTC), "north")
)


def letter(value=b"x", key=b"T01", role="samples", **headers):
    headers = {"cause": "unknown_turbine", "topic": Config().topic(role)} | headers
    encoded = [(name, text.encode()) for name, text in headers.items()]
    return Letter.of(SimpleNamespace(key=key, value=value, headers=encoded, timestamp=5000), NAMES)


def resent(*letters):
    outcome = Resending()
    return [message for group in outcome.groups(letters, Config()) for message in group], outcome.skipped


def test_the_same_key_and_bytes_go_once_to_the_topic_that_they_came_from():
    sent, skipped = resent(letter(), letter(cause="late"), letter(key=b"T02"), letter(role="maintenance"))
    assert sent == [
        Outgoing("samples", b"T01", b"x"),
        Outgoing("samples", b"T02", b"x"),
        Outgoing("maintenance", b"T01", b"x"),
    ]
    assert skipped.total() == 1


@pytest.mark.parametrize(
    ("unsendable", "reason"),
    [
        (letter(truncated_from="9000000"), "truncated"),
        (letter(role="days"), "not from"),
        (letter(topic="another.samples"), "not from"),
        (letter(b"x" * 1_000_001), "over 1,000,000 bytes"),
    ],
)
def test_says_why_a_letter_is_skipped(unsendable, reason):
    sent, (why,) = resent(unsendable)
    assert (sent, why[: len(reason)]) == ([], reason)


def test_a_report_goes_back_by_the_maintenance_topic_unless_it_came_as_a_sample():
    sent, _ = resent(letter(REPORT), letter(REPORT, cause="missing_field"))
    assert [message.role for message in sent] == ["maintenance", "samples"]


@pytest.mark.parametrize(
    ("wanted", "taken"),
    [
        (LetterFilter(since_s=5), [0, 1, 2]),
        (LetterFilter(since_s=6), []),
        (LetterFilter(causes=["late"]), [2]),
        (LetterFilter(turbines=["T01"]), [1]),
        (LetterFilter(turbines=["north/T02"]), [0]),
    ],
)
def test_the_headers_name_the_turbine_or_else_the_key(wanted, taken):
    letters = [
        letter(farm="north", turbine="T02"),
        letter(key=b'"north/T01"'),
        letter(key=None, cause="late"),
    ]
    assert [at for at, each in enumerate(letters) if wanted.takes(each)] == taken
