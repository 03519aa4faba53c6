import asyncio

import msgspec
import pytest

from bearingwatch.stream.config import Alarms, Component, Config, Input, Seconds
from bearingwatch.stream.engine.packing import pack
from bearingwatch.stream.engine.records import DaySummary
from bearingwatch.stream.service import rows
from bearingwatch.stream.service.store import PartitionKey, Snapshot
from bearingwatch.stream.service.turbine_table import TurbineTable
from tests.support.stages import run


@pytest.mark.parametrize(
    ("period_s", "components"), [(600, {}), (60, {}), (600, {"rear": Component("rear_temp")})]
)
def test_a_silent_turbines_open_day_is_sent_once_also_after_a_change_of_settings(farm, period_s, components):
    name = farm.ids[0]
    stored = {rows.row_key(*name): pack(run(farm.catalog(), name, farm.days(2.5)[name])[0])}
    table = TurbineTable(PartitionKey("samples", 0), Snapshot(1, None, {}, stored), None, 1)
    settings = Input(period=Seconds(period_s), allowed_lateness=Seconds(0))
    catalog = farm.catalog(
        Config(input=settings, components=components, alarms=Alarms(farm_grace=Seconds(0)))
    )
    (message,) = asyncio.run(table.previews(catalog))
    assert [each.day for each in msgspec.json.decode(message.value, type=list[DaySummary])] == [
        farm.day(2) // 86_400
    ]
    assert asyncio.run(table.previews(catalog)) == []
    assert pack(table.states[name]) == stored[rows.row_key(*name)]
