"""Days left on simulated bearings: by default, and after `train-prognosis` on other farms with other weather.

Choose settings on seeds under 1000, never on what this reports.
"""

import dataclasses
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean
from tempfile import mkdtemp

from msgspec.structs import replace

from bearingwatch.models.prognosis import scoring
from bearingwatch.models.prognosis.cases import Case
from bearingwatch.models.prognosis.forecast import Forecast
from bearingwatch.models.prognosis.forecaster import Forecaster
from bearingwatch.models.prognosis.limit import Experience
from bearingwatch.models.prognosis.settings import PrognosisSettings
from bearingwatch.models.prognosis.training import train
from bearingwatch.models.simulation import SimulatedFarm
from bearingwatch.stream.config import Config
from bearingwatch.stream.engine.catalog import Catalog
from bearingwatch.stream.offline import failure_history
from bearingwatch.stream.offline.work_log import WorkLog
from bearingwatch.stream.scada.files.work_orders import WorkOrder
from tests.support.farm import as_scada, between

from .detection import POLICY_ONLY
from .workbench import Row, trained

TEST_SEEDS, HISTORY_SEEDS, FAILURES = range(5000, 5008), range(6000, 6003), (3, 8, 30)
# Simulated bearings fail at 12 to 25 K at full speed, which is 0.7 of that at the usual load.
MIDDLE_K, SHIPPED_K = 13.0, PrognosisSettings().limit_k


def gather(
    farm: SimulatedFarm, scratch: Path, limits_k: tuple[float, ...], config: Config
) -> Iterator[list[Case]]:
    """Its failures, once for each limit. The log does not know when the wear began, as no real one does."""
    whole = dict(farm.readings())
    past = as_scada({name: between(each, 0, farm.healthy_until_s) for name, each in whole.items()})
    later = as_scada({name: between(each, farm.healthy_until_s, farm.end_s) for name, each in whole.items()})
    bundles = [
        models[0].bundle for models in trained([past], Path(mkdtemp(dir=scratch)), config).models.values()
    ]
    orders = [
        WorkOrder(*each.turbine, each.replaced_s, "main_bearing", "failure", None, "", True)
        for each in farm.failures
    ]
    for limit_k in limits_k:
        catalog = Catalog(bundles, replace(config, prognosis=PrognosisSettings(limit_k=limit_k)))
        found = failure_history.gather(
            later, catalog, WorkLog(sorted(orders, key=lambda o: o.time_s)), lambda _: None
        )
        yield [case for case in found.cases["main_bearing"] if case.failed]


def forecasts(model: Forecaster, cases: list[Case]) -> list[list[Forecast]]:
    if (own := model.learned) is None:
        return [case.trends(model.experience) for case in cases]
    return [own.calibration.forecasts(model.method, own.model.estimate(case.sequences)) for case in cases]


def shown(score: scoring.Score) -> str:
    return (
        f"covers {score.coverage:.0%}, error {score.error_days:.1f} days and {score.error_gwh:.2f} GWh, "
        f"width {score.width_days:.0f} days, loss {score.loss_days:.2f}, on {score.answered:.0%} of days"
    )


def run(scratch: Path) -> Iterator[Row]:
    tests: dict[float, list[Case]] = {MIDDLE_K: [], SHIPPED_K: []}
    for seed in TEST_SEEDS:
        for limit_k, cases in zip(
            tests, gather(SimulatedFarm(16, 3, 8, seed, fast=1), scratch, tuple(tests), Config()), strict=True
        ):
            tests[limit_k] += [
                dataclasses.replace(c, turbine=c.turbine._replace(farm=str(seed))) for c in cases
            ]
    naive, default = {}, {}
    for limit_k, cases in tests.items():
        naive[limit_k] = [scoring.baseline(case, [c for c in cases if c is not case]) for case in cases]
        base = scoring.score(cases, naive[limit_k], naive[limit_k])
        score = default[limit_k] = scoring.score(
            cases, [case.trends(Experience()) for case in cases], naive[limit_k]
        )
        gain = 1 - score.error_days / base.error_days
        verdict = ("70 to 90%, 25% below", 0.7 <= score.coverage <= 0.9 and gain >= 0.25)
        work = f"The default with limit_k = {limit_k:g}, {len(cases)} failures"
        yield (
            work,
            f"{shown(score)}; {gain:.0%} below the baseline",
            *(verdict if limit_k == MIDDLE_K else ("", None)),
        )
    yield "The baseline", shown(base), "", None

    def scored(model: Forecaster, limit_k: float) -> scoring.Score:
        return scoring.score(tests[limit_k], forecasts(model, tests[limit_k]), naive[limit_k])

    histories = [
        next(gather(SimulatedFarm(48, 3, 32, seed, fast=4), scratch, (SHIPPED_K,), POLICY_ONLY))
        for seed in HISTORY_SEEDS
    ]
    for count in FAILURES:
        began = time.process_time()
        results = [train("main_bearing", cases[:count], 0, lambda _: None) for cases in histories]
        yield (
            f"Training on {count} failures",
            f"{(time.process_time() - began) / len(results):.0f} s of CPU",
            "",
            None,
        )
        for limit_k in tests:
            scores = [scored(each.quoted, limit_k) for each in results]
            coverage, loss = fmean(each.coverage for each in scores), fmean(each.loss_days for each in scores)
            each_one = "; ".join(f"{each.method} {each.coverage:.0%} {each.loss_days:.2f}" for each in scores)
            target = f"70 to 90%, {default[limit_k].loss_days:.2f}"
            met = 0.7 <= coverage <= 0.9 and loss <= default[limit_k].loss_days
            yield (
                f"Quoted, with limit_k = {limit_k:g}",
                f"covers {coverage:.0%}, loss {loss:.2f} ({each_one})",
                target,
                met,
            )
        for method in list(results[0].forecasters)[1:]:
            scores = [scored(each.forecasters[method], SHIPPED_K) for each in results]
            yield (
                method,
                "; ".join(f"covers {each.coverage:.0%}, loss {each.loss_days:.2f}" for each in scores),
                "",
                None,
            )
