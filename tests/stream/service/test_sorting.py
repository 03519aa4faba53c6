"""A chunk that is read together gives just what its messages give one by one, however mixed and damaged."""

import json
import random
from collections import Counter, defaultdict
from types import SimpleNamespace

import numpy as np
import pytest

from bearingwatch.models.series.signals import TurbineId
from bearingwatch.models.series.timegrid import as_text
from bearingwatch.stream.scada.messages import columns
from bearingwatch.stream.scada.messages.decoder import SampleDecoder
from bearingwatch.stream.scada.messages.harvest import Trace
from bearingwatch.stream.scada.messages.outcome import Refused
from bearingwatch.stream.service import sorting
from bearingwatch.stream.service.reports import REPORT_HEADER, arrival_s, decode_report
from bearingwatch.stream.service.sorting import sort
from tests.support.messages import AT, AT_S, GOOD, HOT, NOW_S, SHAPES, as_bytes, catalog
from tests.support.mutation import KEYS, mutated

SIGNALS = [HOT, "power", "ambient_temp", "wind_speed"]


@pytest.fixture(autouse=True)
def _now(monkeypatch):
    monkeypatch.setattr(sorting, "time", SimpleNamespace(time=lambda: NOW_S))


def record(message, key=None, at_s=NOW_S, headers=(), by=1):
    value = as_bytes(message)
    return SimpleNamespace(key=key, value=value, headers=headers, timestamp=at_s * 1000, timestamp_type=by)


def feeds(rng):
    """One sound message of each feed that is read in columns, and its key."""
    turbine, time_s = rng.choice(["T01", "T02", "7", "Alpha"]), AT_S + 600 * rng.randrange(5)
    values = {name: rng.choice([None, 0, -0.0, 851, 2**63 + 1025, 1e300, rng.random()]) for name in SIGNALS}
    tag, value = rng.choice([*values.items(), ("oil_level", 3)])
    head, some = (
        {"turbine": turbine, "time": as_text(time_s)},
        rng.sample([*values.items()], rng.randint(1, 4)),
    )
    flag = rng.choice(["Good", "Bad", 0, 8, 192])

    def metric(fields, name="scada", **tags):
        return {"fields": fields, "name": name, "tags": tags, "timestamp": time_s}

    def later(stamp):
        return {"turbine": rng.choice([turbine, "T01"]), stamp: time_s + rng.randrange(3)}

    return turbine.encode(), {
        "flat": {"farm": "north"} | head | values,
        "sparse": head | dict(some),
        "by key": {"time": time_s} | values,
        "farm and key": {"farm": rng.choice(["north", None]), "time": time_s} | values,
        "flags": head | dict(some) | {"power_quality": flag, "seq": rng.random()},
        "yes or no": head | values | {"quality": rng.random() < 0.8},
        "arrays": [later("time") | values | {"seq": n} for n in range(rng.randint(1, 4))],
        "tag rows": head | {"tag": tag, "value": value, "quality": flag},
        "turbine in tag": {"time": time_s, "tag": f"{turbine}/{tag}", "value": value},
        "telegraf": metric({tag: value}, farm="north", turbine=turbine),
        "telegraf by key": metric(dict(some), host="edge"),
        "telegraf by id": metric({tag: value}, id=f"ns=2;s={turbine}"),
        "telegraf by name": metric({"value": value}, tag, turbine=turbine),
        "telegraf by tag": metric({"value": value}, turbine=turbine, tag=tag),
        "telegraf by topic": metric({"value": value}, "mqtt_consumer", topic=f"wind/{turbine}/{tag}"),
        "telegraf batch": {
            "metrics": [metric({n: v}, turbine=turbine) | {"timestamp": later("t")["t"]} for n, v in some]
        },
    }


FEEDS = [*feeds(random.Random(0))[1]]


def shuffled(rng, node):
    if not isinstance(node, dict):
        return node
    return {name: shuffled(rng, value) for name, value in rng.sample([*node.items()], len(node))}


