"""The model episode: a watch if the model no longer fits, and a warning if the bearing is not judged."""

from collections.abc import Sequence
from typing import NamedTuple

from bearingwatch.models.detectors import drift
from bearingwatch.models.series.timegrid import as_text

from ...config import Alarms
from ...events import Alarm, Change, Evidence
from ..farm.assessment import Assessment
from ..farm.cusum import MAX_CREEP_K
from ..farm.standing import BLIND_DAYS
from ..farm.state import Logbook
from . import sensor
from .episodes import Episode, Subject, Wording, end_of

_ABSTAINING_DAYS, _SEEING_DAYS = 14, 7
_CREPT_K = 2.0
_RETRAIN = "Train the model again on recent healthy data, with `bearingwatch train`."
_REPLACED = (
    "The bearing was replaced, and a new bearing has a different normal temperature. It is still watched, "
    "but a small fault may be seen later than usual."
)
_TRAIN_THE_NEW_ONE = (
    "Wait until the new bearing has run for a month. Then run `bearingwatch train` with `--turbine`, and "
    "with the replacement in `--work-orders`. The other turbines keep their models."
)


class FarmTrend(NamedTuple):
    shared_k: Sequence[float]  # the residual that the farm shared on each of its last days
    shifted: bool


class _Misfit(NamedTuple):
    cause: str
    why: str
    value: float | None = None
    action: str = _RETRAIN


def judge(
    settings: Alarms, subject: Subject, book: Logbook, today: Assessment, farm: FarmTrend
) -> Alarm | None:
    episode, time_s = book.episodes.open.get("model"), end_of(today.day)
    if today.blind:
        return None if episode and episode.severity == "warning" else _blind(subject, book, today)
    if episode is None:
        misfit = _misfit(settings, book, today, farm)
        return _ask_for_retraining(subject, book, misfit, time_s) if misfit else None
    if ending := _ending(f"{subject.part} of {subject.turbine}", episode, book, farm):
        del book.episodes.open["model"]
        return subject.event("cleared", episode, time_s, ending, {})
    return None


def after_report(subject: Subject, book: Logbook, time_s: int) -> list[Alarm]:
    misfit = _reported(book)
    if misfit is None:
        return []
    if (episode := book.episodes.open.get("model")) is None:
        return [_ask_for_retraining(subject, book, misfit, time_s)]
    if episode.severity == "watch":
        episode.causes = (misfit.cause,)
    return []


def why_blind(book: Logbook) -> str:
    """Of its last day of operation that was not judged."""
    if faults := book.standing.sight.hindered_by:
        return sensor.in_words(faults)
    return "there were too few samples, or the conditions were very different from those in training"


def _blind(subject: Subject, book: Logbook, today: Assessment) -> Alarm:
    time_s, episode = end_of(today.day), book.episodes.open.get("model")
    change: Change = "escalated" if episode else "raised"
    episode = episode or book.episodes.add(subject.open("model", "warning", time_s, time_s, "blind"))
    episode.rise_to("warning", time_s)
    episode.causes = ("blind",)
    wording = Wording(
        "is not watched",
        f"The {subject.part} of {subject.turbine} could not be checked on any of its last {BLIND_DAYS} days "
        f"of operation, so a fault would not be seen. On the last of these days, {why_blind(book)}.",
        "Repair the sensor or the data feed. If both work, train the model again on recent healthy data.",
    )
    evidence = {"blind": Evidence(BLIND_DAYS, 0, as_text(episode.onset_s), True)}
    return subject.event(change, episode, time_s, wording, evidence)


def _reported(book: Logbook) -> _Misfit | None:
    if accepted_k := book.standing.accepted_k:
        why = (
            f"The bearing is {accepted_k:.1f} K warmer than expected, but an inspection found no fault. "
            "A new ticket will open only if it gets warmer still."
        )
        return _Misfit("no_fault_found", why)
    if book.standing.replaced_day is not None:
        return _Misfit("bearing_replaced", _REPLACED, action=_TRAIN_THE_NEW_ONE)
    return None


