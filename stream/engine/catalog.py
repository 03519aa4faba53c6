"""Which turbines have models, and which turbine a sample means."""

import itertools
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from bearingwatch.models.bundle import Bundle, Card
from bearingwatch.models.detectors import DETECTORS, Detector
from bearingwatch.models.detectors.base import Abreast, ManyViews
from bearingwatch.models.detectors.daily_rule import DailyRule
from bearingwatch.models.detectors.views import Sighting, ViewSet
from bearingwatch.models.errors import InputError
from bearingwatch.models.prognosis.forecaster import Forecaster
from bearingwatch.models.prognosis.production import Production
from bearingwatch.models.series.leaps import max_step_k
from bearingwatch.models.series.signals import Floats, Ints, SignalSet, TurbineId

from ..config import Component, Config
from .alarms.episodes import Subject
from .records import Rules

MAX_TURBINES = 200_000


class UnknownTurbine(Exception):
    """No one model fits. The message says why."""


class Scorer(NamedTuple):
    """A detector, with its signals looked up."""

    detector: Detector
    columns: Ints
    sights: Callable[[Ints, Floats], list[Sighting]] | None  # if it has many views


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
        component = component_of(bundle.card, config)
        scorers, rules = [], {}
        for detector in sorted(bundle.detectors, key=lambda each: list(DETECTORS).index(each.name)):
            many = cast(ManyViews, detector) if hasattr(detector, "sights") else None
            scorers.append(Scorer(detector, signals.columns(detector.signals), many.sights if many else None))
            views, rule = many.views if many else ViewSet.single(detector.signals[1:]), detector.rule
            rules[detector.name] = (
                Rules(views, rule) if isinstance(rule, DailyRule) else Rules(views, None, rule)
            )
        watched = tuple(dict.fromkeys(signal for each in scorers for signal in each.detector.signals))
        layout, target = _layout(bundle.component, scorers), signals.index[bundle.target]
        return cls(bundle, component.limit_c, target, tuple(scorers), rules, watched, layout)


def component_of(card: Card, config: Config) -> Component:
    component = config.components.get(card.component)
    if component is None or component.target != card.target:
        raise InputError(
            f"the model of {card.turbine_id} is for the component {card.component} with the target "
            f"{card.target}, which [components] does not have. Pass the config that trained it."
        )
    return component


_LAYOUTS: dict[Hashable, int] = {}
_NUMBERS = itertools.count(1)


def _layout(component: str, scorers: Sequence[Scorer]) -> int | None:
    detectors = [scorer.detector for scorer in scorers]
    if not all(hasattr(each, "score_each") for each in detectors):
        return None
    key = component, *((each.name, each.signals, cast(Abreast, each).layout) for each in detectors)
    return _LAYOUTS.setdefault(key, next(_NUMBERS))


@dataclass(slots=True)
class Filed:
    """A model that is known by its card, whether or not it is in memory."""

    card: Card
    model: Model | None

    def fetch(self) -> Model | None:
        """None if it cannot be had. A driver that loads models on demand overrides this."""
        return self.model

    def release(self) -> None:
        """Nothing needs it now."""


class Models(Mapping[TurbineId, list[Model]]):
    """Each turbine's models, which are fetched when they are first asked for."""

    def __init__(self, filed: Mapping[TurbineId, Sequence[Filed]]) -> None:
        self._filed, self._fetched = filed, dict[TurbineId, list[Model]]()

    def __getitem__(self, turbine: TurbineId) -> list[Model]:
        models = self._fetched.get(turbine)
        return self.fetch(turbine) if models is None else models

    def fetch(self, turbine: TurbineId) -> list[Model]:
        """This also tries again those that could not be had. Until the next time, the answer stands."""
        models = self._fetched[turbine] = [model for each in self._filed[turbine] if (model := each.fetch())]
        return models

    def __contains__(self, turbine: object) -> bool:
        return turbine in self._filed

    def __iter__(self) -> Iterator[TurbineId]:
        return iter(self._filed)

    def __len__(self) -> int:
        return len(self._filed)

    def release(self, turbines: Iterable[TurbineId]) -> None:
        for turbine in turbines:
            self._fetched.pop(turbine, None)
            for each in self._filed.get(turbine, ()):
                each.release()


class Catalog:
    def __init__(
        self, bundles: Iterable[Bundle | Filed], config: Config, forecasters: Iterable[Forecaster] = ()
    ) -> None:
        self.config = config
        self.forecasters = {forecaster.component: forecaster for forecaster in forecasters}
        self.signals = config.signals()
        self.max_steps_k = np.array([max_step_k(name) for name in self.signals.names])
        self._filed: dict[TurbineId, list[Filed]] = {}
        self.models = Models(self._filed)
        self.rosters: dict[str, set[str]] = {}
        self._by_name: dict[str, list[TurbineId]] = {}
        filed = (
            each if isinstance(each, Filed) else Filed(each.card, Model.of(each, config, self.signals))
            for each in bundles
        )
        for each in sorted(filed, key=lambda each: each.card[:2]):
            self.enrol(each.card.turbine_id).append(each)
        if len(self.models) > MAX_TURBINES:
            raise InputError(f"{len(self.models):,} turbines have models; the limit is {MAX_TURBINES:,}")

    def enrol(self, turbine: TurbineId) -> list[Filed]:
        """Make the turbine known."""
        if turbine not in self._filed:
            self.rosters.setdefault(turbine.farm, set()).add(turbine.turbine)
            self._by_name.setdefault(turbine.turbine, []).append(turbine)
        return self._filed.setdefault(turbine, [])

    def cards(self, turbine: TurbineId) -> list[Card]:
        """This loads nothing."""
        return [each.card for each in self._filed.get(turbine, ())]

    @property
    def model_count(self) -> int:
        return sum(map(len, self._filed.values()))

    def notes(self) -> Iterator[str]:
        """What whoever runs these models should know."""
        unused = set(self.config.assets)
        for each in self.models if unused else ():
            unused -= {each.turbine, f"{each.farm}/{each.turbine}"}
        # A misspelt turbine's tickets would lack their keys.
        if unused:
            yield f"[assets] names turbines that have no model: {', '.join(sorted(unused)[:10])}"
        for card in (card for turbine in self.models for card in self.cards(turbine) if card.hot_k):
            yield (
                f"{card.turbine_id} {card.component} ran {card.hot_k:g} K warmer than "
                "its neighbours throughout its training, so only a further rise will alarm"
            )

    def card(self, turbine: TurbineId, component: str) -> Card:
        for card in self.cards(turbine):
            if card.component == component:
                return card
        raise _no_model(turbine, component)

    def model(self, turbine: TurbineId, component: str) -> Model:
        for model in self.models[turbine]:
            if model.bundle.component == component:
                return model
        raise _no_model(turbine, component)

    def trained_until_s(self, turbine: TurbineId, component: str) -> int:
        cards = self.cards(turbine)
        return max((each.trained_until_s for each in cards if each.component == component), default=0)

    def production(self, turbine: TurbineId) -> Production | None:
        """Through the year. A turbine that was trained on less than one takes a neighbour's."""
        for name in (turbine.turbine, *sorted(self.rosters.get(turbine.farm, ()))):
            for each in self._filed.get(TurbineId(turbine.farm, name), ()):
                if each.card.has_production and (model := each.fetch()):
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


def _no_model(turbine: TurbineId, component: str) -> UnknownTurbine:
    return UnknownTurbine(f"turbine {turbine.turbine!r} has no model of the component {component[:64]!r}")
