"""A worker's two tables, with dictionaries for Redis and no Kafka."""

import asyncio
from collections import Counter
from types import SimpleNamespace

from bearingwatch.stream.scada.messages.decoder import SampleDecoder
from bearingwatch.stream.service.farm_table import FarmTable
from bearingwatch.stream.service.store import PartitionKey, Snapshot
from bearingwatch.stream.service.turbine_table import TurbineTable

PARTS = ("samples", "samples_archive", "days", "days_archive")


class BothTables:
    def __init__(self, catalog, stored=None):
        self.stored = {part: dict(stored[part]) if stored else {} for part in PARTS}
        self.decoder, self.counts, self.alarms = SampleDecoder(catalog), Counter(), []
        snapshot = Snapshot(0, None, {}, self.stored["samples"])
        self.turbines = TurbineTable(PartitionKey("samples", 0), snapshot, self, 1)
        self.farms = FarmTable(0, self.stored["days"])

    async def claim_homes(self, turbines, number):
        return [number for _ in turbines]

    async def read(self, key, part, keys, offset):
        return [self.stored["samples_archive"][each] for each in keys]

    def take_samples(self, values):
        onward = [each.value for each in self._take(self.turbines, "samples", values) if each.role == "days"]
        return self.take_days(onward)

    def take_days(self, values):
        self._take(self.farms, "days", values)
        return self

    def _take(self, table, role, values):
        about = {"topic": role, "partition": 0, "offset": 0, "timestamp": 0, "timestamp_type": 0}
        records, sent = [SimpleNamespace(**about, key=None, value=each, headers=()) for each in values], []
        while records:
            changes = asyncio.run(table.process(records, self.decoder))
            self.stored[role] |= changes.rows
            shelf = self.stored[f"{role}_archive"] | changes.shelf
            self.stored[f"{role}_archive"] = {key: content for key, content in shelf.items() if content}
            self.counts += changes.counts
            self.alarms += changes.alarms
            sent += changes.messages
            records = records[len(records) - changes.left :]
        return sent
