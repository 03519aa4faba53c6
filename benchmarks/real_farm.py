"""The default settings on La Haute Borne's three turbines: as they are, and with injected faults.

Choose settings on the months before `SPLIT` and on simulation, never on what this reports.
"""

from collections.abc import Collection, Iterator
from pathlib import Path
from tempfile import mkdtemp

from bearingwatch.stream.config import Config
from bearingwatch.stream.engine.catalog import Catalog
from bearingwatch.stream.offline import replay
from bearingwatch.stream.offline.backtest import history, injected
from bearingwatch.stream.offline.backtest.injected import AddedHeat
from bearingwatch.stream.offline.work_log import WorkLog
from bearingwatch.stream.scada.files.reader import Scada, Span, read_scada
from tests.support.needs import SHARED_DATA

from .workbench import Row, trained

SPLIT, ONSETS, WINDOW_DAYS = "2017-08-01", 120, 60
FIRST, PAIR = ["R80711-2013-2016", "R80711-2017"], ["R80721", "R80736"]


def read(names: list[str], since: str | None = None, until: str | None = None) -> Scada:
    paths = [SHARED_DATA / "la-haute-borne" / f"{name}.csv.gz" for name in names]
    return read_scada(paths, Config(), Span.parse(since, until))


def healthy(work: str, catalog: Catalog, test: Scada, target: bool = True) -> Row:
    found = history.evaluate(replay.run(test, catalog), catalog, WorkLog())
    measured = f"false tickets in {found.turbine_years:.2f} turbine-years: {found.false_tickets}"
    return f"Real: {work}", measured, *(("none", not found.false_tickets["policy"]) if target else ("", None))


def caught(
    catalog: Catalog, test: Scada, targets: dict[AddedHeat, float | None], names: Collection[str] = ()
) -> Iterator[Row]:
    turbines = replay.by_model(test, catalog, [])
    tried = {name: each for name, each in turbines.items() if not names or name.turbine in names}
    onsets = injected.choose_onsets(tried, catalog, ONSETS, 0, WINDOW_DAYS)
    outcome = injected.inject(turbines, catalog, replay.run(test, catalog).days, onsets, faults=[*targets])
    for fault, target in targets.items():
        shares = {decider: outcome.share(fault, decider) for decider in injected.DECIDERS}
        work = f"{fault.shape} of {fault.size_k:g} K" if fault.size_k else "nothing (chance)"
        measured = ", ".join(f"{decider} {share:.0%}" for decider, share in shares.items())
        verdict = (f"{target:.0%}", shares["policy"] >= target) if target else ("", None)
        yield f"The same with an injected {work}, {len(onsets)} onsets", measured, *verdict


def run(scratch: Path) -> Iterator[Row]:
    def models(*scadas: Scada, folder: Path | None = None) -> Catalog:
        return trained(scadas, folder or Path(mkdtemp(dir=scratch)), Config())

    later, first = read(FIRST + PAIR, since=SPLIT), Path(mkdtemp(dir=scratch))
    catalog = models(read(FIRST + PAIR, "2016-07-15", SPLIT))
    yield healthy("the three, trained from 2016-07-15", catalog, later)
    targets = {AddedHeat("ramp", 2): 0.75, AddedHeat("ramp", 3): 0.95}
    yield from caught(catalog, later, dict.fromkeys(injected.FAULTS) | targets)

    yield healthy("the three, trained on all before", models(read(FIRST + PAIR, until=SPLIT)), later)
    yield healthy("the pair, trained on all before", models(read(PAIR, until=SPLIT)), read(PAIR, since=SPLIT))
    catalog = models(read(FIRST, until=SPLIT), folder=first)
    yield healthy("R80711 alone, trained on all before", catalog, read(FIRST, since=SPLIT))
    yield healthy(
        "R80711 alone, trained on 2017, on its earlier years", models(read(FIRST[1:])), read(FIRST[:1])
    )
    for name in PAIR:
        catalog = models(read([name], until=SPLIT))
        yield healthy(f"{name} alone, trained on all before", catalog, read([name], since=SPLIT), False)

    april = read(PAIR, "2017-04-01", "2017-05-01")
    for how, catalog in (
        ("trained with R80711's history", models(april, read(FIRST, until=SPLIT))),
        ("borrowing from R80711's bundle", models(april, folder=first)),
    ):
        yield healthy(f"the pair on April 2017, {how}", catalog, later)
        yield from caught(catalog, later, {AddedHeat("ramp", 3): None, AddedHeat("ramp", 4): 0.9}, PAIR)
