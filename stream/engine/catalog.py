"""Which turbines have models, and which turbine a sample means."""

from collections.abc import Iterable
from dataclasses import dataclass

from bearingwatch.models.bundle import Bundle
from bearingwatch.models.detectors.ann import Ann
from bearingwatch.models.detectors.daily_rule import DailyRule
from bearingwatch.models.detectors.thermal import Thermal
from bearingwatch.models.errors import InputError
from bearingwatch.models.prognosis.forecaster import Forecaster
from bearingwatch.models.series.signals import Ints, SignalSet, TurbineId

from ..config import Config
from .alarms.episodes import Subject

MAX_TURBINES = 200_000


class UnknownTurbine(Exception):
    """No one model fits. The message says why."""


@dataclass(frozen=True, slots=True)
class Model:
    """A bundle, with its signals looked up."""

    bundle: Bundle
    overheat_c: float
    target_column: int
    columns: tuple[Ints, ...]  # per detector
    # The detector whose expected temperature is the one that users see.
    primary: str
    daily_rule: DailyRule | None
    watched: tuple[str, ...]  # the sensors whose faults are looked for

    @classmethod
    def of(cls, bundle: Bundle, config: Config, signals: SignalSet) -> "Model":
        component = config.components.get(bundle.component)
        if component is None or component.target != bundle.target:
            raise InputError(
                f"the model of {bundle.turbine_id} is for the component {bundle.component} with the target "
                f"{bundle.target}, which [components] does not have. Pass the config that trained it."
            )
        columns = tuple(signals.columns(detector.signals) for detector in bundle.detectors)
        thermal = next((detector for detector in bundle.detectors if isinstance(detector, Thermal)), None)
        return cls(
            bundle,
            component.limit_c,
            signals.index[bundle.target],
            columns,
            Thermal.name if thermal else Ann.name,
            thermal.rule if thermal else None,
            thermal.signals if thermal else (bundle.target, "ambient_temp"),
        )


class Catalog:
    def __init__(
        self, bundles: Iterable[Bundle], config: Config, forecasters: Iterable[Forecaster] = ()
    ) -> None:
        self.config = config
        self.forecasters = {forecaster.component: forecaster for forecaster in forecasters}
        self.signals = config.signals()
        self.models: dict[TurbineId, list[Model]] = {}
        for bundle in sorted(bundles, key=lambda bundle: (bundle.turbine_id, bundle.component)):
            self.models.setdefault(bundle.turbine_id, []).append(Model.of(bundle, config, self.signals))
        if len(self.models) > MAX_TURBINES:
            raise InputError(f"{len(self.models):,} turbines have models; the limit is {MAX_TURBINES:,}")
        self.rosters: dict[str, set[str]] = {}
        self._by_name: dict[str, list[TurbineId]] = {}
        for turbine in self.models:
            self.rosters.setdefault(turbine.farm, set()).add(turbine.turbine)
            self._by_name.setdefault(turbine.turbine, []).append(turbine)

    def unused_assets(self) -> list[str]:
        """A note if `[assets]` names unknown turbines: a misspelt one's tickets would lack their keys."""
        known = {name for each in self.models for name in (each.turbine, f"{each.farm}/{each.turbine}")}
        unused = sorted(self.config.assets.keys() - known)
        return [f"[assets] names turbines that have no model: {', '.join(unused[:10])}"] if unused else []

    def model(self, turbine: TurbineId, component: str) -> Model:
        for model in self.models[turbine]:
            if model.bundle.component == component:
                return model
        raise UnknownTurbine(f"turbine {turbine.turbine!r} has no model of the component {component[:64]!r}")

    def subject(self, turbine: TurbineId, component: str, model_version: str) -> Subject:
        return Subject(turbine, component, model_version, self.config.asset(turbine))

    def resolve(self, farm: str | None, turbine: str) -> TurbineId:
        """A sample need not name its farm if `input.farm` does, or if one farm alone has that turbine."""
        farm = farm or self.config.input.farm
        namesakes = self._by_name.get(turbine)
        if not namesakes:
            raise UnknownTurbine(f"turbine {turbine!r} has no model")
        if farm is None and len(namesakes) == 1:
            return namesakes[0]
        if farm is not None and (exact := TurbineId(farm, turbine)) in self.models:
            return exact
        farms = ", ".join(repr(namesake.farm) for namesake in namesakes[:5])
        if farm is None:
            raise UnknownTurbine(f"turbine {turbine!r} is in several farms ({farms}); name its farm")
        raise UnknownTurbine(
            f"turbine {turbine!r} has a model in farm {farms} but not in {farm!r}; "
            "train with input.farm set to the farm's name"
        )
