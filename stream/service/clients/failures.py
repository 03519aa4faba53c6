"""A Kafka client's failure, as one message that names the cause."""

import asyncio
import logging
import re
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any, TypeVar

from kafka.errors import KafkaError

from bearingwatch.models.errors import InputError

from ...config import Kafka
from .login import client_options
from .reach import answering

_T = TypeVar("_T")


class LastComplaint(logging.Handler):
    """A client logs why a request failed, tries again, and in the end raises a bare timeout."""

    def __init__(self, library: str) -> None:
        super().__init__(logging.WARNING)
        self._logger, self.text = logging.getLogger(library), ""

    def __enter__(self) -> "LastComplaint":
        self._logger.addHandler(self)
        return self

    def __exit__(self, *_: object) -> None:
        self._logger.removeHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        self.text = re.sub(r"<[^:]*:.*>: ", "", record.getMessage())[:300]


def is_refusal(error: Exception) -> bool:
    return "AuthorizationFailed" in type(error).__name__


def explain(error: Exception) -> str:
    """Both libraries name their errors after the protocol's, and some put the whole request in them."""
    name, text = type(error).__name__, str(error)
    if not is_refusal(error):
        return re.sub(r"Request '.*' failed with response '.*'", "", text).strip(" :.")[:400] or name
    subject = error.args[0] if error.args else ""
    subject = ", ".join(sorted(subject)) if isinstance(subject, set | list) else str(subject)
    kind = {"T": "the topic", "G": "the consumer group"}.get(name[0], "the cluster")
    what = f"{kind} {subject}" if re.fullmatch(r"[\w., -]+", subject) else kind
    return f"authorization failed for {what}. `bearingwatch doctor` lists the rights that this login lacks"


@contextmanager
def blocking_client(settings: Kafka, kind: Callable[..., _T], **options: Any) -> Iterator[_T]:
    """One of kafka-python's clients. Its errors become `InputError`."""
    bootstrap = asyncio.run(answering(settings))
    logging.getLogger("kafka").propagate = False
    with LastComplaint("kafka") as complaint:
        try:
            client: Any = kind(**client_options(settings, bootstrap, blocking=True) | options)
            with closing(client):
                yield client
        except KafkaError as error:
            cause = explain(error)
            if re.search("Timeout|TimedOut|Connection|NotReady", type(error).__name__):
                cause += f" ({complaint.text})" * bool(complaint.text)
                cause += ". `bearingwatch doctor` tries each broker at the address that it advertises"
            where = f"{settings.servers} over {settings.security_protocol}"
            raise InputError(f"cannot use Kafka at {where}: {cause}") from None
