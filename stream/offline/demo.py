"""The demo's farm and settings, and how its alarms compare with its known failures."""

from collections.abc import Iterator, Sequence

from bearingwatch.models.detectors.settings import AnnSettings, TrainingSettings
from bearingwatch.models.series.timegrid import DAY_S
from bearingwatch.models.simulation import Failure, SimulatedFarm

from ..config import Config
from ..engine.farm.assessment import Assessment
from ..events import Alarm

_LEADS_DAYS = (90, 60, 45, 30, 20, 10, 3)


def farm() -> SimulatedFarm:
    return SimulatedFarm(turbines=6, years=2.5, failures=3, seed=0)


def config() -> Config:
    """The defaults, with training cut short to keep the demo quick."""
    return Config(training=TrainingSettings(ann=AnnSettings(max_epochs=10)))


def lead_s(alarm: Alarm, failures: Sequence[Failure]) -> int | None:
    """How long before its turbine's failure the alarm came, if that bearing was wearing at the time."""
    time_s = alarm.time_s
    for failure in failures:
        if failure.turbine.turbine == alarm.data.turbine and failure.onset_s <= time_s < failure.replaced_s:
            return failure.failed_s - time_s
    return None


def verdict(alarm: Alarm, failures: Sequence[Failure]) -> str:
    lead = lead_s(alarm, failures)
    if alarm.change == "cleared":
        return ""
    if lead is None:
        return "no fault"
    amount = f"{abs(lead) / DAY_S:.0f} days" if abs(lead) >= 2 * DAY_S else f"{abs(lead) / 3600:.1f} hours"
    return f"{amount} {'before' if lead >= 0 else 'after'} failure"


def countdown(failures: Sequence[Failure], assessments: Sequence[Assessment]) -> Iterator[list[str]]:
    """For each true time left, what the forecast of each failing bearing was then."""
    forecasts = {(day.turbine, day.day): day.forecast for day in assessments if day.forecast}
    for lead_days in _LEADS_DAYS:
        row = [str(lead_days)]
        for failure in failures:
            found = forecasts.get((failure.turbine.turbine, failure.failed_s // DAY_S - lead_days))
            if found is None or found.days is None:
                row.append("no trend" if found else "no alarm yet")
            else:
                row.append(
                    "{1:.0f} ({0:.0f} to {2:.0f})".format(*found.days) if any(found.days) else "at the limit"
                )
        yield row


def first_ticket(failure: Failure, alarms: Sequence[Alarm]) -> Alarm | None:
    """The first warning or worse between the fault's onset and the failure."""
    return next((alarm for alarm in tickets(alarms) if (lead_s(alarm, [failure]) or 0) > 0), None)


def tickets(alarms: Sequence[Alarm]) -> list[Alarm]:
    """The event that opens each ticket: an episode's first that is a warning or worse."""
    first: dict[str, Alarm] = {}
    for alarm in alarms:
        if alarm.data.severity != "watch" and alarm.data.kind in ("bearing", "overheat"):
            first.setdefault(alarm.data.alarm_id, alarm)
    return list(first.values())
