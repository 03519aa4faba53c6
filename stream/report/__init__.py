"""`report.html`: one file, with nothing to fetch. Its script only adds hovering and sorting."""

from base64 import b64encode
from collections.abc import Sequence
from hashlib import sha256
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

from jinja2 import Environment, FunctionLoader, StrictUndefined

from bearingwatch.models.atomic import replacing
from bearingwatch.models.series.timegrid import DAY_S, as_date

from ..offline.replay import Replay
from ..scada.files.work_orders import WorkOrder
from . import histories
from .charts import Timeline
from .components import ranked_components
from .tickets import MAX_CLOSED, ticket_cards

if TYPE_CHECKING:
    from ..offline.backtest.tables import ResultTable


def write_report(
    directory: Path,
    result: Replay,
    orders: Sequence[WorkOrder] = (),
    tables: Sequence["ResultTable"] = (),
    *,
    simulated: bool = False,
    source: str = "",
) -> None:
    """`source` says where a result is from that is no whole replay, and what it lacks."""
    components, timeline = ranked_components(result, orders), _timeline(result)
    environment = Environment(
        loader=FunctionLoader(_read),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["date"] = lambda day: str(as_date(day))
    # The page's policy lets this one script run, by its hash, and no other.
    script = _read("script.html").strip().removeprefix("<script>").removesuffix("</script>")
    page = environment.get_template("page.html").render(
        style=_read("page.css"),
        script=script,
        script_hash=b64encode(sha256(script.encode()).digest()).decode(),
        components=components,
        cards=ticket_cards(components, timeline),
        max_closed=MAX_CLOSED,
        timeline=timeline,
        histories=histories,
        notes=result.notes,
        tables=[table for table in tables if table.rows],
        simulated=simulated,
        source=source,
        has_days=bool(result.assessments),
    )
    with replacing(directory / "report.html") as draft:
        draft.write_text(page, encoding="utf-8")


def _timeline(result: Replay) -> Timeline:
    """A live installation has events from long before the first day that it still holds."""
    days, events = [day.day for day in result.assessments], [each.time_s // DAY_S for each in result.alarms]
    return Timeline(min(days or events, default=0), max(days + events, default=0) + 1)


def _read(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")
