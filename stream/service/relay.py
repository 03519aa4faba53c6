"""Takes messages to Kafka at least once and in their order, in requests of a bounded size."""

import asyncio
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

from aiokafka import AIOKafkaProducer, errors
from aiokafka.partitioner import murmur2
from aiokafka.producer.message_accumulator import BatchBuilder

from ..config import Config
from .clients.failures import LastComplaint, explain
from .clients.login import client_options, login_options
from .clients.reach import answering, keep_in_touch
from .outbox import Outgoing

_BATCH_BYTES = 1 << 18
# What a request spends on itself, and on each batch: a topic's name and a few numbers.
_REQUEST_OVERHEAD, _BATCH_OVERHEAD = 100, 300
_TOO_LARGE = (errors.MessageSizeTooLargeError, errors.RecordListTooLargeError)

_Lane = tuple[str, int]  # a topic and a partition


class Undelivered(errors.KafkaError):
    """`rest` is what Kafka has not confirmed. Sending that later keeps the order."""

    def __init__(self, cause: str, rest: list[Outgoing]) -> None:
        self.cause, self.rest = cause, rest

    def __str__(self) -> str:
        return self.cause


class _Batch(NamedTuple):
    lane: _Lane
    builder: Any
    messages: int
    size: int


class Relay:
    """aiokafka bounds each message but not a request, so this sends a round of batches and waits for it."""

    def __init__(self, config: Config) -> None:
        login_options(config.kafka)
        self._config = config
        self._producer: Any = None
        self._batch_bytes: dict[str, int] = {}  # for the topics that have refused a batch as too large
        self._turn = asyncio.Lock()

    async def send(self, messages: Sequence[Outgoing]) -> None:
        """Returns once Kafka has them all, or raises `Undelivered`."""
        lanes: dict[_Lane, list[Outgoing]] | None = None
        async with self._turn:
            with LastComplaint("aiokafka") as complaint:
                try:
                    lanes = await self._route(messages)
                    while any(lanes.values()):
                        await self._send_round(lanes)
                except (errors.KafkaError, TimeoutError) as error:
                    await self.close()
                    rest = [*messages] if lanes is None else [m for lane in lanes.values() for m in lane]
                    raise Undelivered(self._explain(error, complaint.text, rest), rest) from None

    async def close(self) -> None:
        """Drops what is unconfirmed. `stop` would go on trying, and deliver it after later messages."""
        producer, self._producer = self._producer, None
        if producer is not None:
            producer._closed = True
            stopping = asyncio.create_task(producer._sender.close())
            with suppress(errors.KafkaError, TimeoutError):
                async with asyncio.timeout(1):
                    await asyncio.gather(stopping, producer.client.close())

    async def _started(self) -> Any:
        if self._producer is None:
            options = client_options(self._config.kafka, await answering(self._config.kafka))
            self._producer = AIOKafkaProducer(**options, enable_idempotence=True)
            keep_in_touch(self._producer.client, self._config.kafka)
            await asyncio.wait_for(self._producer.start(), self._config.kafka.request_timeout)
        return self._producer

    async def _route(self, messages: Sequence[Outgoing]) -> dict[_Lane, list[Outgoing]]:
        producer, lanes = await self._started(), dict[_Lane, list[Outgoing]]()
        topics = {role: self._config.topic(role) for role in {message.role for message in messages}}
        counts = {role: len(await producer.partitions_for(topic)) for role, topic in topics.items()}
        queues = {
            role: [lanes.setdefault((topic, number), []) for number in range(counts[role])]
            for role, topic in topics.items()
        }
        for message in messages:
            own, number = queues[message.role], message.partition
            if number is None:
                number = _hash(message.key or b"") % len(own)
            elif number >= len(own):
                raise errors.UnknownTopicOrPartitionError(f"{topics[message.role]} has no partition {number}")
            own[number].append(message)
        return {lane: queue for lane, queue in lanes.items() if queue}

    async def _send_round(self, lanes: dict[_Lane, list[Outgoing]]) -> None:
        producer, settings, batches = await self._started(), self._config.kafka, self._next_round(lanes)
        receipts = [await producer.send_batch(b.builder, b.lane[0], partition=b.lane[1]) for b in batches]
        await asyncio.wait(receipts, timeout=settings.request_timeout)
        failures = []
        for batch, receipt in zip(batches, receipts, strict=True):
            if error := receipt.exception() if receipt.done() else TimeoutError():
                receipt.cancel()
                failures.append((batch, error))
            else:
                del lanes[batch.lane][: batch.messages]
        for batch, error in failures:
            # Some brokers answer a request that is too large by hanging up.
            hung_up = isinstance(error, TimeoutError) and batch.size > settings.max_request_bytes
            if not (isinstance(error, _TOO_LARGE) or hung_up):
                raise error
            self._shrink(batch, lanes[batch.lane], error)
        if failures:
            # A refused batch has used up its sequence numbers, so the broker would refuse all that follow.
            await self.close()

    def _next_round(self, lanes: dict[_Lane, list[Outgoing]]) -> list[_Batch]:
        """At most one batch from each lane. A message that is too large for any round goes alone."""
        room, batches = self._config.kafka.max_request_bytes - _REQUEST_OVERHEAD, list[_Batch]()
        for lane, queue in lanes.items():
            limit = min(self._batch_bytes.get(lane[0], _BATCH_BYTES), room - _BATCH_OVERHEAD)
            if not queue or (batches and queue[0].size > room):
                continue
            builder = _filled(queue, max(limit, 0))
            if builder.size() + _BATCH_OVERHEAD <= room or not batches:
                batches.append(_Batch(lane, builder, builder.record_count(), builder.size()))
                room -= builder.size() + _BATCH_OVERHEAD
        return batches

    def _shrink(self, batch: _Batch, queue: list[Outgoing], error: BaseException) -> None:
        topic = batch.lane[0]
        if batch.messages > 1:
            self._batch_bytes[topic] = batch.size // 2
        elif queue[0].role == "dead_letters" and queue[0].size:
            # One message must not stop the rest.
            queue[0] = queue[0].truncated()
        elif isinstance(error, TimeoutError):
            raise error
        else:
            raise errors.KafkaError(
                f"{topic} refuses a message of {batch.size:,} bytes. Raise the topic's max.message.bytes"
            )

    def _explain(self, error: Exception, complaint: str, rest: list[Outgoing]) -> str:
        if isinstance(error, errors.ClusterAuthorizationFailedError):
            # A producer cannot even start without the right to write some topic.
            error = errors.TopicAuthorizationFailedError({self._config.topic(each.role) for each in rest})
        if isinstance(error, TimeoutError):
            waited = f"no confirmation within {self._config.kafka.request_timeout} s"
            if "NotEnoughReplicas" in complaint:
                return f"{waited}, as fewer brokers are in sync than min.insync.replicas asks for"
            if "closed" in complaint:
                return f"{waited}, as the broker hangs up. If it is up, try a lower kafka.max_request_bytes"
            return waited + f" ({complaint})" * bool(complaint)
        return explain(error)


def _filled(queue: list[Outgoing], size: int) -> Any:
    """A batch of as many of the first messages as fit. It goes around `append`, which costs twice as much."""
    builder, now_ms = BatchBuilder(size, 0), int(time.time() * 1000)
    append, count = builder._builder.append, 0
    for each in queue:
        if append(count, now_ms, each.key, each.value, [*each.headers]) is None:
            break
        count += 1
    builder._relative_offset = count
    builder.close()
    return builder


@lru_cache(1 << 18)
def _hash(key: bytes) -> int:
    """As Kafka's own partitioner does."""
    return murmur2(key) & 0x7FFFFFFF
