"""A catalog for reading the samples topic before its turbines have models."""

from collections.abc import Collection

from bearingwatch.models.series.signals import DEFAULT_FARM, TurbineId

from ..config import Config
from ..engine.catalog import MAX_TURBINES, Catalog, UnknownTurbine


class Newcomers(Catalog):
    """It names a sample's turbine as the worker does, and takes those without a model too."""

    def __init__(self, known: Collection[TurbineId], config: Config) -> None:
        super().__init__((), config)
        self._farms = {turbine.farm for turbine in known} or {DEFAULT_FARM}
        for turbine in known:
            self.enrol(turbine)

    def resolve(self, farm: str | None, turbine: str) -> TurbineId:
        try:
            return super().resolve(farm, turbine)
        except UnknownTurbine:
            named = farm or self.config.input.farm
            farms = {named} if named else self._farms
            if len(farms) > 1:
                raise UnknownTurbine(
                    f"turbine {turbine!r} could be in several farms; name its farm"
                ) from None
            if not turbine or len(self.models) >= MAX_TURBINES:
                raise
        self.enrol(newcomer := TurbineId(min(farms), turbine))
        return newcomer