def damaged(rng, names):
    key, messages = feeds(rng)
    message, chance = messages[rng.choice(names)], rng.random()
    if chance < 0.02:
        about = {"turbine": rng.choice(["T01", "T02", "T09"]), "time": AT, "kind": "retired"}
        return record(about | rng.choice([{}, {"farm": "north"}]), key, headers=[REPORT_HEADER])
    if chance < 0.05:
        return record(rng.choice([*SHAPES.values(), None, b""]), key)
    if chance < 0.1:
        return record(message, key, AT_S - rng.randrange(3000), [("other", b"")], rng.randrange(2))
    if chance < 0.2:
        return record(shuffled(rng, message), rng.choice(KEYS))
    return record(mutated(rng, message) if chance < 0.45 else message, key)


def told(position, refusal):
    return position, refusal.cause, refusal.detail, refusal.turbine, refusal.readings


def exactly(row):
    return [each.hex() for each in row]


def one_by_one(records, decoder):
    posts, nameless, unused = defaultdict(lambda: ([], [], Counter())), [], {}
    for at, each in enumerate(records):
        latest_s = arrival_s(each, NOW_S) + decoder.catalog.config.input.max_clock_skew
        if REPORT_HEADER in each.headers:
            try:
                report = decode_report(each.value, decoder.catalog, latest_s)
                posts[TurbineId(report.farm, report.turbine)][0].append((at, report))
            except Refused as refusal:
                nameless.append(told(at, refusal))
            continue
        decoded = decoder.explain(each.key, each.value, latest_s, Trace())
        for turbine, packed in decoded.samples:
            rows = np.frombuffer(packed).reshape(-1, 1 + len(decoder.catalog.signals.names))
            posts[turbine][0].extend((at, exactly(row)) for row in rows.tolist())
        for refusal in decoded.refusals:
            (posts[refusal.turbine][1] if refusal.turbine else nameless).append(told(at, refusal))
        for turbine, count in decoded.flagged:
            posts[turbine][2]["flagged"] += count
        if decoded.unused:
            unused[at] = decoded.unused
    return [(name, *post[:2], post[2]["flagged"]) for name, post in posts.items()], nameless, unused


def together(records, decoder):
    def contents(parcel):
        readings = parcel.readings()
        rows = map(exactly, np.c_[readings.time_s, readings.values].tolist())
        return zip(parcel.positions, rows if parcel.packed else [parcel.report], strict=True)

    result = sort(records, decoder)
    posts = [
        (
            name,
            [each for parcel in post.parcels for each in contents(parcel)],
            [told(*pair) for pair in post.refusals],
            post.flagged,
        )
        for name, post in result.posts.items()
    ]
    return posts, [told(*pair) for pair in result.nameless], dict(result.unused)


def compared(records, decoder=None):
    """How many of the messages were read alone."""
    decoder, alone = decoder or SampleDecoder(catalog()), []
    expected, decode = one_by_one(records, SampleDecoder(decoder.catalog)), decoder._decode
    decoder._decode = lambda *message: alone.append(message) or decode(*message)
    assert together(records, decoder) == expected
    del decoder._decode
    return len(alone)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"units": {"power": "MW", HOT: "°F"}, "stamp": "end", "quality": "opc_da", "timezone": "Asia/Tokyo"},
        {"columns": {"turbine": "tags.turbine", "power": "fields.oil_level", "wind_speed": "seq"}},
        {"columns": {"tag": "name", "time": "timestamp", "farm": "host"}, "quality": "ignore"},
    ],
    ids=["defaults", "conversions", "paths", "renamed"],
)
def test_mixed_and_damaged_chunks_give_what_their_messages_give_alone(settings, monkeypatch):
    monkeypatch.setattr(columns, "_BLOCK", 50)
    rng, decoder, alone = random.Random(1), SampleDecoder(catalog(**settings)), 0
    for name in FEEDS * 2:
        names = [name, *rng.sample(FEEDS, rng.randrange(3))]
        alone += compared([damaged(rng, names) for _ in range(200)], decoder)
    assert alone < 0.8 * 400 * len(FEEDS)


