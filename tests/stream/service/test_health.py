from types import SimpleNamespace

import pytest

from bearingwatch.stream.service import health, progress
from bearingwatch.stream.service.faust_driver import BrokerView
from bearingwatch.stream.service.pipeline import Assigned
from bearingwatch.stream.service.store import PartitionKey


@pytest.fixture
def worker(monkeypatch):
    """Two partitions with a backlog, of which only the first is ever stored."""
    wall = SimpleNamespace(now=1000.0)
    for module in (health, progress):
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: wall.now))
    clock = progress.IdleClock()
    both = [progress.Headway(0, clock.now()) for _ in "ab"]

    def owned():
        view = BrokerView(500, 500, 0, wall.now)
        return [
            Assigned(PartitionKey("samples", n), "samples", object(), each, view)
            for n, each in enumerate(both)
        ]

    def go_on(rounds, idle_s, storing_s):
        for _ in range(rounds):
            wall.now += idle_s + storing_s
            clock.stored(wall.now - storing_s)
            both[0].moved(1, clock.now())

    pipeline = SimpleNamespace(owned=owned, clock=clock, driver=SimpleNamespace(missing_topics=list))
    return SimpleNamespace(health=health.Health(pipeline, 300), go_on=go_on, second=both[1])


def test_a_partition_that_waits_its_turn_is_not_stalled(worker):
    worker.go_on(100, idle_s=0.1, storing_s=4)
    assert worker.health.not_ready() is None


def test_a_partition_that_is_stuck_beside_a_live_one_is(worker):
    worker.go_on(100, idle_s=2, storing_s=0.1)
    assert worker.health.not_healthy() == "samples[1] has made no progress, with 500 messages waiting"


def test_a_worker_that_catches_up_after_an_outage_stays_healthy(worker):
    worker.second.failed("Redis failed")
    worker.go_on(100, idle_s=0.1, storing_s=4)
    assert worker.health.not_ready() and worker.health.not_healthy() is None
    assert worker.health.stalled_s == pytest.approx(410)


def test_a_batch_that_is_stored_and_not_sent_is_still_lag_after_a_restart():
    (fresh := progress.Headway()).loaded(500)
    assert (
        Assigned(PartitionKey("samples", 0), "samples", None, fresh, BrokerView(500, 500, 200, 0)).lag == 300
    )
