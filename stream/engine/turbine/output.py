"""What the turbine stage gives for a batch or a report."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bearingwatch.models.series.signals import Ints

from ...events import Alarm
from ..records import DaySummary, FieldReport
from .intake import Loss

NO_VERDICTS = np.empty(0, np.int64)


@dataclass(frozen=True, slots=True)
class TurbineOutput:
    verdicts: Ints = field(default_factory=NO_VERDICTS.copy)  # an `intake.Verdict` per input row
    onward: Sequence[DaySummary | FieldReport] = ()  # for the farm stage
    alarms: list[Alarm] = field(default_factory=list)
    losses: Sequence[Loss] = ()
    late: bool = False  # a reading has made scores stale

    @property
    def days(self) -> list[DaySummary]:
        return [message for message in self.onward if isinstance(message, DaySummary)]

    @classmethod
    def joined(cls, parts: Sequence["TurbineOutput"]) -> "TurbineOutput":
        starts = np.cumsum([0, *(len(part.verdicts) for part in parts)]).tolist()
        return cls(
            np.concatenate([part.verdicts for part in parts]),
            [message for part in parts for message in part.onward],
            [alarm for part in parts for alarm in part.alarms],
            [
                loss._replace(row=start + loss.row)
                for start, part in zip(starts, parts, strict=False)
                for loss in part.losses
            ],
            any(part.late for part in parts),
        )
