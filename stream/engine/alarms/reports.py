"""What a report from the field does to a component's episodes, and which mark it leaves in the ledger."""

from ...events import Alarm, Maintenance
from ..farm.ledger import MarkKind
from .episodes import Episodes, Subject


def answer(
    subject: Subject, episodes: Episodes, event: Maintenance, trained_until_s: int
) -> tuple[MarkKind | None, list[Alarm]]:
    cleared = {}
    for kind, episode in list(episodes.open.items()):
        if alarm := subject.answer(episode, event):
            del episodes.open[kind]
            cleared[kind] = alarm
    mark: MarkKind | None = None
    # A replacement from before the model, or before the present fault, is old news.
    if event.kind == "bearing_replaced" and event.time_s > trained_until_s and "bearing" not in episodes.open:
        mark = "bearing_replaced"
    elif "bearing" in cleared:
        mark = "no_fault_found"
    elif "sensor" in cleared:
        mark = "sensor_sound"
    return mark, list(cleared.values())
