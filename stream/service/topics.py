"""Creates the topics that are absent, and finds out how they are laid out."""

import logging
import re
from collections import deque
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import NamedTuple

from kafka import KafkaAdminClient
from kafka.errors import (
    ClusterAuthorizationFailedError,
    KafkaError,
    PolicyViolationError,
    TopicAlreadyExistsError,
    TopicAuthorizationFailedError,
)

from bearingwatch.models.errors import InputError

from ..config import Config, Topics
from .connections import kafka_options

MAX_DEAD_LETTER_BYTES = 4 << 20
CONNECT_TIMEOUT_MS = 10_000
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


class TopicInfo(NamedTuple):
    name: str
    partitions: int
    # Differs for a topic that was deleted and made again, in which old offsets mean nothing.
    identity: str


def ensure_topics(config: Config, roles: tuple[str, ...] = Topics.__struct_fields__) -> dict[str, TopicInfo]:
    """A topic that exists is left as it is. An optional one that cannot be had is left out."""
    options = kafka_options(config.kafka)
    with (
        kafka_errors(config),
        closing(KafkaAdminClient(**options, bootstrap_timeout_ms=CONNECT_TIMEOUT_MS)) as admin,
    ):
        existing = set(admin.list_topics())
        roles = tuple(
            role for role in roles if config.topic(role) in existing or _created(admin, config, role)
        )
        described = {topic["name"]: topic for topic in admin.describe_topics(list(map(config.topic, roles)))}
    return {
        role: TopicInfo(name, len(described[name]["partitions"]), f"{name}/{described[name].get('topic_id')}")
        for role, name in zip(roles, map(config.topic, roles), strict=True)
    }


def _created(admin: KafkaAdminClient, config: Config, role: str) -> bool:
    layout = {
        "num_partitions": config.kafka.partitions if role in ("samples", "days", "alarms") else 1,
        "replication_factor": config.kafka.replication or -1,
        "configs": _SETTINGS.get(role, _FOREVER),
    }
    try:
        admin.create_topics({config.topic(role): layout}, wait_for_metadata=True)
    except TopicAlreadyExistsError:
        admin.wait_for_topics([config.topic(role)])
    except (TopicAuthorizationFailedError, ClusterAuthorizationFailedError, PolicyViolationError):
        if role not in OPTIONAL:
            raise
        return False
    return True


class _Complaints(logging.Handler):
    """The client logs why a connection failed, among much else, and then raises a bare timeout."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.texts: deque[str] = deque(maxlen=100)

    def emit(self, record: logging.LogRecord) -> None:
        self.texts.append(record.getMessage())

    def cause(self) -> str | None:
        for sign in ("certificate", "authentication", "sasl", "refused", "dns", "disconnected"):
            for text in self.texts:
                if sign in text.lower():
                    return re.sub(r"<[^:]*:.*>: ", "", text)
        return None


@contextmanager
def kafka_errors(config: Config) -> Iterator[None]:
    """Turn the client's errors and log lines into one message."""
    logger, complaints = logging.getLogger("kafka"), _Complaints()
    logger.propagate = False
    logger.addHandler(complaints)
    try:
        yield
    except KafkaError as error:
        where = f"{config.kafka.servers} over {config.kafka.security_protocol}"
        cause = complaints.cause() or str(error)
        # The client drops a broker's refusal if the end of the connection arrives along with it.
        if "disconnected" in cause and config.kafka.security_protocol.startswith("SASL"):
            cause += ", as after a failed authentication. Check the username, password and mechanism"
        raise InputError(f"cannot use Kafka at {where}: {cause}") from None
    finally:
        logger.removeHandler(complaints)
