"""Training the network on a real turbine-year, beside scikit-learn's MLPRegressor."""

import re
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from sklearn.neural_network import MLPRegressor

from bearingwatch.models.detectors.ann import PAPER_INPUTS
from bearingwatch.models.training import train
from bearingwatch.stream.config import Config
from bearingwatch.stream.offline.training import plan
from bearingwatch.stream.scada.files.reader import read_scada
from tests.support.needs import SHARED_DATA

from .workbench import Row


def run(scratch: Path) -> Iterator[Row]:
    config = Config()
    (job,) = plan(read_scada([SHARED_DATA / "la-haute-borne/R80711-2017.csv.gz"], config), config)
    inputs = job.readings.values[:, config.signals().columns(PAPER_INPUTS)]
    inputs = (inputs - inputs.mean(axis=0)) / inputs.std(axis=0)
    follows = np.diff(job.readings.time_s) == 600
    x, y = np.hstack((inputs[:-1], inputs[1:]))[follows], job.readings.values[1:, 0][follows]

    # The median of three seeds, with its defaults and standardised inputs.
    fits = []
    for seed in range(3):
        began = time.monotonic()
        reference = MLPRegressor(hidden_layer_sizes=(72,), random_state=seed).fit(x, y - y.mean())
        fits.append((time.monotonic() - began, float(np.mean((reference.predict(x) + y.mean() - y) ** 2))))
    their_s, their_mse = np.median(fits, axis=0)

    began, curve = time.monotonic(), []

    def note(text: str) -> None:
        if match := re.search(r"MSE ([\d.]+)", text):
            curve.append((time.monotonic() - began, float(match[1])))

    final_mse, total_s = train(job, note).mse_k2, time.monotonic() - began

    def reached(mse: float) -> float:
        # Progress is shown to two decimals.
        return next((at for at, shown in curve if shown + 0.005 <= mse), np.inf)

    measured = f"its MSE of {their_mse:.2f} K² in {reached(their_mse):.1f} s against {their_s:.1f} s"
    yield (
        "Training on a real turbine-year, beside scikit-learn",
        measured,
        "sooner",
        bool(reached(their_mse) < their_s),
    )
    measured = f"1.9 K² in {reached(1.9):.1f} s; done at {final_mse:.2f} K² in {total_s:.0f} s"
    yield "The same", measured, "1.9 K² in 30 s", bool(reached(1.9) <= 30)
