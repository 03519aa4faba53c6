"""Everything that touches Faust's and aiokafka's internals. Its tests fail when an upgrade moves them.

Faust costs about 100 µs a message, acknowledges a message even if its agent fails, and resumes from
offsets that are not atomic with any state. So its consumer is changed in three ways:

- An agent's message is a `Chunk`: all that one fetch brought from one partition.
- A newly assigned partition delivers nothing until its agent says where to start. It asks with a
  chunk whose `start` is None.
- Every partition yields a chunk at each heartbeat, empty if need be. A chunk says where it starts, so an
  agent notices one that Faust dropped, and silence means a fault rather than a quiet feed.
"""

import asyncio
import itertools
import logging
import time
from collections import OrderedDict
from collections.abc import Awaitable, Callable, Coroutine, Mapping, Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import faust
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.consumer.fetcher import FetchResult
from aiokafka.errors import KafkaError, UnknownTopicOrPartitionError
from faust.transport.drivers import aiokafka as driver
from faust.types.tuples import TP, ConsumerMessage
from msgspec import Struct

from bearingwatch.models.errors import InputError

from ..config import Config
from .clients.failures import explain, is_refusal
from .clients.login import bootstrap_addresses, client_options
from .clients.reach import keep_in_touch
from .outbox import Record

HEARTBEAT_S, _ASK_EVERY_S = 1.0, 0.1
# Each turbine in a chunk costs as much as 70 samples, so a backlog of more turbines needs larger chunks.
_FETCH_BYTES_PER_TURBINE, _MIN_FETCH_BYTES, _MAX_FETCH_BYTES = 1 << 19, 4 << 20, 24 << 20
_SMALL_RECORD_BYTES = 100

_T = TypeVar("_T")
log = logging.getLogger(__name__)
# Faust's services announce every step of their start on the logger of the module that subclasses them.
log.setLevel(logging.WARNING)


@dataclass(frozen=True, slots=True)
class Chunk:
    topic: str
    partition: int
    epoch: int  # changes with every seek and every assignment
    start: int | None  # the offset that the fetch asked for
    records: Sequence[Record]
    next_offset: int  # past the records, and past any transaction markers that follow them
    end_offset: int | None  # of the partition, as last heard from the broker


class BrokerView(NamedTuple):
    """What Kafka says of a partition when asked, whether or not it is being read."""

    end: int  # of what can be read
    high: int  # with the messages that an open transaction holds back
    committed: int  # by whichever worker had it last
    heard_at: float


@dataclass(slots=True)
class _Cursor:
    epoch: int
    position: int | None = None
    chunked_at: float = float("-inf")


class _LeanRecord(Struct, gc=False):
    """A `Record`. aiokafka's own takes three times as long to build, and burdens the garbage collector."""

    topic: str
    partition: int
    offset: int
    timestamp: int
    timestamp_type: int
    key: bytes | None
    value: bytes | None
    headers: Sequence[tuple[str, bytes]]


def _lean(tp: TopicPartition, raw: Any) -> _LeanRecord:
    return _LeanRecord(
        tp[0], tp[1], raw.offset, raw.timestamp, raw.timestamp_type, raw.key, raw.value, raw.headers or ()
    )


class _LeanFetches(OrderedDict[TopicPartition, Any]):
    """Where aiokafka puts each answer to a fetch, before it has unpacked the records."""

    def __setitem__(self, tp: TopicPartition, answer: Any) -> None:
        if isinstance(answer, FetchResult):
            answer._partition_records._consumer_record = _lean
        super().__setitem__(tp, answer)


