"""Sends files to the samples topic, as a live feed would, and reports to the maintenance topic."""

from collections.abc import Callable, Iterator

import msgspec
import numpy as np

from bearingwatch.models.series.timegrid import as_text

from ..config import Config
from ..engine.catalog import Catalog
from ..events import Maintenance
from ..scada.files.reader import Scada, require_period
from ..scada.names import Names
from .foresight import refusals_ahead
from .outbox import Outgoing
from .sending import send_now, send_paced
from .topics import ensure_topics

_GROUP = 10_000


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
    group: list[Outgoing] = []
    due_s, group_due_s, previous_s = 0.0, 0.0, None
    for time_s, key, value in messages(scada, config):
        if speed and previous_s is not None:
            # An outage in the data is not sat out in full.
            due_s += min(time_s - previous_s, max(config.input.max_gap, config.input.period)) / speed
        previous_s = time_s
        if len(group) == _GROUP or due_s - group_due_s > 0.05:
            yield group_due_s, group
            group, group_due_s = [], due_s
        group.append(Outgoing("samples", key, value))
    yield group_due_s, group


def messages(scada: Scada, config: Config) -> Iterator[tuple[int, bytes, bytes]]:
    """Each row's time, key and JSON value, in time order."""
    names, signals = Names(config), config.signals()
    found = [name for name in signals.names if name in scada.signals]
    fields, columns = [names.outgoing(name) for name in ("turbine", "time", *found)], signals.columns(found)
    series = list(scada.turbines.items())
    starts = np.cumsum([0] + [len(readings) for _, readings in series])
    order = np.argsort(np.concatenate([readings.time_s for _, readings in series]), kind="stable")
    for index, position in zip(np.searchsorted(starts, order, side="right") - 1, order, strict=True):
        (farm, turbine), readings = series[index]
        row = position - starts[index]
        time_s = int(readings.time_s[row])
        sample = {names.outgoing("farm"): farm} if farm else {}
        sample.update(
            zip(fields, (turbine, as_text(time_s), *readings.values[row, columns].tolist()), strict=True)
        )
        # msgspec writes NaN as null.
        yield time_s, turbine.encode(), msgspec.json.encode(sample)
