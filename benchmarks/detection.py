"""How well the default settings detect faults on simulated farms.

Choose settings on seeds under 1000, never on what this reports.
"""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from tempfile import mkdtemp

from bearingwatch.models.detectors.settings import AnnSettings, TrainingSettings
from bearingwatch.models.series.timegrid import DAY_S
from bearingwatch.models.simulation import SimulatedFarm
from bearingwatch.stream.config import Config, Fleet
from bearingwatch.stream.engine.catalog import Catalog
from bearingwatch.stream.offline import replay, training
from bearingwatch.stream.offline.backtest import history, tables
from bearingwatch.stream.offline.backtest.tickets import tickets_of
from bearingwatch.stream.offline.simulated_files import SCADA_FILE, WORK_ORDERS_FILE, write_farm
from bearingwatch.stream.offline.training_plan import plan
from bearingwatch.stream.offline.work_log import WorkLog
from bearingwatch.stream.scada.files.reader import Span, read_scada
from tests.support.farm import as_scada, between

from .workbench import Row, trained

TURBINES, YEARS, FAILURES = 8, 3, 4
# The policy's tickets depend on neither the networks nor the forests, which take most of the time.
# So a few farms have the default settings, and the policy alone is measured on those and many more.
FEW_SEEDS, MANY_SEEDS = range(3000, 3008), range(3000, 3064)
WORN_SEEDS, WORN = range(4000, 4048), TURBINES // 4
POLICY_ONLY = Config(
    training=TrainingSettings(ann=AnnSettings(hidden_units=2, max_epochs=1)), fleet=Fleet(enabled=False)
)


def simulated(scratch: Path, seeds: range, config: Config) -> Iterator[Row]:
    total = history.History()
    for seed in seeds:
        farm, files = SimulatedFarm(TURBINES, YEARS, FAILURES, seed), [scratch / SCADA_FILE]
        write_farm(farm, scratch)
        catalog = trained(
            [read_scada(files, Config(), Span(until_s=farm.healthy_until_s))],
            Path(mkdtemp(dir=scratch)),
            config,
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
        target = (
            ("90%, 0.05", early >= 0.9 * failures and rate <= 0.05) if decider == "policy" else ("", None)
        )
        yield f"Simulated, {total.turbine_years:.0f} turbine-years: {decider}", measured, *target


def worn(scratch: Path) -> Iterator[Row]:
    """A quarter of the bearings wear during the training, which has no work orders."""
    counts = Counter[str]()
    for seed in WORN_SEEDS:
        farm = SimulatedFarm(TURBINES, YEARS, WORN, seed, worn=WORN)
        whole, failures = dict(farm.readings()), {each.turbine: each for each in farm.failures}
        past = as_scada({name: between(each, 0, farm.healthy_until_s) for name, each in whole.items()})
        results = training.run(
            plan(past, POLICY_ONLY), Path(mkdtemp(dir=scratch)), lambda *_: None, 1
        ).trained
        end_s = max(each.failed_s for each in farm.failures)
        later = as_scada({name: between(each, farm.healthy_until_s, end_s) for name, each in whole.items()})
        alarms = replay.run(later, Catalog((each.bundle for each in results), POLICY_ONLY)).alarms
        for result in results:
            name = result.bundle.turbine_id
            named = any("has run hot since" in text or "throughout" in text for text in result.warnings)
            if failure := failures.get(name):
                tickets = tickets_of([each for each in alarms if each.subject == name.turbine])
                # The overheat of a seizing bearing is no warning.
                ticketed = any(each.opened_s < failure.failed_s - 7 * DAY_S for each in tickets)
                counts.update(worn=1, named=named, ticketed=ticketed, either=named or ticketed)
            else:
                counts.update(sound=1, wrongly=named)
    measured = (
        "{either} of {worn}: {named} named by train, {ticketed} ticketed a week ahead or more; "
        "{wrongly} of {sound} sound ones named"
    ).format_map(counts)
    yield "Simulated, a quarter worn in training", measured, "80%", counts["either"] >= 0.8 * counts["worn"]


def run(scratch: Path) -> Iterator[Row]:
    yield from simulated(scratch, FEW_SEEDS, Config())
    yield from simulated(scratch, MANY_SEEDS, POLICY_ONLY)
    yield from worn(scratch)