@pytest.mark.parametrize("name", FEEDS)
def test_odd_messages_and_a_second_feed_leave_the_rest_in_columns(name):
    rng = random.Random(2)
    sent = [feeds(rng) for _ in range(400)]
    records = [record(each[name if n % 4 else "telegraf"], key) for n, (key, each) in enumerate(sent)]
    records[0], records[200] = record(b"{"), record(GOOD | {"turbine": "T99"})
    assert compared(records) == 2


@pytest.mark.parametrize(
    "odd",
    [
        [b'{"turbine": "T01", "power": 1', b'"time": "%s"}' % AT.encode()],
        [as_bytes(GOOD) * 2, as_bytes(GOOD) + b"\n" + as_bytes(GOOD), as_bytes(GOOD) + b" " * 1_000_000],
        [as_bytes(GOOD).replace(b"851", text) for text in (b"-0", b"1e999", b"9" * 30, b"9" * 400, b"true")],
        [
            as_bytes(GOOD).replace(b"{", b'{"power": 1, "turbine": "%s", ' % text)
            for text in (b"T02", b"\xff")
        ],
        [
            {"turbine": "T01", "time": AT},
            GOOD | {"turbine": " T01"},
            GOOD | {"turbine": 7},
            GOOD | {"turbine": ""},
        ],
    ],
    ids=["halves", "wholes", "numbers", "repeated fields", "ids"],
)
def test_what_nearly_fits_is_read_as_it_is_alone(odd):
    assert compared([record(each, b"T02") for each in [GOOD] * 60 + odd + [GOOD] * 60]) <= len(odd)


def test_where_the_order_of_the_fields_decides_it_is_heeded():
    flags = {f"power{'_' * n}quality": "Good" for n in range(8)}
    for more in ({"Power": 1, "power ": 2}, flags | {"power quality": "Bad"}):
        for columns_set in ({}, {"power": "power#2"}):
            sent = [GOOD | more] * 60 + [dict(reversed((GOOD | more).items()))]
            compared([*map(record, sent)], SampleDecoder(catalog(columns=columns_set)))


def test_an_array_that_is_empty_or_too_long_is_refused_among_sound_ones():
    sample = {"turbine": "T01", "time": AT_S, "power": 1}
    assert compared([*map(record, [[sample]] * 60 + [[], [sample] * 10_001])]) == 2


def test_a_flag_of_true_is_not_taken_for_the_code_1():
    flags = [1] * 60 + [True, 1.0, False, 0] + [True] * 60
    compared([record(GOOD | {"quality": flag}) for flag in flags], SampleDecoder(catalog(quality="opc_da")))


def test_ever_new_tags_and_shapes_do_not_grow_the_caches(monkeypatch):
    monkeypatch.setattr(columns, "_MAX_CACHE_BYTES", 20_000)
    decoder = SampleDecoder(catalog())
    for number in range(80):
        row = {"turbine": "T01", "time": AT, "value": 1, f"x{number}": 0}
        sort([record(json.dumps(row | {"tag": f"y{n}"}).encode()) for n in range(50)], decoder)
    caches = decoder._columns._routes, decoder._columns._shared, decoder._layouts._fields
    assert all(0 < len(each) < 45 for each in caches)


def test_parts_make_a_lone_sample_only_if_none_of_them_needs_a_verdict_of_its_own():
    def lone(*messages):
        records = [each if isinstance(each, SimpleNamespace) else record(each) for each in messages]
        found = sort(records, SampleDecoder(catalog())).lone_samples()
        return [(name.turbine, at, sorted(row[row == row]), parts) for name, at, row, parts in found]

    hot, power = ({"turbine": "T01", "time": AT, name: GOOD[name]} for name in (HOT, "power"))
    other, its_own = GOOD | {"turbine": "T02"}, ("T02", AT_S, [34.1, 851], 1)
    assert lone() == []
    assert lone(other) == [its_own]
    assert lone(hot, other, power) == [("T01", AT_S, [34.1, 851], 2), its_own]
    for odd in (
        hot,
        power | {"time": AT_S + 1},
        power | {"power": None},
        power | {"power": True},
        power | {"wind_speed": 3, "wind_speed_quality": "Bad"},
        record({"turbine": "T01", "time": AT, "kind": "retired"}, headers=[REPORT_HEADER]),
    ):
        assert lone(hot, other, odd) == [its_own]
