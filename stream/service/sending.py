"""Sends a command's messages, and says how far it came if Kafka stops taking them."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterable

from bearingwatch.models.errors import InputError

from ..config import Config
from .outbox import Outgoing
from .relay import Relay, Undelivered


def send_now(group: list[Outgoing], config: Config) -> None:
    send_paced([(0.0, group)], config)


def send_paced(
    groups: Iterable[tuple[float, list[Outgoing]]],
    config: Config,
    on_progress: Callable[[int], None] = lambda _: None,
) -> int:
    """Each group comes with the seconds after the start at which it is due. Returns how many were sent."""
    logging.getLogger("aiokafka").propagate = False
    logging.getLogger("aiokafka").addHandler(logging.NullHandler())
    relay, sent, began = Relay(config), 0, time.monotonic()
    # The groups are made outside the loop, as a reader of another topic may make them.
    with asyncio.Runner() as loop:
        try:
            for due_s, group in groups:
                loop.run(asyncio.sleep(max(began + due_s - time.monotonic(), 0)))
                try:
                    loop.run(relay.send(group))
                except Undelivered as error:
                    taken = sent + len(group) - len(error.rest)
                    raise InputError(
                        f"Kafka stopped taking messages after {taken:,}: {error}. "
                        "Send again: repeats are dropped."
                    ) from None
                sent += len(group)
                on_progress(sent)
        finally:
            loop.run(relay.close())
    return sent
