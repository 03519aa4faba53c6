"""Kafka Connect's JsonConverter with schemas on: `schema` and `payload`."""

import base64
from typing import Any

from .. import logical
from ..limits import MAX_NESTING, too_deep

FORM = "Kafka Connect"
_DATA = "org.apache.kafka.connect.data."
_STAMPS = {
    _DATA + "Timestamp": (1e3, logical.INSTANT),
    _DATA + "Date": (logical.DAYS, logical.DATE),
    _DATA + "Time": (1e3, logical.CLOCK),
}


def is_envelope(message: Any) -> bool:
    return type(message) is dict and len(message) == 2 and "schema" in message and "payload" in message


def payload_of(message: dict[str, Any]) -> Any:
    """The payload, with its logical types made plain."""
    return _plain(message["payload"], message["schema"], MAX_NESTING)


def _plain(value: Any, schema: Any, levels: int) -> Any:
    if type(schema) is not dict:
        return value
    if not levels:
        raise too_deep()
    if type(value) is dict:
        if type(fields := schema.get("fields")) is not list:
            return {name: _plain(each, schema.get("values"), levels - 1) for name, each in value.items()}
        kinds = {
            each["field"]: each for each in fields if type(each) is dict and type(each.get("field")) is str
        }
        return {name: _plain(each, kinds.get(name), levels - 1) for name, each in value.items()}
    if type(value) is list:
        return [_plain(each, schema.get("items"), levels - 1) for each in value]
    name = schema.get("name")
    if type(value) is int and type(name) is str and name in _STAMPS:
        return logical.as_stamp(value, *_STAMPS[name])
    # With decimal.format = NUMERIC, a Decimal is a number already.
    if type(value) is str and schema.get("type") == "bytes":
        try:
            data = base64.b64decode(value, validate=True)
            is_decimal = name == _DATA + "Decimal"
            return logical.as_decimal(data, int(schema["parameters"]["scale"])) if is_decimal else data
        except (ValueError, TypeError, KeyError, OverflowError):
            # As text, its letters might pass for digits.
            return value.encode()
    return value
