"""Damages messages at random."""

import copy

from tests.support.messages import GOOD, as_bytes, connect

ODD = [
    None,
    True,
    False,
    0,
    -1,
    7,
    19,
    1e308,
    10**30,
    10**400,
    float("nan"),
    [],
    {},
    [[]],
    [{}],
    {"Value": {}},
]
ODD += [
    "",
    " ",
    "T01",
    "T02",
    "T99",
    "\ud800",
    "\0",
    "Bad",
    "1,234",
    "\u00b2",
    "12:10",
    "T01" + " " * 50,
    "T" * 200,
]
ODD += ["9999-12-31T23:59:59-23:59", "0001-01-01T00:00:00+23:59", "2024-03-01T25:00", "2024-W09-5T12"]
NAMES = [
    *GOOD,
    "farm",
    "date",
    "Rbt_avg",
    "quality",
    "power_quality",
    "tag",
    "value",
    "unit",
    "T02.power",
    "",
]
NAMES += [
    "Status",
    "Payload",
    "Messages",
    "metrics",
    "fields",
    "alias",
    "properties",
    "intValue",
    "datatype",
    "a",
]
KEYS = [
    None,
    b"T01",
    b"T02",
    b"edge",
    b"\xff",
    b"{",
    b'{"a": []}',
    b"\0\0\0\0\1\2",
    as_bytes(connect({"id": "7"})),
]


def containers(node):
    if isinstance(node, dict | list):
        yield node
        for inner in node.values() if isinstance(node, dict) else node:
            yield from containers(inner)


def mutated(rng, message):
    if not isinstance(message, bytes):
        message = copy.deepcopy(message)
        for _ in range(rng.randrange(3)):
            node, odd = rng.choice(list(containers(message))), copy.deepcopy(rng.choice(ODD))
            if isinstance(node, list):
                node.append(odd)
            elif node and rng.random() < 0.2:
                del node[rng.choice(list(node))]
            else:
                node[rng.choice(list(node) if node and rng.random() < 0.6 else NAMES)] = odd
    raw = bytearray(as_bytes(message))
    for _ in range(rng.choice([0, 0, 0, 1, 3])):
        at = rng.randrange(len(raw) or 1)
        raw[at : at + rng.randrange(3)] = rng.choice([rng.randbytes(1), b'"', b"[", b"e99", b"\\u", b"9"])
    return bytes(raw)
