"""The alerts. Each has a section of its name in docs/runbook.md."""

from dataclasses import dataclass
from typing import Literal

from .queries import (
    DAY_S,
    LAG,
    WORKERS_UP,
    gauge,
    model_age_days,
    models_without_data,
    reporting,
    severity,
    silent,
)

MAX_MODEL_AGE_DAYS = 730
MAX_LAG_MESSAGES = 1000
MAX_DAYS_UNJUDGED = 2


@dataclass(frozen=True, slots=True)
class Alert:
    name: str
    severity: Literal["critical", "warning", "info"]
    query: str
    pending: str
    # Templates may use `$labels` only: `$value` means different things to Grafana and Prometheus.
    summary: str
    first_step: str
    panel: str  # the title of the panel that Grafana links to
    # Set on one alert, so that a dead Prometheus is one notification in Grafana and not one a rule.
    reports_query_errors: bool = False


def _held(query: str) -> str:
    """The value now, or else the last known: a worker that stops must not resolve a bearing's alert."""
    return f"({query} or last_over_time({query}[6h:1m]))"


_PART = "{{ $labels.farm }}/{{ $labels.turbine }} {{ $labels.component }}"
_SILENT_FARMS = f"(count by (farm) {silent()} == count by (farm) ({reporting()}))"
_CLOSED = gauge("closed_day_timestamp_seconds", by="farm")
_FARMS = f"count by (farm) ({reporting()})"
_LIMIT_S = MAX_DAYS_UNJUDGED * DAY_S
_NEWEST = "bearingwatch_last_sample_timestamp_seconds"
_UNJUDGED = (
    # The last judged day is long over by the wall clock, and no backfill is racing toward today.
    f"(time() - {_CLOSED} - {DAY_S} > {_LIMIT_S} and on (farm) {_FARMS}"
    f" unless {_CLOSED} - min_over_time({_CLOSED}[1h:1m]) > {DAY_S}"
    # Or the farm sent samples that long ago, and has no judged day at all.
    f" or ({_FARMS} and on (farm) last_over_time({_NEWEST}[1h] offset {MAX_DAYS_UNJUDGED}d)"
    f" unless {_CLOSED}))"
    # FarmSilent speaks for a farm that sends nothing.
    f" unless on (farm) ({_SILENT_FARMS} unless on () {LAG} > 0)"
)
_RANKING = "Needs attention first"

