"""The model episode: the model no longer fits. It opens no ticket, and nothing retrains itself."""

from collections.abc import Sequence
from typing import NamedTuple

from bearingwatch.models.detectors import drift
from bearingwatch.models.series.timegrid import as_text

from ...events import Alarm, Evidence
from ..farm.assessment import Assessment, Logbook
from .episodes import Subject, Wording, end_of

_BLIND_DAYS, _SEEING_DAYS = 14, 7
_RETRAIN = "Retrain on recent healthy data with `bearingwatch train`."


class FarmTrend(NamedTuple):
    shared_k: Sequence[float]  # the residual that the farm shared on each of its last days
    shifted: bool


def judge(subject: Subject, watch: Logbook, today: Assessment, farm: FarmTrend) -> Alarm | None:
    episode = watch.episodes.get("model")
    if episode:
        (reason,) = episode.detectors
        if episode.model_version != today.model_version:
            description = f"The {subject.part} of {subject.turbine} has a new model."
        elif _recovered(reason, watch, farm):
            description = f"The model of the {subject.part} of {subject.turbine} fits again."
        else:
            return None
        del watch.episodes["model"]
        wording = Wording("model fits", description, "No action is needed.")
        return subject.event("cleared", episode, end_of(today.day), wording, {})

    if farm.shifted:
        reason, value = "farm_shift", drift.recent_mean(farm.shared_k)
        description = f"The whole farm is {value:+.1f} K off its models, which is no sign of a bearing fault."
    elif drift.drifted(watch.cusum.recent_k, "down"):
        reason, value = "runs_cooler", drift.recent_mean(watch.cusum.recent_k)
        description = (
            f"It now runs {-value:.1f} K cooler than its model, which would hide a fault of that size."
        )
    elif today.abstained and (value := sum(watch.abstentions)) >= _BLIND_DAYS:
        reason = "abstaining"
        description = (
            f"It could not be judged on {value} of its last {len(watch.abstentions)} days of operation: "
            "its inputs were missing, faulty, or outside what the model was trained on."
        )
    else:
        return None
    return ask_for_retraining(subject, watch, reason, end_of(today.day), description, value)


def ask_for_retraining(
    subject: Subject, watch: Logbook, reason: str, time_s: int, why: str, value: float | None = None
) -> Alarm:
    episode = watch.episodes["model"] = subject.open("model", "watch", time_s, time_s, reason)
    episode.detectors = (reason,)
    description = f"The model of the {subject.part} of {subject.turbine} needs retraining. {why}"
    evidence = {
        reason: Evidence(None if value is None else round(value, 2), 0, as_text(episode.onset_s), True)
    }
    return subject.event(
        "raised", episode, time_s, Wording("needs retraining", description, _RETRAIN), evidence
    )


def _recovered(reason: str, watch: Logbook, farm: FarmTrend) -> bool:
    if reason == "abstaining":
        return sum(watch.abstentions) < _SEEING_DAYS
    series = {"farm_shift": farm.shared_k, "runs_cooler": watch.cusum.recent_k}.get(reason)
    return series is not None and drift.settled(series)
