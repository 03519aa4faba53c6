"""Writes a simulated farm as the files that an operator would export."""

from pathlib import Path

from bearingwatch.models.series.signals import SIGNALS
from bearingwatch.models.series.timegrid import as_text
from bearingwatch.models.simulation import SimulatedFarm

from ..config import MAIN_BEARING
from ..scada.files.writer import write_csv, write_parquet

SCADA_FILE, WORK_ORDERS_FILE = "scada.parquet", "work_orders.csv"


def write_farm(farm: SimulatedFarm, directory: Path) -> None:
    write_parquet(directory / SCADA_FILE, farm.readings(), [s for s in SIGNALS if s != "damage_indicator"])
    write_csv(
        directory / WORK_ORDERS_FILE,
        ("farm", "turbine", "time", "component", "kind", "onset", "remarks"),
        (
            (
                *f.turbine,
                as_text(f.ended_s),
                MAIN_BEARING,
                "failure" if f.stopped_s is None else "preventive",
                as_text(f.onset_s),
                "Simulated failure" if f.stopped_s is None else "Simulated preventive replacement",
            )
            for f in sorted(farm.failures, key=lambda failure: failure.ended_s)
            if f.ended_s < farm.end_s
        ),
    )
