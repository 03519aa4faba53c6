"""Each worker's sign of life in Redis, so that `status` can tell whether the tables are being kept up.

A sign expires by Redis's own clock, so no two machines' clocks need agree.
"""

import asyncio
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Literal

import msgspec

from bearingwatch.models.errors import InputError
from bearingwatch.models.series.timegrid import as_text

from ..config import Config
from .clients.redis import open_redis

LIFE_S = 20
_RENEW_S, _LOOK_S, _FAREWELL_S = 5.0, 0.25, 1.0


class WorkerSign(msgspec.Struct, frozen=True):
    name: str
    state: Literal["starting", "ready", "not_ready"]
    reason: str = ""
    waiting: int = 0  # messages


class Attendance(msgspec.Struct, frozen=True):
    running: list[WorkerSign] = []
    last_heard: str | None = None  # of any worker, by its own clock

    def troubles(self) -> list[str]:
        """Why the tables may be behind the feed."""
        if not self.running:
            last = f", and the last one was heard at {self.last_heard}" if self.last_heard else ""
            return [f"no worker is running, or none can write to Redis{last}. No new sample is being judged"]
        return [
            f"the worker {sign.name} is {'still starting' if sign.state == 'starting' else 'not ready'}: "
            + sign.reason
            for sign in self.running
            if sign.state != "ready"
        ]


class Presence:
    """It has a thread and a connection of its own, since a start or a long batch blocks the worker's."""

    def __init__(self, config: Config) -> None:
        self._config, self._name = config, f"{socket.gethostname()}:{os.getpid()}"
        self._key = f"{config.namespace}:worker:{uuid.uuid4().hex}"
        self._not_ready: Callable[[], str | None] = lambda: "it is loading its models and connecting"
        self._waiting: Callable[[], int] = lambda: 0
        self._has_been_ready, self._leaving = False, threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._keep_up()), daemon=True)

    def __enter__(self) -> "Presence":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.leave()

    def follow(self, not_ready: Callable[[], str | None], waiting: Callable[[], int]) -> None:
        self._not_ready, self._waiting = not_ready, waiting

    def leave(self) -> None:
        self._leaving.set()
        self._thread.join(_FAREWELL_S)

    def _sign(self) -> WorkerSign:
        if (reason := self._not_ready()) is None:
            self._has_been_ready = True
            return WorkerSign(self._name, "ready", waiting=self._waiting())
        return WorkerSign(self._name, "not_ready" if self._has_been_ready else "starting", reason)

    async def _keep_up(self) -> None:
        while not self._leaving.is_set():
            # The worker's own connection meets the same failure, and reports it.
            with suppress(InputError, OSError):
                async with open_redis(self._config.redis) as client:
                    await self._renew(client)
            await asyncio.sleep(0 if self._leaving.is_set() else 1)

    async def _renew(self, client: Any) -> None:
        said, said_at = None, 0.0
        while not self._leaving.is_set():
            sign = self._sign()
            if (sign.state, bool(sign.waiting)) != said or time.monotonic() - said_at > _RENEW_S:
                said, said_at = (sign.state, bool(sign.waiting)), time.monotonic()
                await client.set(self._key, msgspec.json.encode(sign), ex=LIFE_S)
                await client.set(f"{self._config.namespace}:last-heard", int(time.time()))
            await asyncio.sleep(_LOOK_S)
        # A worker's login need not have the right to delete.
        await client.set(self._key, b"", px=1)


async def read_attendance(client: Any, namespace: str) -> Attendance:
    keys = {key async for key in client.scan_iter(f"{namespace}:worker:*", 1000)}
    signs = [msgspec.json.decode(raw, type=WorkerSign) for key in keys if (raw := await client.get(key))]
    heard_s = await client.get(f"{namespace}:last-heard")
    return Attendance(sorted(signs, key=lambda sign: sign.name), heard_s and as_text(int(heard_s)))
