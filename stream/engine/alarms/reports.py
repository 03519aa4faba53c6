"""What a report from the field does to a component's episodes in the farm stage."""

from bearingwatch.models.prognosis.track import Track
from bearingwatch.models.series.timegrid import DAY_S, NEVER

from ...events import Alarm, Maintenance
from ..farm.assessment import Cusum, Logbook
from .episodes import Subject
from .model import ask_for_retraining

_MUTED_DAYS = 28


def apply(
    subject: Subject, watch: Logbook, event: Maintenance, trained_until_s: int
) -> tuple[Logbook, list[Alarm]]:
    alarms, inspected = [], False
    for kind, episode in list(watch.episodes.items()):
        if alarm := subject.answer(episode, event):
            del watch.episodes[kind]
            alarms.append(alarm)
            inspected |= kind == "bearing"

    # A replacement from before the model, or before the present fault, is old news.
    if (
        event.kind == "bearing_replaced"
        and event.time_s > trained_until_s
        and "bearing" not in watch.episodes
    ):
        watch = watch.restarted(watch.model_version)
        watch.hours, watch.latest, watch.track = {}, None, Track()
        why = "The bearing was replaced, and a new one runs at a temperature of its own."
    elif inspected:
        # Or the same excess would open the same ticket again within days.
        level_k = watch.cusum.level_on(event.time_s // DAY_S)
        watch.cusum = Cusum(accepted_k=max(level_k, 0.0))
        # A report may be dated far ahead of a backfill.
        today = min(event.time_s // DAY_S, watch.latest.day + 1 if watch.latest else NEVER)
        watch.muted_until = today + _MUTED_DAYS
        why = f"An inspection found no fault at {level_k:+.1f} K, so only a further rise will alarm."
    else:
        return watch, alarms
    if "model" in watch.episodes:
        watch.episodes["model"].detectors = (event.kind,)
    else:
        alarms.append(ask_for_retraining(subject, watch, event.kind, event.time_s, why))
    return watch, alarms
