"""Training: the network on a real turbine-year beside scikit-learn's, and a farm of 10 beside one of 100."""

import re
import subprocess
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
from sklearn.neural_network import MLPRegressor

from bearingwatch.models.detectors.ann import PAPER_INPUTS
from bearingwatch.models.series.signals import SIGNALS
from bearingwatch.models.training.jobs import Lesson
from bearingwatch.models.training.turbine import train
from bearingwatch.stream.config import Config
from bearingwatch.stream.offline.training_plan import plan
from bearingwatch.stream.scada.files.reader import read_scada
from bearingwatch.stream.scada.files.writer import write_parquet
from tests.support.cli import COMMAND, environment
from tests.support.needs import SHARED_DATA

from .workbench import Row, cpu_s, fleet, peak_mb


def run(scratch: Path) -> Iterator[Row]:
    yield from network()
    yield from scaling(scratch)


def scaling(scratch: Path) -> Iterator[Row]:
    """The whole command. The networks are tiny: they would hide what the farm's fit costs."""
    tiny = environment(BEARINGWATCH_TRAINING_ANN_HIDDEN_UNITS="2", BEARINGWATCH_TRAINING_ANN_MAX_EPOCHS="1")
    costs = []
    for turbines in (10, 100):
        path = scratch / f"{turbines}.parquet"
        write_parquet(path, fleet(turbines, 365).items(), SIGNALS[:-1])
        command = [*COMMAND, "train", path, "--models", scratch / f"trained-{turbines}", "--jobs", "1"]
        with subprocess.Popen(
            command, env=tiny, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        ) as child:
            while child.poll() is None:
                with suppress(OSError, IndexError):  # it has just ended
                    cost = cpu_s(child.pid), peak_mb(child.pid)
                time.sleep(0.05)
        assert child.returncode == 0
        costs.append(cost)
    for what, unit, few, many in zip(("CPU time", "peak memory"), ("s", "MB"), *costs, strict=True):
        measured = f"{many:.0f} {unit} against {few:.0f} {unit}: {many / few:.1f} times"
        yield f"`train` of 100 turbine-years beside 10: {what}", measured, "12 times", many / few <= 12


def network() -> Iterator[Row]:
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

    final_mse, total_s = train(job, Lesson(), note).mse_k2, time.monotonic() - began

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
