"""The least rights that each command needs. `doctor` checks them, and a test holds the docs to them."""

from collections.abc import Mapping
from typing import NamedTuple

_READS = ("ping", "select", "scan", "eval", "get", "hget", "hgetall", "hscan")
_LOOKS = ("ping", "select", "scan", "eval", "get", "hgetall", "hscan")
_WRITES = ("set", "hset", "hsetnx", "hincrby", "hdel", "xadd", "xdel")
_READ, _WRITE = ("Read",), ("Write",)


class Needs(NamedTuple):
    topics: Mapping[str, tuple[str, ...]] = {}  # Kafka's operations, by the topic's role
    group: bool = False  # Read on the consumer group, which is named after the namespace
    creates: bool = False  # those of its topics that are absent
    redis: tuple[str, ...] = ()  # commands, on the keys of the namespace


NEEDS = {
    "worker": Needs(
        {"samples": _READ + _WRITE, "days": _READ + _WRITE, "maintenance": _READ}
        | dict.fromkeys(("alarms", "forecasts", "dead_letters"), _WRITE),
        group=True,
        creates=True,
        redis=(*_READS, "hmget", "xlen", "xrange", *_WRITES),
    ),
    "publish": Needs({"samples": _WRITE}, creates=True),
    "maintenance": Needs({"maintenance": _WRITE}, creates=True),
    "retire": Needs({"maintenance": _WRITE}, creates=True),
    "alarms": Needs({"alarms": _READ}, creates=True),
    "alarms --forecasts": Needs({"forecasts": _READ}, creates=True),
    "inspect": Needs({"samples": _READ}),
    "train": Needs({"samples": _READ}),
    "dead-letters": Needs({"dead_letters": _READ}),
    "dead-letters --resend": Needs({"dead_letters": _READ, "samples": _WRITE, "maintenance": _WRITE}),
    "rescore": Needs({"samples": _READ, "days": _WRITE}, redis=("ping", "select", "get")),
    "status": Needs(redis=_LOOKS),
    "report": Needs(dict.fromkeys(("alarms", "forecasts", "maintenance"), _READ), redis=_LOOKS),
}
