"""How far each partition has come, and when. It outlasts every new start of the partition."""

import time
from dataclasses import dataclass

_LONGEST_PAUSE_S = 5.0


@dataclass(slots=True)
class Progress:
    done: int | None = None  # the offset before which all is stored, and all that came of it is in Kafka
    moved_at: float | None = None  # when a batch was last finished, or nothing was left to do
    failure: str | None = None  # since then
    retry_at: float = 0.0
    _pause_s: float = 0.0

    def loaded(self, stored: int) -> None:
        """Redis may be ahead of what has been sent, or may have been rolled back."""
        self.done = stored if self.done is None else min(self.done, stored)

    def moved(self, done: int) -> None:
        self.done, self.moved_at, self.failure, self._pause_s = done, time.monotonic(), None, 0.0

    def failed(self, why: str) -> None:
        """Each try reads the whole partition from Redis, which may be in trouble already."""
        self.failure, self.retry_at = why, time.monotonic() + self._pause_s
        self._pause_s = min(2 * self._pause_s or 1.0, _LONGEST_PAUSE_S)
