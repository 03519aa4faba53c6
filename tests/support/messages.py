"""A decoder that needs no trained model, a message in each shape, and a schema registry to ask."""

import io
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

import fastavro
import numpy as np

from bearingwatch.models.series.signals import SIGNALS, TurbineId
from bearingwatch.stream.config import Config, Input, Registry
from bearingwatch.stream.engine.catalog import Catalog
from bearingwatch.stream.scada.messages.decoder import SampleDecoder

NOW_S, AT, AT_S = 1_750_000_000, "2024-03-01T12:10:00Z", 1_709_295_000
HOT = "main_bearing_temp"
GOOD = {"turbine": "T01", "time": AT, HOT: 34.1, "power": 851}
READ = [("T01", AT_S, HOT, 34.1), ("T01", AT_S, "power", 851)]
AVRO = {
    "type": "record",
    "name": "Sample",
    "fields": [
        {"name": "turbine", "type": "string"},
        {"name": "time", "type": {"type": "long", "logicalType": "timestamp-millis"}},
        {"name": HOT, "type": ["null", "double"]},
        {"name": "power", "type": ["null", "double"]},
    ],
}


def catalog(registry=None, **settings):
    made = Catalog((), Config(input=Input(**settings), registry=registry or Registry()))
    for name in ("T01", "T02", "7", "Alpha"):
        made.enrol(TurbineId("north", name))
    return made


def as_bytes(message):
    return message if isinstance(message, bytes | None) else json.dumps(message).encode()


class Outcome(NamedTuple):
    readings: list  # turbine, time, signal, value
    refusals: list  # cause, turbine, readings
    details: str
    flagged: dict
    unused: int
    rows: int

    @classmethod
    def of(cls, decoded):
        tables = {t.turbine: np.frombuffer(rows).reshape(-1, 1 + len(SIGNALS)) for t, rows in decoded.samples}
        assert len(tables) == len(decoded.samples)
        assert all((np.diff(table[:, 0]) >= 0).all() for table in tables.values())
        return cls(
            [
                (turbine, time_s, signal, value)
                for turbine, table in tables.items()
                for time_s, *values in table.tolist()
                for signal, value in zip(SIGNALS, values, strict=True)
                if value == value
            ],
            [(r.cause, r.turbine and r.turbine.turbine, r.readings) for r in decoded.refusals],
            "\n".join(r.detail for r in decoded.refusals),
            {turbine.turbine: count for turbine, count in decoded.flagged},
            decoded.unused,
            sum(map(len, tables.values())),
        )


def decode(message, key=None, decoder=None, **settings):
    decoder = decoder or SampleDecoder(catalog(**settings))
    return Outcome.of(decoder.decode(key, as_bytes(message), NOW_S))


def readings(message, key=None, **settings):
    """Of a message that must lose nothing."""
    outcome = decode(message, key, **settings)
    assert not outcome.refusals, outcome.details
    return outcome.readings


def framed(body, schema_id=1):
    return b"\0" + schema_id.to_bytes(4) + body


def avro(datum, schema=AVRO, schema_id=1):
    stream = io.BytesIO()
    fastavro.schemaless_writer(stream, schema, datum)
    return framed(stream.getvalue(), schema_id)


def telegraf(fields, name="opcua", **tags):
    return {"fields": fields, "name": name, "tags": {"host": "edge"} | tags, "timestamp": AT_S}


def dataset(encode, **header):
    payload = {HOT: encode(34.1), "power": encode(851)}
    return {"DataSetWriterId": 7, "DataSetWriterName": "T01", "Timestamp": AT, "Payload": payload} | header


def network(messages):
    return {"MessageId": "3", "MessageType": "ua-data", "PublisherId": "edge", "Messages": messages}


def sparkplug(*metrics):
    return {"timestamp": AT_S * 1000, "seq": 3, "metrics": list(metrics)}


def connect(payload, **fields):
    declared = [{"field": name} | fields.get(name, {"type": "string"}) for name in payload]
    return {"schema": {"type": "struct", "fields": declared}, "payload": payload}


