"""How well the default settings detect faults: on real data, real with injected faults, and simulated.

Choose settings on the training periods and on simulation seeds under 1000, never on what this reports.
"""

from collections.abc import Iterator
from pathlib import Path

from bearingwatch.models.detectors.settings import AnnSettings, TrainingSettings
from bearingwatch.models.simulation import SimulatedFarm
from bearingwatch.stream.config import Config, Fleet
from bearingwatch.stream.engine.catalog import Catalog
from bearingwatch.stream.offline import replay, training
from bearingwatch.stream.offline.backtest import history, injected, tables
from bearingwatch.stream.offline.simulated_files import SCADA_FILE, WORK_ORDERS_FILE, write_farm
from bearingwatch.stream.offline.work_log import WorkLog
from bearingwatch.stream.scada.files.reader import Scada, Span, read_scada
from tests.support.needs import SHARED_DATA

from .workbench import Row

SPLIT = "2017-08-01"
ONSETS = 120
TURBINES, YEARS, FAILURES = 8, 3, 4
# The policy's tickets depend on neither the networks nor the forests, which take most of the time.
# So all methods are compared on a few farms, and the policy is measured on those and many more.
FEW_SEEDS, MANY_SEEDS = range(1000, 1008), range(1000, 1064)
SHORT = Config(training=TrainingSettings(ann=AnnSettings(max_epochs=10)))
POLICY_ONLY = Config(
    training=TrainingSettings(ann=AnnSettings(hidden_units=2, max_epochs=1)), fleet=Fleet(enabled=False)
)


def trained(scadas: list[Scada], folder: Path, config: Config) -> Catalog:
    jobs = [job for scada in scadas for job in training.plan(scada, config)]
    run = training.run(jobs, folder, lambda *_: None, training.usable_cores())
    return Catalog((result.bundle for result in run.trained), config)


def real(scratch: Path) -> Iterator[Row]:
    def read(names: list[str], since: str | None = None, until: str | None = None) -> Scada:
        paths = [SHARED_DATA / "la-haute-borne" / f"{name}.csv.gz" for name in names]
        return read_scada(paths, Config(), Span.parse(since, until))

    pair = ["R80721", "R80736"]
    catalog = trained([read(["R80711-2017"]), read(pair, until=SPLIT)], scratch / "real", Config())
    test = read(["R80711-2013-2016"])
    test.turbines |= read(pair, since=SPLIT).turbines

    alone = [(f"{label}, alone", Scada(turbines={label: data})) for label, data in test.turbines.items()]
    for name, scada in (("the three as a farm", test), *alone):
        found = history.evaluate(replay.run(scada, catalog), catalog, WorkLog())
        measured = f"false tickets {found.false_tickets}. {tables.summary(found).title}"
        yield f"Real and healthy: {name}", measured, "none", not found.false_tickets["policy"]

    turbines = replay.by_model(test, catalog, [])
    onsets = injected.choose_onsets(turbines, catalog, ONSETS, seed=0)
    outcome = injected.inject(turbines, catalog, replay.run(test, catalog).days, onsets)
    for fault in injected.FAULTS:
        shares = {decider: outcome.share(fault, decider) for decider in injected.DECIDERS}
        work = f"{fault.shape} of {fault.size_k:g} K" if fault.size_k else "nothing (chance)"
        measured = ", ".join(f"{decider} {share:.0%}" for decider, share in shares.items())
        target = ("90%", shares["policy"] >= 0.9) if fault == ("ramp", 4) else ("", None)
        yield f"Real with an injected {work}, {len(onsets)} onsets", measured, *target


def simulated(scratch: Path, seeds: range, config: Config) -> Iterator[Row]:
    total = history.History()
    for seed in seeds:
        farm, files = SimulatedFarm(TURBINES, YEARS, FAILURES, seed), [scratch / SCADA_FILE]
        write_farm(farm, scratch)
        catalog = trained(
            [read_scada(files, Config(), Span(until_s=farm.healthy_until_s))], scratch / "simulated", config
        )
        log = WorkLog.read(scratch / WORK_ORDERS_FILE, catalog)
        result = replay.run(
            read_scada(files, Config(), Span(since_s=farm.healthy_until_s)), catalog, log.reports()
        )
        found = history.evaluate(result, catalog, log)
        total.days += found.days
        total.failures += found.failures
        for decider, false in found.false_tickets.items():
            total.false_tickets[decider] = total.false_tickets.get(decider, 0) + false
    for decider, failures, caught, early, lead, false, rate in tables.summary(total).rows:
        if config is POLICY_ONLY and decider != "policy":
            continue
        measured = (
            f"{early} of {failures} warned 60 days ahead, {caught} at all, median lead {lead} days; "
            f"{false} false tickets, {rate} per turbine-year"
        )
        target = ("90%, 0.1", early >= 0.9 * failures and rate <= 0.1) if decider == "policy" else ("", None)
        yield f"Simulated, {total.turbine_years:.0f} turbine-years: {decider}", measured, *target


def run(scratch: Path) -> Iterator[Row]:
    yield from real(scratch)
    yield from simulated(scratch, FEW_SEEDS, SHORT)
    yield from simulated(scratch, MANY_SEEDS, POLICY_ONLY)