def _misfit(settings: Alarms, book: Logbook, today: Assessment, farm: FarmTrend) -> _Misfit | None:
    standing = book.standing
    # Retraining now would make the fault its normal.
    if book.episodes.has_ticket:
        return None
    if reported := _reported(book):
        return reported
    if farm.shifted:
        shift_k = drift.recent_mean(farm.shared_k)
        why = (
            f"The bearings of the whole farm are {abs(shift_k):.1f} K "
            f"{'warmer' if shift_k > 0 else 'cooler'} than expected. Heat that they all share opens tickets "
            f"only above {settings.shared_ceiling_k:g} K."
        )
        action = f"First look for a common cause, such as a new grease or a shared sensor. {_RETRAIN}"
        return _Misfit("farm_shift", why, shift_k, action)
    if drift.drifted(standing.coolness_k, "down"):
        cooler_k = drift.recent_mean(standing.coolness_k)
        why = f"The bearing is now {-cooler_k:.1f} K cooler than expected. This could hide a fault."
        return _Misfit("runs_cooler", why, cooler_k)
    if standing.crept_k >= _CREPT_K:
        why = (
            f"The bearing has become {standing.crept_k:.1f} K warmer since the model was trained. A rise as "
            f"slow as this opens no ticket until it is above {MAX_CREEP_K:g} K."
        )
        action = f"First check the grease at the next service, because this can be slow wear. {_RETRAIN}"
        return _Misfit("runs_warmer", why, standing.crept_k, action)
    abstentions = standing.sight.abstentions
    if today.abstained and sum(abstentions) >= _ABSTAINING_DAYS:
        why = (
            f"The bearing could not be checked on {sum(abstentions)} of its last {len(abstentions)} days of "
            f"operation. On the last of these days, {why_blind(book)}."
        )
        return _Misfit("abstaining", why, sum(abstentions))
    return None


def _ask_for_retraining(subject: Subject, book: Logbook, misfit: _Misfit, time_s: int) -> Alarm:
    episode = book.episodes.add(subject.open("model", "watch", time_s, time_s, misfit.cause))
    episode.causes = (misfit.cause,)
    description = (
        f"The model that gives the expected temperature of the {subject.part} of {subject.turbine} needs "
        f"new training. {misfit.why}"
    )
    value = None if misfit.value is None else round(misfit.value, 2)
    evidence = {misfit.cause: Evidence(value, 0, as_text(episode.onset_s), True)}
    wording = Wording("needs retraining", description, misfit.action)
    return subject.event("raised", episode, time_s, wording, evidence)


def _ending(name: str, episode: Episode, book: Logbook, farm: FarmTrend) -> Wording | None:
    (cause,), standing, nothing = episode.causes, book.standing, "No action is needed."
    if cause == "blind":
        return Wording("is watched again", f"The {name} can be checked again.", nothing)
    if episode.model_version != book.model_version:
        return Wording("model fits", f"The {name} has a new model.", nothing)
    if cause in ("farm_shift", "runs_warmer") and book.episodes.has_ticket:
        description = f"The {name} is too hot for a harmless change, and now has a ticket of its own."
        action = "Do not train the model on these days, or it will learn the fault as normal."
        return Wording("not to be retrained", description, action)
    fits = {
        "farm_shift": drift.settled(farm.shared_k or standing.coolness_k),
        "runs_cooler": drift.settled(standing.coolness_k),
        "runs_warmer": standing.crept_k < _CREPT_K / 2,
        "abstaining": sum(standing.sight.abstentions) < _SEEING_DAYS,
        "no_fault_found": not standing.accepted_k,
    }
    return Wording("model fits", f"The model of the {name} fits again.", nothing) if fits.get(cause) else None
