"""From all detectors' evidence on one day to a change in the component's bearing episode.

| Severity | When |
| watch    | any detector fires on warm samples |
| warning  | one that `alarms.warn_on` names does, or one that has taken over from it |
| critical | it does so into a second week, with a size of `critical_excess_k` or more |
| critical | it does so, and the forecast's 10th percentile is inside the planning horizon (`is_due`) |

The planner hears of the horizon once, even if the episode was critical already: that is when the crane
must be booked. Severity never falls. The episode clears when the detectors that gave it its
severity have been calm for `clear_after_weeks`.
"""

from typing import Literal

import msgspec

from bearingwatch.models.detectors import DETECTORS
from bearingwatch.models.prognosis.settings import PrognosisSettings
from bearingwatch.models.series.timegrid import DAY_S, as_date, as_text

from ...config import Alarms
from ...events import SEVERITIES, Alarm, Change, Evidence, Severity
from ..farm.assessment import Assessment
from ..records import Indication
from . import outlook
from .episodes import Episode, Episodes, Subject, Told, Wording, end_of

_STATES: dict[Severity, str] = {
    "watch": "under watch",
    "warning": "running hot",
    "critical": "critically hot",
}
_ACTIONS: dict[Severity, str] = {
    "watch": "No visit is needed yet. Look at the bearing during the next service.",
    "warning": "Inspect the bearing within two weeks. Take a grease sample, and check the lubrication and "
    "the temperature sensor. Also look at any vibration data.",
    "critical": "Inspect the bearing now. Until then, consider running the turbine at lower power or "
    "stopping it. Begin to plan a replacement.",
}
_USUAL_PLANNING = PrognosisSettings()
_DUE_ACTION = (
    "Book the replacement now, and inspect the bearing to confirm the damage. Until then, consider running "
    "the turbine at lower power or stopping it."
)


def severity_with(settings: Alarms, episodes: Episodes, today: Assessment) -> Severity | None:
    """The episode's severity with today's evidence, before any forecast. None if there is no episode."""
    severity = episodes.open["bearing"].severity if "bearing" in episodes.open else None
    if heating := _heating(today):
        return max(severity or "watch", _severity(settings, today, heating)[0], key=SEVERITIES.index)
    return severity


def judge(
    settings: Alarms,
    subject: Subject,
    episodes: Episodes,
    today: Assessment,
    planning: PrognosisSettings = _USUAL_PLANNING,
) -> Alarm | None:
    episode = episodes.open.get("bearing")
    heating = _heating(today)
    if not (heating or episode):
        return None
    severity, deciding = _severity(settings, today, heating)
    due = severity != "watch" and outlook.is_due(today, planning)
    severity = "critical" if due else severity
    if heating and (
        episode is None
        or (due and not episode.due)
        or SEVERITIES.index(severity) > SEVERITIES.index(episode.severity)
    ):
        change: Change = "escalated" if episode else "raised"
        since_day = min(heating[name].since_day or today.day for name in deciding)
        if episode is None:
            episode = episodes.add(subject.open("bearing", severity, since_day * DAY_S, end_of(today.day)))
        episode.rise_to(severity, end_of(today.day))
        episode.causes, episode.due = deciding, due
        description = _describe(subject, since_day, today, heating)
        return _tell(subject, change, episode, today, description, planning)

    if episode and (calm_weeks := _calm_weeks(episode, today)) >= settings.clear_after_weeks:
        if heating and episode.severity == "watch":
            episode.causes = deciding
            return None
        del episodes.open["bearing"]
        wording = Wording(
            "back to normal",
            f"The {subject.part} of {subject.turbine} has shown no unusual heat for "
            f"{outlook.amount(calm_weeks, 'week')} of operation.{_day_means(today)}",
            "No action is needed."
            if episode.severity == "watch"
            else "If no repair explains this, inspect the bearing before you close the ticket.",
        )
        return subject.event("cleared", episode, end_of(today.day), wording, evidence(today))
    return None