class _ChunkingThread(driver.AIOKafkaConsumerThread):
    """Runs on the consumer's own thread and event loop."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.cursors: dict[tuple[str, int], _Cursor] = {}
        self.views: dict[tuple[str, int], BrokerView] = {}
        self._epochs = itertools.count()
        self._cursors_for: object = None

    def _create_worker_consumer(self, transport: Any) -> AIOKafkaConsumer:
        config: Config = self.app.bearingwatch_config
        wanted = _FETCH_BYTES_PER_TURBINE * self.app.bearingwatch_turbines_per_partition
        fetch_bytes = config.kafka.fetch_bytes or min(max(wanted, _MIN_FETCH_BYTES), _MAX_FETCH_BYTES)
        session_ms = config.kafka.session_timeout * 1000
        options = client_options(config.kafka, self.app.bearingwatch_bootstrap) | {
            "group_id": config.namespace,
            "enable_auto_commit": False,
            "auto_offset_reset": "earliest",
            "isolation_level": "read_committed",
            "max_poll_records": fetch_bytes // _SMALL_RECORD_BYTES,
            "max_partition_fetch_bytes": fetch_bytes,
            # A fetch that waits on quiet partitions also holds up the busy ones on that broker.
            "fetch_max_wait_ms": 100,
            "session_timeout_ms": session_ms,
            "heartbeat_interval_ms": 1000,
            "rebalance_timeout_ms": 2 * session_ms,
            "request_timeout_ms": max(config.kafka.request_timeout * 1000, 2 * session_ms + 5000),
            "metadata_max_age_ms": 10_000,
        }
        consumer = AIOKafkaConsumer(**options)
        keep_in_touch(consumer._client, config.kafka)
        return consumer

    async def on_start(self) -> None:
        await self._or_fail(super().on_start())
        self._consumer._fetcher._records = _LeanFetches(self._consumer._fetcher._records)
        self._watching = asyncio.create_task(self._or_fail(self._watch()))

    async def _or_fail(self, work: Awaitable[_T]) -> _T:
        """Faust would bury a refusal in a traceback, or wait for ever on the thread that it ended."""
        try:
            return await work
        except KafkaError as error:
            refused = InputError(f"cannot consume from Kafka: {explain(error)}")
            self.app.bearingwatch_fail(refused if is_refusal(error) else error)
            return await asyncio.get_running_loop().create_future()

    async def _watch(self) -> None:
        """Each leader is asked apart, so that one that is away hides nothing of the others."""
        asking: dict[int | None, asyncio.Task[None]] = {}
        while True:
            # Faust fetches behind the consumer's back, and so never sees a fatal error of the group.
            self._consumer._coordinator.check_errors()
            by_leader: dict[int | None, list[TopicPartition]] = {}
            for tp in assignment.tps if (assignment := self.current_assignment()) else ():
                by_leader.setdefault(self._consumer._client.cluster.leader_for_partition(tp), []).append(tp)
            for leader, partitions in by_leader.items():
                if leader not in asking or asking[leader].done():
                    asking[leader] = asyncio.create_task(self._ask(partitions))
            await asyncio.sleep(HEARTBEAT_S / 2)

    async def _ask(self, partitions: list[TopicPartition]) -> None:
        with suppress(KafkaError, TimeoutError):
            ends = await self._consumer.end_offsets(partitions)
            for tp, end in ends.items():
                known = self.views.get(tp)
                committed = known.committed if known else await self._consumer.committed(tp) or 0
                state = (assignment := self.current_assignment()) and assignment.state_value(tp)
                high = max(end, (state and state.highwater) or 0)
                self.views[tp] = BrokerView(end, high, committed, time.monotonic())

    def current_assignment(self) -> Any:
        """The consumer's assignment, or None while the group is changing."""
        subscription = self._consumer and self._consumer._subscription.subscription
        assignment = subscription and subscription.assignment
        settled = (
            assignment and assignment.active and not self._consumer._subscription.reassignment_in_progress
        )
        return assignment if settled else None

    async def _fetch_records(
        self,
        consumer: AIOKafkaConsumer,
        active_partitions: Any,
        timeout: float,  # noqa: ASYNC109 (Faust's signature)
        max_records: int,
    ) -> dict[TP, list[Chunk]]:
        fetched = await self._or_fail(
            super()._fetch_records(consumer, active_partitions, HEARTBEAT_S / 4, max_records)
        )
        assignment = self.current_assignment()
        if assignment is None:
            return {}
        if assignment is not self._cursors_for:
            self._cursors_for = assignment
            self.cursors = {tp: _Cursor(next(self._epochs)) for tp in assignment.tps}

        chunks, now = {}, time.monotonic()
        for tp, cursor in self.cursors.items():
            state, records = assignment.state_value(tp), fetched.get(tp, ())
            start, position = cursor.position, 0
            if start is None:
                records = ()
                consumer.pause(tp)
            else:
                position = cursor.position = state.position if state.has_valid_position else start
            pause_s = _ASK_EVERY_S if start is None else HEARTBEAT_S
            if records or now - cursor.chunked_at >= pause_s or start not in (None, position):
                cursor.chunked_at = now
                chunks[TP(*tp)] = [Chunk(*tp, cursor.epoch, start, records, position, state.lso)]
        return chunks

    async def move(self, chunk: Chunk, offset: int | None) -> None:
        tp = TopicPartition(chunk.topic, chunk.partition)
        cursor, assignment = self.cursors.get(tp), self.current_assignment()
        if cursor is None or cursor.epoch != chunk.epoch or assignment is not self._cursors_for:
            return
        cursor.epoch, cursor.position = next(self._epochs), offset
        if offset is not None:
            self._consumer.seek(tp, offset)
            self._consumer.resume(tp)

    async def report(self, offsets: Mapping[tuple[str, int], int]) -> None:
        try:
            await self._consumer.commit({TopicPartition(*tp): offset for tp, offset in offsets.items()})
        except KafkaError as error:
            driver.logger.info("offsets were not reported to Kafka: %r", error)


