"""What the workers will refuse of the files that `publish` is about to send."""

import time
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from bearingwatch.models.errors import InputError
from bearingwatch.models.series.clock import Clock
from bearingwatch.models.series.merging import to_ticks
from bearingwatch.models.series.signals import TurbineId
from bearingwatch.models.series.timegrid import SLOT_S, as_text

from ..config import Config
from ..engine.catalog import Catalog, UnknownTurbine
from ..scada.files.reader import Scada
from ..scada.messages.decoder import SampleDecoder
from .newcomers import Newcomers
from .reports import REPORT_HEADER
from .topic_reader import open_topic

_LAST_MESSAGES = 10_000


def refusals_ahead(scada: Scada, config: Config, models: Catalog | None, may_read: bool) -> Iterator[str]:
    """Without `models`, any turbine passes for known. A login that only writes cannot know what is late."""
    catalog = models or Newcomers((), config)
    try:
        clocks_s = _clocks_s(catalog) if may_read else {}
    except InputError as reason:
        clocks_s = {}
        yield f"it is not known whether samples will be too late, as the topic cannot be read: {reason}"
    for label, readings in scada.turbines.items():
        try:
            turbine = catalog.resolve(*label)
        except UnknownTurbine as reason:
            yield f"{len(readings):,} samples will be refused: {reason}"
            continue
        oldest_s = clocks_s.get(turbine, 0) - config.input.backlog_s
        if late := int(np.count_nonzero(readings.time_s < oldest_s)):
            yield (
                f"{label}: {late:,} samples from before {as_text(oldest_s)} will be refused as late, "
                f"as the topic has samples up to {as_text(clocks_s[turbine])} (input.max_backlog). "
                "If they are new, run `bearingwatch rescore` for this turbine afterwards"
            )


def _clocks_s(catalog: Catalog) -> dict[TurbineId, int]:
    """As far as the topic's last messages show them."""
    decoder, times_s = SampleDecoder(catalog), defaultdict[TurbineId, list[float]](list)
    latest_s = time.time() + catalog.config.input.max_clock_skew
    with open_topic(catalog.config, "samples") as topic:
        for record in topic.last(_LAST_MESSAGES):
            if REPORT_HEADER not in record.headers:
                for turbine, packed in decoder.decode(record.key, record.value, latest_s).samples:
                    times_s[turbine] += np.frombuffer(packed)[:: 1 + len(catalog.signals.names)].tolist()
    period_s, clocks_s = catalog.config.input.period, {}
    for turbine, each in times_s.items():
        ticks = to_ticks(np.array(each, np.int64), period_s)
        tick = Clock().follow(ticks, ticks[:0], catalog.config.input.near_s // period_s, SLOT_S // period_s)[
            -1
        ]
        clocks_s[turbine] = int(tick) * period_s
    return clocks_s
