"""The sensor episode: a watch at first, and a ticket after three bad days or seven with glitches."""

from bearingwatch.models.series.sensors import SensorFault, Symptom, max_jump_k, misled
from bearingwatch.models.series.timegrid import DAY_S, as_date, as_text

from ...events import Alarm, Change, Evidence
from ..farm.assessment import Assessment, Logbook
from .episodes import Subject, Wording, end_of

_TICKET_POINTS, _GRAVE_POINTS = 7, 3
_GRAVE_SAMPLES = 36
_CLEAR_DAYS = 7
_SYMPTOMS: dict[Symptom, str] = {
    "out_of_range": "gave impossible values ({samples} in the day)",
    "missing": "was missing from {samples} samples",
    "frozen": "held one value for {samples} samples while the turbine ran",
    "spike": "spiked by more than {jump_k:g} K in 10 minutes",
    "jump": "has jumped by more than {jump_k:g} K in 10 minutes and not come back",
    "off_farm": "disagreed with the rest of the farm by several kelvins",
}


def judge(subject: Subject, watch: Logbook, today: Assessment) -> Alarm | None:
    episode = watch.episodes.get("sensor")
    if not today.sensor_faults:
        if episode is None:
            return None
        watch.sound_days += 1
        if watch.sound_days < _CLEAR_DAYS:
            return None
        del watch.episodes["sensor"]
        description = (
            f"The sensors behind the {subject.part} of {subject.turbine} have been sound for a week."
        )
        wording = Wording("sensor sound", description, "No action is needed.")
        return subject.event("cleared", episode, end_of(today.day), wording, {})

    grave = any(f.samples >= _GRAVE_SAMPLES or f.symptom in ("jump", "off_farm") for f in today.sensor_faults)
    watch.sensor_points = (watch.sensor_points if episode else 0) + (_GRAVE_POINTS if grave else 1)
    watch.sound_days = 0
    change: Change = "escalated" if episode else "raised"
    if episode is None:
        episode = watch.episodes["sensor"] = subject.open(
            "sensor", "watch", today.day * DAY_S, end_of(today.day)
        )
        action = "No visit is needed unless it lasts."
    elif episode.severity == "watch" and watch.sensor_points >= _TICKET_POINTS:
        episode.severity = "warning"
        action = "Check the sensor, its cable and its input. Until then a bearing fault can go unseen."
    else:
        return None
    ignored = "That day counts" if misled(today.sensor_faults) else "These values count"
    description = (
        f"On {as_date(today.day)} at {subject.turbine}, {'; '.join(map(_symptom, today.sensor_faults))}. "
        f"{ignored} as no evidence of a bearing fault."
    )
    evidence = {
        f"{fault.signal}.{fault.symptom}": Evidence(fault.samples, 0, as_text(episode.onset_s), True)
        for fault in today.sensor_faults
    }
    return subject.event(
        change, episode, end_of(today.day), Wording("sensor fault", description, action), evidence
    )


def _symptom(fault: SensorFault) -> str:
    return f"{fault.signal} " + _SYMPTOMS[fault.symptom].format(
        samples=fault.samples, jump_k=max_jump_k(fault.signal)
    )
