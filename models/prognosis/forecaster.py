"""The method that a component's alarms quote, and its file in the models folder."""

from pathlib import Path

import numpy as np
from msgspec import Struct, structs

from .. import tensorfile
from ..errors import InputError
from . import trend
from .calibration import Calibration
from .forecast import Forecast
from .remaining_energy import RemainingEnergy
from .remaining_life import RemainingLife
from .settings import PrognosisSettings
from .track import Track

FORMAT_VERSION = 1
# A safetensors file under a suffix of its own, so that nothing takes it for a turbine's bundle.
SUFFIX = ".prognosis"


class Learned(Struct, frozen=True, eq=False):
    model: RemainingEnergy | RemainingLife
    calibration: Calibration


class Forecaster(Struct, frozen=True, eq=False):
    component: str
    failed_turbines: int
    learned: Learned | None  # None where the trend did best
    version: str = ""

    @property
    def method(self) -> str:
        return self.learned.model.name if self.learned else trend.NAME


def forecast(track: Track, forecaster: Forecaster | None, settings: PrognosisSettings) -> Forecast:
    """The trend stands in before a warning, where no model was trained, and for the GRU without power."""
    if forecaster and forecaster.learned and track.rows:
        estimate = forecaster.learned.model.estimate(track.sequence[None])
        if not np.isnan(estimate.days[0]):
            return forecaster.learned.calibration.forecasts(forecaster.method, estimate)[0]
    return trend.forecast(track.excess_k, track.gwh_per_day, settings.limit_k)


def save(forecaster: Forecaster, directory: Path) -> Path:
    path = directory / (forecaster.component + SUFFIX)
    tensorfile.write(path, structs.replace(forecaster, version=""), FORMAT_VERSION)
    return path


def load(path: Path) -> Forecaster:
    forecaster, version = tensorfile.read(path, {FORMAT_VERSION: Forecaster}, "prognosis model")
    if forecaster.component != path.stem:
        raise InputError(f"{path}: it is for {forecaster.component}; name it {forecaster.component}{SUFFIX}")
    return structs.replace(forecaster, version=version)


def find(directory: Path) -> list[Path]:
    return sorted(directory.glob("[!.]*" + SUFFIX))