ALERTS = (
    Alert(
        "Overheat",
        "critical",
        f"{_held(severity('overheat'))} == 3",
        pending="0s",
        summary=f"{_PART} has reached its temperature limit",
        first_step="Stop the turbine. Check the bearing, its lubrication and its sensor before a restart.",
        panel=_RANKING,
    ),
    Alert(
        "BearingCritical",
        "critical",
        f"{_held(severity('bearing'))} == 3",
        pending="0s",
        summary=f"{_PART} runs far hotter than expected, or is near its end",
        first_step="Inspect it now, consider derating the turbine, and plan the replacement.",
        panel=_RANKING,
    ),
    Alert(
        "BearingWarning",
        "warning",
        f"{_held(severity('bearing'))} == 2",
        pending="0s",
        summary=f"{_PART} runs hotter than expected",
        first_step="Inspect it within two weeks: grease sample, lubrication, sensor and vibration data.",
        panel=_RANKING,
    ),
    Alert(
        "BearingBlind",
        "warning",
        f"{_held(gauge('blind'))} == 1",
        pending="0s",
        summary=f"{_PART} has run for a week without being judged",
        first_step="A fault would go unseen. `bearingwatch status` says why: restore that sensor or feed.",
        panel=_RANKING,
    ),
    Alert(
        "SensorFault",
        "warning",
        f"{_held(severity('sensor'))} >= 2",
        pending="0s",
        summary=f"{_PART} has a lasting sensor fault",
        first_step="The alarm event names the sensor. Until it is mended, a bearing fault is seen later.",
        panel=_RANKING,
    ),
    Alert(
        "TurbineSilent",
        "warning",
        f"{silent()} unless on (farm) {_SILENT_FARMS}",
        # A farm's turbines fall silent up to a sample apart. This lets FarmSilent speak for them all.
        pending="20m",
        summary="{{ $labels.farm }}/{{ $labels.turbine }} has had no new sample for over an hour",
        first_step="Check its SCADA link, and whether its samples are becoming dead letters.",
        panel=_RANKING,
    ),
    Alert(
        "FarmSilent",
        "critical",
        _SILENT_FARMS,
        pending="5m",
        summary="No turbine of {{ $labels.farm }} has had a new sample for over an hour",
        first_step="Nothing there is being watched. Check the program that feeds the samples topic.",
        panel="Samples",
    ),
    Alert(
        "DaysNotJudged",
        "critical",
        _UNJUDGED,
        pending="30m",
        summary="Samples of {{ $labels.farm }} arrive, but its last two days have not been judged",
        first_step="A bearing warning would be late. Look at the age of its newest sample, and at the lag.",
        panel="Time since the last judged day",
    ),
    Alert(
        "ModelWithoutData",
        "warning",
        f"{models_without_data()} > 0",
        pending="1h",
        summary="A turbine has a model and has never sent a sample",
        first_step="Compare the models folder with `bearingwatch status`, and the names in the feed.",
        panel="Models without data",
    ),
    Alert(
        "ModelStale",
        "info",
        f"{_held(severity('model'))} == 1 or {_held(f'({model_age_days()})')} > {MAX_MODEL_AGE_DAYS}",
        pending="1h",
        summary=f"{_PART} has a model that no longer fits or is over two years old",
        first_step="Retrain on recent healthy data, unless the bearing has an open episode.",
        panel="Models",
    ),
    Alert(
        "BundleRefused",
        "warning",
        "max(bearingwatch_refused_bundles) > 0",
        pending="5m",
        summary="A file in the models folder cannot be loaded",
        first_step="Replace the file that the log names. After a restart, its bearing is not watched.",
        panel="Refused bundles",
    ),
    Alert(
        "WorkerDown",
        "critical",
        f"{WORKERS_UP} == 0 or absent({WORKERS_UP})",
        pending="2m",
        summary="A bearingwatch worker is not answering",
        first_step="Read the end of its log. Samples wait in Kafka, but no alarm is raised without a worker.",
        panel="Workers up",
        reports_query_errors=True,
    ),
    Alert(
        "WorkerRestarting",
        "critical",
        # A worker in a crash loop answers often enough to keep WorkerDown from firing.
        'changes(process_start_time_seconds{job="bearingwatch"}[30m]) >= 3',
        pending="0s",
        summary="{{ $labels.instance }} has restarted three times or more in half an hour",
        first_step="Read the last error in its log.",
        panel="Workers up",
    ),
    Alert(
        "WorkerStalled",
        "critical",
        # Over some minutes, as a stalled worker exits and starts its count anew.
        "max by (instance) (max_over_time(bearingwatch_stalled_seconds[5m])) > 120",
        pending="0s",
        summary="{{ $labels.instance }} has not been able to store its input for two minutes",
        first_step="Its /readyz and its log say why. Samples wait in Kafka, and alarms wait with them.",
        panel="Stalled for",
    ),
    Alert(
        "ConsumerLag",
        "warning",
        f"{LAG} > {MAX_LAG_MESSAGES}",
        pending="15m",
        summary="The workers are behind on the {{ $labels.topic }} topic",
        first_step="Alarms are late. If the lag is falling, wait. If not, look at interruptions and CPU.",
        panel="Lag",
    ),
    Alert(
        "DeadLetters",
        "warning",
        # Three samples long, so that a 10-minute feed with a steady fault is one alert.
        "sum by (cause) (increase(bearingwatch_dead_letters_total[30m])) > 0",
        pending="0s",
        summary="Messages are being refused as {{ $labels.cause }}",
        first_step="`bearingwatch dead-letters` has examples. Mend the sender.",
        panel="Dead letters",
    ),
    Alert(
        "ReadingsLost",
        "warning",
        "time() - max by (farm, turbine) (bearingwatch_last_lost_reading_timestamp_seconds) < 3600",
        pending="0s",
        summary="Readings of {{ $labels.farm }}/{{ $labels.turbine }} have been refused in the last hour",
        first_step="Run `bearingwatch dead-letters --turbine` with its id, which shows the causes.",
        panel="Lost readings",
    ),
    Alert(
        "FeedNotRecognised",
        "warning",
        "sum(increase(bearingwatch_unused_readings_total[30m])) > 0 "
        "unless sum(increase(bearingwatch_samples_total[30m])) > 0",
        pending="15m",
        summary="Readings arrive, and none of them is a known signal",
        first_step="Run `bearingwatch inspect --kafka`, which lists their names and what to set.",
        panel="Readings passed over",
    ),
    Alert(
        "ReportIgnored",
        "warning",
        "sum(increase(bearingwatch_unknown_alarm_reports_total[1h])) > 0",
        pending="0s",
        summary="A report from the field named an unknown alarm, and changed nothing",
        first_step="The worker's log names the turbine and the id. Send the report again with the right id.",
        panel="Dead letters",
    ),
    Alert(
        "HistoryNotWritten",
        "warning",
        "max by (instance) (bearingwatch_history_stalled_seconds) > 900",
        pending="0s",
        summary="{{ $labels.instance }} has not been able to write the daily history for 15 minutes",
        first_step="Alarms are not affected, and the days wait in Redis. Run `bearingwatch doctor`.",
        panel="Daily history stalled for",
    ),
    Alert(
        "InputLost",
        "warning",
        "sum(increase(bearingwatch_lost_messages_total[1h])) > 0",
        pending="0s",
        summary="Kafka deleted messages before they were read",
        first_step="The missing time counts as a gap. Lengthen the topic's retention.",
        panel="Lost messages",
    ),
)
