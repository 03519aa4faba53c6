"""The PromQL that dashboards and alerts share.

A turbine's series move between workers with their partitions, and its two stages may be on different
workers, so every gauge is taken with `max by`, without its instance. Timestamps are SCADA time, which
is far from the wall clock in a demo or a backfill: they are compared with each other, never with `time()`.
"""

from collections.abc import Callable

TURBINE = "farm, turbine"
COMPONENT = f"{TURBINE}, component"
WORKERS_UP = 'up{job="bearingwatch"}'
LAG = "sum by (topic) (max by (topic, partition) (bearingwatch_lag_messages))"
DAY_S = 86_400


def series(name: str, *matchers: str) -> str:
    chosen = ", ".join(filter(None, matchers))
    return f"bearingwatch_{name}{{{chosen}}}" if chosen else f"bearingwatch_{name}"


def gauge(name: str, *matchers: str, by: str = COMPONENT) -> str:
    return f"max by ({by}) ({series(name, *matchers)})"


def daily(name: str, *matchers: str, by: str = COMPONENT) -> str:
    """At any time, the figure of that SCADA day.

    A day's last sample stands, and NaN withdraws a figure. The subquery's one step is the day's midnight.
    """
    of_the_day = f"last_over_time({series(f'daily_{name}', *matchers)}[1d] offset -1d)"
    return f"max by ({by}) (last_over_time({of_the_day}[86399999ms:1d]) > -Inf)"


def history(name: str, *matchers: str, by: str = COMPONENT) -> str:
    """The daily figure, or the scraped one for a time in which no worker was set to write the history."""
    writing = f"last_over_time({series('history_stalled_seconds')}[5m])"
    return f"({daily(name, *matchers, by=by)} or ({gauge(name, *matchers, by=by)} unless on () {writing}))"


def severity(kinds: str, scope: str = "", source: Callable[..., str] = gauge) -> str:
    """0 no episode, 1 watch, 2 warning, 3 critical."""
    return source("alarm_severity", f'kind=~"{kinds}"', scope)


def days_left(percentile: int, scope: str, source: Callable[..., str] = gauge) -> str:
    return source("remaining_life_seconds", f'percentile="{percentile}"', scope) + f" / {DAY_S}"


def newest_sample(scope: str = "") -> str:
    return gauge("last_sample_timestamp_seconds", scope, by=TURBINE)


def model_age_days(scope: str = "") -> str:
    trained_until = gauge("model_trained_until_timestamp_seconds", scope)
    return f"({newest_sample(scope)} - on ({TURBINE}) group_right () {trained_until}) / {DAY_S}"


def reporting(scope: str = "") -> str:
    """Each turbine's newest sample time, bridged over a restart or a rebalance."""
    return f"max by ({TURBINE}) (last_over_time({series('last_sample_timestamp_seconds', scope)}[5m]))"


def silent(scope: str = "") -> str:
    """The turbines whose newest sample is still the one of an hour ago."""
    before = f"last_over_time({series('last_sample_timestamp_seconds', scope)}[1h] offset 1h)"
    return f"({reporting(scope)} == max by ({TURBINE}) ({before}))"


def models_without_data() -> str:
    """A turbine that has never sent a sample has no series, so it shows only in this difference."""
    in_use = gauge("model_trained_until_timestamp_seconds")
    return f"max(bearingwatch_models) - (count({in_use}) or vector(0))"
