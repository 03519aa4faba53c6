"""Half a year is backfilled, and then read with `report`, `status` and `alarms`."""

import json
import os
import pty
import subprocess
import sys
from contextlib import suppress

import pytest

from bearingwatch.models.series.timegrid import DAY_S, as_date
from bearingwatch.stream.report import write_report
from bearingwatch.stream.service.outbox import Outgoing
from tests.support.cli import COMMAND, environment
from tests.support.farm import heated
from tests.support.page import Page
from tests.support.rig import eventually

# It stands still while it loads its models, until the file exists.
SLOW_START = """
import pathlib, time
from bearingwatch.stream.cli import main
from bearingwatch.stream.service import worker
load = worker.ModelFolder
def slowly(*arguments, **options):
    while not pathlib.Path({!r}).exists():
        time.sleep(0.05)
    return load(*arguments, **options)
worker.ModelFolder = slowly
main()
"""


def on_a_terminal(rig, *arguments):
    ours, theirs = pty.openpty()
    command, shown = [*COMMAND, *arguments, "--config", rig.config_path], b""
    with subprocess.Popen(command, stdout=theirs, env=environment(COLUMNS="160", TERM="xterm")) as process:
        os.close(theirs)
        with os.fdopen(ours, "rb", buffering=0) as screen, suppress(OSError):
            while chunk := screen.read(4096):
                shown += chunk
    assert process.returncode == 0
    return shown.decode()


def test_a_backfill_shows_by_its_own_dates(rig, farm):
    turbines, (first, _, third, _) = farm.days(183), farm.ids
    turbines[first] = heated(turbines[first], 6, farm.day(20), farm.day(28))
    turbines[third] = heated(heated(turbines[third], 5, farm.day(60)), 8, farm.day(150))
    truth = farm.replay(turbines)
    events = [a for a in truth.alarms if a.subject == "T03" and a.data.severity != "watch"]
    onset, raised = events[0].data.onset[:10], events[0].time[:10]
    assert onset < raised < events[-1].time[:10]

    assert rig.run("status").stdout.startswith("No worker is running")
    assert "no worker is running" in rig.run("report", status=2).stderr
    go = rig.directory / "go"
    worker = rig.worker([sys.executable, "-c", SLOW_START.format(str(go))])
    eventually(lambda: bool(rig.tables().workers.running))
    assert "is still starting: it is loading its models" in rig.run("status").stdout
    go.touch()
    rig.send(rig.messages(turbines))
    rig.await_equal(truth)
    eventually(lambda: [(s.state, s.waiting) for s in rig.tables().workers.running] == [("ready", 0)])

    shown = rig.run("status").stdout
    assert shown.startswith("1 worker is running.")
    assert f"simulated/T03 bearing critical since {onset} {raised}" in " ".join(shown.split())

    assert rig.run("report", "--out", rig.directory / "live").stderr == ""
    write_report(rig.directory / "replayed", truth)
    live, replayed = (Page(rig.directory / name / "report.html") for name in ("live", "replayed"))
    assert f"Onset {onset} Ticket raised {raised}" in live.card("T03")
    # All but the share of days judged, of which a live installation has fewer.
    assert [(name, row[:-2], row[-1]) for name, row in live.fleet.items()] == [
        (name, row[:-2], row[-1]) for name, row in replayed.fleet.items()
    ]
    assert [live.answers(name) for name in ("T03", "T01")] == [replayed.answers(n) for n in ("T03", "T01")]
    lines, wanted = live.lines("T03"), replayed.lines("T03")
    held_day = min(rig.tables().farms["simulated"].consensus["main_bearing"])
    ticket_day = events[0].time_s // DAY_S
    assert ticket_day < held_day, "the ticket is older than the ledger"
    assert lines["since the onset"][ticket_day] == pytest.approx(
        wanted["since the onset"][ticket_day], abs=0.11
    )
    assert lines["this bearing"][ticket_day][0] > 3
    assert len(lines["before the onset"]) > 50
    for label in ("this bearing", "neighbours' range", "last 28 days"):
        assert {day: v for day, v in lines[label].items() if day >= held_day} == {
            day: v for day, v in wanted[label].items() if day >= held_day
        }
    assert any(f"daily temperatures and checks from {as_date(held_day)} on" in text for text in live.texts)

    table = on_a_terminal(rig, "alarms", "--open", "--severity", "warning")
    assert all(event.data.title in table and event.time[:10] in table for event in events)
    assert "T01" not in table and "{" not in table
    piped = rig.run("alarms", "--turbine", "simulated/T01", "--severity", "warning").stdout.splitlines()
    assert [json.loads(line)["data"]["title"] for line in piped] == [
        f"T01 main bearing {state}" for state in ("running hot", "back to normal")
    ]

    rig.run("maintenance", "bearing-replaced", "T03", "--time", "2024-07-08T12:00", "--note", "<b>New one")
    eventually(lambda: any(a["data"]["title"].endswith("replaced") for a in rig.alarms()))
    rig.deliver([Outgoing("alarms", b"T01", b'{"id": "1", "source": "other", "time": "now"}')])
    assert worker.stop() == 0
    said = rig.run("report", "--out", rig.directory).stderr
    assert (
        "no worker is running" in said and "last one was heard at" in said and "not from bearingwatch" in said
    )
    page = Page(rig.directory / "report.html")
    assert "replaced 2024-07-08" in page.fleet["T03"] and "bearing critical" not in page.fleet["T03"]
    assert "<b>New one" in page.texts
    assert "has no farm 'north'; it has 'simulated'" in rig.run("report", "--farm", "north", status=2).stderr
