"""Signs that data was read without error, and is still not what it was taken for."""

from collections.abc import Iterator, Sequence

from bearingwatch.models.errors import InputError
from bearingwatch.models.series.signals import RUNNING_ABOVE
from bearingwatch.models.series.timegrid import as_text

from ...config import MAIN_BEARING, Config, Input
from .. import advice
from .extraction import FileInfo
from .series import Joined, Series

_FEWEST_ROWS = 12


def about_repeats(
    parts: Sequence[Series], joined: Joined, zone_is_stated: bool, settings: Input
) -> Iterator[str]:
    if not (count := len(joined.conflicts_s)):
        return
    sources = list(dict.fromkeys(part.source for part in parts))
    owner = parts[0].label if parts[0].label.turbine else "the met mast"
    found = f"{count:,} times have rows with different values, from {as_text(int(joined.conflicts_s[0]))}"
    if len(sources) == 1 and count > max(len(joined.series.time_s) / 2, _FEWEST_ROWS):
        raise InputError(
            f"{sources[0]}: {owner}: {found}. If it holds several turbines, or the "
            'time of day has a column of its own, set turbine = "...", date or time under [input.columns]'
        )
    cause = "If the files do not simply disagree, and" if len(sources) > 1 else "If"
    remedy = "set input.timezone to the local zone"
    if zone_is_stated:
        zone = "Europe/Paris" if settings.timezone == "UTC" else settings.timezone
        remedy = (
            "the times are local, and the zone or offset that the file states is false. "
            f'Then set this, with the farm\'s own zone:\n[input]\ntimezone = "{zone}"\nforce_timezone = true'
        )
    yield f"{owner}: {found}; the first is used. {cause} the clock went back then, {remedy}"


def about_missing_signals(files: Sequence[FileInfo], config: Config) -> Iterator[str]:
    """For the signals that training needs, if an unused column looks like one."""
    found = {name for file in files for name in file.columns}
    unused: list[str] = []
    for file in files:
        names_turbines = "turbine" not in file.columns or "tag" in file.columns
        unused += advice.without_turbines(file.unused) if names_turbines else file.unused
    unused = list(dict.fromkeys(unused))
    targets = {name: component.target for name, component in config.components.items()}
    if not found.isdisjoint(targets.values()):
        del targets[MAIN_BEARING]
    needed = [*targets.values(), "ambient_temp", *(["power"] if found.isdisjoint(RUNNING_ABOVE) else [])]
    lacking = [name for name in needed if name not in found]
    if any(advice.near(name, unused) for name in lacking):
        others = [name for name in config.signals().names if name not in found]
        yield (
            f"no column is recognised as {' or '.join(lacking)}. These are guesses from the names. "
            f"Check them, and add them to the config:\n{advice.to_paste(lacking, unused, others)}"
        )
