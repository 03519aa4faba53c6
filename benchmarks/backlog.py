"""The worker on a backlog of interleaved turbines, with the default settings, beside other ways to do it."""

import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
from redis import Redis

from bearingwatch.models.series.signals import SIGNALS, Readings, TurbineId
from tests.support.rig import Rig

from .workbench import (
    Row,
    accepted,
    as_lines,
    cpu_s,
    days_left,
    default_rig,
    fleet,
    peak_mb,
    send_with_kcat,
    servers,
    wait_until,
)

TURBINES, DAYS, REPEATS = 100, 56, 3
# The references keep no history, so a part of the backlog gives their rate.
MESSAGES_FOR = {"faust": 50_000, "quix": 120_000, "bare": 750_000}


class Drained(NamedTuple):
    cpu_s: float
    wall_s: float
    peak_mb: float


def drain(rig: Rig, messages: int) -> Drained:
    """From when the worker has its partitions until both stages have stored everything."""
    with Redis.from_url(rig.config.redis.url) as client, days_left(rig, client) as left:
        worker = rig.worker()
        wait_until(worker, lambda: "resuming at offset" in worker.log, 0.005)
        pid = worker.process.pid
        cpu_before, began = cpu_s(pid), time.monotonic()
        wait_until(worker, lambda: accepted(rig, client) >= messages and not left())
        drained = Drained(cpu_s(pid) - cpu_before, time.monotonic() - began, peak_mb(pid))
        worker.stop()
        client.flushall()
    return drained


def rival(rig: Rig, name: str) -> float:
    """Its messages per CPU second."""
    where = rig.config.kafka.servers, rig.config.topic("samples")
    command = [sys.executable, "-P", Path(__file__).with_name("rivals.py"), name, *where]
    command += str(MESSAGES_FOR[name]), rig.config.redis.url
    return float(subprocess.check_output(command, cwd=rig.directory, timeout=600).split()[-1])


def fill(rig: Rig, turbines: int, days: int) -> int:
    data = fleet(turbines, days)
    send_with_kcat(rig, as_lines(rig, data))
    return sum(map(len, data.values()))


def telegraf_lines(data: dict[TurbineId, Readings]) -> Iterator[bytes]:
    """One tag a message, in time order. Each item is a turbine's sample."""
    form = '{1}|{{"fields":{{"{2}":%r}},"name":"scada",'
    form += '"tags":{{"farm":"{0}","turbine":"{1}"}},"timestamp":%d}}\n'
    series = [([form.format(*name, signal) for signal in SIGNALS], own) for name, own in data.items()]
    owners = np.repeat(np.arange(len(series)), [len(own) for _, own in series])
    rows = np.concatenate([np.arange(len(own)) for _, own in series])
    order = np.argsort(np.concatenate([own.time_s for _, own in series]), kind="stable")
    for owner, row in zip(owners[order].tolist(), rows[order].tolist(), strict=True):
        forms, own = series[owner]
        time_s, tags = own.time_s.item(row), zip(forms, own.values[row].tolist(), strict=True)
        yield "".join([each % (value, time_s) for each, value in tags if value == value]).encode()


def run(scratch: Path) -> Iterator[Row]:
    with servers(scratch) as pair:
        runs, rates = [], {name: [] for name in MESSAGES_FOR}
        with default_rig(scratch, *pair, TURBINES) as source:
            samples = fill(source, TURBINES, DAYS)
            for _ in range(REPEATS):
                with default_rig(scratch, *pair, TURBINES) as rig:
                    rig.configure(topics={"samples": source.config.topic("samples")})
                    runs.append(drain(rig, samples))
                    for name, found in rates.items():
                        found.append(rival(rig, name))
        usual_s = median(each.cpu_s for each in runs)
        yield from _beside_rivals(samples / usual_s, {name: median(found) for name, found in rates.items()})
        idle = median(each.wall_s / each.cpu_s for each in runs)
        yield "Its wall time, beside its CPU time", f"{idle:.2f}x", "1.15x", idle <= 1.15

        with default_rig(scratch, *pair, TURBINES) as rig:
            data = fleet(TURBINES, DAYS)
            send_with_kcat(rig, telegraf_lines(data))
            tags = sum(int((own.values == own.values).sum()) for own in data.values())
            before, ours, after = rival(rig, "bare"), tags / drain(rig, tags).cpu_s, rival(rig, "bare")
            bare = median((before, after, rival(rig, "bare")))
        measured = f"{ours:,.0f} against {bare:,.0f} messages per CPU second: {bare / ours:.1f}x slower"
        yield "One tag a message in Telegraf's JSON, beside bare aiokafka", measured, "3x", bare <= 3 * ours

        def sized(turbines: int, days: int) -> Drained:
            with default_rig(scratch, *pair, turbines) as rig:
                return drain(rig, fill(rig, turbines, days))

        usual = Drained(usual_s, 0, median(each.peak_mb for each in runs))
        yield _tenfold(f"turbines, {10 * TURBINES:,}", usual, sized(10 * TURBINES, DAYS))
        yield _tenfold("history, of 20 turbines", sized(20, DAYS), sized(20, 10 * DAYS))


def _beside_rivals(ours: float, theirs: dict[str, float]) -> Iterator[Row]:
    yield f"Worker on {DAYS} days of {TURBINES} turbines", f"{ours:,.0f} samples per CPU second", "", None
    bare, quix, faust = theirs["bare"], theirs["quix"], theirs["faust"]
    yield "Beside bare aiokafka", f"{bare:,.0f}: {bare / ours:.1f}x slower", "2.5x", bare <= 2.5 * ours
    yield "Beside Quix Streams", f"{quix:,.0f}: {ours / quix:.1f}x as many", "4x", ours >= 4 * quix
    yield "Beside plain Faust with batched writes", f"{faust:,.0f}: {ours / faust:.1f}x as many", "", None


def _tenfold(what: str, small: Drained, large: Drained) -> Row:
    ratio = large.cpu_s / small.cpu_s
    measured = f"{ratio:.1f}x the CPU time; {large.peak_mb:.0f} MB against {small.peak_mb:.0f} MB"
    return f"Worker on ten times the {what}", measured, "12x", ratio <= 12
