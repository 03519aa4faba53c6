"""Reads Avro with fastavro, after a check that the schema cannot make much out of few bytes."""

import io
import json
from collections.abc import Callable, Sequence
from typing import Any

from fastavro import parse_schema, schemaless_reader
from fastavro.read import LOGICAL_READERS

from . import logical
from .limits import MAX_FIELDS, MAX_NESTING
from .outcome import Refused

# About as many readings as the largest JSON message holds.
MAX_AVRO_BYTES = 250_000
_VALUES_PER_BYTE = 2
_LEAST_BYTES = {"null": 0, "float": 4, "double": 8}
_OURS = "bearingwatch-"


def _stamp(per_second: float, form: str) -> Callable[..., Any]:
    return lambda count, *_: logical.as_stamp(count, per_second, form)


def _decimal(unscaled: bytes, schema: dict[str, Any], *_: Any) -> Any:
    return logical.as_decimal(unscaled, schema.get("scale", 0))


# fastavro's own readers give up the whole message for one date that is out of range.
_READERS: dict[tuple[str, str], Callable[..., Any]] = {
    ("bytes", "decimal"): _decimal,
    ("fixed", "decimal"): _decimal,
    ("int", "date"): _stamp(logical.DAYS, logical.DATE),
    ("int", "time-millis"): _stamp(1e3, logical.CLOCK),
    ("long", "time-micros"): _stamp(1e6, logical.CLOCK),
} | {
    ("long", f"{kind}-{unit}"): _stamp(per_second, form)
    for kind, form in (("timestamp", logical.INSTANT), ("local-timestamp", logical.LOCAL))
    for unit, per_second in (("millis", 1e3), ("micros", 1e6), ("nanos", 1e9))
}
LOGICAL_READERS.update({f"{base}-{_OURS}{name}": read for (base, name), read in _READERS.items()})


class AvroSchema:
    def __init__(self, text: str, referenced: Sequence[str] = ()) -> None:
        """`referenced` are the schemas that this one names, each after those that it names itself."""
        self._named: dict[str, Any] = {}
        self._measured: dict[str, tuple[int, int]] = {}
        try:
            for each in referenced:
                parse_schema(json.loads(each, object_hook=_with_our_readers), self._named)
            # fastavro keeps only a record in parsed form, and a record of one field adds no bytes.
            body = {"name": "body", "type": json.loads(text, object_hook=_with_our_readers)}
            self._schema = parse_schema({"type": "record", "name": "_Whole", "fields": [body]}, self._named)
            if self._measure(self._schema, 0)[0] > MAX_FIELDS:
                raise ValueError("it has too many fields that take no bytes")
        except Exception as error:  # fastavro lets out whatever a broken schema runs into
            raise Refused("malformed", f"the Avro schema cannot be used: {str(error)[:200]}") from None

    def read(self, body: bytes) -> Any:
        if len(body) > MAX_AVRO_BYTES:
            raise Refused("over_limit", f"{len(body):,} bytes of Avro; the limit is {MAX_AVRO_BYTES:,}")
        stream = io.BytesIO(body)
        try:
            whole: Any = schemaless_reader(stream, self._schema, None)
            # Avro has no field names or checksum, so this is often the only sign of a wrong schema.
            if stream.tell() < len(body):
                raise ValueError("bytes are left over")
        except Exception as error:  # as above, for broken bytes
            reason = "it ends too soon" if isinstance(error, EOFError) else str(error)[:200]
            raise Refused("malformed", f"not Avro of the schema from [registry]: {reason}") from None
        return whole["body"]

    def _measure(self, schema: Any, depth: int) -> tuple[int, int]:
        """The most values that a datum can have beyond what its bytes pay for, and its levels."""
        if depth > MAX_NESTING:
            raise ValueError(f"it contains itself, or is nested more than {MAX_NESTING} deep")
        if isinstance(schema, list):
            branches = [self._measure(branch, depth + isinstance(branch, list)) for branch in schema]
            return max(n for n, _ in branches) - _VALUES_PER_BYTE, max(levels for _, levels in branches)
        schema = self._named.get(schema, {"type": schema}) if isinstance(schema, str) else schema
        kind = schema["type"]
        if kind in ("array", "map"):
            free, levels = self._measure(schema["items" if kind == "array" else "values"], depth + 1)
            if kind == "array" and free > 0:
                raise ValueError("it has an array whose items take almost no bytes")
            if free > 1:
                raise ValueError("it has a map whose values take almost no bytes")
            return 1 - _VALUES_PER_BYTE, levels + 1
        if kind in ("record", "error"):
            if schema["name"] not in self._measured:
                fields = [self._measure(field["type"], depth + 1) for field in schema["fields"]]
                levels = 1 + max((levels for _, levels in fields), default=0)
                if levels > MAX_NESTING + 1:
                    raise ValueError(f"it is nested more than {MAX_NESTING} deep")
                self._measured[schema["name"]] = 1 + sum(n for n, _ in fields), levels
            return self._measured[schema["name"]]
        size = min(max(schema["size"], 0), 8) if kind == "fixed" else _LEAST_BYTES.get(kind, 1)
        return 1 - _VALUES_PER_BYTE * size, 0


def _with_our_readers(node: dict[str, Any]) -> dict[str, Any]:
    if "logicalType" in node:
        node["logicalType"] = f"{_OURS}{node['logicalType']}"
    return node
