"""The few kinds of panel that the dashboards are made of, on Grafana's own typed builders."""

from collections.abc import Mapping, Sequence
from string import ascii_uppercase
from typing import NamedTuple

from grafana_foundation_sdk.builders import common as options
from grafana_foundation_sdk.builders import dashboard as board
from grafana_foundation_sdk.builders import prometheus, stat, statetimeline, table, timeseries
from grafana_foundation_sdk.models import common
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

DATA_SOURCE = common.DataSourceRef(type_val="prometheus", uid="bearingwatch-prometheus")
# Grafana's own unit of days turns 45 into "1.5 months".
DAYS = "suffix:days"
DATE = "dateTimeAsIso"

Panel = stat.Panel | statetimeline.Panel | table.Panel | timeseries.Panel
# A value's text and colour.
Names = Mapping[int, tuple[str, str]]


class Column(NamedTuple):
    title: str
    query: str
    unit: str = "none"
    decimals: int = 0
    names: Names | None = None
    orange_from: float | None = None


def named(names: Names) -> list[model.ValueMapping]:
    results = {str(value): model.ValueMappingResult(text, color) for value, (text, color) in names.items()}
    return [model.ValueMap(options=results)]


def steps(base: str, *above: tuple[float, str]) -> board.ThresholdsConfig:
    levels = [model.Threshold(None, base), *(model.Threshold(*step) for step in above)]
    return board.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(levels)


def properties(settings: Mapping[str, object]) -> list[model.DynamicConfigValue]:
    return [model.DynamicConfigValue(name, value) for name, value in settings.items()]


def dashed(color: str) -> list[model.DynamicConfigValue]:
    line = {"fill": "dash", "dash": [10, 10]}
    return properties({"custom.lineStyle": line, "color": {"mode": "fixed", "fixedColor": color}})


def figure(title: str, about: str, queries: str | Mapping[str, str], unit: str = "none") -> stat.Panel:
    """The value now. An instant query, so that a dead worker's last value is not shown as current."""
    by_legend = {title: queries} if isinstance(queries, str) else queries
    return (
        stat.Panel()
        .title(title)
        .description(about)
        .datasource(DATA_SOURCE)
        .targets([target.instant() for target in _targets(by_legend)])
        .unit(unit)
        .decimals(0)
        .no_value("unknown")
        .thresholds(steps("text"))
        .graph_mode(common.BigValueGraphMode.NONE)
        .reduce_options(options.ReduceDataOptions().calcs(["lastNotNull"]))
        .span(4)
        .height(4)
    )


def count(title: str, about: str, query: str, color: str) -> stat.Panel:
    """A figure that should be zero."""
    return figure(title, about, query).thresholds(steps("text", (0.5, color)))


def chart(title: str, about: str, queries: Mapping[str, str], unit: str) -> timeseries.Panel:
    """`queries` maps legends to PromQL."""
    legend = options.VizLegendOptions().show_legend(True).display_mode(common.LegendDisplayMode.LIST)
    tooltip = options.VizTooltipOptions().mode(common.TooltipDisplayMode.MULTI)
    return (
        timeseries.Panel()
        .title(title)
        .description(about)
        .datasource(DATA_SOURCE)
        .targets([target.range() for target in _targets(queries)])
        .unit(unit)
        .legend(legend.placement(common.LegendPlacement.BOTTOM))
        .tooltip(tooltip.sort(common.SortOrder.DESCENDING))
        .span(12)
        .height(8)
    )


def timeline(title: str, about: str, queries: Mapping[str, str], names: Names) -> statetimeline.Panel:
    return (
        statetimeline.Panel()
        .title(title)
        .description(about)
        .datasource(DATA_SOURCE)
        .targets([target.range() for target in _targets(queries)])
        .mappings(named(names))
        # With colours by threshold, this panel shows the thresholds' ranges in place of the names.
        .color_scheme(board.FieldColor().mode(model.FieldColorModeId.FIXED).fixed_color("text"))
        .legend(options.VizLegendOptions().show_legend(False))
        .tooltip(options.VizTooltipOptions().mode(common.TooltipDisplayMode.SINGLE))
        .span(12)
        .height(8)
    )


def ranking(title: str, about: str, rank: str, columns: Sequence[Column]) -> table.Panel:
    """A row for each component that `rank` has, the highest first, which links to its turbine."""
    # Grafana merges on the fields that all queries have, so one empty answer would scatter the rows.
    queries = {"rank": rank} | {c.title: f"({c.query}) or ({rank}) * NaN" for c in columns}
    rank_field, *fields = (f"Value #{letter}" for letter in ascii_uppercase[: len(queries)])
    keys = {key: key.capitalize() for key in ("farm", "turbine", "component")}
    titles = keys | {field: column.title for field, column in zip(fields, columns, strict=True)}
    layout = {
        "excludeByName": {rank_field: True},
        "indexByName": {field: index for index, field in enumerate(titles)},
        "renameByName": titles,
    }
    transformations: dict[str, object] = {
        "filterFieldsByName": {"exclude": {"names": ["Time"]}},
        "merge": {},
        "sortBy": {"sort": [{"field": rank_field, "desc": True}]},
        "organize": layout,
    }
    variables = "&".join(f"var-{key}=${{__data.fields.{name}:percentencode}}" for key, name in keys.items())
    link = {"title": "Open the turbine", "url": f"/d/bearingwatch-turbine?{variables}"}
    panel = (
        table.Panel()
        .title(title)
        .description(about)
        .datasource(DATA_SOURCE)
        .targets([target.instant().format(PromQueryFormat.TABLE) for target in _targets(queries)])
        .transformations([model.DataTransformerConfig(n, options=o) for n, o in transformations.items()])
        .min_width(90)
        .override_by_name("Turbine", properties({"links": [link]}))
        .span(24)
        .height(10)
    )
    for column in columns:
        panel.override_by_name(column.title, properties(_look(column)))
    return panel


def _look(column: Column) -> dict[str, object]:
    blank = {"type": "special", "options": {"match": "null+nan", "result": {"text": "-", "color": "text"}}}
    look: dict[str, object] = {"unit": column.unit, "decimals": column.decimals, "mappings": [blank]}
    if column.names or column.unit == DATE:
        look["custom.width"] = 180
    if column.names:
        look |= {"mappings": [*named(column.names), blank], "custom.cellOptions": {"type": "color-text"}}
    if column.orange_from is not None:
        thresholds = steps("text", (column.orange_from, "orange")).build()
        look |= {"thresholds": thresholds, "custom.cellOptions": {"type": "color-text"}}
    return look


def _targets(queries: Mapping[str, str]) -> list[prometheus.Dataquery]:
    return [
        prometheus.Dataquery().ref_id(letter).datasource(DATA_SOURCE).legend_format(legend).expr(query)
        for letter, (legend, query) in zip(ascii_uppercase, queries.items(), strict=False)
    ]