_VALUES = {HOT: 34.1, "power": 851}
_LATER = "2024-03-01T12:15:00Z"
_DATA = "org.apache.kafka.connect.data."
DECIMAL = {"type": "bytes", "name": _DATA + "Decimal", "parameters": {"scale": "1"}}
# Each holds just READ.
SHAPES = {
    "flat": GOOD,
    "array": [GOOD],
    "text": GOOD | {HOT: "34,1", "power": " 851 ", "wind_speed": "I/O Timeout", "quality": "Good"},
    "nan": GOOD | {"wind_speed": float("nan"), "yaw": -float("inf"), "note": 'a "NaN'},
    "tag rows": [
        {"turbine": "T01", "time": AT, "tag": n, "value": v, "quality": 192} for n, v in _VALUES.items()
    ],
    "turbine in tags": [{"ts": AT, "tag": f"north/T01/{n}", "value": v} for n, v in _VALUES.items()],
    "turbine in fields": {"time": AT, f"T01.{HOT}": 34.1, "power_T01": 851},
    "telegraf": telegraf(_VALUES, turbine="T01"),
    "telegraf opcua": {
        "metrics": [
            telegraf({n: v, "Quality": "The operation succeeded. StatusGood (0x0)"}, id=f"ns=7;s=T01.N{v}")
            for n, v in _VALUES.items()
        ]
    },
    "telegraf mqtt values": {
        "metrics": [
            telegraf({"value": v}, "mqtt_consumer", topic=f"wind/T01/{n}") for n, v in _VALUES.items()
        ]
    },
    "telegraf mqtt json": telegraf(_VALUES | {"ts": AT_S}, "mqtt", topic="w/T01/all")
    | {"timestamp": AT_S + 9},
    "opcua raw": network([dataset(lambda v: v)]),
    "opcua single": network(dataset(lambda v: {"Value": v, "SourceTimestamp": AT}, Timestamp=_LATER)),
    "opcua 1.04 variant": network([dataset(lambda v: {"Type": 11, "Body": v}, Status=0)]),
    "opcua 1.04 value": [dataset(lambda v: {"Value": {"Type": 11, "Body": v}, "Status": 0x40000000})],
    "opcua 1.05": dataset(lambda v: {"UaType": 11, "Value": v}, MessageType="ua-deltaframe"),
    "opcua no dataset header": network([GOOD]),
    "opcua no header": {"turbine": {"Value": "T01"}}
    | {n: {"Value": v, "ServerTimestamp": AT} for n, v in _VALUES.items()},
    "tahu": {
        "topic": {"groupId": "north", "edgeNodeId": "edge", "deviceId": "T01", "type": "DDATA"},
        "payload": sparkplug(*({"name": n, "dataType": "Double", "value": v} for n, v in _VALUES.items())),
    },
    "protobuf": sparkplug(
        {"name": f"T01/{HOT}", "timestamp": f"{AT_S}000", "datatype": 10, "doubleValue": 34.1},
        {"name": "T01/power", "datatype": 4, "long_value": "851"},
        {"name": "T01/wind_speed", "is_null": True, "float_value": 0},
    ),
    "sparkplug template": sparkplug(
        {"name": "T01", "value": {"metrics": [{"name": n, "value": v} for n, v in _VALUES.items()]}},
        {"name": "T02", "value": {"isDefinition": True, "metrics": [{"name": "power", "value": 0}]}},
    ),
    "connect": connect(
        GOOD | {"time": AT_S * 1000, HOT: "AVU="},
        time={"type": "int64", "name": _DATA + "Timestamp"},
        **{HOT: DECIMAL},
    ),
    "connect text": {"schema": {"type": "string"}, "payload": json.dumps(telegraf(_VALUES, turbine="T01"))},
    "connect without schema": {"schema": None, "payload": [GOOD]},
    "framed json": framed(as_bytes(GOOD)),
}


class MockRegistry(ThreadingHTTPServer):
    """As much of Confluent's REST interface as a serializer and the decoder use, on loopback."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.answers, self.asked, self.status, self.login = {}, [], None, None

    def add(self, schema, **more):
        number = len(self.answers) + 1
        text = schema if isinstance(schema, str) else json.dumps(schema)
        self.answers[f"/schemas/ids/{number}"] = {"schema": text} | more
        return number

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        registry = self.server
        registry.asked.append(self.path)
        if registry.status or registry.login != self.headers["Authorization"]:
            self._answer(registry.status or 401, {"error_code": registry.status or 401})
        elif self.path in registry.answers:
            self._answer(200, registry.answers[self.path])
        else:
            self._answer(404, {"error_code": 40403, "message": "Schema not found"})

    def do_POST(self):
        sent = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self._answer(200, {"id": self.server.add(sent["schema"])})

    def _answer(self, status, content):
        self.send_response(status)
        self.send_header("Content-Length", str(len(body := as_bytes(content))))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass
