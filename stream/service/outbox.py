"""Outgoing messages, and the relay that takes them from the outbox to Kafka at least once."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Protocol

import msgspec
from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError, MessageSizeTooLargeError

from bearingwatch.models.series.signals import TurbineId

from ..config import Config
from ..events import CLOUDEVENTS_HEADER, Alarm
from .connections import kafka_options
from .topics import MAX_DEAD_LETTER_BYTES

_DELIVERY_TIMEOUT_S = 60
_TRUNCATED_BYTES = 1 << 16


class Record(Protocol):
    """A message as the consumer gives it."""

    topic: str
    partition: int
    offset: int
    timestamp: int
    timestamp_type: int
    key: bytes | None
    value: bytes | None
    headers: Sequence[tuple[str, bytes]]


class Outgoing(msgspec.Struct, frozen=True, array_like=True):
    role: str  # of the topic, as in `[topics]`
    key: bytes | None
    value: bytes | None
    headers: tuple[tuple[str, bytes], ...] = ()
    partition: int | None = None

    @classmethod
    def alarm(cls, alarm: Alarm, role: str = "alarms") -> "Outgoing":
        return cls(role, alarm.data.turbine.encode(), msgspec.json.encode(alarm), (CLOUDEVENTS_HEADER,))

    @classmethod
    def dead_letter(cls, record: Record, cause: str, detail: str, turbine: TurbineId | None) -> "Outgoing":
        """The original key and bytes, so that it can be sent again as it is, with the cause in headers."""
        origin = {"topic": record.topic, "partition": record.partition, "offset": record.offset}
        headers = {
            "cause": cause,
            "detail": detail[:1000],
            **origin,
            **(turbine._asdict() if turbine else {}),
        }
        encoded = tuple((name, str(text).encode(errors="replace")) for name, text in headers.items())
        letter = cls("dead_letters", record.key, record.value, encoded)
        return letter.truncated() if letter.size > MAX_DEAD_LETTER_BYTES else letter

    @property
    def size(self) -> int:
        return len(self.key or b"") + len(self.value or b"")

    def truncated(self) -> "Outgoing":
        key, value = (part and part[:_TRUNCATED_BYTES] for part in (self.key, self.value))
        return Outgoing(self.role, key, value, (*self.headers, ("truncated_from", b"%d" % self.size)))


def pack(messages: Sequence[Outgoing]) -> bytes:
    return msgspec.msgpack.encode(messages) if messages else b""


def unpack(entry: bytes) -> list[Outgoing]:
    return msgspec.msgpack.decode(entry, type=list[Outgoing])


class Relay:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._options = kafka_options(config.kafka)
        self._producer: Any = None
        self._turn = asyncio.Lock()

    async def send(self, messages: Sequence[Outgoing]) -> None:
        """Returns once Kafka has them all. After an error, sending them all again keeps their order."""
        async with self._turn:
            try:
                async with asyncio.timeout(_DELIVERY_TIMEOUT_S):
                    await self._send(messages)
            except (KafkaError, TimeoutError):
                # An idempotent producer does not recover from every error, so the next try has a new one.
                await self.close()
                raise

    async def close(self) -> None:
        producer, self._producer = self._producer, None
        if producer is not None:
            with suppress(KafkaError, TimeoutError):
                await asyncio.wait_for(producer.stop(), 2)
            await producer.client.close()

    async def _send(self, messages: Sequence[Outgoing]) -> None:
        if self._producer is None:
            self._producer = AIOKafkaProducer(
                **self._options,
                enable_idempotence=True,
                max_batch_size=1 << 18,
                max_request_size=2 * MAX_DEAD_LETTER_BYTES,
            )
            await self._producer.start()
        receipts = [await self._enqueue(message) for message in messages]
        results = await asyncio.gather(*receipts, return_exceptions=True)
        for message, result in zip(messages, results, strict=True):
            if isinstance(result, MessageSizeTooLargeError) and message.role == "dead_letters":
                # The topic was made with a lower limit than ours. One message must not stop the rest.
                await (
                    await self._enqueue(message.truncated() if message.size > _TRUNCATED_BYTES else message)
                )
            elif isinstance(result, BaseException):
                raise result

    async def _enqueue(self, message: Outgoing) -> "asyncio.Future[Any]":
        topic = self._config.topic(message.role)
        return await self._producer.send(
            topic, message.value, message.key, message.partition, headers=list(message.headers)
        )
