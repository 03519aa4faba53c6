"""What surrounds the panels: variables, links and the time range."""

from collections.abc import Sequence

from grafana_foundation_sdk.builders import dashboard as board
from grafana_foundation_sdk.models import dashboard as model

from .panels import DATA_SOURCE, Panel

# The matchers of a dashboard that shows many turbines.
CHOSEN = 'farm=~"$farm", turbine=~"$turbine"'


def variable(label: str, scope: str = "") -> board.QueryVariable:
    # A range in the past may have the daily history and no scrape.
    matchers = ", ".join(filter(None, ('__name__=~"bearingwatch_(daily_)?alarm_severity"', scope)))
    query = f"label_values({{{matchers}}}, {label})"
    return (
        board.QueryVariable(label)
        .label(label.capitalize())
        .datasource(DATA_SOURCE)
        .query(query)
        .definition(query)
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.NATURAL_ASC)
    )


def many_turbines() -> list[board.QueryVariable]:
    """All stands for any name, so that a turbine which starts to report appears without a reload."""
    everything = model.VariableOption(text="All", value="$__all")
    return [
        chooser.multi(True).include_all(True).all_value(".*").current(everything)
        for chooser in (variable("farm"), variable("turbine", 'farm=~"$farm"'))
    ]


def dashboard(
    name: str,
    about: str,
    variables: Sequence[board.QueryVariable],
    panels: Sequence[Panel],
    span: str = "90d",
) -> model.Dashboard:
    builder = (
        board.Dashboard(name)
        .uid(f"bearingwatch-{name.lower()}")
        .description(about)
        .tags(["bearingwatch"])
        .readonly()
        .timezone("utc")
        .time(f"now-{span}", "now")
        .refresh("30s" if span.endswith("h") else "1m")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .variables(list(variables))
        .link(
            board.DashboardLink("bearingwatch")
            .type(model.DashboardLinkType.DASHBOARDS)
            .tags(["bearingwatch"])
        )
        .link(board.DashboardLink("Alerts").url("/alerting/list"))
    )
    for number, panel in enumerate(panels, start=1):
        builder.with_panel(panel.id(number))
    built = builder.build()
    for link in built.links or ():
        # The builder always sets a placement that hides the link in a menu.
        link.placement = None  # type: ignore[assignment]
    return built
