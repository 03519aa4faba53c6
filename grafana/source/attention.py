"""The order in which turbines need attention."""

from .panels import Names
from .queries import TURBINE, gauge, severity, silent

SEVERITIES: Names = {
    0: ("none", "green"),
    1: ("watch", "yellow"),
    2: ("warning", "orange"),
    3: ("critical", "red"),
}
# A turbine that cannot be seen comes before one that is only watched.
REASONS: Names = {
    8: ("Overheating", "dark-red"),
    7: ("Bearing critical", "red"),
    6: ("Bearing warning", "orange"),
    5: ("Silent", "purple"),
    4: ("Blind", "purple"),
    3: ("Sensor fault", "purple"),
    2: ("Bearing watch", "yellow"),
    1: ("Needs retraining", "blue"),
    0: ("No alarm", "green"),
}


def reason(scope: str, turbine_scope: str) -> str:
    """Each component's gravest entry in `REASONS`."""
    everything, bearing = gauge("alarm_severity", scope), severity("bearing", scope)
    conditions = (
        f"{severity('overheat', scope)} == 3",
        f"{bearing} == 3",
        f"{bearing} == 2",
        f"{everything} and on ({TURBINE}) {silent(turbine_scope)}",
        f"{gauge('blind', scope)} == 1",
        f"{severity('sensor', scope)} >= 2",
        f"{bearing} == 1",
        f"{severity('model', scope)} >= 1",
        everything,
    )
    return " or ".join(f"({test}) * 0 + {code}" for code, test in zip(REASONS, conditions, strict=True))


def rank(scope: str) -> str:
    """The reason, and within one reason the size of the fault, or else the excess temperature."""
    heat = f"({gauge('fault_size_kelvin', scope)} or {gauge('excess_temperature_kelvin', scope)})"
    excess = f"clamp({heat}, -49, 49) / 100"
    return f"({reason(scope, scope)}) + ({excess} or {gauge('alarm_severity', scope)} * 0)"
