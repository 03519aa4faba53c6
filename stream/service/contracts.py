"""The topics' JSON Schemas and AsyncAPI document, generated from the wire types: `make contracts`."""

import json
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, get_args

import msgspec

from bearingwatch.models.series.signals import MAX_ID_LENGTH, SIGNALS

from ..config import Config
from ..events import CLOUDEVENTS_HEADER, Alarm, Change, Maintenance
from ..scada.messages.limits import MAX_SAMPLES
from ..scada.messages.outcome import Cause

Json = dict[str, Any]
_DRAFT = "http://json-schema.org/draft-07/schema#"
_TEXT = {"type": "string"}
_TIME = {"type": "string", "format": "date-time"}


def _schema_of(kind: type) -> Json:
    """With its definitions written in place, which every tool and AsyncAPI can follow."""
    (root,), definitions = msgspec.json.schema_components([kind], ref_template="{name}")

    def inlined(node: Any) -> Any:
        if isinstance(node, list):
            return list(map(inlined, node))
        if not isinstance(node, dict):
            return node
        if "$ref" in node:
            return inlined(definitions[node["$ref"]])
        # Draft 7 spells a tuple's members `items`.
        node = node | {"items": node["prefixItems"]} if "prefixItems" in node else node
        return {key: inlined(value) for key, value in node.items() if key != "prefixItems"}

    return inlined(root)


def _alarm(changes: Sequence[str] = get_args(Change)) -> Json:
    schema = _schema_of(Alarm)
    envelope, data = schema["properties"], schema["properties"]["data"]["properties"]
    schema["required"] = list(envelope)
    envelope["specversion"] = {"const": "1.0"}
    envelope["type"] = {"enum": [f"bearingwatch.alarm.{change}" for change in changes]}
    envelope["time"] = data["onset"] = _TIME
    data["title"] = _TEXT | {"maxLength": 40}
    return schema


def _maintenance() -> Json:
    schema = _schema_of(Maintenance)
    # The tag is for the internal topic alone.
    del schema["properties"]["type"]
    schema["required"].remove("type")
    return schema | {"description": "A report from the field."}


def _sample() -> Json:
    name = {"type": ["string", "integer", "null"], "maxLength": MAX_ID_LENGTH}
    value = {"type": ["number", "string", "null"], "pattern": r"^[-+]?\d+(\.\d+)?([eE][-+]?\d{1,3})?$"}
    flag = {"type": ["string", "integer", "boolean", "null"]}
    one = {
        "type": "object",
        "required": ["time"],
        "properties": {
            "farm": name,
            "turbine": name | {"description": "Without it, the tag or the Kafka key names the turbine."},
            "time": {"anyOf": [_TIME, {"type": "number", "description": "Since 1970, in s, ms, µs or ns."}]},
            "quality": flag,
            "tag": _TEXT | {"description": "With `value`, in place of the signals' own fields."},
            "value": value,
        }
        | dict.fromkeys(SIGNALS, value),
        "patternProperties": {"_quality$": flag},
    }
    return {
        "title": "Sample",
        "description": "One sample, or an array of any turbines' in any order, under the canonical names. "
        "The worker also reads the other shapes in docs/messages.md.",
        "oneOf": [one, {"type": "array", "items": one, "minItems": 1, "maxItems": MAX_SAMPLES}],
    }


def _asyncapi(schemas: dict[str, Json]) -> Json:
    def headers(**properties: Json) -> Json:
        return {"type": "object", "properties": properties}

    keyed = {"bindings": {"kafka": {"key": _TEXT | {"description": "The turbine."}}}}
    content_type = CLOUDEVENTS_HEADER[1].decode()
    origin = dict.fromkeys(
        ("detail", "farm", "turbine", "topic", "partition", "offset", "truncated_from"), _TEXT
    )
    event = keyed | {
        "summary": "At least once: drop repeats by source and id.",
        "contentType": content_type,
        "headers": headers(**{CLOUDEVENTS_HEADER[0]: {"const": content_type}}),
    }
    channels = {
        "samples": ("receive", keyed | {"payload": schemas["sample"]}),
        "maintenance": ("receive", keyed | {"payload": schemas["maintenance"]}),
        "alarms": ("send", event | {"payload": schemas["alarm"]}),
        "forecasts": ("send", event | {"payload": schemas["forecast"]}),
        "dead_letters": (
            "send",
            {
                "summary": "The refused message's own key and bytes.",
                "contentType": "application/octet-stream",
                "headers": headers(cause={"enum": list(get_args(Cause))}, **origin),
            },
        ),
    }
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "bearingwatch", "version": version("bearingwatch"), "license": {"name": "MIT"}},
        "defaultContentType": "application/json",
        "channels": {
            role: {"address": Config().topic(role), "messages": {"message": message}}
            for role, (_, message) in channels.items()
        },
        "operations": {
            f"{action}_{role}": {"action": action, "channel": {"$ref": f"#/channels/{role}"}}
            for role, (action, _) in channels.items()
        },
    }


def documents() -> dict[str, str]:
    """Each file's name and text."""
    schemas = {
        "alarm": _alarm(),
        "forecast": _alarm(["updated"]),
        "maintenance": _maintenance(),
        "sample": _sample(),
    }
    files = {f"{name}.schema.json": {"$schema": _DRAFT} | schema for name, schema in schemas.items()}
    files["asyncapi.json"] = _asyncapi(schemas)
    return {name: json.dumps(content, indent=2) + "\n" for name, content in files.items()}


if __name__ == "__main__":
    for file_name, text in documents().items():
        Path(sys.argv[1], file_name).write_text(text)
