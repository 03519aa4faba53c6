"""Reads a whole topic, outside any consumer group, for the commands that only look."""

import heapq
import time
from collections.abc import Iterator
from contextlib import contextmanager

from kafka import KafkaConsumer, TopicPartition
from kafka.errors import KafkaTimeoutError

from bearingwatch.models.errors import InputError

from ..config import Config
from .clients.failures import blocking_client
from .outbox import Record


class TopicReader:
    def __init__(self, consumer: KafkaConsumer, name: str, patience_s: float) -> None:
        if name not in consumer.topics():
            raise InputError(
                f"Kafka has no topic {name} that this login may see; is `namespace` the worker's?"
            )
        self._consumer, self.name, self._patience_s = consumer, name, patience_s
        self._partitions = [TopicPartition(name, number) for number in consumer.partitions_for_topic(name)]
        consumer.assign(self._partitions)

    def so_far(self) -> Iterator[Record]:
        """From the beginning to what is the end now."""
        ends, heard_at = self._consumer.end_offsets(self._partitions), time.monotonic()
        while any(self._consumer.position(partition) < end for partition, end in ends.items()):
            if records := self.poll():
                yield from records
                heard_at = time.monotonic()
            elif time.monotonic() - heard_at > self._patience_s:
                raise KafkaTimeoutError(f"{self.name} could not be read to its end")

    def until_now(self) -> Iterator[Record]:
        """As `so_far`, without what arrives meanwhile. It is for a reader that does not go on to `poll`."""
        ends = {each.partition: end for each, end in self._consumer.end_offsets(self._partitions).items()}
        return (record for record in self.so_far() if record.offset < ends[record.partition])

    def last(self, count: int) -> list[Record]:
        """The newest messages of all partitions together, the oldest of them first."""
        starts = self._consumer.beginning_offsets(self._partitions)
        for partition, end in self._consumer.end_offsets(self._partitions).items():
            # A transaction's marker takes an offset too.
            self._consumer.seek(partition, max(end - 2 * count, starts[partition]))
        return heapq.nlargest(count, self.so_far(), lambda record: (record.timestamp, record.offset))[::-1]

    def poll(self) -> list[Record]:
        return [record for records in self._consumer.poll(timeout_ms=500).values() for record in records]


@contextmanager
def open_topic(config: Config, role: str) -> Iterator[TopicReader]:
    options = {
        "enable_auto_commit": False,
        "auto_offset_reset": "earliest",
        "isolation_level": "read_committed",
        "allow_auto_create_topics": False,
        "max_poll_records": 10_000,
    }
    if config.kafka.fetch_bytes:
        options["max_partition_fetch_bytes"] = config.kafka.fetch_bytes
    with blocking_client(config.kafka, KafkaConsumer, **options) as consumer:
        yield TopicReader(consumer, config.topic(role), config.kafka.request_timeout)
