"""Whatever the bytes, the decoder gives readings or a cause, by the message alone and in bounded memory."""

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
    decode,
)
from tests.support.mutation import KEYS, mutated

NESTED = {"time": AT, "a": {"b": 3, "list": [{"id": "T01.power", "v": 1}]}}
PATHS = {"columns": {"wind_speed": "a.b", "tag": "a.list.id", "value": "a.list.v"}, "units": {"power": "MW"}}


@pytest.mark.parametrize("settings", [{}, PATHS], ids=["defaults", "paths"])
def test_fuzzed_messages_give_readings_or_a_cause_and_the_shortcuts_change_nothing(tmp_path, settings):
    (tmp_path / "s.avsc").write_text(json.dumps(AVRO))
    known = catalog(Registry(schema_file=str(tmp_path / "s.avsc")), **settings)
    quick, slow, rng, seen = SampleDecoder(known), SampleDecoder(known), random.Random(0), set()
    seeds = [*SHAPES.values(), NESTED, avro(GOOD | {"time": AT_S * 1000}), *[GOOD, [GOOD, GOOD]] * 2]
    for _ in range(7_000):
        key, raw = rng.choice(KEYS), mutated(rng, rng.choice(seeds))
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
