"""Takes the daily history from Redis to Prometheus. It runs beside the pipeline, which never waits for it.

Prometheus keeps one value for a series and a time, and a day may be corrected. So each writing of a day has
a time of its own: the day's start, and one millisecond more for each tick of the wall clock since then.
The last sample within a day is the one that stands, whichever worker wrote it and however often.
"""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NoReturn

from prometheus_client import CollectorRegistry, Counter, Gauge
from redis.exceptions import RedisError

from bearingwatch.models.errors import InputError
from bearingwatch.models.series.timegrid import DAY_S, NEVER, as_date

from ..config import Prometheus
from .clients import redis
from .daily_figures import EVIDENCE, SLIP_PREFIX, Slip, unpack_slip
from .diary import overheat_slips
from .pipeline import Assigned
from .remote_write import Point, PointsRefused, RemoteWrite
from .store import PartitionKey, Store
from .telemetry import Telemetry
from .turbine_table import TurbineTable

log = logging.getLogger(__name__)

# A day has milliseconds for thirteen years of these.
TICK_S = 5
_PAGE_SLIPS = 1000
_LONGEST_PAUSE_S = 60
_FORGET = """
for i = 1, #ARGV, 2 do
  if redis.call('HGET', KEYS[1], ARGV[i]) == ARGV[i + 1] then redis.call('HDEL', KEYS[1], ARGV[i]) end
end
"""


class SlipStore(Store):
    """The slips are on the shelf of their days partition, where they are stored with its batch."""

    async def page(self, partition: PartitionKey, cursor: int) -> tuple[int, dict[bytes, bytes]]:
        """With the cursor of the next page, which is 0 after the last."""
        return await self._redis.hscan(
            self._key(partition, "archive"), cursor, SLIP_PREFIX + b"*", _PAGE_SLIPS
        )

    async def forget(self, partition: PartitionKey, slips: dict[bytes, bytes]) -> None:
        """But for those that have been corrected since they were read."""
        if slips:
            pairs = (part for pair in slips.items() for part in pair)
            await self._redis.eval(_FORGET, 1, self._key(partition, "archive"), *pairs)


class HistoryWriter:
    def __init__(
        self,
        settings: Prometheus,
        client: RemoteWrite,
        store: SlipStore,
        owned: Callable[[], Sequence[Assigned] | None],
        telemetry: Telemetry,
        registry: CollectorRegistry,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self._settings, self._client, self._store = settings, client, store
        self._owned, self._telemetry, self._now = owned, telemetry, clock
        self._written = Counter(
            "bearingwatch_history_figures_total", "Daily figures written to Prometheus.", registry=registry
        )
        Gauge(
            "bearingwatch_history_stalled_seconds",
            "For how long the daily history has not been written without an error.",
            registry=registry,
        ).set_function(lambda: self._now() - self._sound_at)
        self._sound_at = clock()
        self._problem: str | None = None  # of the last round
        # The newest day that Prometheus has refused in this round, and why.
        self._refused_day, self._refusal = NEVER, ""
        self._tick, self._tried = 0, set[bytes]()
        self._owned_since: dict[PartitionKey, int] = {}  # the tick
        self._overheats: set[bytes] = set()  # that are written

    async def run(self) -> NoReturn:
        pause_s = TICK_S
        while True:
            await asyncio.sleep(pause_s - self._now() % TICK_S)
            pause_s = min(2 * pause_s, _LONGEST_PAUSE_S) if await self.write_all() else TICK_S

    async def write_all(self) -> str | None:
        """One round. Returns what went wrong: no fault of the history may stop the alarms."""
        self._refused_day, self._refusal = NEVER, ""
        try:
            if (owned := self._owned()) is None:
                return self._problem
            await self._write_overheats(owned)
            tick, days = self._next_tick(), (each.key for each in owned if each.key.role == "days")
            self._owned_since = {key: self._owned_since.get(key, tick) for key in days}
            for partition, since in self._owned_since.items():
                # The worker that had it before may have written in that tick.
                if since < tick:
                    await self._write_stored(partition)
            problem = self._refusal or None
        except InputError as error:
            problem = str(error)
        except (RedisError, OSError) as error:
            problem = f"Redis failed: {redis.explain(error)}"
            await self._store.hang_up()
        except Exception as error:
            problem = f"an unexpected error: {error!r}"
            log.exception("while writing the daily history")
        if problem:
            self._telemetry.history_waits(problem)
        else:
            self._sound_at = self._now()
            if self._problem:
                log.info("the daily history is written again")
        self._problem = problem
        return problem

    async def _write_overheats(self, owned: Sequence[Assigned]) -> None:
        tick = self._next_tick()
        slips = await asyncio.to_thread(dict, self._overheat_days(owned))
        self._overheats &= slips.keys()
        due = {key: slip for key, slip in slips.items() if key not in self._overheats}
        self._overheats.update(await self._write(due, tick))

    def _overheat_days(self, owned: Sequence[Assigned]) -> Iterator[tuple[bytes, Slip]]:
        oldest_day = self._settings.oldest_day(self._now())
        for partition in owned:
            if partition.loaded and isinstance(table := partition.loaded.table, TurbineTable):
                for turbine, state in table.states.copy().items():
                    for slip in overheat_slips(turbine, state, oldest_day):
                        yield slip.key(self._settings), slip

    async def _write_stored(self, partition: PartitionKey) -> None:
        cursor = None
        while cursor != 0:
            # Before the reading: what a frozen worker sends on waking must not pass for the newest.
            tick = self._next_tick()
            cursor, page = await self._store.page(partition, cursor or 0)
            slips = {key: unpack_slip(packed) for key, packed in page.items()}
            oldest_day = self._settings.oldest_day(self._now())
            expired = [key for key, slip in slips.items() if slip.day < oldest_day]
            self._telemetry.history_too_old(sum(slips.pop(key).subject == EVIDENCE for key in expired))
            done = await self._write(slips, tick)
            await self._store.forget(partition, {key: page[key] for key in (*expired, *done)})

    def _next_tick(self) -> int:
        if (tick := int(self._now()) // TICK_S) != self._tick:
            self._tick, self._tried = tick, set()
        return tick

    async def _write(self, slips: dict[bytes, Slip], tick: int) -> list[bytes]:
        """Returns those that were written. The others wait for a later round."""
        by_day, written = defaultdict[int, list[bytes]](list), list[bytes]()
        for key, slip in slips.items():
            # A second value in one tick would be dropped, and a sample in the future upsets Prometheus.
            if key not in self._tried and slip.day * DAY_S <= tick * TICK_S:
                by_day[slip.day].append(key)
        # A request for each day, the newest first: Prometheus refuses a whole request for one old sample.
        for day, keys in sorted(by_day.items(), reverse=True):
            if day <= self._refused_day:
                break
            time_ms = day * DAY_S * 1000 + 1 + tick - day * DAY_S // TICK_S
            points = (Point(labels, time_ms, value) for key in keys for labels, value in slips[key].series())
            try:
                await asyncio.to_thread(self._client.write, points)
            except PointsRefused as error:
                self._refused_day, self._refusal = day, f"{as_date(day)} is refused: {error}"
                break
            finally:
                self._tried.update(keys)
            written += keys
            self._written.inc(sum(len(slips[key].figures) for key in keys))
            if not (self._problem or self._refusal):
                self._sound_at = self._now()
        return written
