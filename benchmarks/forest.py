"""The fleet's forest beside scikit-learn's, with the paper's settings: do they rank the turbines alike?

Two seeds of scikit-learn's forest do not agree either. Ours must be as near to it as it is to itself.
As even a third seed would be further half of the time, two standard errors over the farms are allowed.
Choose the forest's constants on other seeds than `FARMS` has, and on the real months before `SPLIT`.
"""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import combinations, product
from pathlib import Path
from statistics import fmean, median, stdev
from typing import NamedTuple

import numpy as np
from sklearn.ensemble import IsolationForest

from bearingwatch.models.detectors import fleet
from bearingwatch.models.series.sensors import Days
from bearingwatch.models.series.signals import Floats, Readings, SignalSet
from bearingwatch.models.series.timegrid import DAY_S, SLOT_S
from bearingwatch.models.simulation import SimulatedFarm
from tests.support.needs import SHARED_DATA

from .real_farm import FIRST, PAIR, SPLIT, read
from .workbench import Row

# By the number of turbines, the seed of each simulated farm.
FARMS = {5: range(9100, 9124), 20: range(9200, 9212), 100: range(9300, 9306)}
RUNS = 4
_SIGNALS = SignalSet()
_COLUMNS = _SIGNALS.columns(("main_bearing_temp", "ambient_temp", "rotor_speed"))

# Each turbine's hours of one window.
Hours = Mapping[str, Floats]
Shares = dict[str, float]


class Distance(NamedTuple):
    """Between two runs, for the mean turbine."""

    places: float
    percent: float


def published_shares(hours: Hours, seed: Sequence[int]) -> Shares:
    pooled = np.concatenate(list(hours.values()))
    state = int(np.random.SeedSequence(seed).generate_state(1)[0])
    # Giving the forest the contamination would only have it score every row twice.
    forest = IsolationForest(n_estimators=250, max_samples=0.3, random_state=state)
    scores = forest.fit(pooled).score_samples(pooled)
    anomalous = scores < np.quantile(scores, 0.1)
    parts = np.split(anomalous, np.cumsum([len(rows) for rows in hours.values()])[:-1])
    return {name: float(part.mean()) for name, part in zip(hours, parts, strict=True)}


def hourly(readings: Readings, first_day: int) -> Floats:
    """The window's complete hours."""
    values = _SIGNALS.clean(readings.values)[:, _COLUMNS]
    days = Days.of(first_day + np.arange(fleet.WINDOW_DAYS), readings.time_s // SLOT_S, values)
    rows = days.hourly_means().reshape(-1, 3)
    return rows[~np.isnan(rows).any(axis=1)]


def window(turbines: Iterable[tuple[object, Readings]], first_day: int) -> Hours:
    hours = {f"{name} {first_day}": hourly(readings, first_day) for name, readings in turbines}
    return {name: rows for name, rows in hours.items() if len(rows) >= 12 * fleet.WINDOW_DAYS}


def simulated(turbines: int, seed: int) -> Hours:
    """In any season. On odd seeds, a fifth of the bearings wear out in the second half of the year."""
    farm = SimulatedFarm(turbines, 1, seed % 2 * turbines // 5, seed)
    day = np.random.default_rng(seed).integers(seed % 2 * 182, 365 - fleet.WINDOW_DAYS)
    return window(farm.readings(), farm.start_s // DAY_S + int(day))


def real(since: str | None, until: str | None) -> list[Hours]:
    """La Haute Borne, in windows that do not overlap."""
    turbines = read(FIRST + PAIR, since, until).turbines
    days = np.concatenate([each.time_s for each in turbines.values()]) // DAY_S
    return [window(turbines.items(), day) for day in range(days.min(), days.max(), fleet.WINDOW_DAYS)]


def distance(pairs: Iterable[tuple[Shares, Shares]]) -> Distance:
    shares, places = [], []
    for one, other in pairs:
        ranks, other_ranks = fleet.percentile_ranks(one), fleet.percentile_ranks(other)
        shares += [abs(one[name] - other[name]) for name in one]
        places += [abs(ranks[name] - other_ranks[name]) * len(one) for name in one]
    return Distance(fmean(places), 100 * fmean(shares))


def compared(what: str, windows: Sequence[Hours]) -> Iterator[Row]:
    cpu_s: dict[object, list[float]] = {}

    def timed(forest: Callable[[Hours, Sequence[int]], Shares], hours: Hours, seed: Sequence[int]) -> Shares:
        began = time.process_time()
        shares = forest(hours, seed)
        cpu_s.setdefault(forest, []).append(time.process_time() - began)
        return shares

    across, within = [], []
    for number, hours in enumerate(windows):
        ours = [timed(fleet.anomalous_shares, hours, (run, number)) for run in range(RUNS)]
        theirs = [timed(published_shares, hours, (run, number)) for run in range(RUNS)]
        across.append(distance(product(ours, theirs)))
        within.append(distance(combinations(theirs, 2)))
    for at, measure in enumerate(("rank, in places", "share of anomalous hours, in percent")):
        found, usual = [each[at] for each in across], [each[at] for each in within]
        error = stdev(np.subtract(found, usual).tolist()) / len(windows) ** 0.5
        yield (
            f"{what}: the mean difference in a turbine's {measure}",
            f"{fmean(found):.3f} from ours to scikit-learn's, and {fmean(usual):.3f} between its seeds",
            f"no more, to within {2 * error:.3f}",
            fmean(found) <= fmean(usual) + 2 * error,
        )
    ours_s, theirs_s = map(median, cpu_s.values())
    yield "The CPU time of one forest", f"{1000 * ours_s:.0f} ms against {1000 * theirs_s:.0f} ms", "", None


def run(scratch: Path) -> Iterator[Row]:
    for turbines, seeds in FARMS.items():
        what = f"Simulated, {len(seeds)} farms of {turbines}"
        yield from compared(what, [simulated(turbines, seed) for seed in seeds])
    if not SHARED_DATA.exists():
        yield "Real turbines", f"not measured: {SHARED_DATA} is missing", "", None
        return
    windows = [hours for hours in real(SPLIT, None) if len(hours) == 3]
    yield from compared(f"Real, three turbines in {len(windows)} windows", windows)
    pooled = {name: rows for hours in windows for name, rows in hours.items()}
    yield from compared(f"Real, those windows as one farm of {len(pooled)}", [pooled] * 4)
