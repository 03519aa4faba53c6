"""The method that a component's alarms quote, and its file in the models folder."""

from pathlib import Path

import numpy as np
from msgspec import Struct, structs

from .. import tensorfile
from ..errors import InputError
from ..file_names import entry_for, hashed_name
from . import trend, wear
from .calibration import Calibration
from .forecast import Forecast
from .limit import Experience
from .production import Production
from .remaining_energy import RemainingEnergy
from .remaining_life import RemainingLife
from .settings import PrognosisSettings
from .track import Track

FORMAT_VERSION = 2
# A safetensors file under a suffix of its own, so that nothing takes it for a turbine's bundle.
SUFFIX = ".prognosis"


class Learned(Struct, frozen=True, eq=False):
    model: RemainingEnergy | RemainingLife
    calibration: Calibration


class Forecaster(Struct, frozen=True, eq=False):
    component: str
    failed_turbines: int
    learned: Learned | None  # None unless it clearly did better than the trend
    version: str = ""
    experience: Experience = Experience()  # which sharpens the trend. Format 1 had none

    @property
    def method(self) -> str:
        return self.learned.model.name if self.learned else trend.NAME


def forecast(
    track: Track, forecaster: Forecaster | None, usual: Production | None, settings: PrognosisSettings
) -> Forecast:
    production = track.production(usual)
    found = wear.infer(track.history(production.mean), settings.limit_k)
    experience = forecaster.experience if forecaster else Experience()
    dates = _learned(track, forecaster) or trend.forecast(
        found, track.last_day, production, settings, experience
    )
    if found is None:
        return dates
    is_plain = found.size_k >= trend.MIN_SIZE_K
    about = {"has_levelled": found.has_levelled, "follows": found.follows} if is_plain else {}
    return structs.replace(dates, size_k=round(found.size_k, 2), **about)


def _learned(track: Track, forecaster: Forecaster | None) -> Forecast | None:
    """None before a warning, where no model was trained, and for the GRU without power."""
    if forecaster and forecaster.learned and track.rows:
        estimate = forecaster.learned.model.estimate(track.sequence[None])
        if not np.isnan(estimate.days[0]):
            return forecaster.learned.calibration.forecasts(forecaster.method, estimate)[0]
    return None


def save(forecaster: Forecaster, directory: Path) -> Path:
    path = entry_for(directory, forecaster.component, SUFFIX)
    tensorfile.write(path, structs.replace(forecaster, version=""), FORMAT_VERSION)
    return path


def load(path: Path) -> Forecaster:
    forecaster, version = tensorfile.read(
        path, dict.fromkeys((1, FORMAT_VERSION), Forecaster), "prognosis model"
    )
    if path.stem not in (forecaster.component, hashed_name(forecaster.component)):
        raise InputError(f"{path}: it is for {forecaster.component}; name it {forecaster.component}{SUFFIX}")
    return structs.replace(forecaster, version=version)


def find(directory: Path) -> list[Path]:
    return sorted(directory.glob("[!.]*" + SUFFIX))
