"""Which turbines have models, and which turbine a sample means."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from bearingwatch.models.bundle import Bundle
from bearingwatch.models.detectors import DETECTORS, Detector
from bearingwatch.models.detectors.base import Abreast, ManyViews
from bearingwatch.models.detectors.daily_rule import DailyRule
from bearingwatch.models.detectors.thermal import Thermal
from bearingwatch.models.detectors.views import Sighting, ViewSet
from bearingwatch.models.errors import InputError
from bearingwatch.models.prognosis.forecaster import Forecaster
from bearingwatch.models.prognosis.production import Production
from bearingwatch.models.series.leaps import max_step_k
from bearingwatch.models.series.signals import Floats, Ints, SignalSet, TurbineId

from ..config import Config
from .alarms.episodes import Subject
from .records import Rules

MAX_TURBINES = 200_000


class UnknownTurbine(Exception):
    """No one model fits. The message says why."""


class Scorer(NamedTuple):
    """A detector, with its signals looked up."""

    detector: Detector
    columns: Ints
    sight: Callable[[int, Floats], Sighting] | None  # if it has many views


@dataclass(frozen=True, slots=True)
class Model:
    """A bundle, ready to run. Its detectors are in order of trust."""

    bundle: Bundle
    overheat_c: float
    target_column: int
    scorers: tuple[Scorer, ...]
    rules: dict[str, Rules]
    watched: tuple[str, ...]  # the sensors whose faults are looked for
    layout: int | None  # the same for models that can be scored together, if this one can

    @classmethod
    def of(cls, bundle: Bundle, config: Config, signals: SignalSet) -> "Model":
        component = config.components.get(bundle.component)
        if component is None or component.target != bundle.target:
            raise InputError(
                f"the model of {bundle.turbine_id} is for the component {bundle.component} with the target "
                f"{bundle.target}, which [components] does not have. Pass the config that trained it."
            )
        scorers, rules = [], {}
        for detector in sorted(bundle.detectors, key=lambda each: list(DETECTORS).index(each.name)):
            many = cast(ManyViews, detector) if hasattr(detector, "sight") else None
            scorers.append(Scorer(detector, signals.columns(detector.signals), many.sight if many else None))
            views, rule = many.views if many else ViewSet.single(detector.signals[1:]), detector.rule
            rules[detector.name] = (
                Rules(views, rule) if isinstance(rule, DailyRule) else Rules(views, None, rule)
            )
        watched = tuple(dict.fromkeys(signal for each in scorers for signal in each.detector.signals))
        layout, target = _layout(bundle.component, scorers), signals.index[bundle.target]
        return cls(bundle, component.limit_c, target, tuple(scorers), rules, watched, layout)


_LAYOUTS: dict[Hashable, int] = {}


def _layout(component: str, scorers: Sequence[Scorer]) -> int | None:
    detectors = [scorer.detector for scorer in scorers]
    if not all(hasattr(each, "score_each") for each in detectors):
        return None
    key = component, *((each.name, each.signals, cast(Abreast, each).layout) for each in detectors)
    return _LAYOUTS.setdefault(key, len(_LAYOUTS) + 1)


class Catalog:
    def __init__(
        self, bundles: Iterable[Bundle], config: Config, forecasters: Iterable[Forecaster] = ()
    ) -> None:
        self.config = config
        self.forecasters = {forecaster.component: forecaster for forecaster in forecasters}
        self.signals = config.signals()
        self.max_steps_k = np.array([max_step_k(name) for name in self.signals.names])
        self.models: dict[TurbineId, list[Model]] = {}
        self.rosters: dict[str, set[str]] = {}
        self._by_name: dict[str, list[TurbineId]] = {}
        for bundle in sorted(bundles, key=lambda bundle: (bundle.turbine_id, bundle.component)):
            self.enrol(bundle.turbine_id).append(Model.of(bundle, config, self.signals))
        if len(self.models) > MAX_TURBINES:
            raise InputError(f"{len(self.models):,} turbines have models; the limit is {MAX_TURBINES:,}")

    def enrol(self, turbine: TurbineId) -> list[Model]:
        """Make the turbine known. Returns its models."""
        if turbine not in self.models:
            self.rosters.setdefault(turbine.farm, set()).add(turbine.turbine)
            self._by_name.setdefault(turbine.turbine, []).append(turbine)
        return self.models.setdefault(turbine, [])

    def notes(self) -> Iterator[str]:
        """What whoever runs these models should know."""
        known = {name for each in self.models for name in (each.turbine, f"{each.farm}/{each.turbine}")}
        # A misspelt turbine's tickets would lack their keys.
        if unused := sorted(self.config.assets.keys() - known):
            yield f"[assets] names turbines that have no model: {', '.join(unused[:10])}"
        for bundle in (model.bundle for models in self.models.values() for model in models):
            for each in bundle.detectors:
                if isinstance(each, Thermal) and each.lineage.hot_k:
                    yield (
                        f"{bundle.turbine_id} {bundle.component} ran {each.lineage.hot_k:g} K warmer than "
                        "its neighbours throughout its training, so only a further rise will alarm"
                    )

    def model(self, turbine: TurbineId, component: str) -> Model:
        for model in self.models[turbine]:
            if model.bundle.component == component:
                return model
        raise UnknownTurbine(f"turbine {turbine.turbine!r} has no model of the component {component[:64]!r}")

    def trained_until_s(self, turbine: TurbineId, component: str) -> int:
        bundles = (each.bundle for each in self.models.get(turbine, ()))
        return max((each.trained_until_s for each in bundles if each.component == component), default=0)

    def production(self, turbine: TurbineId) -> Production | None:
        """Through the year. A turbine that was trained on less than one takes a neighbour's."""
        for name in (turbine.turbine, *sorted(self.rosters.get(turbine.farm, ()))):
            for model in self.models.get(TurbineId(turbine.farm, name), ()):
                if model.bundle.production:
                    return model.bundle.production
        return None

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
