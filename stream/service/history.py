"""The samples topic as training data: its readings, and the replacements that the field has reported."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bearingwatch.models.errors import InputError
from bearingwatch.models.series.signals import DEFAULT_FARM, Readings, TurbineId

from ..config import Config
from ..engine.catalog import MAX_TURBINES, Catalog, UnknownTurbine
from ..scada.files.reader import FileInfo, Label, Scada, Span
from ..scada.files.work_orders import WorkOrder
from ..scada.messages.decoder import SampleDecoder
from ..scada.messages.outcome import Refused
from .reports import REPORT_HEADER, arrival_s, read_report
from .topic_reader import open_topic


class TopicHistory(NamedTuple):
    scada: Scada
    orders: list[WorkOrder]


class _Newcomers(Catalog):
    """It names a sample's turbine as the worker does, and takes those without a model too."""

    def __init__(self, known: Collection[TurbineId], config: Config) -> None:
        super().__init__((), config)
        self._farms = {turbine.farm for turbine in known} or {DEFAULT_FARM}
        for turbine in known:
            self.enrol(turbine)

    def resolve(self, farm: str | None, turbine: str) -> TurbineId:
        try:
            return super().resolve(farm, turbine)
        except UnknownTurbine:
            named = farm or self.config.input.farm
            farms = {named} if named else self._farms
            if len(farms) > 1:
                raise UnknownTurbine(
                    f"turbine {turbine!r} could be in several farms; name its farm"
                ) from None
            if not turbine or len(self.models) >= MAX_TURBINES:
                raise
        self.enrol(newcomer := TurbineId(min(farms), turbine))
        return newcomer


def read_history(
    config: Config, known: Collection[TurbineId], span: Span, progress: Callable[[str], None]
) -> TopicHistory:
    """`known` are the turbines that have models."""
    decoder, now_s = SampleDecoder(_Newcomers(known, config)), time.time()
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
            samples, refusals, _ = decoder.decode(record.key, record.value, latest_s)
            for turbine, rows in samples:
                packed[turbine] += rows
            for refusal in refusals[:1]:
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
        if len(readings := _readings(packed.pop(turbine), len(names), span)):
            scada.turbines[Label(*turbine)] = readings
            present |= ~np.isnan(readings.values).all(axis=0)
    if not scada.turbines:
        within = " within --since and --until" * (span != Span())
        raise InputError(
            "\n".join([f"{topic.name} has {count:,} messages, and no sample{within}", *scada.notes])
        )
    columns = {name: name for name, has in zip(names, present, strict=True) if has}
    scada.files.append(FileInfo(Path(topic.name), count, columns, []))
    return TopicHistory(scada, [*dict.fromkeys(orders)])


def _replacement(raw: bytes | None) -> list[WorkOrder]:
    report = read_report(raw)
    about = report.farm, report.turbine, report.time_s, report.component
    return [WorkOrder(*about, "failure", None, report.note, True)] * (report.kind == "bearing_replaced")


def _readings(packed: bytearray, signals: int, span: Span) -> Readings:
    """In time order. Of a time's samples the first is kept, as the worker keeps it."""
    table = np.frombuffer(packed).reshape(-1, 1 + signals)
    time_s, first = np.unique(table[:, 0].astype(np.int64), return_index=True)
    kept = (time_s >= (span.since_s or 0)) & (time_s < (np.inf if span.until_s is None else span.until_s))
    return Readings(time_s[kept], table[first[kept], 1:])
