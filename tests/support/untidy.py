"""A real farm with a fault, a feed that does its worst with it, and what must come out all the same."""

import functools
import json
from collections import Counter

import numpy as np

from bearingwatch.models.series.signals import SIGNALS, Readings
from bearingwatch.models.series.timegrid import DAY_S
from bearingwatch.stream.engine.catalog import Catalog
from bearingwatch.stream.engine.farm import stage as farm_stage
from bearingwatch.stream.engine.farm.state import FarmState
from bearingwatch.stream.engine.records import GraceOver
from bearingwatch.stream.engine.turbine.revising import preview
from bearingwatch.stream.engine.turbine.state import TurbineState
from bearingwatch.stream.offline import replay

from . import scenarios
from .farm import as_scada, between, heated
from .stages import stepped
from .troubles import BEARING

TICKETS = {("R80711", "bearing"): 1, ("R80736", "overheat"): 1}


@functools.cache
def real_farm():
    """The catalog, 62 days and their replay. One bearing ramps to +8 K, and another overheats."""
    site = scenarios.la_haute_borne()
    scene = site.scene(3)
    scene.ramp(BEARING, 15, 8, 30)
    turbines = {name: between(readings, 0, scene.at(62)) for name, readings in scene.turbines.items()}
    last = list(turbines)[-1]
    turbines[last] = heated(turbines[last], 70, scene.at(40), scene.at(40) + 7200)
    catalog = Catalog(site.bundles.values(), scenarios.CONFIG)
    truth = replay.run(as_scada(turbines), catalog)
    assert tickets(as_events(truth.alarms)) == TICKETS
    return catalog, turbines, truth


def scrambled(turbines, seed, most_s=30 * DAY_S, jitter_s=7200):
    """Every row as (turbine, time, values), split, repeated, shuffled and delayed, in order of arrival."""
    rng, sent = np.random.default_rng(seed), []
    for name, readings in turbines.items():
        parts = rng.integers(0, rng.integers(1, 4, (len(readings), 1)), readings.values.shape)
        rows, part = np.nonzero(np.stack([(parts == number).any(axis=1) for number in range(3)], axis=1))
        again = rng.random(len(rows)) < 0.1
        rows, part = np.r_[rows, rows[again]], np.r_[part, part[again]]
        time_s = readings.time_s[rows]
        # Some seeds delay single messages, and others hold back whole days as an outage does.
        share, by_day = (0.05, 0.5, 1.0)[seed % 3], seed % 2
        groups = (time_s - time_s.min()) // (3 * DAY_S) if by_day else np.arange(len(rows))
        delays_s = rng.uniform(0, most_s - jitter_s, len(rows)) * (rng.random(len(rows)) < share)
        arrival_s = time_s + delays_s[groups] + rng.uniform(0, jitter_s, len(rows))
        values = np.where(parts[rows] == part[:, None], readings.values[rows], np.nan)
        sent += zip(arrival_s.tolist(), [name] * len(rows), time_s.tolist(), values, strict=True)
    return [row[1:] for row in sorted(sent, key=lambda row: row[0])]


def as_messages(rows):
    """Each row's signals that have a value, as (key, value)."""
    for name, time_s, values in rows:
        given = {
            signal: value for signal, value in zip(SIGNALS, values.tolist(), strict=True) if value == value
        }
        sample = {"farm": name.farm, "turbine": name.turbine, "time": time_s} | (given or {"power": None})
        yield name.turbine.encode(), json.dumps(sample).encode()


def as_readings(rows):
    return Readings(np.array([time_s for _, time_s, _ in rows]), np.array([values for *_, values in rows]))


def fed(catalog, turbines, seed):
    """As a worker would, with batches of any size and graces that end at any time."""
    rows, rng = scrambled(turbines, seed), np.random.default_rng(seed)
    states, state, alarms = {name: TurbineState.empty(catalog) for name in catalog.models}, FarmState(), []
    cuts = np.sort(rng.integers(1, len(rows), 80)).tolist()
    for start, stop in zip([0, *cuts], [*cuts, len(rows)], strict=True):
        onward, is_quiet = [], stop == len(rows) or rng.random() < 0.2
        for name in states:
            if own := [row for row in rows[start:stop] if row[0] == name]:
                states[name], output = stepped(catalog, name, states[name], as_readings(own))
                assert not output.losses
                onward, alarms = onward + output.days, alarms + output.alarms
            if is_quiet:
                onward += preview(catalog, name, states[name], 10**6 * (stop == len(rows)))
        last_day = max([state.closed_day, *(each.day for each in onward)])
        alarms += farm_stage.step(
            catalog, "default", state, onward + [GraceOver("default", last_day)] * is_quiet
        ).alarms
    return states, {"default": state}, alarms


def day_records(farms):
    return {
        (turbine, entry.record.day): entry
        for farm in farms.values()
        for turbine, book in farm.logbooks("main_bearing").items()
        for page in book.ledger.pages.values()
        for entry in page.read()
    }


def differing_days(farms, others):
    own, other = day_records(farms), day_records(others)
    return sorted(key for key in own | other if own.get(key) != other.get(key))


def open_episodes(turbines, farms):
    found = {
        (name.turbine, "overheat"): state.guards["main_bearing"].overheat.episode
        for name, state in turbines.items()
    }
    for farm in farms.values():
        for turbine, book in farm.logbooks("main_bearing").items():
            found |= {(turbine, kind): episode for kind, episode in book.episodes.open.items()}
    return {key: episode.severity for key, episode in found.items() if episode}


def tickets(events):
    """How many each bearing has had, by kind. No episode may be raised twice, or beside its like."""
    still_open, ticketed = {}, Counter()
    for turbine, kind, alarm_id, change, severity in events:
        was = still_open.pop((turbine, kind), None)
        assert (was is None) == (change == "raised") and (was is None or was[0] == alarm_id)
        if change != "cleared":
            still_open[turbine, kind] = alarm_id, severity
        if kind in ("bearing", "overheat") and severity != "watch" and (was is None or was[1] == "watch"):
            ticketed[turbine, kind] += 1
    return ticketed


def as_events(alarms):
    assert len({alarm.id for alarm in alarms}) == len(alarms)
    return [(a.subject, a.data.kind, a.data.alarm_id, a.change, a.data.severity) for a in alarms]


def from_topic(events):
    return [
        (
            e["subject"],
            e["data"]["kind"],
            e["data"]["alarm_id"],
            e["type"].rpartition(".")[2],
            e["data"]["severity"],
        )
        for e in events
    ]
