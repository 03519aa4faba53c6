"""Turbine: the evidence about one component."""

from collections.abc import Callable

from grafana_foundation_sdk.builders import timeseries
from grafana_foundation_sdk.models.dashboard import Dashboard

from bearingwatch.models.detectors import METHODS
from bearingwatch.models.detectors.base import About

from .alerts import MAX_MODEL_AGE_DAYS
from .attention import REASONS, SEVERITIES, reason
from .frame import dashboard, variable
from .panels import DATE, DAYS, Panel, chart, count, dashed, figure, named, properties, steps, timeline
from .queries import days_left, gauge, history, model_age_days, newest_sample

_FARM = 'farm="$farm"'
_TURBINE = f'{_FARM}, turbine="$turbine"'
_PART = f'{_TURBINE}, component="$component"'
_GWH_J = 3.6e12
_NO_FORECAST = "No forecast"
_FORECAST = "Shown during a bearing episode with a rising trend. 730 days stands for that or more."


def _indicator(detector: str, about: About) -> timeseries.Panel:
    matchers = f'detector="{detector}"', _PART
    queries = {
        "Indicator": history("indicator", *matchers),
        "Threshold": history("indicator_threshold", *matchers),
    }
    unit = f"suffix:{about.unit}" if about.unit else "none"
    panel = chart(about.title, about.meaning, queries, unit).override_by_name("Threshold", dashed("red"))
    # A weekly detector has no value until half of its week is covered.
    return (
        panel.min(0)
        .span_nulls(5 * 86_400_000)
        .no_value("Not judged yet, or not available for this turbine")
        .span(6)
    )


def _interval(title: str, about: str, queries: dict[int, str], unit: str) -> timeseries.Panel:
    lines = {"Median": queries[50], "10th percentile": queries[10], "90th percentile": queries[90]}
    band = properties({"custom.fillBelowTo": "10th percentile", "custom.fillOpacity": 15})
    return (
        chart(title, f"{about} {_FORECAST}", lines, unit)
        .override_by_name("10th percentile", dashed("blue"))
        .override_by_name("90th percentile", dashed("blue") + band)
        .min(0)
        .no_value(_NO_FORECAST)
        .span(6)
    )


def _temperatures(source: Callable[..., str]) -> dict[str, str]:
    return {name: source(f"{name.lower()}_temperature_celsius", _PART) for name in ("Measured", "Expected")}


def build() -> Dashboard:
    excess = gauge("excess_temperature_kelvin", _PART)
    days = {percentile: days_left(percentile, _PART) for percentile in (10, 50, 90)}
    past_days = {percentile: days_left(percentile, _PART, history) for percentile in days}
    energy = {
        p: history("remaining_energy_joules", f'percentile="{p}"', _PART) + f" / {_GWH_J:g}" for p in days
    }
    last_scored = gauge("last_scored_timestamp_seconds", _PART, by="detector")
    age = f"{model_age_days(_TURBINE)} and {gauge('alarm_severity', _PART)}"
    panels: tuple[Panel, ...] = (
        figure("State", "The gravest reason for attention.", reason(_PART, _TURBINE)).mappings(
            named(REASONS)
        ),
        figure("Excess now", "Over the last five judged days.", excess, "kelvin").decimals(1).span(3),
        figure(
            "Days left now",
            f"The 10th, 50th and 90th percentiles. {_FORECAST}",
            {"At worst": days[10], "Likely": days[50], "At best": days[90]},
            DAYS,
        )
        .no_value(_NO_FORECAST)
        .span(7),
        figure("Newest sample", "In SCADA time, UTC.", f"{newest_sample(_TURBINE)} * 1000", DATE),
        count(
            "Not judged",
            "The share of the last 28 days of operation that no detector could judge.",
            gauge("abstained_ratio", _PART),
            "orange",
        )
        .unit("percentunit")
        .span(3),
        figure("Model age", "From the end of its training data to the newest sample.", age, DAYS)
        .thresholds(steps("text", (MAX_MODEL_AGE_DAYS, "orange")))
        .span(3),
        chart(
            "Measured and expected temperature",
            "The mean of each day. A failing bearing runs above its model for many days in a row.",
            _temperatures(history),
            "celsius",
        ).override_by_name("Expected", dashed("blue")),
        chart(
            "Excess temperature",
            "Each day's measured temperature minus the expected one, without what the whole farm shares. "
            "An excess below the allowance counts as normal. The allowance is wider while an input is lost "
            "or doubted. The size is the extra heat at the usual load, during a bearing episode.",
            {
                "Excess": history("excess_temperature_kelvin", _PART),
                "Allowance": history("allowance_kelvin", _PART),
                "Size": history("fault_size_kelvin", _PART),
            },
            "kelvin",
        ).override_by_name("Allowance", dashed("red")),
        *(_indicator(name, about) for name, about in METHODS.items()),
        _interval("Days left", "The forecast as it was made on each day.", past_days, DAYS),
        _interval("Energy left", "What the turbine can generate in that time.", energy, "suffix:GWh"),
        timeline(
            "Episodes",
            "On each day. A watch opens no ticket.",
            {"{{kind}}": history("alarm_severity", _PART, by="kind")},
            SEVERITIES,
        ),
        chart(
            "Temperature as it arrives",
            "The last scored sample, at the time when Prometheus read it. Use it to follow an overheat.",
            _temperatures(gauge),
            "celsius",
        )
        .override_by_name("Expected", dashed("blue"))
        .time_from("24h")
        .span(8),
        chart(
            "Data quality: coverage of the week",
            "Scored samples as a share of a whole week. It starts from zero each Monday, and a week that "
            "ends under half is unknown.",
            {"{{detector}}": gauge("week_coverage_ratio", _PART, by="detector")},
            "percentunit",
        )
        .min(0)
        .max(1)
        .time_from("14d")
        .span(8),
        chart(
            "Data quality: time since each detector scored",
            "Behind the newest sample. It grows while the turbine rests or an input is missing.",
            {"{{detector}}": f"scalar({newest_sample(_TURBINE)}) - {last_scored}"},
            "s",
        )
        .min(0)
        .time_from("24h")
        .span(8),
    )
    variables = variable("farm"), variable("turbine", _FARM), variable("component", _TURBINE)
    return dashboard("Turbine", "The evidence about one turbine.", variables, panels)
