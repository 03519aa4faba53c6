"""What every method answers with."""

from collections.abc import Iterable

from msgspec import Struct, structs

from .wear import Follows

PERCENTILES = (10, 50, 90)
# No method can tell one distant date from another, so this many days stands for "this many or more".
MAX_DAYS = 730.0

Percentiles = tuple[float, float, float]


class Forecast(Struct, frozen=True, gc=False):
    """Both are None where there is no trend. `gwh` is None too for a turbine with no power signal."""

    method: str
    days: Percentiles | None
    gwh: Percentiles | None
    # What the history says of the fault itself, whichever method gives the dates. See `wear.Wear`.
    size_k: float | None = None
    has_levelled: bool = False
    follows: Follows | None = None

    @classmethod
    def of(cls, method: str, days: Iterable[float], gwh: Iterable[float] | None) -> "Forecast":
        return cls(method, _rounded(days, 1), None if gwh is None else _rounded(gwh, 3))

    def after_a_day(self, generated_gwh: float) -> "Forecast":
        """What is left after a day of operation that gave no new evidence."""
        if self.days is None:
            return self
        gwh = None if self.gwh is None else (left - generated_gwh for left in self.gwh)
        later = self.of(self.method, (left - 1 for left in self.days), gwh)
        return structs.replace(self, days=later.days, gwh=later.gwh)


def _rounded(values: Iterable[float], digits: int) -> Percentiles:
    low, middle, high = (round(max(0.0, float(value)), digits) for value in values)
    return low, middle, high
