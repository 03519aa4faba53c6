"""Remaining life on simulated bearings: trained on one farm, and tested on another with other weather.

Choices were made with the training seeds 1 and 101 and the test seeds 2 and 102. The figures are from
the test seed 103, which nothing was tuned on.
"""

import dataclasses
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bearingwatch.models.detectors.settings import AnnSettings, TrainingSettings
from bearingwatch.models.prognosis import scoring, trend
from bearingwatch.models.prognosis.cases import Case
from bearingwatch.models.prognosis.remaining_life import health_labels
from bearingwatch.models.prognosis.training import Training, train
from bearingwatch.models.simulation import SimulatedFarm
from bearingwatch.stream.config import Config
from bearingwatch.stream.offline import failure_history, training
from bearingwatch.stream.offline.model_files import load_catalog
from bearingwatch.stream.offline.simulated_files import SCADA_FILE, WORK_ORDERS_FILE, write_farm
from bearingwatch.stream.offline.training_plan import plan
from bearingwatch.stream.offline.work_log import WorkLog
from bearingwatch.stream.scada.files.reader import Span, read_scada

from .workbench import Row

SEEDS = 101, 103
# Forecasts read the thermal detector only, so the turbines' networks are as small as they can be.
_CONFIG = Config(training=TrainingSettings(ann=AnnSettings(hidden_units=1, max_epochs=1)))


def run(scratch: Path) -> Iterator[Row]:
    history = SimulatedFarm(110, 3, 110, SEEDS[0], preventive=77, fast=16)
    unseen = SimulatedFarm(80, 3, 80, SEEDS[1], fast=12)
    prepare(history, scratch / "history")
    started, cpu_started = time.perf_counter(), time.process_time()
    cases = gather(history, scratch / "history")
    trained = train("main_bearing", cases, 0, lambda _: None)
    took_s = time.perf_counter() - started
    took = f"{took_s:.0f} s, of which {time.process_time() - cpu_started:.0f} s on a CPU"
    yield "`train-prognosis`, 110 turbines, 33 failed", took, "under 600 s", took_s < 600

    prepare(unseen, scratch / "unseen")
    failures = [case for case in gather(unseen, scratch / "unseen") if case.failed]
    yield "Test failures with a warning", f"{len(failures)} of {len(unseen.failures)}", "", None
    yield from compare(trained, [case for case in cases if case.failed], failures)


def prepare(farm: SimulatedFarm, folder: Path) -> None:
    write_farm(farm, folder)
    healthy = read_scada([folder / SCADA_FILE], _CONFIG, Span(until_s=farm.healthy_until_s))
    training.run(plan(healthy, _CONFIG), folder, lambda *_: None, 1)


def gather(farm: SimulatedFarm, folder: Path) -> list[Case]:
    catalog = load_catalog(folder, _CONFIG)
    log = WorkLog.read(folder / WORK_ORDERS_FILE, catalog)
    # A real log does not know when the wear began.
    log.orders = [dataclasses.replace(order, onset_s=None) for order in log.orders]
    scada = read_scada([folder / SCADA_FILE], _CONFIG, Span(since_s=farm.healthy_until_s))
    return failure_history.gather(scada, catalog, log, lambda _: None).cases["main_bearing"]


def compare(trained: Training, known: list[Case], failures: list[Case]) -> Iterator[Row]:
    naive = [scoring.baseline(case, known) for case in failures]
    forecasts = {scoring.BASELINE: naive, trend.NAME: [case.trends for case in failures]}
    learned = {name: each.learned for name, each in trained.forecasters.items() if each.learned}
    for name, own in learned.items():
        forecasts[name] = [own.calibration.forecasts(name, own.model.estimate(c.sequences)) for c in failures]
    scores = {name: scoring.score(failures, each, naive) for name, each in forecasts.items()}
    for name, score in scores.items():
        quoted, gain = (
            name == trained.quoted.method,
            1 - score.error_days / scores[scoring.BASELINE].error_days,
        )
        label = f"{name} (quoted)" if quoted else name
        error = f"{score.error_days:.1f} days, {score.error_gwh:.2f} GWh; {gain:.0%} below the baseline"
        yield f"{label}: median error", error, "30% below" * quoted, gain >= 0.3 if quoted else None
        yield (
            f"{label}: 80% interval",
            f"covers {score.coverage:.0%} ({score.whole_coverage:.0%} over whole episodes), "
            f"{score.width_days:.0f} days wide, on {score.answered:.0%} of days",
            "70 to 90%" * quoted,
            0.7 <= score.coverage <= 0.9 if quoted else None,
        )
        yield f"{label}: accurate from", f"{score.horizon_days} days, {score.horizon_gwh:.2f} GWh", "", None

    health = learned["remaining_life"].model.health(np.concatenate([case.life_rows for case in failures]))
    labels, best = np.concatenate([health_labels(case) for case in failures]), trained.ranking[0]
    mae, r2 = np.abs(health - labels).mean(), 1 - np.mean((health - labels) ** 2) / labels.var()
    yield f"Health, {best.name}", f"MAE {mae:.3f}, R² {r2:.3f}", "", None
    for ranked in trained.ranking:
        yield f"Health in validation, {ranked.name}", f"MAE {ranked.mae:.3f}, R² {ranked.r2:.3f}", "", None
    folds = ", ".join(f"{error:.2f}" for error in trained.expected_errors_gwh)
    yield "The GRU's expected absolute error, by fold", f"{folds} GWh", "", None
