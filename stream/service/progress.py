"""How far each partition has come, and when. It outlasts every new start of the partition."""

import time
from dataclasses import dataclass

_LONGEST_PAUSE_S = 5.0


class IdleClock:
    """It does not count the time that went into batches which were stored.

    Partitions take turns, so in a long backlog one may wait for minutes. By this clock it hardly waits, while
    one that is stuck beside busy ones does.
    """

    def __init__(self) -> None:
        self._busy_s = self._busy_until = 0.0

    def now(self) -> float:
        return time.monotonic() - self._busy_s

    def stored(self, began: float) -> None:
        until = time.monotonic()
        self._busy_s, self._busy_until = self._busy_s + until - max(began, self._busy_until), until


@dataclass(slots=True)
class Headway:
    done: int | None = None  # the offset before which all is stored, and all that came of it is in Kafka
    moved_at: float | None = None  # by the `IdleClock`, when it last finished a batch or had none
    failure: str | None = None  # since then
    retry_at: float = 0.0
    _pause_s: float = 0.0

    def loaded(self, stored: int) -> None:
        """Redis may be ahead of what has been sent, or may have been rolled back."""
        self.done = self.done and min(self.done, stored)

    def moved(self, done: int, at: float) -> None:
        self.done, self.moved_at, self.failure, self._pause_s = done, at, None, 0.0

    def failed(self, why: str) -> None:
        """Each try reads the whole partition from Redis, which may be in trouble already."""
        self.failure, self.retry_at = why, time.monotonic() + self._pause_s
        self._pause_s = min(2 * self._pause_s or 1.0, _LONGEST_PAUSE_S)
