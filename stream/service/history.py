"""The samples topic as training data: its readings, and the replacements that the field has reported."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bearingwatch.models.errors import InputError
from bearingwatch.models.series.merging import Ticked, merge, to_ticks
from bearingwatch.models.series.signals import Readings, TurbineId

from ..config import Config
from ..scada.files.reader import FileInfo, Label, Scada, Span
from ..scada.files.work_orders import WorkOrder
from ..scada.messages.decoder import SampleDecoder
from ..scada.messages.outcome import Refused
from .newcomers import Newcomers
from .reports import REPORT_HEADER, arrival_s, read_report
from .topic_reader import open_topic


class TopicHistory(NamedTuple):
    scada: Scada
    orders: list[WorkOrder]


def read_history(
    config: Config,
    known: Collection[TurbineId],
    span: Span,
    progress: Callable[[str], None],
    only: TurbineId | None = None,
) -> TopicHistory:
    """`known` are the turbines that have models. With `only`, the others' messages are passed over."""
    decoder, now_s = SampleDecoder(Newcomers(known, config)), time.time()
    packed: defaultdict[TurbineId, bytearray] = defaultdict(bytearray)
    orders, causes, examples, count = list[WorkOrder](), Counter[str](), dict[str, str](), 0
    with open_topic(config, "samples") as topic:
        for count, record in enumerate(topic.so_far(), 1):
            if count % 10_000 == 0:
                progress(f"{count:,} messages of {topic.name}")
            latest_s = arrival_s(record, now_s) + config.input.max_clock_skew
            if REPORT_HEADER in record.headers:
                with suppress(Refused):
                    orders += _replacement(record.value)
                continue
            samples, refusals, *_ = decoder.decode(record.key, record.value, latest_s)
            for turbine, rows in samples:
                if only in (None, turbine):
                    packed[turbine] += rows
            for refusal in [each for each in refusals if only in (None, each.turbine)][:1]:
                causes[refusal.cause] += 1
                examples.setdefault(refusal.cause, refusal.detail)

    scada, names = Scada(), decoder.catalog.signals.names
    scada.notes += [
        f"{topic.name}: {times:,} messages are left out, wholly or in part, as {cause}; the first: "
        f"{examples[cause]}"
        for cause, times in causes.most_common()
    ]
    present = np.zeros(len(names), bool)
    for turbine in sorted(packed):
        readings, differing = _readings(packed.pop(turbine), len(names), config.input.period, span)
        if differing:
            scada.notes.append(
                f"{turbine}: {differing:,} readings are left out, as another value came first for their "
                "time. If the feed is faster than input.period, set that"
            )
        if len(readings):
            scada.turbines[Label(*turbine)] = readings
            present |= ~np.isnan(readings.values).all(axis=0)
    if not scada.turbines:
        whose = f" of {only}" if only else ""
        within = " within --since and --until" * (span != Span())
        raise InputError(
            "\n".join([f"{topic.name} has {count:,} messages, and no sample{whose}{within}", *scada.notes])
        )
    columns = {name: name for name, has in zip(names, present, strict=True) if has}
    scada.files.append(FileInfo(Path(topic.name), count, columns, []))
    return TopicHistory(scada, [*dict.fromkeys(orders)])


def _replacement(raw: bytes | None) -> list[WorkOrder]:
    report = read_report(raw)
    about = report.farm, report.turbine, report.time_s, report.component
    return [WorkOrder(*about, "failure", None, report.note, True)] * (report.kind == "bearing_replaced")


def _readings(packed: bytearray, signals: int, period_s: int, span: Span) -> tuple[Readings, int]:
    """Merged as the worker merges them, and how many differ from the value that stands."""
    table = np.frombuffer(packed).reshape(-1, 1 + signals)
    arrived = Ticked(to_ticks(table[:, 0].astype(np.int64), period_s), table[:, 1:])
    merged = merge(Ticked.empty(signals), arrived)
    readings = Readings(merged.rows.ticks * period_s, merged.rows.values)
    until_s = np.inf if span.until_s is None else span.until_s
    kept = (readings.time_s >= (span.since_s or 0)) & (readings.time_s < until_s)
    return readings[kept], int(merged.differing(arrived).sum())
