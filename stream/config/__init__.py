"""Every setting and its default. `sources` fills these from TOML and the environment."""

from typing import Annotated

from msgspec import Meta, field

from bearingwatch.models.detectors import METHODS
from bearingwatch.models.detectors.settings import TrainingSettings
from bearingwatch.models.prognosis.settings import PrognosisSettings
from bearingwatch.models.series.signals import RUNNING_ABOVE, SIGNALS, SignalSet, TurbineId
from bearingwatch.models.series.timegrid import SLOT_S

from .input import KEY_COLUMNS as KEY_COLUMNS
from .input import Input as Input
from .kinds import Name, Section, TopicName
from .kinds import Seconds as Seconds
from .prometheus import Prometheus as Prometheus
from .registry import Registry as Registry
from .servers import Kafka as Kafka
from .servers import Redis as Redis

MAIN_BEARING = "main_bearing"
# For the parts that run hotter than a main bearing.
_OVERHEAT_C = {
    "bearing_de_temp": 110.0,
    "bearing_nde_temp": 110.0,
    "gearbox_bearing_temp": 100.0,
    "gear_oil_temp": 90.0,
    "generator_temp": 160.0,
}


class Component(Section, frozen=True):
    target: Name = "main_bearing_temp"
    overheat_c: Annotated[float, Meta(gt=0, le=500)] | None = None

    @property
    def limit_c(self) -> float:
        return self.overheat_c or _OVERHEAT_C.get(self.target, 80.0)


class Alarms(Section, frozen=True):
    warn_on: tuple[str, ...] = (next(iter(METHODS)),)
    min_week_coverage: Annotated[float, Meta(gt=0, le=1)] = 0.5
    critical_excess_k: Annotated[float, Meta(gt=0)] = 10.0
    clear_after_weeks: Annotated[int, Meta(ge=1)] = 3
    shared_ceiling_k: Annotated[float, Meta(ge=0)] = 6.0
    overheat_hold: Seconds = Seconds(2 * SLOT_S)
    farm_grace: Seconds = Seconds(60)

    def __post_init__(self) -> None:
        if unknown := [name for name in self.warn_on if name not in METHODS]:
            raise ValueError(f"warn_on has the unknown method {unknown[0]!r}; they are {', '.join(METHODS)}")


class Fleet(Section, frozen=True):
    enabled: bool = True
    min_turbines: Annotated[int, Meta(ge=2)] = 5
    seed: Annotated[int, Meta(ge=0)] = 0


class Topics(Section, frozen=True):
    samples: TopicName | None = None
    days: TopicName | None = None
    alarms: TopicName | None = None
    maintenance: TopicName | None = None
    dead_letters: TopicName | None = None
    forecasts: TopicName | None = None


class Worker(Section, frozen=True):
    metrics_host: str = "127.0.0.1"
    metrics_port: Annotated[int, Meta(ge=0, le=65535)] = 9464
    reload_interval: Seconds = Seconds(10)
    stall_timeout: Seconds = Seconds(300)

    def __post_init__(self) -> None:
        if self.reload_interval < 1 or self.stall_timeout < 10:
            raise ValueError("reload_interval must be at least 1s, and stall_timeout at least 10s")


class Config(Section, frozen=True):
    namespace: TopicName = "bearingwatch"
    input: Input = field(default_factory=Input)
    components: dict[Name, Component] = field(default_factory=dict)
    training: TrainingSettings = TrainingSettings()
    alarms: Alarms = Alarms()
    fleet: Fleet = Fleet()
    prognosis: PrognosisSettings = PrognosisSettings()
    assets: dict[str, dict[str, str | int]] = field(default_factory=dict)
    topics: Topics = Topics()
    kafka: Kafka = Kafka()
    redis: Redis = Redis()
    registry: Registry = Registry()
    prometheus: Prometheus = Prometheus()
    worker: Worker = Worker()

    def __post_init__(self) -> None:
        self.components.setdefault(MAIN_BEARING, Component())
        targets = [component.target for component in self.components.values()]
        for target in targets:
            if len(sharing := [name for name, each in self.components.items() if each.target == target]) > 1:
                raise ValueError(
                    f"the components {' and '.join(sorted(sharing))} both watch {target}. "
                    "If one is misspelt, mend it; if not, give each a `target` signal of its own"
                )
        inputs_only = {*KEY_COLUMNS, *RUNNING_ABOVE, "ambient_temp", "wind_speed", "damage_indicator"}
        if wrong := inputs_only.intersection(targets):
            raise ValueError(f"a component's target must be its own temperature, not {wrong.pop()}")
        signals = {*SIGNALS, *targets}
        for table, known in (("columns", {*KEY_COLUMNS, *signals}), ("ranges", signals)):
            if unknown := getattr(self.input, table).keys() - known:
                raise ValueError(
                    f"[input.{table}] has the unknown key {min(unknown)!r}; "
                    f"the keys are {', '.join(sorted(known))}"
                )
        names = [self.topic(role) for role in Topics.__struct_fields__]
        if len(set(names)) < len(names):
            raise ValueError("each of [topics] needs a name of its own")

    def topic(self, role: str) -> str:
        """The name of the topic with this key in `[topics]`."""
        return getattr(self.topics, role) or f"{self.namespace}.{role.replace('_', '-')}"

    def signals(self) -> SignalSet:
        return SignalSet((component.target for component in self.components.values()), self.input.ranges)

    def asset(self, turbine: TurbineId) -> dict[str, str | int]:
        return self.assets.get(f"{turbine.farm}/{turbine.turbine}") or self.assets.get(turbine.turbine, {})
