"""Sparkplug B decoded to JSON: as Eclipse Tahu writes it, or under the names of the protobuf schema."""

from collections.abc import Iterator
from typing import Any

from ...quality import is_bad
from ..entry import Entry, texts
from ..limits import MAX_NESTING, require_few, too_deep
from ..paths import Paths

FORM = "Sparkplug B"
_NO_NAME = (
    "a Sparkplug metric has only an alias, whose name was in an earlier birth message; "
    "turn aliases off at the edge node, or have the decoder put the names back"
)
_PAYLOAD = {"timestamp", "seq", "uuid", "body", "metrics"}
_KINDS = ("double", "float", "int", "long", "string", "boolean", "template", "dataset", "bytes")
_VALUE_NAMES = {name: kind for kind in _KINDS for name in (f"{kind}Value", f"{kind}_value")}
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, "Int8": 8, "Int16": 16, "Int32": 32}
_BAD, _STALE = 0, 500

_Node = dict[str, Any]


def entries(message: _Node, paths: Paths) -> list[Entry] | None:
    payload = message["payload"] if type(message.get("payload")) is dict else message
    metrics = payload.get("metrics")
    if type(metrics) is not list:
        # A device's death, or a host's state.
        is_empty = ("seq" in payload and payload.keys() <= _PAYLOAD) or payload.keys() == {
            "online",
            "timestamp",
        }
        return [] if is_empty and metrics is None else None
    if metrics and not any(type(each) is dict and ("name" in each or "alias" in each) for each in metrics):
        return None
    kind, places = _topic(message.get("topic"))
    # A command holds what a value is to become, and not what it is.
    if kind in ("NCMD", "DCMD"):
        return []
    labels, sent, found = paths.header(message), payload.get("timestamp", payload.get("time")), []
    for name, metric, time in _metrics(metrics, "", sent, 0):
        if name is None:
            found.append(Entry(labels, FORM, None, places, labels=len(labels), fault=_NO_NAME))
        else:
            fields = labels | {name: _value(metric)}
            found.append(Entry(fields, FORM, _long(time), places, _is_flagged(metric), len(labels)))
        require_few(len(found), len(found) * len(labels))
    return found


def _topic(topic: Any) -> tuple[Any, tuple[str, ...]]:
    """The message's type, and its group, node and device as one path."""
    if type(topic) is dict:
        path = texts(topic.get("groupId"), topic.get("edgeNodeId"), topic.get("deviceId"))
        return topic.get("type"), ("/".join(path),)
    parts = topic.split("/", 3) if type(topic) is str else []
    return parts[2] if len(parts) > 2 else None, texts(topic)


def _metrics(
    metrics: list[Any], prefix: str, time: Any, depth: int
) -> Iterator[tuple[str | None, _Node, Any]]:
    """Each metric with its name and time. A template's members are named as if it were their folder."""
    if depth > MAX_NESTING:
        raise too_deep()
    for metric in metrics:
        name = metric.get("name") if type(metric) is dict else None
        if not name or type(name) is not str:
            yield None, {}, None
            continue
        value, own_time = _value(metric), metric.get("timestamp") or time
        if type(value) is not dict or type(value.get("metrics")) is not list:
            yield prefix + name, metric, own_time
        elif not value.get("isDefinition", value.get("is_definition")):
            yield from _metrics(value["metrics"], f"{prefix}{name}/"[:250], own_time, depth + 1)


def _value(node: _Node) -> Any:
    if node.get("isNull") or node.get("is_null"):
        return None
    if "value" in node:
        return _long(node["value"])
    name = next((name for name in node if name in _VALUE_NAMES), None)
    if name is None:
        return None
    value = node[name]
    if _VALUE_NAMES[name] in ("int", "long") and type(value := _long(value)) is int:
        # Signed integers travel in unsigned fields, and only a birth has to state the type.
        kind = node.get("datatype", node.get("dataType"))
        bits = _SIGNED_BITS.get(kind, 32) if type(kind) in (int, str) else 32
        bits = 64 if _VALUE_NAMES[name] == "long" else bits
        return (value + (half := 1 << bits - 1)) % (2 * half) - half
    return value


def _long(value: Any) -> Any:
    """Protobuf's JSON writes 64 bits as text, and protobuf.js as two halves."""
    if type(value) is str and len(value) <= 20 and value.isdecimal():
        return int(value)
    if (
        type(value) is dict
        and type(low := value.get("low")) is int
        and type(high := value.get("high")) is int
    ):
        return (high % 2**32 - (high < 0) * 2**32 << 32) + low % 2**32
    return value


def _is_flagged(metric: _Node) -> bool:
    properties = metric.get("properties")
    if type(properties) is not dict:
        return False
    keys, values = properties.get("keys"), properties.get("values")
    pairs = (
        zip(keys, values, strict=False) if type(keys) is list and type(values) is list else properties.items()
    )
    for name, quality in pairs:
        if name in ("Quality", "quality"):
            code = _value(quality) if type(quality) is dict else quality
            return code in (_BAD, _STALE) or is_bad(code)
    return False