def update(
    subject: Subject, episodes: Episodes, today: Assessment, planning: PrognosisSettings
) -> Alarm | None:
    """For a ticket whose forecast has moved enough to change a plan. The episode itself stays as it is."""
    if not episodes.has_ticket or today.forecast is None:
        return None
    episode = episodes.open["bearing"]
    if not outlook.has_moved(episode.told or Told(episode.changed_s // DAY_S, (), None), today):
        return None
    description = f"The forecast for the {subject.part} of {subject.turbine} has changed."
    return _tell(subject, "updated", episode, today, description, planning)


def _tell(
    subject: Subject,
    change: Change | Literal["updated"],
    episode: Episode,
    today: Assessment,
    description: str,
    planning: PrognosisSettings,
) -> Alarm:
    state, action = _STATES[episode.severity], _ACTIONS[episode.severity]
    # Severity never falls, but a forecast that has left the horizon again books no crane.
    if episode.due and outlook.is_due(today, planning):
        state, action = "near its end", _DUE_ACTION
    if episode.severity != "watch":
        seen, advice = outlook.PATTERN_WORDS[today.pattern]
        description, action = (
            description + seen + outlook.as_sentence(today.forecast, today.day, planning),
            action + advice,
        )
    told, before = outlook.as_told(today), episode.told
    episode.told = msgspec.structs.replace(told, pattern=told.pattern or (before and before.pattern))
    wording, prognosis = Wording(state, description, action), outlook.as_data(today.forecast, today.day)
    return subject.event(
        change, episode, end_of(today.day), wording, evidence(today), prognosis, today.pattern
    )


def evidence(today: Assessment) -> dict[str, Evidence]:
    return {
        name: Evidence(
            None if found.value is None else round(found.value, 4),
            round(found.threshold, 4),
            None if found.since_day is None else as_text(found.since_day * DAY_S),
            found.status == "firing",
        )
        for name, found in today.indications.items()
    }


def _heating(today: Assessment) -> dict[str, Indication]:
    return {name: found for name, found in today.indications.items() if found.heating}


def _trusted(settings: Alarms, today: Assessment) -> list[str]:
    """Those of `warn_on`, and for each that the bundle lacks or that cannot judge, the next that can."""
    able = [name for name in DETECTORS if name in today.indications and name not in today.unable]
    lost = [name for name in settings.warn_on if name in DETECTORS and name not in able]
    return [*settings.warn_on, *[name for name in able if name not in settings.warn_on][: len(lost)]]


def _severity(
    settings: Alarms, today: Assessment, heating: dict[str, Indication]
) -> tuple[Severity, tuple[str, ...]]:
    """The severity, and the detectors that give it."""
    deciding = tuple(name for name in heating if name in _trusted(settings, today))
    if not deciding:
        return "watch", tuple(heating)
    grave = any(
        heating[name].heating_weeks >= 2 and _size_k(today, name) >= settings.critical_excess_k
        for name in deciding
    )
    return "critical" if grave else "warning", deciding


def _size_k(today: Assessment, detector: str) -> float:
    """Only the first detector has a size. Another one that decides goes by its own recent excess."""
    is_first = detector == next(iter(today.indications)) and today.tracked_k is not None
    return (
        today.size_k if is_first and today.size_k is not None else today.indications[detector].excess_k or 0.0
    )


def _calm_weeks(episode: Episode, today: Assessment) -> int:
    """A detector can go away, with a sensor, a new bundle or a shrinking farm. The first then decides.

    That is never one that merely took over: it may be too blunt to see the fault.
    """
    deciding = [
        found
        for name, found in today.indications.items()
        if name in episode.causes and name not in today.unable and found.status != "too_few_turbines"
    ]
    calm_weeks = min(
        (found.calm_weeks for found in deciding or list(today.indications.values())[:1]), default=0
    )
    return min(calm_weeks, (end_of(today.day) - episode.changed_s) // (7 * DAY_S))


def _describe(subject: Subject, since_day: int, today: Assessment, heating: dict[str, Indication]) -> str:
    name, since = f"The {subject.part} of {subject.turbine}", as_date(since_day)
    first = heating.get(next(iter(today.indications)))
    if first and first.excess_k is not None:
        opening = (
            f"{name} has run hot since {since}. In the last days it was {first.excess_k:.1f} K warmer than "
            "expected for its load and the weather."
        )
    else:
        opening = f"{name} has had an unusual temperature since {since}."
    return opening + _day_means(today) + _agreement(today)


def _agreement(today: Assessment) -> str:
    """The detectors' names say nothing to a planner. They are under `evidence`."""
    main, *others = today.indications.values()
    if not main.heating:
        why = "does not show it" if main.status == "healthy" else "cannot confirm it"
        return f" A second check shows this, but the main check {why}."
    if confirming := sum(found.heating for found in others):
        checks = outlook.amount(confirming, "other check")
        return f" The main check shows this heat, and {checks} confirm{'s' * (confirming == 1)} it."
    if any(found.status == "healthy" for found in others):
        return " Only the main check shows this heat. The other checks are less sensitive."
    return ""


def _day_means(today: Assessment) -> str:
    if today.residual_k is None:
        return ""
    means = (
        f" On {as_date(today.day)} its mean temperature was {today.measured_c:.1f} °C, "
        f"and {today.expected_c:.1f} °C was expected."
    )
    if today.shared_k < 0.5:
        return means
    return f"{means} The other turbines were warm too, so {today.shared_k:.1f} K of this is not counted."
