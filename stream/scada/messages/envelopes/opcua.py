"""OPC UA PubSub JSON (OPC 10000-14), with the field encodings of OPC 10000-6 in 1.04 and in 1.05.

A network message holds dataset messages, and each of those a payload. Either header may be left out.
"""

from typing import Any

from ...quality import is_bad
from ..entry import Entry, texts
from ..limits import require_few
from ..paths import Paths

FORM = "OPC UA PubSub"
_WITH_DATA = ("ua-data", "ua-keyframe", "ua-deltaframe", "ua-event")
_DATASET_HEADER = {
    *("DataSetWriterId", "DataSetWriterName", "PublisherId", "WriterGroupName", "SequenceNumber"),
    *("MetaDataVersion", "MinorVersion", "Timestamp", "Status", "MessageType"),
}
# Of a DataValue or a Variant. The standard says Status, and some publishers StatusCode.
_MEMBERS = {
    *("Value", "UaType", "Type", "Body", "Dimensions", "Status", "StatusCode"),
    *(f"{who}{what}" for who in ("Source", "Server") for what in ("Timestamp", "Picoseconds", "PicoSeconds")),
}
_KEYS = ("farm", "turbine", "time")
_NO_TIME = ("0001-", "1601-")

_Node = dict[str, Any]


def entries(message: _Node, paths: Paths) -> list[Entry] | None:
    if _is_without_data(message):
        return []
    datasets = message.get("Messages")
    if type(datasets) in (list, dict) and not message.keys().isdisjoint(("MessageType", "MessageId")):
        found: list[Entry] = []
        header, fields = paths.header(message), 0
        for dataset in datasets if type(datasets) is list else [datasets]:
            if type(dataset) is not dict:
                found.append(Entry({}, FORM, fault="one of `Messages` is not an object"))
            elif not _is_without_data(dataset):
                found += (own := _dataset(dataset, _places(message), header, paths))
                fields += sum(len(entry.fields) for entry in own)
            require_few(len(found), fields)
        return found
    return _dataset(message, (), {}, paths) if type(message.get("Payload")) is dict else None


def bare_entries(message: _Node, paths: Paths) -> list[Entry] | None:
    """A payload without any header. It has a flat sample's names, but its values are objects."""
    values = (value for name, value in message.items() if paths.names.name_of(name) not in _KEYS)
    encoded = [type(value) is dict and value.keys() <= _MEMBERS for value in values]
    return _dataset(message, (), {}, paths) if encoded and all(encoded) else None


def _is_without_data(message: _Node) -> bool:
    """Metadata, a publisher's status, or a keep-alive, which is a header alone."""
    kind = message.get("MessageType")
    if type(kind) is str and kind.startswith("ua-") and kind not in _WITH_DATA:
        return True
    return message.keys() <= _DATASET_HEADER and not message.keys() <= {"Timestamp", "Status"}


def _dataset(dataset: _Node, places: tuple[str, ...], labels: _Node, paths: Paths) -> list[Entry]:
    header, payload = (dataset, dataset["Payload"]) if type(dataset.get("Payload")) is dict else ({}, dataset)
    places, all_bad = _places(header) + places, is_bad(header.get("Status"))
    keys = {name: _value(field) for name, field in payload.items() if paths.names.name_of(name) in _KEYS}
    labels = labels | paths.header(header) | {n: v for n, v in keys.items() if type(v) not in (dict, list)}
    require_few(len(payload), len(payload) * len(labels))
    found = []
    for name, field in payload.items():
        if name not in keys:
            own = field if type(field) is dict else {}
            stamps = own.get("SourceTimestamp"), own.get("ServerTimestamp"), header.get("Timestamp")
            time = next((s for s in stamps if s and not (type(s) is str and s.startswith(_NO_TIME))), None)
            bad = all_bad or is_bad(own.get("Status", own.get("StatusCode"))) or _is_status(own)
            found.append(Entry(labels | {name: _value(field)}, FORM, time, places, bad, len(labels)))
    return found


def _places(header: _Node) -> tuple[str, ...]:
    ids = texts(header.get("DataSetWriterId"), header.get("PublisherId"))
    # Writers and publishers are numbered too, and not as the turbines are.
    names = texts(header.get("DataSetWriterName"), header.get("WriterGroupName"))
    return names + tuple(each for each in ids if not each.isdigit())


def _value(field: Any) -> Any:
    # In 1.04 a DataValue holds a Variant, which holds the value.
    for _ in range(2):
        if type(field) is dict and field.keys() <= _MEMBERS:
            field = field.get("Value", field.get("Body"))
    return field


def _is_status(field: _Node) -> bool:
    """Where fields are Variants, a bad value is replaced by its StatusCode, which is type 19."""
    if field.get("UaType", field.get("Type")) == 19:
        return True
    return bool(field) and field.keys() <= {"Code", "Symbol"} and is_bad(field)
