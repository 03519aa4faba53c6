"""Keeps exactly one ticket per alarm episode, across repeated events and restarts.

    python examples/cmms_consumer.py HOST:PORT tickets.db [ALARMS_TOPIC [FORECASTS_TOPIC]]

SQLite stands in for the CMMS. With a real one, store `alarm_id` in a field of the ticket that you can
search, and look it up before you create one.
"""

import json
import sqlite3
import sys
from typing import Any

from kafka import KafkaConsumer

SCHEMA = """
CREATE TABLE IF NOT EXISTS seen (source TEXT, id TEXT, PRIMARY KEY (source, id));
CREATE TABLE IF NOT EXISTS tickets (
    alarm_id TEXT PRIMARY KEY, turbine TEXT, asset TEXT, title TEXT, text TEXT, severity TEXT, status TEXT
);
"""


def apply(database: sqlite3.Connection, event: dict[str, Any]) -> None:
    data = event["data"]
    with database:  # one transaction: the event counts as seen only if its ticket was written
        is_new = database.execute("INSERT OR IGNORE INTO seen VALUES (:source, :id)", event).rowcount
        if not is_new or data["severity"] == "watch":
            return
        text = f"{event['time']} {data['description']} {data['recommended_action']}"
        # A change of forecast has a topic of its own, so it may come before its ticket or after its end.
        if event["type"] == "bearingwatch.alarm.updated":
            note = "UPDATE tickets SET text = text || char(10) || ? WHERE alarm_id = ? AND status = 'open'"
            database.execute(note, (text, data["alarm_id"]))
            return
        # An episode that began as a watch gets its ticket from an `escalated` event.
        database.execute(
            """INSERT INTO tickets VALUES (:alarm_id, :turbine, :asset, :title, :text, :severity, :status)
               ON CONFLICT (alarm_id) DO UPDATE SET title = :title, severity = :severity, status = :status,
                   text = text || char(10) || :text""",
            data
            | {
                "asset": json.dumps(data["asset"]),
                "text": text,
                "status": "cleared" if event["type"] == "bearingwatch.alarm.cleared" else "open",
            },
        )


def main(servers: str, path: str, topic: str = "bearingwatch.alarms", forecasts: str = "") -> None:
    database = sqlite3.connect(path)
    database.executescript(SCHEMA)
    consumer = KafkaConsumer(
        topic,
        forecasts or topic.removesuffix("alarms") + "forecasts",
        bootstrap_servers=servers,
        group_id=f"{topic}.cmms",
        auto_offset_reset="earliest",
        enable_auto_commit=False,
        session_timeout_ms=10_000,
    )
    while True:
        if batches := consumer.poll(timeout_ms=1000):
            for record in (record for records in batches.values() for record in records):
                apply(database, json.loads(record.value))
            # Only now: a crash before this line repeats events, which `seen` absorbs.
            consumer.commit()


if __name__ == "__main__":
    main(*sys.argv[1:]) if 3 <= len(sys.argv) <= 5 else sys.exit(__doc__)
