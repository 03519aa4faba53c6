"""The sensor episode, for faults that last. It is a ticket if the best view of the bearing is lost."""

from collections.abc import Iterable

from bearingwatch.models.series.leaps import max_step_k
from bearingwatch.models.series.sensors import SensorFault, Symptom
from bearingwatch.models.series.timegrid import DAY_S, as_date, as_text

from ...events import Alarm, Change, Evidence
from ..farm.assessment import Assessment
from ..farm.state import Logbook
from .episodes import Subject, Wording, end_of

_CLEAR_DAYS = 7
_SYMPTOMS: dict[Symptom, str] = {
    "out_of_range": "gave impossible values ({samples} in a day)",
    "missing": "was missing from {samples} samples of a day",
    "frozen": "held one value for {samples} samples of a day",
    "spike": "spiked by more than {step_k:g} K in 10 minutes",
    "jump": "has jumped by more than {step_k:g} K in 10 minutes",
    "off_farm": "disagreed with the rest of the farm by several kelvins",
    "disagrees": "disagreed with the turbine's other signals, as a sensor does that has drifted",
}


def judge(subject: Subject, book: Logbook, today: Assessment) -> Alarm | None:
    episode, symptoms = book.episodes.open.get("sensor"), book.standing.symptoms
    if not (episode or today.sensor_faults):
        return None
    known = {cause.rpartition(".")[0] for cause in episode.causes} if episode else set()
    lasting = symptoms.lasting(today.sensor_faults)
    if known.issuperset(fault.signal for fault in lasting):
        if episode is None or not symptoms.sound_for(_CLEAR_DAYS, known):
            return None
        del book.episodes.open["sensor"]
        description = (
            f"The sensors behind the {subject.part} of {subject.turbine} have been sound for a week."
        )
        wording = Wording("sensor sound", description, "No action is needed.")
        return subject.event("cleared", episode, end_of(today.day), wording, {})

    # A further sensor is news even where the severity stays.
    change: Change = "escalated" if episode else "raised"
    episode = episode or book.episodes.add(
        subject.open("sensor", "watch", today.day * DAY_S, end_of(today.day))
    )
    if any(fault.signal in book.main_signals for fault in lasting):
        episode.severity = "warning"
    evidence = {
        f"{fault.signal}.{fault.symptom}": Evidence(fault.samples, 0, as_text(episode.onset_s), True)
        for fault in lasting
    }
    episode.causes, episode.changed_s = tuple(dict.fromkeys((*episode.causes, *evidence))), end_of(today.day)
    description = (
        f"A sensor of {subject.turbine} has been faulty on several days up to {as_date(today.day)}: "
        f"{in_words(lasting)}. {_sight(subject, today)}"
    )
    action = (
        "Check the sensor, its cable and its input. Until then a bearing fault is seen late, or not at all."
        if episode.severity == "warning"
        else "No visit is needed for this alone. Check the sensor during the next service."
    )
    wording = Wording("sensor fault", description.strip(), action)
    return subject.event(change, episode, end_of(today.day), wording, evidence)


def in_words(faults: Iterable[SensorFault]) -> str:
    return "; ".join(
        f"{fault.signal} "
        + _SYMPTOMS[fault.symptom].format(samples=fault.samples, step_k=max_step_k(fault.signal))
        for fault in faults
    )


def _sight(subject: Subject, today: Assessment) -> str:
    if today.judged_by:
        return f"The {subject.part} is still judged, from {', '.join(today.judged_by)}."
    return f"The {subject.part} was not judged that day." * today.abstained
