"""A fleet of any size in a steady state: copies of one farm that a worker has followed for weeks."""

import zlib
from collections.abc import Container
from typing import NamedTuple

import msgspec
from kafka.partitioner.default import murmur2
from redis import Redis

from bearingwatch.models import bundle
from bearingwatch.models.series.signals import TurbineId
from bearingwatch.stream.service import rows
from bearingwatch.stream.service.store import FORMAT_VERSION
from tests.support.rig import Rig

from .workbench import FARM_SIZE, name_of


class Stored(NamedTuple):
    """What Redis holds of the first farm, by row key."""

    turbines: dict[bytes, bytes]
    archives: dict[bytes, bytes]
    farm: dict[bytes, bytes]

    @classmethod
    def of(cls, rig: Rig, client: Redis) -> "Stored":
        def merged(role: str, name: str) -> dict[bytes, bytes]:
            keys = (_key(rig, role, number, name) for number in range(rig.config.kafka.partitions))
            return {field: value for key in keys for field, value in client.hgetall(key).items()}

        return cls(merged("samples", "tables"), merged("samples", "archive"), merged("days", "tables"))


def copy_farm(stored: Stored, rig: Rig, client: Redis, turbines: int, with_archive: Container[int]) -> None:
    """Archives stay in Redis, and are read only after a late or hot reading. Few turbines need theirs."""
    partitions, first_farm = rig.config.kafka.partitions, name_of(0).farm
    versions = [_version(rig, name_of(number)) for number in range(FARM_SIZE)]
    with client.pipeline(transaction=False) as writes:
        for number in range(turbines):
            name, old_key = name_of(number), rows.row_key(*name_of(number % FARM_SIZE))
            key, swap = rows.row_key(*name), (versions[number % FARM_SIZE], _version(rig, name))
            home = (murmur2(name.turbine.encode()) & 0x7FFFFFFF) % partitions
            farm_table = _key(rig, "days", zlib.crc32(name.farm.encode()) % partitions, "tables")
            writes.hset(f"{rig.namespace}:homes", key, home)
            writes.hset(_key(rig, "samples", home, "tables"), key, stored.turbines[old_key].replace(*swap))
            writes.hset(farm_table, key, _renamed(stored.farm[old_key].replace(*swap), number))
            for field, content in stored.archives.items() if number in with_archive else ():
                if field.startswith(old_key):
                    writes.hset(_key(rig, "samples", home, "archive"), key + field[len(old_key) :], content)
            if number % FARM_SIZE == 0:
                writes.hset(farm_table, rows.row_key(name.farm), stored.farm[rows.row_key(first_farm)])
                writes.execute()
        writes.execute()
    for table in client.scan_iter(f"{rig.namespace}:*:tables"):
        client.hset(table.removesuffix(b"tables") + b"meta", mapping={"offset": 0, "format": FORMAT_VERSION})


def _renamed(row: bytes, number: int) -> bytes:
    for old, new in zip(name_of(number % FARM_SIZE), name_of(number), strict=True):
        row = row.replace(msgspec.msgpack.encode(old), msgspec.msgpack.encode(new))
    return row


def _version(rig: Rig, name: TurbineId) -> bytes:
    return bundle.read_card(rig.models.joinpath(*name, "main_bearing" + bundle.SUFFIX)).version.encode()


def _key(rig: Rig, role: str, number: int, name: str) -> str:
    return f"{rig.namespace}:{{{role}:{number}}}:{name}"
