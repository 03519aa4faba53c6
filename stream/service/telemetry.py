"""What the worker has done: Prometheus counters, and a log that a flood cannot fill."""

import logging
import time
from collections.abc import Sequence
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Histogram

from ..scada.messages.outcome import Cause
from .changes import ACCEPTED, DEAD_LETTERS, FORWARDED, LOST, REPEATED, UNKNOWN_REPORTS, UNUSED, Changes
from .daily_figures import TOO_OLD
from .outbox import Record

log = logging.getLogger(__name__)

_REPEAT_LOG_AFTER_S = 30.0
_TOO_OLD = "days from before prometheus.max_age are not written to Prometheus"
_LATENCY_BUCKETS_S = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60, 600, 3600)


class Telemetry:
    def __init__(self, registry: CollectorRegistry) -> None:
        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(f"bearingwatch_{name}_total", meaning, labels, registry=registry)

        samples = counter("samples", "Samples that the turbine stage took.", "outcome")
        dead_letters = counter("dead_letters", "Messages sent to the dead-letter topic.", "cause")
        self._stored = {
            ACCEPTED: samples.labels("accepted"),
            REPEATED: samples.labels("repeat"),
            FORWARDED: counter("forwarded_messages", "Messages sent on to their turbine's home partition."),
            LOST: counter("lost_messages", "Offsets that retention removed before they were read."),
            UNUSED: counter("unused_readings", "Readings of tags that are no known signal."),
            UNKNOWN_REPORTS: counter("unknown_alarm_reports", "Reports whose alarm_id is no episode's."),
            TOO_OLD: counter("history_too_old", "Components' days from before prometheus.max_age."),
            **{DEAD_LETTERS + cause: dead_letters.labels(cause) for cause in get_args(Cause)},
        }
        self._messages = counter("messages", "Messages consumed.", "topic")
        self._alarms = counter("alarm_events", "Alarm events emitted.", "kind", "severity", "change")
        self._interruptions = counter("interruptions", "Times that a partition started again.", "cause")
        self._latency = Histogram(
            "bearingwatch_latency_seconds",
            "From the Kafka timestamp of a batch's oldest message until its results were stored.",
            ["topic"],
            registry=registry,
            buckets=_LATENCY_BUCKETS_S,
        )
        for cause in ("fenced", "redis", "kafka", "registry"):
            self._interruptions.labels(cause)
        self._logged_at: dict[str, float] = {}

    def committed(self, role: str, records: Sequence[Record], changes: Changes) -> None:
        for name, count in changes.counts.items():
            self._stored[name].inc(count)
        if records:
            self._messages.labels(role).inc(len(records))
            self._latency.labels(role).observe(max(time.time() - records[0].timestamp / 1000, 0))
        for alarm in changes.alarms:
            self._alarms.labels(alarm.data.kind, alarm.data.severity, alarm.change).inc()
            log.info("alarm %s %s at %s: %r", alarm.data.alarm_id, alarm.change, alarm.time, alarm.data.title)
        for cause, example in changes.examples.items():
            self._warn(cause, f"dead letters ({cause}), such as {example}")
        for report in changes.ignored:
            about = f"{report.kind} of {report.turbine!r}"
            self._warn(
                UNKNOWN_REPORTS,
                f"a report ({about}) changed nothing: no episode has the id {report.alarm_id!r}",
            )
        if changes.counts[TOO_OLD]:
            self._warn(TOO_OLD, _TOO_OLD)
        if changes.counts[FORWARDED]:
            self._warn(
                FORWARDED, "a turbine's samples are on a second partition; forwarding them to its first"
            )

    def fenced(self, partition: str) -> None:
        self._interruptions.labels("fenced").inc()
        log.warning(
            "%s: Redis was rolled back or another worker wrote to it; starting again from it", partition
        )

    def interrupted(self, server: str, cause: str) -> None:
        self._interruptions.labels(server.lower()).inc()
        self._warn(server, f"{server} failed, and is tried again: {cause}")

    def history_waits(self, cause: str) -> None:
        self._warn("history", f"the daily history waits in Redis, and is tried again: {cause}")

    def history_too_old(self, days: int) -> None:
        if days:
            self._stored[TOO_OLD].inc(days)
            self._warn(TOO_OLD, _TOO_OLD)

    def _warn(self, subject: str, text: str) -> None:
        if time.monotonic() - self._logged_at.get(subject, float("-inf")) > _REPEAT_LOG_AFTER_S:
            self._logged_at[subject] = time.monotonic()
            log.warning("%s", text)
