"""Whatever the bytes, the decoder gives readings or a cause, by the message alone and in bounded memory."""

import copy
import json
import random

import pytest

from bearingwatch.stream.config import Registry
from bearingwatch.stream.scada.messages import shapes
from bearingwatch.stream.scada.messages.decoder import SampleDecoder
from bearingwatch.stream.scada.messages.harvest import Trace
from tests.support.messages import (
    AT,
    AT_S,
    AVRO,
    GOOD,
    NOW_S,
    SHAPES,
    Outcome,
    as_bytes,
    avro,
    catalog,
    connect,
    decode,
)

ODD = [
    None,
    True,
    False,
    0,
    -1,
    7,
    19,
    1e308,
    10**30,
    10**400,
    float("nan"),
    [],
    {},
    [[]],
    [{}],
    {"Value": {}},
]
ODD += [
    "",
    " ",
    "T01",
    "T02",
    "T99",
    "\ud800",
    "\0",
    "Bad",
    "1,234",
    "\u00b2",
    "12:10",
    "T01" + " " * 50,
    "T" * 200,
]
ODD += ["9999-12-31T23:59:59-23:59", "0001-01-01T00:00:00+23:59", "2024-03-01T25:00", "2024-W09-5T12"]
NAMES = [
    *GOOD,
    "farm",
    "date",
    "Rbt_avg",
    "quality",
    "power_quality",
    "tag",
    "value",
    "unit",
    "T02.power",
    "",
]
NAMES += [
    "Status",
    "Payload",
    "Messages",
    "metrics",
    "fields",
    "alias",
    "properties",
    "intValue",
    "datatype",
    "a",
]
KEYS = [
    None,
    b"T01",
    b"T02",
    b"edge",
    b"\xff",
    b"{",
    b'{"a": []}',
    b"\0\0\0\0\1\2",
    as_bytes(connect({"id": "7"})),
]
NESTED = {"time": AT, "a": {"b": 3, "list": [{"id": "T01.power", "v": 1}]}}
PATHS = {"columns": {"wind_speed": "a.b", "tag": "a.list.id", "value": "a.list.v"}, "units": {"power": "MW"}}


def containers(node):
    if isinstance(node, dict | list):
        yield node
        for inner in node.values() if isinstance(node, dict) else node:
            yield from containers(inner)


def mutated(rng, message):
    if not isinstance(message, bytes):
        message = copy.deepcopy(message)
        for _ in range(rng.randrange(3)):
            node, odd = rng.choice(list(containers(message))), copy.deepcopy(rng.choice(ODD))
            if isinstance(node, list):
                node.append(odd)
            elif node and rng.random() < 0.2:
                del node[rng.choice(list(node))]
            else:
                node[rng.choice(list(node) if node and rng.random() < 0.6 else NAMES)] = odd
    raw = bytearray(as_bytes(message))
    for _ in range(rng.choice([0, 0, 0, 1, 3])):
        at = rng.randrange(len(raw) or 1)
        raw[at : at + rng.randrange(3)] = rng.choice([rng.randbytes(1), b'"', b"[", b"e99", b"\\u", b"9"])
    return bytes(raw)


@pytest.mark.parametrize("settings", [{}, PATHS], ids=["defaults", "paths"])
def test_fuzzed_messages_give_readings_or_a_cause_and_the_shortcuts_change_nothing(tmp_path, settings):
    (tmp_path / "s.avsc").write_text(json.dumps(AVRO))
    known = catalog(Registry(schema_file=str(tmp_path / "s.avsc")), **settings)
    quick, slow, rng, seen = SampleDecoder(known), SampleDecoder(known), random.Random(0), set()
    seeds = [*SHAPES.values(), NESTED, avro(GOOD | {"time": AT_S * 1000}), *[GOOD, [GOOD, GOOD]] * 2]
    for count in range(7_000):
        key, raw = rng.choice(KEYS), mutated(rng, rng.choice(seeds))
        if count % 2:
            quick.decode(None, as_bytes([GOOD] * 6), NOW_S)
        outcome = Outcome.of(quick.decode(key, raw, NOW_S))
        careful = Outcome.of(slow.explain(key, raw, NOW_S, Trace()))
        assert outcome == careful, raw
        assert all(0 < time_s <= NOW_S for _, time_s, *_ in outcome.readings)
        assert all(lost > 0 for *_, lost in outcome.refusals)
        outcome.details.encode()
        seen.update(cause for cause, *_ in outcome.refusals)
        seen.update(name for name in ("readings", "flagged", "unused") if getattr(outcome, name))
    assert len(seen) >= 10, seen


def test_a_message_is_read_the_same_whatever_came_before_it():
    changes = [{}, {"power": True}, {"power": None}, {"power": "851"}, {"power": 10**305}, {"time": 5}]
    changes += [{"turbine": value} for value in ("nobody", 7, True, None)]
    changes += [{"quality": value} for value in (0, False, 8)]
    changes += [{'a "quote"': 1}, {"": 1}, {"x": 1}, {"x": json.loads("[" * 20 + "]" * 20)}]
    sent = [GOOD | change for change in changes]
    sent += [dict(reversed(GOOD.items())), dict(list(GOOD.items())[:-1]), [GOOD], [], b'{"turbine": "T01", ']
    for message in sent:
        expected, decoder = decode(message), SampleDecoder(catalog())
        for before in sent:
            for _ in range(6):
                decoder.decode(b"T02", as_bytes(before), NOW_S)
            assert decode(message, decoder=decoder) == expected


def test_ever_new_names_do_not_grow_the_caches(monkeypatch):
    monkeypatch.setattr(shapes, "_CACHE_BYTES", 20_000)
    decoder = SampleDecoder(catalog())
    for number in range(300):
        decode(GOOD | {f"x{number}": 1, "turbine": "T01" + " " * number}, decoder=decoder)
        decode({"time": AT, "tag": f"x{number}", "value": 1}, decoder=decoder)
    assert max(map(len, (decoder._shapes, decoder._shapes.tags, decoder._owners.stated))) < 40


def test_a_header_that_counts_for_each_member_cannot_multiply():
    message = dict.fromkeys(map(str, range(4000)), 0) | {"a": {"list": [{}] * 9000}}
    assert decode(message, **PATHS).refusals == [("over_limit", None, 1)]
