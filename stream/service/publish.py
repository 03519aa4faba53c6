"""Sends files to the samples topic, as a live feed would, and reports to the maintenance topic."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import repeat

import msgspec
import numpy as np

from ..config import Config
from ..engine.catalog import Catalog
from ..events import Maintenance
from ..scada.files.reader import Scada, require_period
from ..scada.messages.encoding import Encoded, encoded
from .foresight import refusals_ahead
from .outbox import Outgoing
from .sending import send_now, send_paced
from .topics import ensure_topics

# With a speed, a message may go so much before its time, along with earlier ones.
_EARLY_S = 0.05


def publish(
    scada: Scada,
    config: Config,
    speed: float | None,
    on_progress: Callable[[int], None],
    models: Catalog | None = None,
    warn: Callable[[str], None] = lambda _: None,
) -> int:
    """Send each row as one message, all turbines together in time order. Returns how many Kafka took."""
    require_period(scada, config)
    topic = ensure_topics(config, ("samples",))["samples"]
    for text in refusals_ahead(scada, config, models, may_read=not topic.lacks(["Read"])):
        warn(text)
    return send_paced(_paced(scada, config, speed), config, on_progress)


def send_report(report: Maintenance, config: Config) -> None:
    ensure_topics(config, ("maintenance",))
    send_now([Outgoing("maintenance", report.turbine.encode(), msgspec.json.encode(report))], config)


def _paced(scada: Scada, config: Config, speed: float | None) -> Iterator[tuple[float, list[Outgoing]]]:
    """Groups of messages, each with the seconds after the start at which it is due."""
    passed_s, previous_s = 0, None
    for time_s, keys, values in _ahead(encoded(scada, config)):
        group = [*map(Outgoing, repeat("samples"), keys, values)]
        # An outage in the data is not sat out in full.
        steps_s = np.diff(time_s, prepend=time_s[0] if previous_s is None else previous_s)
        since_s = passed_s + steps_s.clip(max=max(config.input.max_gap, config.input.period)).cumsum()
        passed_s, previous_s, due_s, start = since_s[-1], time_s[-1], since_s / (speed or math.inf), 0
        while start < len(group):
            stop = int(due_s.searchsorted(due_s[start] + _EARLY_S, "right"))
            yield due_s.item(start), group[start:stop]
            start = stop


def messages(scada: Scada, config: Config) -> Iterator[tuple[int, bytes, bytes]]:
    """Each row's time, key and JSON value, in time order."""
    for time_s, keys, values in encoded(scada, config):
        yield from zip(time_s.tolist(), keys, values, strict=True)


def _ahead(groups: Iterator[Encoded]) -> Iterator[Encoded]:
    """Makes the next group while Kafka takes this one."""
    with ThreadPoolExecutor(1) as thread:
        coming = thread.submit(next, groups, None)
        while group := coming.result():
            coming = thread.submit(next, groups, None)
            yield group
