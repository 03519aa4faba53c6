"""The scenario suite's trials on simulated farms that no rule was developed on."""

from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from threadpoolctl import threadpool_limits

from tests.support import scenarios

from .workbench import Row

# Each farm has its own size and season, and the last two have seen only four months of the year.
FARMS = tuple(zip(range(2000, 2008), (1, 2, 3, 8, 1, 3, 1, 3), strict=True))
PAIRS = 60


def trials(farm: tuple[int, int]) -> list[tuple[str, bool, bool, str]]:
    seed, size = farm
    unseen = {2006: scenarios.unseen_winter, 2007: scenarios.unseen_summer}.get(seed)
    site = unseen(seed) if unseen else scenarios.simulated(seed, tested_from=365 + 50 * (seed - 2000))
    found = []
    with threadpool_limits(1):
        for name in scenarios.told_apart(size):
            for faulty in (True, False):
                found.append(
                    (
                        "One trouble",
                        faulty,
                        site.trial(size, [name], faulty).is_right(faulty),
                        f"{seed}: {name}",
                    )
                )
        for (turbines, names, faulty, _), right in scenarios.search(site, seed, PAIRS):
            found.append(
                ("Two troubles", faulty, right, f"{seed}, {turbines} turbines: {' and '.join(names)}")
            )
    return found


def run(scratch: Path) -> Iterator[Row]:
    with ProcessPoolExecutor() as pool:
        found = [trial for farm in pool.map(trials, FARMS) for trial in farm]
    for (kind, faulty), count in Counter(trial[:2] for trial in found).items():
        wrong = [what for *case, right, what in found if case == [kind, faulty] and not right]
        work = f"Simulated. {kind}: {'one ticket in time' if faulty else 'no ticket for a sound bearing'}"
        yield work, "; not ".join([f"{count - len(wrong)} of {count}", *wrong]), "all", not wrong
