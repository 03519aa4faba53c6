"""The least rights that each command needs. The docs' table and `doctor` both come from here."""

from collections.abc import Mapping
from typing import NamedTuple

_READS = ("ping", "select", "scan", "eval", "get", "hget", "hgetall")
_WRITES = ("set", "hset", "hsetnx", "hincrby", "hdel", "xadd", "xdel")
_READ, _WRITE = ("Read",), ("Write",)


class Needs(NamedTuple):
    topics: Mapping[str, tuple[str, ...]] = {}  # Kafka's operations, by the topic's role
    group: bool = False  # Read on the consumer group, which is named after the namespace
    redis: tuple[str, ...] = ()  # commands, on the keys of the namespace


NEEDS = {
    "worker": Needs(
        {"samples": _READ + _WRITE, "days": _READ + _WRITE, "maintenance": _READ}
        | dict.fromkeys(("alarms", "forecasts", "dead_letters"), _WRITE),
        group=True,
        redis=(*_READS, "hmget", "xlen", "xrange", *_WRITES),
    ),
    "publish": Needs({"samples": _WRITE}),
    "maintenance": Needs({"maintenance": _WRITE}),
    "retire": Needs({"maintenance": _WRITE}),
    "alarms": Needs({"alarms": _READ}),
    "alarms --forecasts": Needs({"forecasts": _READ}),
    "inspect": Needs({"samples": _READ}),
    "train": Needs({"samples": _READ}),
    "dead-letters": Needs({"dead_letters": _READ}),
    "dead-letters --resend": Needs({"dead_letters": _READ, "samples": _WRITE, "maintenance": _WRITE}),
    "rescore": Needs({"samples": _READ, "days": _WRITE}, redis=("ping", "select", "get")),
    "status": Needs(redis=("ping", "select", "scan", "eval", "hgetall")),
}
