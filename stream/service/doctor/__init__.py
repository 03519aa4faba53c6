"""Checks an installation, and changes nothing."""

import asyncio
from collections.abc import Iterator, Mapping
from pathlib import Path

from ...config import Config
from ..clients.rights import NEEDS
from ..topics import TopicInfo
from .findings import Finding, skipped
from .kafka import check_kafka
from .local import check_models, check_registry
from .prometheus import check_prometheus
from .redis import check_redis


def examine(config: Config, models: Path | None, command: str) -> Iterator[Finding]:
    """`command` is the one whose rights the logins must have."""
    needs, turbines = NEEDS[command], 0
    if models:
        turbines = yield from check_models(models, config)
    elif command == "worker":
        yield skipped("models", "--models DIR")
    yield from check_registry(config)
    if command == "worker" and config.prometheus.url:
        yield from check_prometheus(config.prometheus.url, config.prometheus)
    topics: Mapping[str, TopicInfo] = {}
    if needs.topics and config.kafka.servers:
        topics = yield from check_kafka(config, needs)
    elif needs.topics:
        yield skipped("Kafka", "--kafka HOST:PORT")
    if needs.redis and config.redis.url:
        yield from asyncio.run(check_redis(config, needs, topics, turbines))
    elif needs.redis:
        yield skipped("Redis", "--redis URL")
