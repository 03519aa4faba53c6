"""Training settings. The defaults are the papers' values where they give one."""

from collections import Counter
from typing import Annotated

from msgspec import Meta, Struct

from ..series.signals import TurbineId

_Positive = Annotated[float, Meta(gt=0, le=1e6)]


class AnnSettings(Struct, frozen=True, forbid_unknown_fields=True):
    hidden_units: Annotated[int, Meta(ge=1, le=256)] = 72
    max_epochs: Annotated[int, Meta(ge=1)] = 1000
    threshold_sigmas: _Positive = 6.0


class PcaSettings(Struct, frozen=True, forbid_unknown_fields=True):
    max_correlation: Annotated[float, Meta(gt=0, le=1)] = 0.8
    quantile: Annotated[float, Meta(gt=0.5, lt=1)] = 0.99
    span_weeks: Annotated[float, Meta(ge=1, le=104)] = 4.0
    threshold_sigmas: _Positive = 3.0


class ThermalSettings(Struct, frozen=True, forbid_unknown_fields=True):
    allowance_sigmas: _Positive = 2.0


class TrainingSettings(Struct, frozen=True, forbid_unknown_fields=True):
    seed: Annotated[int, Meta(ge=0)] = 0
    groups: dict[str, tuple[str, ...]] = {}
    ann: AnnSettings = AnnSettings()
    pca: PcaSettings = PcaSettings()
    thermal: ThermalSettings = ThermalSettings()

    def __post_init__(self) -> None:
        named = [turbine for turbines in self.groups.values() for turbine in set(turbines)]
        if twice := [turbine for turbine, count in Counter(named).items() if count > 1]:
            raise ValueError(f"[training.groups] has the turbine {twice[0]!r} in two groups")

    def group(self, turbine: TurbineId) -> str:
        """The name of the turbine's group, if it is in one. FARM/TURBINE tells namesakes apart."""
        for name in (f"{turbine.farm}/{turbine.turbine}", turbine.turbine):
            for group, turbines in self.groups.items():
                if name in turbines:
                    return group
        return ""
