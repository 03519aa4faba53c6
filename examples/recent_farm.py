"""Writes the compose demo's simulated farm, moved in time so that it ends in the last week.

    python recent_farm.py FOLDER

`healthy.parquet` is its first year, to train on. `feed.parquet` is the half year after that.
"""

import sys
import time
from pathlib import Path

from bearingwatch.models.series.signals import SIGNALS, Readings
from bearingwatch.models.series.timegrid import DAY_S
from bearingwatch.models.simulation import SimulatedFarm
from bearingwatch.stream.scada.files.writer import write_parquet

WEEK_S = 7 * DAY_S

farm = SimulatedFarm(turbines=6, years=2, failures=3, seed=11)
# It stops as one bearing seizes, so that the dashboards are left with open alarms.
end_s = farm.healthy_until_s + 189 * DAY_S
# By whole weeks, so that the weekly detectors see the same on any day.
shift_s = int(time.time() - end_s) // WEEK_S * WEEK_S
turbines = dict(farm.readings())
for name, since_s, until_s in (("healthy", 0, farm.healthy_until_s), ("feed", farm.healthy_until_s, end_s)):
    parts = {turbine: r[(r.time_s >= since_s) & (r.time_s < until_s)] for turbine, r in turbines.items()}
    write_parquet(
        Path(sys.argv[1], f"{name}.parquet"),
        ((turbine, Readings(part.time_s + shift_s, part.values)) for turbine, part in parts.items()),
        [signal for signal in SIGNALS if signal != "damage_indicator"],
    )
