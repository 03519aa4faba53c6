"""Redis: each partition's tables, archive, offset and outbox, and what must be known across partitions."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib.resources import files
from typing import Any, Literal, NamedTuple

from redis.asyncio import Redis
from redis.exceptions import RedisError

from bearingwatch.models.errors import InputError

FORMAT_VERSION = 2
_READ, _COMMIT = (files(__package__).joinpath(name).read_bytes() for name in ("read.lua", "commit.lua"))


class PartitionKey(NamedTuple):
    role: str  # "samples", "days" or "maintenance"
    number: int

    def __str__(self) -> str:
        return f"{self.role}:{self.number}"


@dataclass(frozen=True, slots=True)
class Snapshot:
    offset: int | None  # of the next message to read; None if nothing was ever stored
    source: str | None
    counts: dict[str, int]
    rows: dict[bytes, bytes]
    is_mixed: bool = False  # it was written to while it was read, so some rows may be newer than `offset`


@dataclass(frozen=True, slots=True)
class Commit:
    expected_offset: int | None
    offset: int
    source: str
    rows: Mapping[bytes, bytes]
    counts: Mapping[str, int]
    outbox_entry: bytes
    shelf: Mapping[bytes, bytes]  # what is empty is deleted


class Fenced(Exception):
    """The stored offset is not the one that the batch began from."""


class Store:
    def __init__(self, client: Redis, namespace: str) -> None:
        self._redis: Any = client
        self._namespace = namespace

    async def load(self, partition: PartitionKey) -> Snapshot:
        """In parts, as Redis serves nobody else while it reads."""
        keys, rows = [self._key(partition, name) for name in ("meta", "tables")], dict[bytes, bytes]()
        cursor, metas = b"0", list[list[bytes]]()
        while not metas or cursor != b"0":
            flat_meta, (cursor, flat) = await self._redis.eval(_READ, 2, *keys, cursor)
            metas.append(flat_meta)
            rows.update(zip(flat[::2], flat[1::2], strict=True))
        raw_meta = dict(zip(metas[0][::2], metas[0][1::2], strict=True))
        meta = {key.decode(): value.decode() for key, value in raw_meta.items()}
        if meta.get("format", "1") not in map(str, range(1, FORMAT_VERSION + 1)):
            raise InputError(
                f"{self._key(partition, 'meta')} holds state format {meta['format']}, and this release "
                f"reads up to {FORMAT_VERSION}. Upgrade bearingwatch."
            )
        if bool(meta) != bool(rows) and (rows or meta.get("count:samples_accepted")):
            raise self._evicted(partition)
        counts = {key.removeprefix("count:"): int(n) for key, n in meta.items() if key.startswith("count:")}
        offset, is_mixed = int(meta["offset"]) if meta else None, metas.count(metas[0]) < len(metas)
        return Snapshot(offset, meta.get("source"), counts, rows, is_mixed)

    async def settled(self, partition: PartitionKey) -> tuple[int | None, bool]:
        """The stored offset, and whether all that came of the messages before it is in Kafka."""
        async with self._redis.pipeline(transaction=False) as both:
            both.hget(self._key(partition, "meta"), "offset").xlen(self._key(partition, "outbox"))
            stored, unsent = await both.execute()
        return None if stored is None else int(stored), not unsent

    async def read(
        self,
        partition: PartitionKey,
        part: Literal["tables", "archive"],
        keys: Sequence[bytes],
        offset: int | None,
    ) -> list[bytes]:
        """As they were stored with this offset."""
        async with self._redis.pipeline(transaction=False) as both:
            both.hmget(self._key(partition, part), keys).hget(self._key(partition, "meta"), "offset")
            found, stored = await both.execute()
        if (stored and int(stored)) != offset:
            raise Fenced
        if None in found:
            raise self._evicted(partition)
        return found

    async def commit(self, partition: PartitionKey, commit: Commit) -> bytes:
        """Write the rows, the outbox entry and the offset as one step. Returns the entry's id."""
        expected = "" if commit.expected_offset is None else commit.expected_offset
        arguments: list[Any] = [expected, commit.offset, FORMAT_VERSION, commit.source, commit.outbox_entry]
        arguments += len(commit.counts), len(commit.rows)
        for pair in (*commit.counts.items(), *commit.rows.items(), *commit.shelf.items()):
            arguments += pair
        keys = [self._key(partition, name) for name in ("meta", "tables", "outbox", "archive")]
        entry_id = await self._redis.eval(_COMMIT, len(keys), *keys, *arguments)
        if entry_id is None or entry_id is False:
            raise Fenced
        return entry_id

    async def unsent(self, partition: PartitionKey) -> list[tuple[bytes, bytes]]:
        """The outbox's entries with their ids, oldest first."""
        entries = await self._redis.xrange(self._key(partition, "outbox"))
        return [(entry_id, fields[b"messages"]) for entry_id, fields in entries]

    async def has_delivered(self, partition: PartitionKey, offset: int) -> bool:
        """Whether the messages before `offset` are processed, and all that came of them is in Kafka."""
        stored, sent = await self.settled(partition)
        return sent and (stored or 0) >= offset

    async def mark_sent(self, partition: PartitionKey, entry_id: bytes) -> None:
        await self._redis.xdel(self._key(partition, "outbox"), entry_id)

    async def claim_homes(self, turbines: Iterable[bytes], number: int) -> list[int]:
        """Each turbine's home: the samples partition that showed it first, which may be this one."""
        key, fields = f"{self._namespace}:homes", list(turbines)
        async with self._redis.pipeline(transaction=False) as claims:
            for field in fields:
                claims.hsetnx(key, field, number)
            claims.hmget(key, fields)
            return list(map(int, (await claims.execute())[-1]))

    async def pin_farm_partitions(self, count: int) -> int:
        """The number of days partitions in use: as many as there were at first, so that no farm moves."""
        await self._redis.set(f"{self._namespace}:farm-partitions", count, nx=True)
        return await self.farm_partitions() or count

    async def farm_partitions(self) -> int | None:
        stored = await self._redis.get(f"{self._namespace}:farm-partitions")
        return None if stored is None else int(stored)

    async def partitions(self) -> list[PartitionKey]:
        keys = [key.decode() async for key in self._redis.scan_iter(f"{self._namespace}:{{*}}:meta", 1000)]
        matches = filter(None, (re.search(r"\{(\w+):(\d+)\}", key) for key in keys))
        return sorted({PartitionKey(match[1], int(match[2])) for match in matches})

    async def hang_up(self) -> None:
        """After a failover the address may lead to another server, which only a new connection reaches."""
        with suppress(RedisError, OSError):
            await self._redis.connection_pool.disconnect(inuse_connections=False)

    def _evicted(self, partition: PartitionKey) -> InputError:
        return InputError(
            f"part of {self._key(partition, '*')} is missing, as after an eviction. Set Redis's "
            f"maxmemory-policy to noeviction, and delete {self._namespace}:* to rebuild from Kafka."
        )

    def _key(self, partition: PartitionKey, name: str) -> str:
        # The braces are a hash tag: a partition's keys stay together on a sharded server.
        return f"{self._namespace}:{{{partition}}}:{name}"
