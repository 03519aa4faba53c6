"""Takes each chunk through its stage, Redis and the outbox, in the order that loses nothing."""

import asyncio
import logging
import time
from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from aiokafka.errors import KafkaError
from redis.exceptions import RedisError

from ..config import Config
from ..scada.messages.outcome import RegistryUnavailable
from . import outbox
from .barrier import Barrier
from .changes import LOST
from .clients import failures, redis
from .farm_table import FarmTable
from .faust_driver import HEARTBEAT_S, BrokerView, Chunk, FaustDriver
from .model_folder import ModelFolder
from .progress import Headway, IdleClock
from .relay import Relay, Undelivered
from .reports import ReportTable
from .store import Commit, Fenced, PartitionKey, Store
from .telemetry import Telemetry
from .topics import TopicInfo
from .turbine_table import TurbineTable

log = logging.getLogger(__name__)


Stage = TurbineTable | FarmTable | ReportTable
# A chunk of days that takes longer is finished in the background. Farms are judged one at a time, so
# while one chunk is there, the others do not wait at all.
_PATIENCE_S = 0.2


@dataclass(slots=True)
class Partition:
    key: PartitionKey
    table: Stage
    stored_offset: int | None
    offset: int  # the next to read: the stored one, unless the topic has been replaced
    barrier: Barrier
    # Set while the table in memory is ahead of Redis or the outbox is unsent.
    unfinished: bool = False


class Assigned(NamedTuple):
    """A partition that this worker owns, as health and metrics see it."""

    key: PartitionKey
    topic: str
    loaded: Partition | None
    progress: Headway
    broker: BrokerView | None

    @property
    def lag(self) -> int | None:
        done = self.progress.done
        return self.broker and max(self.broker.high - (self.broker.committed if done is None else done), 0)


