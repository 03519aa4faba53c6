"""Pipeline: whether samples become alarms, and how soon."""

from grafana_foundation_sdk.models.dashboard import Dashboard

from .alerts import MAX_MODEL_AGE_DAYS
from .attention import SEVERITIES
from .frame import CHOSEN, dashboard, many_turbines
from .panels import DATE, DAYS, Column, chart, count, figure, ranking, steps
from .queries import LAG, WORKERS_UP, gauge, model_age_days, models_without_data, newest_sample, severity

_JOB = '{job="bearingwatch"}'
_LOST_READINGS = "sum by (farm, turbine) (increase(bearingwatch_lost_readings_total[30m]))"


def _rate(counter: str, by: str) -> dict[str, str]:
    return {f"{{{{{by}}}}}": f"sum by ({by}) (rate(bearingwatch_{counter}_total[$__rate_interval]))"}


def _recent(counter: str, by: str) -> dict[str, str]:
    return {f"{{{{{by}}}}}": f"sum by ({by}) (increase(bearingwatch_{counter}_total[30m]))"}


def _latency(quantile: float) -> str:
    # Longer than the 10 minutes between samples, or the line would be mostly gaps.
    buckets = "sum by (topic, le) (rate(bearingwatch_latency_seconds_bucket[15m]))"
    return f"histogram_quantile({quantile}, {buckets})"


def build() -> Dashboard:
    closed = gauge("closed_day_timestamp_seconds", 'farm=~"$farm"', by="farm")
    newest = f"max by (farm) ({newest_sample(CHOSEN)})"
    trained_until = gauge("model_trained_until_timestamp_seconds", CHOSEN)
    panels = (
        figure("Workers up", "Those that answer Prometheus.", f"sum({WORKERS_UP})").thresholds(
            steps("red", (1, "green"))
        ),
        count("Workers down", "Those that do not.", f"sum(1 - {WORKERS_UP})", "red"),
        figure("Models in use", "One for each turbine and component.", "max(bearingwatch_models)"),
        count("Models without data", "Their turbine has sent nothing.", models_without_data(), "purple"),
        count(
            "Refused bundles",
            "Files in the models folder that cannot be loaded.",
            "max(bearingwatch_refused_bundles)",
            "orange",
        ),
        count(
            "Lost messages",
            "Deleted by Kafka before they were read, in the time range shown.",
            "sum(increase(bearingwatch_lost_messages_total[$__range]))",
            "red",
        ),
        chart("Lag", "Messages whose results are not yet stored and sent.", {"{{topic}}": LAG}, "short")
        .min(0)
        .span(8),
        chart("Samples", "Samples a second. Repeats are dropped.", _rate("samples", "outcome"), "cps")
        .min(0)
        .span(8),
        chart(
            "Latency",
            "From a batch's oldest message reaching Kafka until its results are stored, over 15 minutes.",
            {"{{topic}} median": _latency(0.5), "{{topic}} 99th percentile": _latency(0.99)},
            "s",
        )
        .min(0)
        .span(8),
        chart("Dead letters", "In the 30 minutes before.", _recent("dead_letters", "cause"), "short")
        .min(0)
        .span(8),
        chart(
            "Interruptions",
            "Times in the 30 minutes before that a partition started again from Redis.",
            _recent("interruptions", "cause"),
            "short",
        )
        .min(0)
        .span(8),
        chart(
            "Farm stage delay",
            "From the end of the last closed day to the newest sample. It should stay near a day or less.",
            {"{{farm}}": f"{newest} - {closed} - 86400"},
            "s",
        ).span(8),
        chart(
            "Stalled for",
            "For how long each worker has not been ready. Its /readyz says why.",
            {"{{instance}}": "max by (instance) (bearingwatch_stalled_seconds)"},
            "s",
        )
        .min(0)
        .span(12),
        chart(
            "Time since the last judged day",
            "From its end, by the wall clock. On a live feed it stays near a day or less.",
            {"{{farm}}": f"time() - {closed} - 86400"},
            "s",
        ).span(12),
        chart(
            "Lost readings",
            "Refused in the 30 minutes before, for the ten turbines with the most.",
            {"{{farm}}/{{turbine}}": f"topk(10, {_LOST_READINGS})"},
            "short",
        )
        .min(0)
        .span(12),
        chart(
            "Readings passed over",
            "In the 30 minutes before. These are no dead letters.",
            {
                "flagged as bad": "sum(increase(bearingwatch_flagged_readings_total[30m]))",
                "of other tags": "sum(increase(bearingwatch_unused_readings_total[30m]))",
            },
            "short",
        )
        .min(0)
        .span(12),
        chart(
            "Alarm events",
            "Sent since the workers started.",
            {"{{kind}} {{change}}": "sum by (kind, change) (bearingwatch_alarm_events_total)"},
            "short",
        )
        .min(0)
        .span(8),
        chart(
            "CPU",
            "Of one core.",
            {"{{instance}}": f"rate(process_cpu_seconds_total{_JOB}[$__rate_interval])"},
            "percentunit",
        )
        .min(0)
        .span(8),
        chart("Memory", "Resident.", {"{{instance}}": f"process_resident_memory_bytes{_JOB}"}, "bytes")
        .min(0)
        .span(8),
        chart(
            "Daily history stalled for",
            "For how long each worker has not been able to write the daily history. Its log says why.",
            {"{{instance}}": "max by (instance) (bearingwatch_history_stalled_seconds)"},
            "s",
        )
        .min(0)
        .no_value("prometheus.url is not set"),
        chart(
            "Daily history",
            "Since the workers started. A day from before prometheus.max_age is not written.",
            {
                "figures written": "sum(bearingwatch_history_figures_total)",
                "days too old": "sum(bearingwatch_history_too_old_total)",
            },
            "short",
        ).min(0),
        ranking(
            "Models",
            "The oldest first. Age runs from the end of the training data to the newest sample.",
            model_age_days(CHOSEN),
            (
                Column("Age", model_age_days(CHOSEN), DAYS, orange_from=MAX_MODEL_AGE_DAYS),
                Column("Trained until", f"{trained_until} * 1000", DATE),
                Column("Retraining alarm", severity("model", CHOSEN), names=SEVERITIES),
            ),
        ),
    )
    about = "Whether samples become alarms, and how soon. The variables narrow the farm stage and the models."
    return dashboard("Pipeline", about, many_turbines(), panels, "1h")
