"""The default forecast on La Haute Borne's real series, with injected wear and an exact limit.

Choose settings on simulation, never on what this reports.
"""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from tempfile import mkdtemp

import numpy as np
from msgspec.structs import replace

from bearingwatch.models.prognosis.scoring import LAST_DAYS
from bearingwatch.models.prognosis.settings import PrognosisSettings
from bearingwatch.models.series.signals import Readings, TurbineId
from bearingwatch.models.series.timegrid import DAY_S
from bearingwatch.stream.engine.catalog import Catalog
from bearingwatch.stream.engine.farm.state import FarmState
from bearingwatch.stream.offline import replay
from tests.support.farm import between

from .detection import POLICY_ONLY
from .real_farm import FIRST, PAIR, SPLIT, read
from .wear_laws import LAWS, LIMIT_K, LOADS, Worn
from .workbench import Row, trained

CONFIG = replace(POLICY_ONLY, prognosis=PrognosisSettings(limit_k=LIMIT_K, limit_spread=0))
# The training's span, the test's, the turbines that wear, how long they last, and the trials of each kind.
SITES = (
    ((None, "2017-01-01"), ("2017-01-01", None), "R80711", (90, 260), 2),
    (("2016-07-15", SPLIT), ("2017-08-10", "2018-01-01"), None, (90, 135), 1),
)


def weeks(catalog: Catalog, name: TurbineId, worn: Worn, readings: Readings, others: list) -> Iterator[tuple]:
    """For each of the last weeks, the true days left and the forecast's, which is None if it gave none."""
    dated = replay.run_turbine(catalog, name, readings, ()).onward + others
    dated = [each for each in dated if each[0] < worn.end_s // DAY_S]
    assessed = replay.run_farm(catalog, name.farm, FarmState(), dated).assessments
    for day in assessed:
        left = worn.end_s / DAY_S - day.day - 1
        if day.turbine == name.turbine and day.forecast and left <= LAST_DAYS and day.day % 7 == 3:
            yield left, day.forecast.days


def scored(work: str, found: list[tuple], target: bool) -> Row:
    left, days = (np.array([each[at] for each in found if each[1]]) for at in (0, 1))
    covered = np.count_nonzero((days[:, 0] <= left) & (left <= days[:, 2])) / len(found)
    early = (np.count_nonzero(left < days[:, 0]) + len(found) - len(left)) / len(found)
    error, width = np.median(np.abs(days[:, 1] - left)), np.median(days[:, 2] - days[:, 0])
    measured = (
        f"covers {covered:.0%}, the end before the 10th percentile {early:.0%}, error {error:.1f} days, "
        f"width {width:.0f} days; {len(found) - len(left)} weeks had no date, and count as both misses"
    )
    met = bool(0.7 <= covered <= 0.92 and early <= 0.15 and error <= 18 and width <= 90)
    return (
        f"{work}, {len(found)} weeks",
        measured,
        *(("70 to 92%, 15%, 18, 90", met) if target else ("", None)),
    )


def run(scratch: Path) -> Iterator[Row]:
    rng, trials = np.random.default_rng(0), list[tuple[Worn, list[tuple]]]()
    for training, test, only, lives, repeats in SITES:
        history = read(FIRST + PAIR, *training)
        catalog = trained([history], Path(mkdtemp(dir=scratch)), CONFIG)
        usual, later = (replay.by_model(each, catalog, []) for each in (history, read(FIRST + PAIR, *test)))
        healthy = {name: replay.run_turbine(catalog, name, each, ()).onward for name, each in later.items()}
        names = [name for name in later if only in (None, name.turbine)]
        for law, load, _ in product(LAWS, LOADS, range(repeats)):
            name, life_s = names[rng.integers(len(names))], int(rng.uniform(*lives) * DAY_S)
            onset_s = int(rng.uniform(later[name].time_s[0], later[name].time_s[-1] - life_s))
            worn = Worn(law, load, onset_s, onset_s + life_s)
            readings = between(later[name], 0, worn.end_s + DAY_S)
            values = readings.values.copy()
            values[:, 0] += worn.heat_k(readings, usual[name])
            others = [each for other, dated in healthy.items() if other != name for each in dated]
            trials.append((worn, list(weeks(catalog, name, worn, Readings(readings.time_s, values), others))))

    def of(chosen: list[tuple[Worn, list[tuple]]]) -> list[tuple]:
        return [week for _, found in chosen for week in found]

    yield scored(f"Real with injected wear, {len(trials)} bearings", of(trials), True)
    for known, work in ((True, "Laws and loads of the prior"), (False, "Other laws or loads")):
        yield scored(work, of([each for each in trials if each[0].is_known == known]), True)
    for kind in (*LAWS, *LOADS):
        yield scored(kind, of([each for each in trials if kind in each[0][:2]]), False)
