"""Tells which envelope a message is in, and takes its entries out."""

from typing import Any

from .entry import Entry
from .envelopes import connect, opcua, sparkplug, telegraf
from .limits import require_few
from .loose_json import parse_json, shown
from .outcome import Refused
from .paths import Paths
from .shapes import Shapes


def without_connect(message: Any) -> Any:
    """Connect carries any of the other shapes, also as the text or bytes that its source gave it."""
    payload = connect.payload_of(message)
    if type(payload) in (str, bytes):
        return parse_json(payload.encode() if type(payload) is str else payload)
    return payload


def samples_of(message: Any) -> list[Any]:
    if type(message) is not list:
        return [message]
    if not message:
        raise Refused("malformed", "the array is empty")
    require_few(len(message))
    return message


def entries_of(sample: Any, shapes: Shapes, paths: Paths) -> list[Entry]:
    if type(sample) is not dict:
        raise Refused("malformed", f"a sample is a JSON object, not {shown(sample)}")
    shape = shapes[tuple(sample)]
    # An object with a signal of its own is a sample, whatever else it holds.
    if not (shape.wiring.has_signal or shape.tag or paths.reach_tags(sample)):
        for envelope in (telegraf.entries, opcua.entries, sparkplug.entries):
            if (entries := envelope(sample, paths)) is not None:
                return entries
    if paths.reach_into(sample):
        return paths.entries(sample)
    if (
        not shape.tag
        and dict in map(type, sample.values())
        and (entries := opcua.bare_entries(sample, paths))
    ):
        return entries
    return [Entry(sample)]
