"""The network normality model of Encalada-Dávila et al., Sensors 21 (2021) 2228.

Seven signals at t-1 and t predict the bearing's temperature at t. A sample is flagged when the
absolute residual passes the training mean by six standard deviations. The weekly indicator is
`min(1, flagged / 504)`, and it fires above 0.5.
"""

from collections.abc import Callable, Sequence
from typing import ClassVar, Self

import msgspec
import numpy as np

from ..series.signals import Floats, Ints, stacked
from ..series.timegrid import SLOTS_PER_WEEK
from . import levenberg_marquardt
from .base import About, CannotTrain, Scores, TrainingData, flag
from .network import Network
from .settings import TrainingSettings
from .weekly_rule import WeeklyRule

PAPER_INPUTS = (
    "power",
    "ambient_temp",
    "bearing_de_temp",
    "bearing_nde_temp",
    "generator_temp",
    "gearbox_bearing_temp",
    "rotor_speed",
)


class Ann(msgspec.Struct, frozen=True, eq=False, tag="ann"):
    name: ClassVar[str] = "ann"
    about: ClassVar[About] = About("Network", "The week's flagged samples, as a share of 504.")

    signals: tuple[str, ...]
    rule: WeeklyRule
    # Min-max scaling to [-1, 1], per signal.
    centre: Floats
    half_range: Floats
    hidden_units: int
    weights: Floats
    threshold_k: float
    mse_k2: float
    effective_parameters: float
    epochs: int
    stopped_by: str

    @classmethod
    def fit(cls, data: TrainingData, settings: TrainingSettings, progress: Callable[[str], None]) -> Self:
        inputs = [signal for signal in PAPER_INPUTS if data.usable(signal)]
        if "rotor_speed" not in inputs and data.usable("generator_speed"):
            inputs.append("generator_speed")
        signals = (data.target, *inputs)
        values = data.matrix(signals)
        low, high = np.nanmin(values, axis=0), np.nanmax(values, axis=0)
        centre, half_range = (high + low) / 2, (high - low) / 2
        scaled = (values - centre) / half_range
        x, _ = _with_previous_row(data.slots, scaled[:, 1:], None)
        complete = ~np.isnan(x).any(axis=1)
        if complete.sum() < SLOTS_PER_WEEK // 2:
            raise CannotTrain(f"only {complete.sum()} rows have all of {', '.join(signals)} twice in a row")
        x, y = x[complete], scaled[complete, 0]

        network = Network(2 * len(inputs), settings.ann.hidden_units)
        fit = levenberg_marquardt.train(
            network,
            x,
            y,
            settings.ann.max_epochs,
            settings.seed,
            lambda epoch, mse: progress(f"epoch {epoch}, MSE {mse * half_range[0] ** 2:.2f} K²"),
        )
        missed_k = np.abs(y - network.predict(fit.weights, x)) * half_range[0]
        return cls(
            signals=signals,
            rule=WeeklyRule(threshold=0.5, scale=SLOTS_PER_WEEK / 2, cap=1.0),
            centre=centre,
            half_range=half_range,
            hidden_units=network.hidden,
            weights=fit.weights,
            threshold_k=float(missed_k.mean() + settings.ann.threshold_sigmas * missed_k.std()),
            mse_k2=float(np.mean(missed_k**2)),
            effective_parameters=fit.effective_parameters,
            epochs=fit.epochs,
            stopped_by=fit.stopped_by,
        )

    def score(self, slots: Ints, values: Floats, memory: Floats | None) -> Scores:
        scaled = (values - self.centre) / self.half_range
        x, memory = _with_previous_row(slots, scaled[:, 1:], memory)
        expected = Network(x.shape[1] - 1, self.hidden_units).predict(self.weights, x)
        excess_k = (scaled[:, 0] - expected) * self.half_range[0]
        return Scores(excess_k, flag(np.abs(excess_k) > self.threshold_k, excess_k), memory)

    @property
    def layout(self) -> int:
        return self.hidden_units

    @classmethod
    def score_each(cls, detectors: Sequence[Self], slot: int, values: Floats, memory: Floats) -> Scores:
        half_range = stacked([each.half_range for each in detectors])
        scaled = (values - stacked([each.centre for each in detectors])) / half_range
        x = np.column_stack((memory[:, 1:], scaled[:, 1:], np.ones(len(values))))
        network = Network(x.shape[1] - 1, detectors[0].hidden_units)
        expected = network.predict_each(stacked([each.weights for each in detectors]), x)
        excess_k, memory = (scaled[:, 0] - expected) * half_range[:, 0], scaled
        memory[:, 0] = slot
        return Scores(
            excess_k, flag(np.abs(excess_k) > [each.threshold_k for each in detectors], excess_k), memory
        )

    def describe(self) -> str:
        unused = [signal for signal in PAPER_INPUTS if signal not in self.signals]
        return (
            f"MSE {self.mse_k2:.2f} K², threshold {self.threshold_k:.1f} K, "
            f"{self.effective_parameters:.0f} effective parameters of {len(self.weights)}, "
            f"{self.epochs} epochs (stopped by {self.stopped_by})"
            + (f"; left out for want of data: {', '.join(unused)}" if unused else "")
        )


def _with_previous_row(slots: Ints, inputs: Floats, memory: Floats | None) -> tuple[Floats, Floats]:
    """Rows of [inputs at t-1, inputs at t, 1], and the last row's [slot, inputs] to remember."""
    width = inputs.shape[1]
    x = np.empty((len(slots), 2 * width + 1))
    x[0, :width] = memory[1:] if memory is not None and memory[0] == slots[0] - 1 else np.nan
    if len(slots) > 1:
        x[1:, :width] = inputs[:-1]
        x[1:][np.diff(slots) != 1, :width] = np.nan
    x[:, width:-1] = inputs
    x[:, -1] = 1
    return x, np.concatenate((slots[-1:], inputs[-1]))