class Pipeline:
    def __init__(
        self,
        config: Config,
        topics: dict[str, TopicInfo],
        store: Store,
        models: ModelFolder,
        telemetry: Telemetry,
        bootstrap: str,
    ) -> None:
        self._config, self._topics, self._store = config, topics, store
        self._models, self._telemetry = models, telemetry
        self._roles = {topics[role].name: role for role in ("samples", "days", "maintenance")}
        self._partitions: dict[tuple[str, int], Partition] = {}
        self._background: dict[tuple[str, int], asyncio.Task[None]] = {}
        self._progress: defaultdict[tuple[str, int], Headway] = defaultdict(Headway)
        self.clock = IdleClock()
        # The outbox entry that failed, and what is left of it. The next try repeats nothing.
        self._undelivered: dict[PartitionKey, tuple[bytes, list[outbox.Outgoing]]] = {}
        self._relay = Relay(config)
        self._resuming = asyncio.Lock()  # a large partition takes much memory while it is read
        self._reported_at = 0.0
        turbines = len(models.decoder.catalog.models) // topics["samples"].partitions
        self.driver = FaustDriver(config, list(self._roles), self._dispatch, turbines, bootstrap)

    def owned(self) -> list[Assigned] | None:
        """None while this worker is no settled member of the group. Any thread may ask."""
        if (assigned := self.driver.owned()) is None:
            return None
        return [
            Assigned(
                PartitionKey(self._roles[tp[0]], tp[1]),
                tp[0],
                self._partitions.get(tp),
                self._progress.get(tp) or Headway(),
                self.driver.view(tp),
            )
            for tp in sorted(assigned)
        ]

    async def _dispatch(self, chunk: Chunk) -> None:
        """An agent that is busy fills Faust's buffer, and that stops the fetching of every topic."""
        tp = chunk.topic, chunk.partition
        if self._roles[chunk.topic] != "days":
            await self._handle(chunk)
            return
        if (task := self._background.get(tp)) and not task.done():
            return
        if task:
            self._background.pop(tp).result()
        patience_s = _PATIENCE_S * all(each.done() for each in self._background.values())
        task = asyncio.create_task(self._handle(chunk))
        if (await asyncio.wait([task], timeout=patience_s if chunk.records else None))[0]:
            task.result()
        else:
            self._background[tp] = task
            await self.driver.seek(chunk, None)

    async def _handle(self, chunk: Chunk) -> None:
        tp = chunk.topic, chunk.partition
        partition, progress = self._partitions.get(tp), self._progress[tp]
        try:
            if partition is None or partition.unfinished or chunk.start != partition.offset:
                if partition and not partition.unfinished and await self._is_unchanged(partition):
                    await self.driver.seek(chunk, partition.offset)
                elif time.monotonic() >= progress.retry_at:
                    await self._resume(chunk, progress)
                return
            partition.unfinished = True
            if chunk.records or chunk.next_offset != chunk.start:
                await self._advance(partition, chunk, progress)
            elif not await self._is_unchanged(partition):
                raise Fenced
            await self._end_graces(partition)
            await self._send_previews(partition, chunk)
            partition.unfinished = False
            if (view := self.driver.view(tp)) and partition.offset >= max(view.end, chunk.end_offset or 0):
                progress.moved(partition.offset, self.clock.now())
            self._report_offsets()
        except Fenced:
            self._telemetry.fenced(f"{chunk.topic}[{chunk.partition}]")
            await self.driver.seek(chunk, None)
        except (RedisError, KafkaError, OSError) as error:
            server, cause = _blame(error)
            progress.failed(f"{server} failed: {cause}")
            self._telemetry.interrupted(server, cause)
            if server == "Redis":
                await self._store.hang_up()
            await self.driver.seek(chunk, None)

    async def _is_unchanged(self, partition: Partition) -> bool:
        """In Redis. A rollback may also bring back an outbox entry, at the same offset."""
        return await self._store.settled(partition.key) == (partition.stored_offset, True)

    async def _resume(self, chunk: Chunk, progress: Headway) -> None:
        """Start from what Redis holds: after an assignment, an outage or a lost race."""
        key = PartitionKey(self._roles[chunk.topic], chunk.partition)
        async with self._resuming:
            snapshot = await self._store.load(key)
        if snapshot.is_mixed:
            progress.failed("another worker still writes to it")
            raise Fenced
        replaced = snapshot.source not in (None, self._topics[key.role].identity)
        offset = 0 if replaced else snapshot.offset or 0
        progress.loaded(offset)
        for entry_id, entry in await self._store.unsent(key):
            await self._deliver(key, entry_id, outbox.unpack(entry))
        progress.done = offset

        table: Stage = ReportTable()
        if key.role == "samples":
            farm_partitions = await self._store.pin_farm_partitions(self._topics["days"].partitions)
            table = TurbineTable(key, snapshot, self._store, farm_partitions)
        elif key.role == "days":
            table = FarmTable(key.number, snapshot.rows, partial(self._store.read, key, "tables"))
            table.stored_offset = snapshot.offset
        if replaced:
            log.warning(
                "%s is not the topic that %s was built from; reading it from its start", chunk.topic, key
            )
        barrier = Barrier(
            key.number, self._store, lambda role: self.driver.end_offsets(self._topics[role].name)
        )
        partition = Partition(key, table, snapshot.offset, offset, barrier)
        self._partitions[chunk.topic, chunk.partition] = partition
        await self.driver.seek(chunk, offset)
        if not progress.failure:
            log.info("%s[%d]: resuming at offset %d", chunk.topic, chunk.partition, offset)

    async def _advance(self, partition: Partition, chunk: Chunk, progress: Headway) -> None:
        records, lost = chunk.records, await self._lost_before(partition, chunk)
        while True:
            # 1. Run the stage. Only memory changes.
            began = time.monotonic()
            changes = await partition.table.process(records, self._models.decoder)
            changes.counts[LOST] += lost
            cut = len(records) - changes.left
            taken, records, lost = records[:cut], records[cut:], 0
            # 2. Store its state, its output and the new offset as one step, unless another worker was first.
            commit = Commit(
                partition.stored_offset,
                records[0].offset if records else chunk.next_offset,
                self._topics[partition.key.role].identity,
                changes.rows,
                +changes.counts,
                outbox.pack(changes.messages),
                changes.shelf,
            )
            entry_id = await self._store.commit(partition.key, commit)
            partition.stored_offset = partition.offset = commit.offset
            if isinstance(partition.table, TurbineTable | FarmTable):
                partition.table.stored_offset = commit.offset
            self._telemetry.committed(partition.key.role, taken, changes)
            # 3. Send the output, and only then forget it. A crash between the two repeats it exactly.
            if changes.messages:
                await self._deliver(partition.key, entry_id, changes.messages)
            self.clock.stored(began)
            progress.moved(commit.offset, self.clock.now())
            if not records:
                return
            if (assigned := self.driver.owned()) is not None and (
                chunk.topic,
                chunk.partition,
            ) not in assigned:
                return

    async def _deliver(self, key: PartitionKey, entry_id: bytes, messages: list[outbox.Outgoing]) -> None:
        failed_id, rest = self._undelivered.pop(key, (None, messages))
        due = rest if failed_id == entry_id else messages
        try:
            await self._relay.send([message for message in due if message.role in self._topics])
        except Undelivered as error:
            self._undelivered[key] = entry_id, error.rest
            raise
        self._undelivered[key] = entry_id, []
        await self._store.mark_sent(key, entry_id)
        del self._undelivered[key]

    async def _lost_before(self, partition: Partition, chunk: Chunk) -> int:
        """How many offsets retention took before they were read. A transaction's holes are no loss."""
        first = chunk.records[0].offset if chunk.records else chunk.next_offset
        if first < partition.offset:
            log.error(
                "%s[%d] ends before offset %d: it was truncated or replaced. Reading it from its start.",
                *(chunk.topic, chunk.partition, partition.offset),
            )
        if first <= partition.offset:
            return 0
        lost = min(await self.driver.first_offset(chunk), first) - partition.offset
        if lost > 0:
            log.error(
                "INPUT LOST: Kafka no longer has offsets %d to %d of %s[%d]. Going on from the oldest "
                "message left; the missing time counts as a gap. To restore the history, "
                "publish the files to a new namespace.",
                *(partition.offset, partition.offset + lost - 1, chunk.topic, chunk.partition),
            )
        return max(lost, 0)

    async def _end_graces(self, partition: Partition) -> None:
        if isinstance(partition.table, FarmTable) and partition.table.waiting:
            settled_at = await partition.barrier.passed(partition.offset)
            if settled_at and (messages := partition.table.graces_over(settled_at, self._config)):
                await self._relay.send(messages)

    async def _send_previews(self, partition: Partition, chunk: Chunk) -> None:
        """A turbine whose samples are only unread is not silent, nor is its backlog whole."""
        if not isinstance(partition.table, TurbineTable) or partition.offset < (chunk.end_offset or 0):
            return
        if messages := await partition.table.previews(self._models.decoder.catalog):
            await self._relay.send(messages)

    def _report_offsets(self) -> None:
        """Also lets go of the partitions that have moved to another worker."""
        assigned = self.driver.owned()
        if assigned is not None and time.monotonic() - self._reported_at > 2 * HEARTBEAT_S:
            self._reported_at = time.monotonic()
            for tp in self._partitions.keys() - assigned:
                if isinstance(table := self._partitions.pop(tp).table, TurbineTable):
                    self._models.decoder.catalog.models.release(table.states)
            for tp in self._progress.keys() - assigned:
                del self._progress[tp]
            done = {tp: progress.done for tp, progress in self._progress.items() if progress.done is not None}
            self.driver.report(done)


def _blame(error: Exception) -> tuple[str, str]:
    """The server that failed, and how."""
    if isinstance(error, RegistryUnavailable):
        return "Registry", str(error)
    if isinstance(error, KafkaError | TimeoutError):
        return "Kafka", failures.explain(error)
    return "Redis", redis.explain(error)
