"""Fleet: which turbine needs attention first, and why."""

from grafana_foundation_sdk.models.dashboard import Dashboard

from bearingwatch.models.detectors import METHODS

from .attention import REASONS, SEVERITIES, rank, reason
from .frame import CHOSEN, dashboard, many_turbines
from .panels import DATE, DAYS, Column, chart, count, figure, ranking, steps, timeline
from .queries import (
    TURBINE,
    WORKERS_UP,
    days_left,
    gauge,
    history,
    models_without_data,
    newest_sample,
    reporting,
    severity,
    silent,
)

_LEGEND = "{{farm}}/{{turbine}} {{component}}"
_WORST = severity("bearing|overheat", CHOSEN)
_EXCESS = gauge("excess_temperature_kelvin", CHOSEN)


def _of_threshold(title: str, detector: str) -> Column:
    matchers = f'detector="{detector}"', CHOSEN
    query = f"{gauge('indicator', *matchers)} / ({gauge('indicator_threshold', *matchers)} > 0)"
    return Column(title, query, "percentunit", orange_from=1)


def build() -> Dashboard:
    components = gauge("alarm_severity", CHOSEN)
    newest = f"{newest_sample(CHOSEN)} * 1000 + on ({TURBINE}) group_right () {components} * 0"
    columns = (
        Column("Why", reason(CHOSEN, CHOSEN), names=REASONS),
        Column("Excess", _EXCESS, "kelvin", decimals=1),
        Column("Size", gauge("fault_size_kelvin", CHOSEN), "kelvin", decimals=1),
        Column("Days left", days_left(50, CHOSEN), DAYS),
        Column("At worst", days_left(10, CHOSEN), DAYS),
        *(_of_threshold(about.title, name) for name, about in METHODS.items()),
        Column("Not judged", gauge("abstained_ratio", CHOSEN), "percentunit", orange_from=0.5),
        Column("Newest sample", newest, DATE),
    )
    panels = (
        count(
            "Critical", "Overheating or critical bearings: act now.", f"sum({_WORST} == bool 3)", "red"
        ).span(3),
        count("Warning", "Bearings to inspect within two weeks.", f"sum({_WORST} == bool 2)", "orange").span(
            3
        ),
        count("Watch", "Bearings to follow. They have no ticket.", f"sum({_WORST} == bool 1)", "yellow").span(
            3
        ),
        count(
            "Silent",
            "Turbines without a new sample for an hour.",
            f"count{silent(CHOSEN)} or count({reporting(CHOSEN)}) * 0",
            "purple",
        ),
        count(
            "Blind",
            "Bearings that have run for a week without being judged. A fault there would go unseen.",
            f"sum({gauge('blind', CHOSEN)})",
            "purple",
        ).span(3),
        count(
            "Never heard from",
            "Models, in all farms, whose turbine has sent nothing. They are not in the table.",
            models_without_data(),
            "purple",
        ),
        figure("Workers", "Without a worker, nothing here is known.", f"sum({WORKERS_UP})").thresholds(
            steps("red", (1, "green"))
        ),
        ranking(
            "Needs attention first",
            "By reason, then by size, which is the extra heat at the usual load. "
            "At worst is the 10th percentile of the days left. "
            "Each detector is shown as a share of its threshold. Click a turbine to open it.",
            rank(CHOSEN),
            columns,
        ).height(12),
        chart(
            "Excess temperature by turbine",
            "Each day's measured temperature minus the expected one, without what the whole farm shares.",
            {_LEGEND: history("excess_temperature_kelvin", CHOSEN)},
            "kelvin",
        ).height(10),
        timeline(
            "Bearing and overheat alarms",
            "The more severe of the two, on each day.",
            {_LEGEND: severity("bearing|overheat", CHOSEN, history)},
            SEVERITIES,
        ).height(10),
    )
    return dashboard("Fleet", "Which turbine needs attention first, and why.", many_turbines(), panels)
