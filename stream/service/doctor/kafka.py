"""The checks of the brokers, this login's rights, and the topics."""

import asyncio
from collections.abc import Generator, Iterable, Iterator, Mapping
from typing import Any

from kafka import KafkaAdminClient, errors
from kafka.admin import ConfigResource, ConfigResourceType

from bearingwatch.models.errors import InputError

from ...config import Config, Kafka
from ..clients.failures import blocking_client
from ..clients.login import bootstrap_addresses
from ..clients.reach import Probe, probe, unreachable
from ..clients.rights import Needs
from ..topics import OPTIONAL, TopicInfo, create, describe, granted
from .findings import Finding
from .topic_settings import check_settings


def check_kafka(config: Config, needs: Needs) -> Generator[Finding, None, Mapping[str, TopicInfo]]:
    """Returns the topics that exist."""
    topics: dict[str, TopicInfo] = {}
    try:
        if not (yield from _brokers(config.kafka)):
            return topics
        with blocking_client(config.kafka, KafkaAdminClient) as admin:
            for role, described in describe(admin, config, needs.topics).items():
                if described["error_code"]:
                    yield _absent(admin, config, role, needs, described["error_code"])
                    continue
                topic = topics[role] = TopicInfo.of(described)
                found = [*_rights(role, topic, needs.topics[role]), *_topic(admin, role, described)]
                if all(each.level == "skipped" for each in found):
                    yield Finding(
                        "ok", topic.name, f"{topic.partitions} partition{'s' * (topic.partitions > 1)}"
                    )
                yield from found
            if needs.group:
                yield _group(admin, config.namespace)
    except InputError as error:
        yield Finding("error", "Kafka", str(error), "Correct [kafka], or mend the broker.")
    return topics


def _brokers(settings: Kafka) -> Generator[Finding, None, bool]:
    """Returns whether any can be used."""
    first = asyncio.run(_probes(settings, bootstrap_addresses(settings)))
    failed = {address: found for address, found in first.items() if found.problem}
    if len(failed) == len(first):
        yield Finding(
            "error", "Kafka", unreachable(settings, failed), "Correct [kafka], or start the broker."
        )
        return False
    for address, found in failed.items():
        text = f"the bootstrap address {address} cannot be used: {found.problem}"
        yield Finding("warning", "Kafka", text, "Start that broker, or take it out of kafka.servers.")
    then = asyncio.run(
        _probes(settings, {address for found in first.values() for address in found.advertised})
    )
    for address, found in then.items():
        if found.problem:
            text = f"a broker advertises {address}, which cannot be used from here: {found.problem}"
            yield Finding("error", "Kafka", text, "Correct its advertised.listeners, or the network.")
    if answering := [address for address, found in then.items() if not found.problem]:
        yield Finding("ok", "Kafka", f"logged in at {', '.join(answering)} over {settings.security_protocol}")
    return bool(answering)


async def _probes(settings: Kafka, addresses: Iterable[str]) -> dict[str, Probe]:
    ordered = sorted(addresses)
    return dict(zip(ordered, await asyncio.gather(*(probe(settings, each) for each in ordered)), strict=True))


def _absent(admin: KafkaAdminClient, config: Config, role: str, needs: Needs, code: int) -> Finding:
    name, remedy = config.topic(role), f"Grant {' and '.join(needs.topics[role])} on the topic."
    if errors.for_code(code) is errors.TopicAuthorizationFailedError:
        text = "this login has no authorization to see it"
    elif not needs.creates:
        text, remedy = "it is absent", "Use the workers' namespace, or start a worker."
    elif refusal := create(admin, config, role, only_ask=True):
        forbidden = refusal.startswith("authorization")
        text = "it is absent, and this login may not create it" if forbidden else refusal
        remedy = "Create it as docs/events.md says, or grant Create." if forbidden else "Correct [kafka]."
    else:
        return Finding("ok", name, "it is absent, and will be created")
    return Finding("warning" if role in OPTIONAL else "error", name, text, remedy)


def _rights(role: str, topic: TopicInfo, operations: Iterable[str]) -> Iterator[Finding]:
    if topic.rights is None:
        yield Finding("skipped", topic.name, "the broker does not tell this login's rights")
    if lacking := " and ".join(topic.lacks(operations)):
        text, remedy = f"this login has no authorization to {lacking}", f"Grant {lacking} on the topic."
        yield Finding("warning" if role in OPTIONAL else "error", topic.name, text, remedy)


def _topic(admin: KafkaAdminClient, role: str, described: dict[str, Any]) -> Iterator[Finding]:
    name, partitions = described["name"], described["partitions"]
    answer = admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, name)], config_filter="all")
    settings = {
        key: each["value"] for key, each in answer["topic"][name].items() if each["value"] is not None
    }
    if not settings:
        yield Finding(
            "skipped", name, "its retention and size limit cannot be read", "Grant DescribeConfigs."
        )
    yield from check_settings(role, name, settings)
    least = int(settings.get("min.insync.replicas", 1))
    if short := [
        each["partition_index"]
        for each in partitions
        if each["leader_id"] < 0 or len(each["isr_nodes"]) < least
    ]:
        text = f"the partitions {sorted(short)} have fewer than {least} replicas in sync, and take no writes"
        yield Finding("error", name, text, "Start the brokers that are away, or lower min.insync.replicas.")


def _group(admin: KafkaAdminClient, group: str) -> Finding:
    subject = f"group {group}"
    try:
        described = admin.describe_groups([group], include_authorized_operations=True)[group]
        rights = granted(described)
    except errors.GroupAuthorizationFailedError:
        described, rights = {}, frozenset()
    except errors.CoordinatorNotAvailableError:
        return Finding("skipped", subject, "the brokers have no coordinator for it yet", "Run this again.")
    if rights is not None and "Read" not in rights:
        return Finding(
            "error", subject, "this login has no authorization to Read", "Grant Read on the group."
        )
    return Finding("ok", subject, f"workers in it: {len(described['members'])}")
