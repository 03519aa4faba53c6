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
_RETRAIN = "Retrain on recent healthy data with `bearingwatch train`."
_REPLACED = (
    "The bearing was replaced, and a new one runs at a temperature of its own. Until then it is watched "
    "with a wider allowance."
)
_TRAIN_THE_NEW_ONE = (
    "When it has run for a month, run `bearingwatch train` with `--turbine`, and with the replacement in "
    "`--work-orders`. The other turbines keep their models."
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
    return "its samples were too few, or its inputs far outside what the model was trained on"


def _blind(subject: Subject, book: Logbook, today: Assessment) -> Alarm:
    time_s, episode = end_of(today.day), book.episodes.open.get("model")
    change: Change = "escalated" if episode else "raised"
    episode = episode or book.episodes.add(subject.open("model", "warning", time_s, time_s, "blind"))
    episode.severity, episode.causes, episode.changed_s = "warning", ("blind",), time_s
    wording = Wording(
        "is not watched",
        f"The {subject.part} of {subject.turbine} was not judged on any of its last {BLIND_DAYS} days of "
        f"operation, so a fault would go unseen. On the last of them, {why_blind(book)}.",
        "Restore the sensor or the feed. If both are sound, retrain on recent healthy data.",
    )
    evidence = {"blind": Evidence(BLIND_DAYS, 0, as_text(episode.onset_s), True)}
    return subject.event(change, episode, time_s, wording, evidence)


def _reported(book: Logbook) -> _Misfit | None:
    if accepted_k := book.standing.accepted_k:
        why = f"An inspection found no fault at {accepted_k:+.1f} K, so only a further rise will alarm."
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
            f"The whole farm is {shift_k:+.1f} K off its models. Up to {settings.shared_ceiling_k:g} K of "
            "what a farm shares is excused, and more than that counts against every bearing."
        )
        action = f"Rule out a common cause first, such as a new grease or a shared sensor. {_RETRAIN}"
        return _Misfit("farm_shift", why, shift_k, action)
    if drift.drifted(standing.coolness_k, "down"):
        cooler_k = drift.recent_mean(standing.coolness_k)
        why = f"It now runs {-cooler_k:.1f} K cooler than its model, which would hide a fault of that size."
        return _Misfit("runs_cooler", why, cooler_k)
    if standing.crept_k >= _CREPT_K:
        why = (
            f"It has warmed by {standing.crept_k:.1f} K since its training, too slowly for a ticket. Up to "
            f"{MAX_CREEP_K:g} K of that is allowed for."
        )
        action = f"Have its grease checked at the next service, to rule out slow wear first. {_RETRAIN}"
        return _Misfit("runs_warmer", why, standing.crept_k, action)
    abstentions = standing.sight.abstentions
    if today.abstained and sum(abstentions) >= _ABSTAINING_DAYS:
        why = (
            f"It could not be judged on {sum(abstentions)} of its last {len(abstentions)} days of operation. "
            f"On the last of them, {why_blind(book)}."
        )
        return _Misfit("abstaining", why, sum(abstentions))
    return None


def _ask_for_retraining(subject: Subject, book: Logbook, misfit: _Misfit, time_s: int) -> Alarm:
    episode = book.episodes.add(subject.open("model", "watch", time_s, time_s, misfit.cause))
    episode.causes = (misfit.cause,)
    description = f"The model of the {subject.part} of {subject.turbine} needs retraining. {misfit.why}"
    value = None if misfit.value is None else round(misfit.value, 2)
    evidence = {misfit.cause: Evidence(value, 0, as_text(episode.onset_s), True)}
    wording = Wording("needs retraining", description, misfit.action)
    return subject.event("raised", episode, time_s, wording, evidence)


def _ending(name: str, episode: Episode, book: Logbook, farm: FarmTrend) -> Wording | None:
    (cause,), standing, nothing = episode.causes, book.standing, "No action is needed."
    if cause == "blind":
        return Wording("is watched again", f"The {name} is being judged again.", nothing)
    if episode.model_version != book.model_version:
        return Wording("model fits", f"The {name} has a new model.", nothing)
    if cause in ("farm_shift", "runs_warmer") and book.episodes.has_ticket:
        description = f"The {name} is hotter than a shift of its normal can excuse, and has a ticket."
        return Wording("not to be retrained", description, "Do not retrain on these days.")
    fits = {
        "farm_shift": drift.settled(farm.shared_k or standing.coolness_k),
        "runs_cooler": drift.settled(standing.coolness_k),
        "runs_warmer": standing.crept_k < _CREPT_K / 2,
        "abstaining": sum(standing.sight.abstentions) < _SEEING_DAYS,
        "no_fault_found": not standing.accepted_k,
    }
    return Wording("model fits", f"The model of the {name} fits again.", nothing) if fits.get(cause) else None
