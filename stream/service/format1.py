"""Redis rows and days-topic messages of format 1, as today's. A row is rewritten when it next changes."""

from typing import Any

import msgspec
import numpy as np
from msgspec import Struct

from bearingwatch.models import format1
from bearingwatch.models.detectors.daily_rule import DailyRule
from bearingwatch.models.detectors.views import Sighting, ViewSet
from bearingwatch.models.detectors.weekly_rule import WeeklyRule
from bearingwatch.models.series.clock import Clock
from bearingwatch.models.series.leaps import LeapState
from bearingwatch.models.series.merging import Ticked
from bearingwatch.models.series.sensors import SensorFault
from bearingwatch.models.series.signals import SIGNALS
from bearingwatch.models.series.timegrid import NEVER, SLOT_S, SLOTS_PER_DAY

from ..engine.farm.deciding import KINDS
from ..engine.packing import to_array
from ..engine.records import (
    ComponentDay,
    DayRecord,
    DaySummary,
    DetectorDay,
    FarmInput,
    FieldReport,
    GraceOver,
    Indication,
    Rules,
)
from ..engine.turbine.archive import Archive
from ..engine.turbine.days import mean_ambient_c
from ..events import Maintenance

# A row as MessagePack gives it. Arrays are (type, shape, bytes).
Plain = dict[Any, Any]

_THERMAL, _NETWORK = "thermal", "ann"
# Format 1 had already passed over the days on which a detector's own inputs misled.
_VIEWS = ViewSet.single(("ambient_temp",))


class _ComponentDay(Struct):
    model_version: str
    target: str
    measured_c: float | None
    residual_k: float | None
    daily_rule: DailyRule | None
    detectors: dict[str, Indication]
    sensor_faults: tuple[SensorFault, ...]


class DaySummaryV1(Struct, tag="day"):
    farm: str
    turbine: str
    day: int
    running: int
    extra_signals: tuple[str, ...]
    hours: bytes
    components: dict[str, _ComponentDay]


def message(old: FarmInput | DaySummaryV1 | Maintenance) -> FarmInput:
    """One of today's is left as it is."""
    if isinstance(old, DaySummary | FieldReport | GraceOver):
        return old
    if isinstance(old, Maintenance):
        reached = old.alarm_id == "reached"
        # A replacement held whatever its id was.
        event = msgspec.structs.replace(old, alarm_id=None) if old.kind == "bearing_replaced" else old
        return FieldReport(event, names_overheat=True, reached=reached)
    summary = DaySummary(old.farm, old.turbine, old.day, old.extra_signals, old.hours, {})
    ambient_c = mean_ambient_c(summary.hourly("ambient_temp"))
    for name, part in old.components.items():
        rules = {_THERMAL: Rules(_VIEWS, part.daily_rule)} if part.daily_rule else {}
        rules |= {
            each: Rules(_VIEWS, None, WeeklyRule(found.threshold)) for each, found in part.detectors.items()
        }
        seen = {each: DetectorDay(None, given=part.detectors.get(each)) for each in rules}
        if part.measured_c is not None and part.residual_k is not None:
            first, sighting = (
                next(iter(rules), _NETWORK),
                Sighting.single(part.measured_c, part.residual_k),
            )
            seen[first] = DetectorDay(sighting, given=part.detectors.get(first))
        record = DayRecord(
            old.day, old.running, SLOTS_PER_DAY - old.running, ambient_c, seen, part.sensor_faults
        )
        summary.components[name] = ComponentDay(part.model_version, part.target, rules, record)
    return summary


