"""Telegraf's JSON: `name`, `tags`, `fields` and `timestamp`, alone or in a batch under `metrics`."""

from typing import Any

from ...channels import split_turbine
from ..entry import Entry, texts
from ..limits import require_few
from ..paths import Paths

FORM = "Telegraf"


def entries(message: dict[str, Any], paths: Paths) -> list[Entry] | None:
    if is_metric(message):
        return [_entry(message, paths)]
    batch = message.get("metrics")
    if type(batch) is not list or not any(map(is_metric, batch)):
        return None
    require_few(len(batch))
    return [
        _entry(each, paths) if is_metric(each) else Entry({}, FORM, fault="a metric has no `fields`")
        for each in batch
    ]


def is_metric(node: Any) -> bool:
    return type(node) is dict and type(node.get("fields")) is dict and ("tags" in node or "name" in node)


def _entry(metric: dict[str, Any], paths: Paths) -> Entry:
    fields, tags, name = metric["fields"], metric.get("tags"), metric.get("name")
    if type(tags) is not dict:
        tags = {}
    if paths.configured:
        tags = tags | paths.header(
            metric, ("farm", "turbine", "tag", "value", "quality", *paths.names.signals)
        )
    # The MQTT input keeps the topic in a tag, and the OPC UA inputs keep the node's id in one.
    topic = tags.get("topic")
    if "value" in fields and "tag" not in map(paths.names.name_of, (*tags, *fields)):
        fields = _with_value_named(fields, texts(topic, name), paths)
    places = texts(topic, tags.get("id"), name)
    return Entry(tags | fields, FORM, metric.get("timestamp"), places, False, len(tags))


def _with_value_named(fields: dict[str, Any], choices: tuple[str, ...], paths: Paths) -> dict[str, Any]:
    """A bare number arrives as the field `value`. Its topic or its metric's name says what it is."""
    names = paths.names
    if not choices or names.name_of("value") != "value":
        return fields
    chosen = choices[0]
    if names.name_of(choices[-1]) in names.signals or split_turbine(choices[-1], names):
        chosen = choices[-1]
    return {chosen if field == "value" else field: value for field, value in fields.items()}