class _ChunkingConsumer(driver.Consumer):
    def _new_consumer_thread(self) -> _ChunkingThread:
        return _ChunkingThread(self, loop=self.loop, beacon=self.beacon)

    def _to_message(self, tp: TP, chunk: Chunk) -> ConsumerMessage:
        # Faust drops a message whose offset is below its predecessor's, as it is after our own seek.
        return ConsumerMessage(
            *tp, 0, 0.0, 0, None, None, chunk, None, tp=tp, generation_id=self.app.consumer_generation_id
        )

    def highwater(self, tp: TP) -> int:
        """Asked for Faust's own monitor, at times of a partition that has just been revoked."""
        return 0

    async def seek_to_committed(self) -> Mapping[TP, int]:
        """Redis owns the offsets."""
        return {}

    def on_buffer_full(self, tp: TP) -> None:
        """A full buffer already makes the fetcher wait. Pausing the partition too would lose chunks."""

    def verify_event_path(self, now: float, tp: TP) -> None:
        """The watchdog does this."""


class _Transport(driver.Transport):
    Consumer = _ChunkingConsumer


class _App(faust.App):
    class BootStrategy(faust.App.BootStrategy):
        enable_kafka_producer = False

    def _create_directories(self) -> None:
        """There are no Faust tables, so the worker needs no writable folder."""


