"""What the driver takes for granted of Faust and aiokafka. These fail when an upgrade moves it."""

import inspect
import sys

import faust
import pytest
from aiokafka.consumer.fetcher import Fetcher, PartitionRecords
from faust.transport.drivers import aiokafka as driver

from bearingwatch.stream.service import faust_driver

ADDED = {"_or_fail", "_watch", "_ask", "current_assignment", "move", "report"}
OVERRIDING = [
    (faust_driver._ChunkingThread, driver.AIOKafkaConsumerThread, ADDED),
    (faust_driver._ChunkingConsumer, driver.Consumer, set()),
    (faust_driver._App, faust.App, set()),
]


@pytest.mark.parametrize(("ours", "theirs", "added"), OVERRIDING)
def test_every_override_still_overrides_something_with_as_many_parameters(ours, theirs, added):
    methods = {name: value for name, value in vars(ours).items() if inspect.isfunction(value)}
    assert methods.keys() - added
    assert not [name for name in added if hasattr(theirs, name)], "an addition must hide nothing"
    for name in methods.keys() - added:
        original = inspect.signature(getattr(theirs, name))
        assert len(inspect.signature(methods[name]).parameters) == len(original.parameters), name


def test_aiokafka_still_builds_each_record_where_the_driver_steps_in():
    assert list(inspect.signature(PartitionRecords._consumer_record).parameters) == ["self", "tp", "record"]
    assert "self._records[tp] = FetchResult(" in inspect.getsource(Fetcher)


def patched_worker(rig, patch):
    code = f"from bearingwatch.stream.cli import main\n{patch}\nmain()"
    return rig.worker([sys.executable, "-c", code])


def test_chunks_that_faust_drops_are_fetched_again(rig, farm):
    patch = """
import itertools
from bearingwatch.stream.service.faust_driver import FaustDriver
current, count = FaustDriver._is_current, itertools.count()
def drop_every_third(self, chunk):
    return current(self, chunk) and not (chunk.records and next(count) % 3 == 0)
FaustDriver._is_current = drop_every_third
"""
    patched_worker(rig, patch).ready()
    rig.send(rig.messages(farm.eventful(20)))
    rig.await_equal(farm.replay(farm.eventful(20)))


def test_an_unexpected_error_ends_the_worker_and_loses_nothing(rig, farm):
    broken = patched_worker(rig, "from bearingwatch.stream.engine.turbine import stage\nstage.step = None")
    rig.send(rig.messages(farm.eventful(20)))
    assert broken.process.wait(60) == 1
    assert "unexpected error" in broken.log
    rig.worker()
    rig.await_equal(farm.replay(farm.eventful(20)))
