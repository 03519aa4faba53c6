"""`report.html`: one file, with no script and nothing to fetch."""

from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

from jinja2 import Environment, StrictUndefined

from bearingwatch.models.atomic import replacing
from bearingwatch.models.series.timegrid import DAY_S, as_date

from ..offline.replay import Replay
from ..scada.files.work_orders import WorkOrder
from . import charts
from .components import ranked_components

if TYPE_CHECKING:
    from ..offline.backtest.tables import ResultTable


def write_report(
    directory: Path,
    result: Replay,
    orders: Sequence[WorkOrder] = (),
    tables: Sequence["ResultTable"] = (),
    *,
    simulated: bool = False,
) -> None:
    components = ranked_components(result, orders)
    days = [day.day for day in result.assessments] + [alarm.time_s // DAY_S for alarm in result.alarms]
    timeline = charts.Timeline(min(days, default=0), max(days, default=0) + 1)
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["date"] = lambda day: str(as_date(day))
    here = files(__package__)
    page = environment.from_string(here.joinpath("page.html").read_text(encoding="utf-8")).render(
        style=here.joinpath("page.css").read_text(encoding="utf-8"),
        components=components,
        timeline=timeline,
        charts=charts,
        notes=result.notes,
        tables=[table for table in tables if table.rows],
        simulated=simulated,
    )
    with replacing(directory / "report.html") as draft:
        draft.write_text(page, encoding="utf-8")