class FaustDriver:
    """One Faust agent per topic, each handing its chunks to `handle`. Build it inside the event loop."""

    def __init__(
        self,
        config: Config,
        topics: Sequence[str],
        handle: Callable[[Chunk], Awaitable[None]],
        turbines_per_partition: int,
        bootstrap: str,
    ) -> None:
        self._app = app = _App(
            config.namespace,
            broker=[f"kafka://{server}" for server in bootstrap_addresses(config.kafka)],
            env={},  # or APP_VERSION, WEB_PORT and eighty more variables would win over these settings
            web_enabled=False,
            topic_disable_leader=True,
            topic_allow_declare=False,
            stream_buffer_maxsize=2,
            stream_wait_empty=False,
            stream_recovery_delay=0,
            broker_session_timeout=config.kafka.session_timeout,
        )
        app.bearingwatch_config, app.bearingwatch_turbines_per_partition = config, turbines_per_partition
        loop = asyncio.get_running_loop()
        app.bearingwatch_bootstrap = bootstrap
        app.bearingwatch_fail = lambda error: loop.call_soon_threadsafe(self._fail, error)
        app.finalize()
        app.transport = _Transport(app.conf.broker_consumer, app)
        # Faust builds its consumer on first use, on that thread's loop. It must not be the watchdog's.
        self._thread: _ChunkingThread = app.consumer._thread
        self._failure: asyncio.Future[None] = loop.create_future()
        self._reporting: Future[None] | None = None
        self._topics = topics

        async def agent(stream: Any) -> None:
            async for event in stream.events():
                try:
                    if self._is_current(event.message.value):
                        await handle(event.message.value)
                except Exception as error:
                    # Faust would restart the agent and go on, past whatever was in hand.
                    self._fail(error)
                    await asyncio.Event().wait()

        for topic in topics:
            channel = app.topic(topic, key_serializer="raw", value_serializer="raw", acks=False)
            app.agent(channel, name=f"agent:{topic}")(agent)

    async def run(self) -> None:
        """Never returns: raises an agent's error or Faust's."""

        async def faust_runs() -> None:
            await self._app.start()
            await self._app.wait_until_stopped()
            raise self._app.crash_reason or RuntimeError("Faust stopped")

        await asyncio.gather(faust_runs(), self._failure)

    async def leave(self) -> None:
        """Leave the group, so that the other workers take over at once."""
        if self._thread._consumer is not None:
            self._app.consumer.stop_flow()
            await self._on_thread(self._thread._consumer._coordinator.close())

    def owned(self) -> set[tuple[str, int]] | None:
        """The assigned partitions, or None while this worker is not a settled member. Any thread may ask."""
        assignment = self._thread.current_assignment()
        return None if assignment is None else set(assignment.tps)

    def missing_topics(self) -> list[str]:
        """The group goes on without one that was deleted. Any thread may ask, once `owned` is known."""
        return [topic for topic in self._topics if not self._thread._consumer.partitions_for_topic(topic)]

    def view(self, tp: tuple[str, int]) -> BrokerView | None:
        """Any thread may ask."""
        return self._thread.views.get(tp)

    async def seek(self, chunk: Chunk, offset: int | None) -> None:
        """Read the chunk's partition from `offset`. With None, stop reading it and ask again."""
        await self._on_thread(self._thread.move(chunk, offset))

    async def first_offset(self, chunk: Chunk) -> int:
        tp = TopicPartition(chunk.topic, chunk.partition)
        return (await self._on_thread(self._thread._consumer.beginning_offsets([tp])))[tp]

    async def end_offsets(self, topic: str) -> dict[int, int]:
        consumer = self._thread._consumer
        if not (numbers := consumer.partitions_for_topic(topic)):
            raise UnknownTopicOrPartitionError(topic)
        partitions = [TopicPartition(topic, number) for number in numbers]
        return {
            tp.partition: end for tp, end in (await self._on_thread(consumer.end_offsets(partitions))).items()
        }

    def report(self, offsets: Mapping[tuple[str, int], int]) -> None:
        """Commit offsets to Kafka for lag tools, without waiting. They are never read back."""
        if offsets and (self._reporting is None or self._reporting.done()):
            self._reporting = asyncio.run_coroutine_threadsafe(self._thread.report(offsets), self._loop)

    @property
    def _loop(self) -> asyncio.AbstractEventLoop:
        return self._thread.thread_loop

    def _fail(self, error: Exception) -> None:
        if not self._failure.done():
            self._failure.set_exception(error)

    def _is_current(self, chunk: Chunk) -> bool:
        cursor = self._thread.cursors.get((chunk.topic, chunk.partition))
        return cursor is not None and cursor.epoch == chunk.epoch

    async def _on_thread(self, work: Coroutine[Any, Any, _T]) -> _T:
        return await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(work, self._loop))
