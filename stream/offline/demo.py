"""The demo's farm and settings, and how its alarms compare with its known faults."""

from collections.abc import Iterator, Sequence

from bearingwatch.models.detectors.settings import AnnSettings, TrainingSettings
from bearingwatch.models.series.signals import SIGNALS, Readings, TurbineId
from bearingwatch.models.series.timegrid import DAY_S, as_date
from bearingwatch.models.simulation import Failure, SimulatedFarm

from ..config import Config
from ..engine.farm.assessment import Assessment
from ..events import Alarm

_LEADS_DAYS = (120, 90, 60, 45, 30, 20)
_SENSOR_ERROR_K = 20.0


class StagedFarm(SimulatedFarm):
    """Its faults are placed so that the data ends in the middle of the story.

    By then one bearing has been replaced, one is near its end, and one has begun to wear. A fourth is
    sound, but its sensor reads too high.
    """

    def __init__(self) -> None:
        super().__init__(turbines=6, years=2, failures=0, seed=0)
        _, replaced, self.bad_sensor, critical, warned, _ = self.turbines
        self.failures = [
            self._wear(replaced, onset=-270, failed=-50, stopped=-68),
            self._wear(critical, onset=-190, failed=15),
            self._wear(warned, onset=-100, failed=110),
        ]
        self.sensor_fault_s = self._day(-24) + DAY_S // 2

    def readings(self) -> Iterator[tuple[TurbineId, Readings]]:
        for turbine, readings in super().readings():
            if turbine == self.bad_sensor:
                since = readings.time_s >= self.sensor_fault_s
                readings.values[since, SIGNALS.index("main_bearing_temp")] += _SENSOR_ERROR_K
            yield turbine, readings

    def truth(self, turbine: str) -> str:
        """At the end of the data."""
        if turbine == self.bad_sensor.turbine:
            since = as_date(self.sensor_fault_s // DAY_S)
            return f"sound; its sensor reads {_SENSOR_ERROR_K:g} K high since {since}"
        for failure in self.failures:
            if failure.turbine.turbine == turbine:
                if failure.stopped_s:
                    return f"replaced on {as_date(failure.stopped_s // DAY_S)}, before it failed"
                return f"will fail in {(failure.failed_s - self.end_s) // DAY_S} days"
        return "sound"

    def _wear(self, turbine: TurbineId, onset: int, failed: int, stopped: int | None = None) -> Failure:
        """The days count from the end of the data."""
        return Failure(
            turbine,
            onset_s=self._day(onset),
            failed_s=self._day(failed),
            replaced_s=self._day((stopped or failed) + 7),
            final_excess_k=18.0,
            curve=1.7,
            seizes=False,
            stopped_s=stopped and self._day(stopped),
        )

    def _day(self, number: int) -> int:
        return self.end_s + number * DAY_S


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


def verdict(alarm: Alarm, farm: StagedFarm) -> str:
    if alarm.change == "cleared":
        return ""
    if alarm.data.kind == "sensor" and alarm.subject == farm.bad_sensor.turbine:
        return f"{(alarm.time_s - farm.sensor_fault_s) // DAY_S} days after it broke"
    lead = None if alarm.data.kind == "sensor" else lead_s(alarm, farm.failures)
    return "no fault" if lead is None else f"{lead // DAY_S} days before failure"


def countdown(failures: Sequence[Failure], assessments: Sequence[Assessment]) -> Iterator[list[str]]:
    """For each true time left, what the forecast of each failing bearing was then, if that day has come."""
    days = {(day.turbine, day.day): day for day in assessments}
    for lead_days in _LEADS_DAYS:
        found = (days.get((each.turbine.turbine, each.failed_s // DAY_S - lead_days)) for each in failures)
        yield [str(lead_days), *(_days_left(day) if day else "" for day in found)]


def _days_left(day: Assessment) -> str:
    if day.forecast is None:
        return "no alarm yet"
    return "{1:.0f} ({0:.0f} to {2:.0f})".format(*day.forecast.days) if day.forecast.days else "no trend"


def tickets(alarms: Sequence[Alarm]) -> list[Alarm]:
    """The event that opens each ticket: an episode's first that is a warning or worse."""
    first: dict[str, Alarm] = {}
    for alarm in alarms:
        if alarm.data.severity != "watch":
            first.setdefault(alarm.data.alarm_id, alarm)
    return list(first.values())


def open_tickets(alarms: Sequence[Alarm], turbine: str) -> str:
    last = {alarm.data.alarm_id: alarm for alarm in alarms if alarm.subject == turbine}
    still = (
        each.data for each in last.values() if each.change != "cleared" and each.data.severity != "watch"
    )
    return ", ".join(f"{data.kind} {data.severity}" for data in still) or "none"
