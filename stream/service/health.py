"""Whether the worker is making progress, and the watchdog that ends it if not."""

import logging
import os
import time
from typing import NoReturn

from .pipeline import Assigned, Pipeline

log = logging.getLogger(__name__)

# Every partition has a chunk each second, so this much silence is a fault.
_QUIET_S = 15.0


class Health:
    """Ready: storing now. Healthy: was ready within half of `stall_timeout_s`. After all of it, exit."""

    def __init__(self, pipeline: Pipeline, stall_timeout_s: float) -> None:
        self._pipeline, self._stall_timeout_s = pipeline, stall_timeout_s
        self._quiet_s = min(_QUIET_S, stall_timeout_s / 2)
        self._now = pipeline.clock.now
        self._ready_at, self._ready_by_wall_at = self._now(), time.monotonic()

    def not_ready(self) -> str | None:
        """Why the worker is not storing what it is given, or None if it is."""
        owned = self._pipeline.owned()
        if owned is None:
            return "not a settled member of the consumer group"
        if missing := self._pipeline.driver.missing_topics():
            return f"Kafka has no topic {missing[0]}"
        # The cause of a failure says more than the silence of the partitions that wait behind it.
        for each in sorted(owned, key=lambda each: not each.progress.failure):
            if problem := self._problem(each):
                return f"{each.topic}[{each.key.number}] {problem}"
        return None

    def _problem(self, partition: Assigned) -> str | None:
        progress, now = partition.progress, time.monotonic()
        if progress.failure:
            return f"is stalled, as {progress.failure}"
        if partition.loaded is None:
            return "is not loaded from Redis"
        if partition.broker is None or now - partition.broker.heard_at > self._quiet_s:
            return "has no broker that answers"
        if progress.moved_at is None or self._now() - progress.moved_at > self._quiet_s:
            return f"has made no progress, with {partition.lag:,} messages waiting"
        return None

    @property
    def stalled_s(self) -> float:
        """By the wall clock, so that busy partitions cannot hide one that fails."""
        return time.monotonic() - self._ready_by_wall_at if self.not_ready() else 0.0

    def not_healthy(self) -> str | None:
        """A restart would not help a worker that stores most of the time."""
        return self.not_ready() if self._now() - self._ready_at > self._stall_timeout_s / 2 else None

    def watch(self) -> NoReturn:
        """Runs on a thread of its own, which a blocked event loop cannot stop."""
        while True:
            time.sleep(0.5)
            reason = self.not_ready()
            if reason is None:
                self._ready_at, self._ready_by_wall_at = self._now(), time.monotonic()
            elif self._now() - self._ready_at > self._stall_timeout_s:
                log.critical("exiting after %d s without progress: %s", self._stall_timeout_s, reason)
                os._exit(1)
