"""What some messages hold, how they are read, and what to set so that they are read better."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bearingwatch.models.series.signals import RUNNING_ABOVE, Floats, TurbineId
from bearingwatch.models.series.timegrid import SLOT_S

from ...engine.catalog import Catalog
from .. import advice
from ..channels import LIKELY_ID, SURE_ID
from ..stamps import fitting_period_s
from .decoder import SampleDecoder
from .harvest import Trace
from .outcome import Cause
from .pace import Pace, paces

_EXAMPLES = 3
_MAX_CANDIDATES = 2_000
_UP_TO_AN_ID = re.compile(rf"^(?:.*[./\\:|=])?(?:{SURE_ID}|{LIKELY_ID})[-\s_./\\:|]+(?=.)")


@dataclass(slots=True)
class Losses:
    """Those of one cause."""

    messages: int
    readings: int
    examples: dict[str, bytes]  # a detail, and the start of its message


class FeedSurvey:
    def __init__(self, catalog: Catalog) -> None:
        self._decoder, self._config, self.signals = SampleDecoder(catalog), catalog.config, catalog.signals
        self.trace, self.forms = Trace(), Counter[str]()
        self.losses: dict[Cause, Losses] = {}
        self.flagged = Counter[TurbineId]()
        self._packed: defaultdict[TurbineId, bytearray] = defaultdict(bytearray)
        self._lacking: set[str] = set()

    def add(self, key: bytes | None, raw: bytes | None, latest_s: float) -> None:
        decoded = self._decoder.explain(key, raw, latest_s, self.trace)
        self.forms.update(self.trace.forms or ["unreadable"])
        self.flagged.update(dict(decoded.flagged))
        for turbine, rows in decoded.samples:
            self._packed[turbine] += rows
        for cause in {refusal.cause for refusal in decoded.refusals}:
            self.losses.setdefault(cause, Losses(0, 0, {})).messages += 1
        for refusal in decoded.refusals:
            losses = self.losses[refusal.cause]
            losses.readings += refusal.readings
            if len(losses.examples) < _EXAMPLES:
                losses.examples.setdefault(refusal.detail, (raw or b"")[:1000])
            self._lacking.update(re.findall(r"name its field as (time|turbine) ", refusal.detail))

    def tables(self) -> dict[TurbineId, Floats]:
        """Each turbine's rows: the time, and then every signal."""
        width = 1 + len(self.signals.names)
        return {t: np.frombuffer(bytes(self._packed[t])).reshape(-1, width) for t in sorted(self._packed)}

    def unused(self) -> list[str]:
        """Without the turbine that a name may begin with, as the config takes them."""
        return list(dict.fromkeys(_UP_TO_AN_ID.sub("", name) for name in self.trace.unused))

    def settings(self) -> list[str]:
        """Lines of config to paste, each setting after a comment that says why."""
        general = [*self._about_pace(), *self._about_quality()]
        return [*(["[input]", *general] if general else []), *self._about_columns()]

    def _about_columns(self) -> Iterator[str]:
        found = {name for name, _, _ in self.trace.used}
        # One turbine that sends a signal under a known name must not hide that the others do not.
        if sent := [~np.isnan(table[:, 1:]).all(axis=0) for table in self.tables().values()]:
            shares = zip(self.signals.names, np.mean(sent, axis=0), strict=True)
            found -= {name for name, share in shares if 0 < share <= 0.5}
        needed = [component.target for component in self._config.components.values()]
        needed += ["ambient_temp"] + ["power"] * found.isdisjoint(RUNNING_ABOVE)
        if not (lacking := sorted(self._lacking) + [name for name in needed if name not in found]):
            return
        yield f"# Needed, and not found for all turbines: {', '.join(lacking)}."
        if candidates := self.unused()[:_MAX_CANDIDATES]:
            yield "# These are guesses among the fields that are not used. Check each one."
            yield from advice.to_paste(lacking, candidates).split("\n")

    def _about_pace(self) -> Iterator[str]:
        settings = self._config.input
        found: list[list[Pace]] = [list(paces(table, self.signals.names)) for table in self.tables().values()]
        if not (steps := [min(pace.step_s for pace in own) for own in found if own]):
            return
        step_s = int(np.quantile(steps, 0.5, method="lower"))
        held = [pace for own in found for pace in own if pace.held_s]
        if step_s > 1.25 * SLOT_S and not held:
            yield f"# Readings come every {step_s} s. The detectors need one every 10 minutes: send more."
        elif not 0.75 <= step_s / settings.period <= 1.25 and fitting_period_s(step_s) != settings.period:
            yield f"# Readings come every {step_s} s, and input.period is {settings.period} s."
            yield f'period = "{fitting_period_s(step_s)}s"'
        if held and settings.hold < (longest_s := max(pace.held_s for pace in held)):
            signals = ", ".join(dict.fromkeys(pace.signal for pace in held))
            yield f"# It looks as if only changes are sent of: {signals}."
            yield f"# The longest silence was {longest_s} s. Set this only if the sender has a deadband."
            yield f'hold = "{min(math.ceil(2 * longest_s / 3600), 24)}h"'

    def _about_quality(self) -> Iterator[str]:
        if self._config.input.quality == "auto" and not {"192", '"192"'}.isdisjoint(self.trace.flags):
            yield "# The quality 192 is OPC DA's Good. In OPC DA, 0 is Bad."
            yield 'quality = "opc_da"'
