"""Creates the topics that are absent, and finds out how they are laid out."""

import time
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from kafka import KafkaAdminClient, errors

from bearingwatch.models.errors import InputError

from ..config import Config, Topics
from .clients.failures import blocking_client

MAX_DEAD_LETTER_BYTES = 4 << 20
# An installation from before these topics may have no right to them, and must go on working.
OPTIONAL = ("forecasts",)

# Redis is rebuilt from the topics, so they keep everything.
_FOREVER = {"retention.ms": "-1"}
_SETTINGS = {
    # The broker's own clock then says what was in the future, on a rebuild as on the first reading.
    "samples": _FOREVER | {"message.timestamp.type": "LogAppendTime"},
    "maintenance": _FOREVER | {"message.timestamp.type": "LogAppendTime"},
    "dead_letters": {
        "retention.ms": str(30 * 86_400_000),
        "max.message.bytes": str(2 * MAX_DEAD_LETTER_BYTES),
    },
}
_FORBIDDEN = (errors.TopicAuthorizationFailedError, errors.ClusterAuthorizationFailedError)


class TopicInfo(NamedTuple):
    name: str
    partitions: int
    # Differs for a topic that was deleted and made again, in which old offsets mean nothing.
    identity: str
    rights: frozenset[str] | None  # this login's, if the broker tells them

    @classmethod
    def of(cls, described: dict[str, Any]) -> "TopicInfo":
        name, identity = described["name"], f"{described['name']}/{described.get('topic_id')}"
        return cls(name, len(described["partitions"]), identity, granted(described))

    def lacks(self, operations: Iterable[str]) -> list[str]:
        return [each for each in operations if self.rights is not None and each not in self.rights]


def granted(described: dict[str, Any]) -> frozenset[str] | None:
    """As Kafka's own tools spell them. Whoever is told may describe, so an empty list says nothing."""
    operations = described.get("authorized_operations") or ()
    return frozenset(each.title().replace("_", "") for each in operations) or None


def ensure_topics(config: Config, roles: tuple[str, ...] = Topics.__struct_fields__) -> dict[str, TopicInfo]:
    """A topic that exists is left as it is. Among others, an optional one that cannot be had is left out."""
    with blocking_client(config.kafka, KafkaAdminClient) as admin:
        described = describe(admin, config, roles)
        for role in (role for role in roles if described[role]["error_code"]):
            if refusal := create(admin, config, role):
                if role not in OPTIONAL or len(roles) == 1:
                    raise InputError(refusal)
            else:
                described[role] = _once_known(admin, config, role)
    return {role: TopicInfo.of(topic) for role, topic in described.items() if not topic["error_code"]}


def _once_known(admin: KafkaAdminClient, config: Config, role: str) -> dict[str, Any]:
    """Each question may go to another broker, and they learn of a new topic one by one."""
    deadline = time.monotonic() + config.kafka.request_timeout
    while not _is_led(topic := describe(admin, config, [role])[role]):
        if time.monotonic() > deadline:
            raise InputError(
                f"Kafka created the topic {config.topic(role)}, but does not serve it after "
                f"{config.kafka.request_timeout} s (kafka.request_timeout). Check its brokers"
            )
        time.sleep(0.05)
    return topic


def _is_led(topic: dict[str, Any]) -> bool:
    return not topic["error_code"] and not any(each["error_code"] for each in topic["partitions"])


def describe(admin: KafkaAdminClient, config: Config, roles: Iterable[str]) -> dict[str, dict[str, Any]]:
    names = {config.topic(role): role for role in roles}
    return {names[topic["name"]]: topic for topic in admin.describe_topics(list(names))}


def create(admin: KafkaAdminClient, config: Config, role: str, only_ask: bool = False) -> str | None:
    """Returns why it cannot be done."""
    name, layout = (
        config.topic(role),
        {
            "num_partitions": config.kafka.partitions if role in ("samples", "days", "alarms") else 1,
            "replication_factor": config.kafka.replication or -1,
            "configs": _SETTINGS.get(role, _FOREVER),
        },
    )
    (answer,) = admin.create_topics({name: layout}, validate_only=only_ask, raise_errors=False)["topics"]
    error = errors.for_code(answer["error_code"])
    if error in (errors.NoError, errors.TopicAlreadyExistsError):
        return None
    if error in _FORBIDDEN:
        return (
            f"authorization failed: this login may neither see nor create the topic {name}. "
            "`bearingwatch doctor` lists the rights that it lacks"
        )
    return f"Kafka will not create the topic {name}: {answer.get('error_message') or error.__name__}"


def misfit_of(stored: Iterable[tuple[str, int]], topics: Mapping[str, TopicInfo]) -> str | None:
    """`stored` are the roles and numbers of the partitions that Redis holds."""
    for role, number in stored:
        if role in topics and number >= (topic := topics[role]).partitions:
            return (
                f"Redis holds state for partition {number} of {topic.name}, which has only {topic.partitions}"
            )
    return None
