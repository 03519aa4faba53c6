"""The test farm at recent dates, which a Prometheus with the usual settings takes."""

import time
from dataclasses import replace

from bearingwatch.models.series.signals import Readings
from bearingwatch.models.series.timegrid import DAY_S


def moved_to_now(farm, days):
    """By whole weeks, so that the day of this number is three to ten days ago."""
    shift_s = int(time.time() - farm.day(days + 3)) // (7 * DAY_S) * 7 * DAY_S
    healthy = {
        turbine: Readings(each.time_s + shift_s, each.values) for turbine, each in farm.healthy.items()
    }
    return replace(farm, start_s=farm.start_s + shift_s, healthy=healthy)
