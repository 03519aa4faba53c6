"""Avro, its schemas from a registry or a file, and the bounds on both."""

import json
from datetime import datetime
from decimal import Decimal

import pytest

from bearingwatch.models.errors import InputError
from bearingwatch.stream.config import Registry
from bearingwatch.stream.scada.messages import framing
from bearingwatch.stream.scada.messages.outcome import RegistryUnavailable
from tests.support.messages import AT_S, AVRO, GOOD, HOT, READ, MockRegistry, avro, decode, framed, readings

DATUM = GOOD | {"time": AT_S * 1000}


@pytest.fixture(autouse=True)
def _nothing_cached():
    framing.framing_for.cache_clear()


@pytest.fixture
def server():
    with MockRegistry() as server:
        server.add(AVRO)
        yield server


@pytest.fixture
def registry(server):
    return Registry(url=server.url)


def record(name, **fields):
    return {"type": "record", "name": name, "fields": [{"name": n, "type": t} for n, t in fields.items()]}


def test_a_schema_is_fetched_once_and_outlasts_the_decoder(server, registry):
    assert readings(avro(DATUM), registry=registry) == readings(avro(DATUM), registry=registry) == READ
    assert server.asked == ["/schemas/ids/1"]


def test_a_schema_file_serves_every_id(tmp_path):
    (tmp_path / "s.avsc").write_text(json.dumps(AVRO))
    registry = Registry(schema_file=str(tmp_path / "s.avsc"))
    assert readings(avro(DATUM, schema_id=99), registry=registry) == READ
    assert "left over" in decode(avro(DATUM) + b"\0", registry=registry).details
    assert decode(avro(DATUM)[:-3], b"T01", registry=registry).refusals == [("malformed", "T01", 1)]


def test_avro_without_a_setting_names_it():
    assert "registry.url or registry.schema_file" in decode(avro(DATUM)).details


def test_logical_types_and_an_avro_key(server, registry):
    schema = record(
        "Row",
        time={"type": "long", "logicalType": "local-timestamp-micros"},
        main_bearing_temp={"type": "bytes", "logicalType": "decimal", "precision": 5, "scale": 1},
        serviced={"type": "long", "logicalType": "timestamp-millis"},
    )
    datum = {"time": datetime.fromisoformat("2024-03-01T13:10"), HOT: Decimal("34.1"), "serviced": 2**62}
    message, key = avro(datum, schema, server.add(schema)), avro("T01", "string", server.add('"string"'))
    assert readings(message, key, registry=registry, timezone="Europe/Paris") == READ[:1]


def test_a_schema_may_name_another(server, registry):
    server.answers["/subjects/a%2Fb/versions/2"] = {"schema": json.dumps(AVRO)}
    references = [{"name": "Sample", "subject": "a/b", "version": 2}]
    number = server.add({"type": "array", "items": "Sample"}, references=references)
    assert readings(avro([DATUM], {"type": "array", "items": AVRO}, number), registry=registry) == READ


def test_an_unknown_id_is_a_dead_letter_until_the_registry_has_it(server, registry, monkeypatch):
    for _ in range(3):
        assert "has no schema 2" in decode(avro(DATUM, schema_id=2), registry=registry).details
    assert decode(framed(b"x", 2**31), registry=registry).refusals == [("malformed", None, 1)]
    assert len(server.asked) == 1
    monkeypatch.setattr(framing, "_UNKNOWN_FOR_S", -1)
    assert decode(avro(DATUM, schema_id=3), registry=registry).refusals
    server.add(AVRO), server.add(AVRO)
    assert readings(avro(DATUM, schema_id=3), registry=registry) == READ


@pytest.mark.parametrize("status", [500, 404, 403, 302, 200])
def test_a_registry_in_trouble_is_no_dead_letter(server, registry, status):
    server.status = status
    with pytest.raises(RegistryUnavailable, match=f"HTTP {status}"):
        decode(avro(DATUM), registry=registry)
    server.status = None
    assert readings(avro(DATUM), registry=registry) == READ


def test_a_registry_that_has_stopped():
    with MockRegistry() as server:
        pass
    with pytest.raises(RegistryUnavailable, match="refused"):
        decode(avro(DATUM), registry=Registry(url=server.url))


def test_the_password_comes_from_a_file_or_a_variable(server, tmp_path, monkeypatch):
    server.login = "Basic bWU6b3Blbg=="
    (tmp_path / "secret").write_text("open\n")
    from_file = Registry(url=server.url, username="me", password_file=str(tmp_path / "secret"))
    assert readings(avro(DATUM), registry=from_file) == READ
    with pytest.raises(InputError, match="BEARINGWATCH_REGISTRY_PASSWORD"):
        decode(GOOD, registry=Registry(url=server.url, username="me"))
    monkeypatch.setenv("BEARINGWATCH_REGISTRY_PASSWORD", "open")
    assert readings(avro(DATUM), registry=Registry(url=server.url, username="me")) == READ


def doubling(levels):
    return record(f"R{levels}", a=doubling(levels - 1), b=f"R{levels - 1}") if levels else record("R0")


@pytest.mark.parametrize(
    ("schema", "more", "detail"),
    [
        ({"type": "array", "items": "null"}, {}, "almost no bytes"),
        ({"type": "map", "values": doubling(5)}, {}, "almost no bytes"),
        (record("Chain", next=["null", "Chain"]), {}, "contains itself"),
        (doubling(14), {}, "take no bytes"),
        ("{", {}, "cannot be used"),
        ("x" * 1_000_000, {}, "larger than"),
        ("message M {}", {"schemaType": "PROTOBUF"}, "send JSON or Avro"),
        ({"type": "array", "items": "double"}, {}, "not Avro"),
        ('"string"', {}, "not Avro"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_few_bytes_cannot_claim_much_memory(server, registry, schema, more, detail):
    huge_count = b"\xfe" * 8 + b"\1"
    assert detail in decode(framed(huge_count, server.add(schema, **more)), registry=registry).details


def test_the_cache_and_the_message_are_bounded(server, registry, monkeypatch):
    monkeypatch.setattr(framing, "_MAX_SCHEMAS", 3)
    for number in (1, 2, 3, 4, 1):
        decode(avro(DATUM, schema_id=number), registry=registry)
    assert server.asked.count("/schemas/ids/1") == 2
    assert decode(avro(DATUM | {"turbine": "x" * 250_000}), registry=registry).refusals[0][0] == "over_limit"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"url": "registry:8081"}, "not like"),
        ({"url": "https://me:secret@registry.invalid"}, "no credentials"),
        ({"url": "https://registry.invalid", "schema_file": "x"}, "not both"),
        ({"url": "http://registry.invalid", "ca_file": "x"}, "https"),
    ],
)
def test_wrong_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        Registry(**settings)


def test_a_wrong_schema_file_stops_the_start(tmp_path):
    (tmp_path / "broken").write_text('{"type": "nothing"}')
    for name in ("absent", "broken"):
        with pytest.raises(InputError, match=r"registry\.schema_file"):
            decode(GOOD, registry=Registry(schema_file=str(tmp_path / name)))
