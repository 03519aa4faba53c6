"""The farm stage's view of one component on one day. The alarms, the files and the screens all read it."""

from msgspec import Struct

from bearingwatch.models.detectors.views import Duty
from bearingwatch.models.prognosis.forecast import Forecast
from bearingwatch.models.series.sensors import SensorFault

from ...events import HeatPattern
from ..records import Indication


class Ranking(Struct, frozen=True):
    """One week's place in the farm."""

    monday: int
    forest: float | None  # the share of anomalous hours
    ensemble: Indication


class Assessment(Struct, frozen=True, gc=False):
    farm: str
    turbine: str
    component: str
    day: int
    model_version: str
    # The day's means, over the samples that were judged.
    measured_c: float | None
    residual_k: float | None
    shared_k: float  # the part of the residual that the neighbours have too
    abstained: bool  # the turbine operated, and yet it was not judged
    indications: dict[str, Indication]  # in order of trust
    sensor_faults: tuple[SensorFault, ...]
    ranking: Ranking | None = None
    forecast: Forecast | None = None  # during a bearing episode
    # What the expected temperature came from, and how much excess over it was no evidence.
    judged_by: tuple[str, ...] = ()
    allowance_k: float | None = None
    unable: tuple[str, ...] = ()  # the detectors that have judged none of the last days of operation
    blind: bool = False
    duty: Duty | None = None
    pattern: HeatPattern | None = None  # during a bearing episode

    @property
    def excess_k(self) -> float | None:
        return None if self.residual_k is None else self.residual_k - self.shared_k

    @property
    def tracked_k(self) -> float | None:
        """The excess for the forecast. That of a detector which has taken over is on a scale of its own."""
        return None if next(iter(self.indications)) in self.unable else self.excess_k

    @property
    def size_k(self) -> float | None:
        """The fault's heat at the usual load, during a bearing episode."""
        return self.forecast.size_k if self.forecast else None

    @property
    def expected_c(self) -> float | None:
        return (
            None if self.measured_c is None or self.residual_k is None else self.measured_c - self.residual_k
        )