def turbine(row: Plain) -> Plain:
    glitches = row["glitches"] = {
        day: {signal: {"out_of_range": count} for signal, count in counts.items()}
        for day, counts in row["out_of_range"].items()
    }
    width, align = len(SIGNALS) + len(row["extra_signals"]), row["align"]
    row["leaps"], row["align"] = LeapState.empty(width), align | {"standing": Ticked.empty(width)}
    for component in row["components"].values():
        detectors, overheat = component["detectors"], component["overheat"]
        for progress in detectors.values():
            progress["handed_over"] = msgspec.msgpack.encode(progress["week"]) if progress["week"] else b""
        if episode := overheat.get("episode"):
            overheat["alarm_ids"] = [episode["alarm_id"]]
        if (thermal := detectors.get(_THERMAL)) and thermal["memory"]:
            thermal["memory"] = format1.thermal_memory(np.frombuffer(thermal["memory"][2]))
        # A jump that still stood is passed on as today's, with the size that the last sample shows.
        trust, first = component["trust"], thermal or detectors[_NETWORK]
        for signal in trust.get("jumped", ()):
            jumped_mk = (
                first["latest"][2] - round(1000 * trust.get("last_excess_k", 0)) if first["latest"] else 0
            )
            today = glitches.setdefault(row["scored_until"] // SLOTS_PER_DAY, {})
            today.setdefault(signal, {}).update(jumps=1, jumped_mk=jumped_mk)

    recent = [Ticked(*(to_array(np.ndarray, align[key]) for key in ("held_ticks", "held_values")))]
    if align["period_s"] == SLOT_S:  # an overheat may have begun in the last rows that were scored
        recent.insert(0, Ticked(*(to_array(np.ndarray, row["fill"][key]) for key in ("slots", "values"))))
    runs = to_array(np.ndarray, align["runs"])
    return row | {
        "progress": row,
        "guards": row["components"],
        "archive": Archive(align["period_s"], Ticked.joined(recent)),
        "clock": Clock(int(runs[-1, 1]) if len(runs) else NEVER),
    }


def farm(row: Plain) -> Plain:
    row["consensus"] = {
        component: {
            day: ((row["ambient_c"].get(day, 0.0), 3 * (day in row["ambient_c"])), {_THERMAL: shared})
            for day, shared in days.items()
        }
        for component, days in row["shared"].items()
    }
    return row


def member(row: Plain) -> Plain:
    waiting = msgspec.convert(row["waiting"], list[DaySummaryV1 | Maintenance])
    row["waiting"] = list(map(message, waiting))
    row["logbooks"] = {component: _logbook(watch) for component, watch in row["watches"].items()}
    return row


def _logbook(watch: Plain) -> Plain:
    """Its running sums become the standing with which its ledger opens."""
    cusum, latest, episodes = watch["cusum"], watch["latest"], watch["episodes"]
    for episode in episodes.values():
        episode["causes"] = episode["detectors"]
    if sensor := episodes.get("sensor"):
        sensor["causes"] = [
            f"{signal}.{symptom}" for signal, symptom, _ in (latest or {}).get("sensor_faults", ())
        ]
    if "model" in episodes and episodes["model"]["causes"] == ["bearing_replaced"]:
        replaced_day = episodes["model"]["onset_s"] // 86_400
    else:
        replaced_day = None
    standing = {
        "day": latest["day"] if latest else NEVER,
        "model_version": watch["model_version"],
        "symptoms": {"days": [()] * watch["sound_days"] if sensor else []},
        "sight": {
            "abstentions": watch["abstentions"],
            "judged_day": None if cusum["last_day"] == NEVER else cusum["last_day"],
        },
        "sums": {_THERMAL: cusum | {"alarmed": "bearing" in episodes}},
        "shift": {"residual_k": (cusum["recent_k"] or [0.0])[-1]},
        "coolness_k": cusum["recent_k"],
        "replaced_day": replaced_day and min(replaced_day, latest["day"] if latest else replaced_day),
        "muted_until": watch["muted_until"],
    }
    alarm_ids = [episode["alarm_id"] for episode in episodes.values()]
    # It does not say when its episodes were cleared, so none of its days may raise one again.
    settled = {kind: standing["day"] for kind in KINDS if kind not in episodes}
    return watch | {
        "standing": standing,
        "episodes": {"open": episodes, "alarm_ids": alarm_ids, "settled_days": settled},
    }
