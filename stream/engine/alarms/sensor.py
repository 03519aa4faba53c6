"""The sensor episode, for faults that last. It is a ticket if the best view of the bearing is lost."""

from collections.abc import Iterable, Iterator

from bearingwatch.models.series.leaps import max_step_k
from bearingwatch.models.series.sensors import SensorFault, Symptom
from bearingwatch.models.series.signals import SIGNALS
from bearingwatch.models.series.timegrid import DAY_S, as_date, as_text

from ...events import Alarm, Change, Evidence
from ..farm.assessment import Assessment
from ..farm.state import Logbook
from .episodes import Subject, Wording, end_of
from .outlook import amount

_CLEAR_DAYS = 7
_SYMPTOMS: dict[Symptom, str] = {
    "out_of_range": "had an impossible value in {samples} of one day",
    "missing": "was missing in {samples} of one day",
    "frozen": "stayed at one value for {samples} of one day",
    "spike": "changed by more than {step_k:g} K in 10 minutes and came back",
    "jump": "jumped by more than {step_k:g} K in 10 minutes and stayed there",
    "off_farm": "was very different from that of the other turbines",
    "disagrees": "did not fit the other signals of the turbine",
}
_PARTS = {"bearing_de": "drive-end bearing", "bearing_nde": "non-drive-end bearing", "ambient": "outside"}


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
            f"The sensors that are used to watch the {subject.part} of {subject.turbine} have worked "
            "correctly for a week."
        )
        wording = Wording("sensor sound", description, "No action is needed.")
        return subject.event("cleared", episode, end_of(today.day), wording, {})

    # A further sensor is news even where the severity stays.
    change: Change = "escalated" if episode else "raised"
    episode = episode or book.episodes.add(
        subject.open("sensor", "watch", today.day * DAY_S, end_of(today.day))
    )
    is_main = any(fault.signal in book.main_signals for fault in lasting)
    episode.rise_to("warning" if is_main else episode.severity, end_of(today.day))
    evidence = {
        f"{fault.signal}.{fault.symptom}": Evidence(fault.samples, 0, as_text(episode.onset_s), True)
        for fault in lasting
    }
    episode.causes = tuple(dict.fromkeys((*episode.causes, *evidence)))
    seen = " ".join(f"T{words[1:]}." for words in _symptoms(lasting))
    description = (
        f"A sensor of {subject.turbine} has been faulty on several days, up to {as_date(today.day)}. "
        f"{seen} {_sight(subject, today)}"
    )
    action = (
        "Check the sensor, its cable and its input at the controller. Until it is repaired, a fault of the "
        "bearing may be seen late or not at all."
        if episode.severity == "warning"
        else "No visit is needed for this alone. Check the sensor during the next service."
    )
    wording = Wording("sensor fault", description.strip(), action)
    return subject.event(change, episode, end_of(today.day), wording, evidence)


def in_words(faults: Iterable[SensorFault]) -> str:
    return ", and ".join(_symptoms(faults))


def _symptoms(faults: Iterable[SensorFault]) -> Iterator[str]:
    """The worst of each signal."""
    worst = {fault.signal: fault for fault in sorted(faults, key=lambda each: (each.misleads, each.samples))}
    for signal, fault in sorted(worst.items()):
        samples, step_k = amount(fault.samples, "sample"), max_step_k(signal)
        yield f"{_named(signal)} {_SYMPTOMS[fault.symptom].format(samples=samples, step_k=step_k)}"


def _named(signal: str) -> str:
    if signal not in SIGNALS:
        return f"the signal {signal}"
    part = signal.removesuffix("_temp")
    return f"the {_PARTS.get(part, part.replace('_', ' '))}{' temperature' * (part != signal)}"


def _sight(subject: Subject, today: Assessment) -> str:
    if today.judged_by:
        return f"The {subject.part} is still watched."
    return f"The {subject.part} could not be checked on that day." * today.abstained
