"""Keep an SQLite table of each vertex's cluster, by folding corral's events.

    python events_to_sqlite.py clusters.db --brokers localhost:9092 --topic corral.events
    python events_to_sqlite.py clusters.db --file events.jsonl
    sqlite3 clusters.db "SELECT cluster FROM vertices WHERE shard = 0 AND id = 'a'"

It is safe to kill at any moment and start again. Three things make it so:

1. It reads with read_committed. Otherwise it would see the events of transactions that the worker aborted.
2. Its place in the topic is stored in the same SQLite transaction as the rows, not in a consumer group.
3. It checks that each shard's `seq` goes up by one, so a lost or repeated event stops it.

A worker that began with --start-from has clusters that no event in its topic tells of. Fold the events that
led to that state first, with --file. Or use `corral sink`, which reads the assignments topic and needs no
earlier events.
"""

import argparse
import json
import sqlite3
import sys
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path

import msgpack
from kafka import KafkaConsumer, TopicPartition
from kafka.errors import KafkaError

BATCH = 5_000
SCHEMA = """
PRAGMA journal_mode = WAL;
CREATE TABLE IF NOT EXISTS vertices (
    shard INTEGER, id TEXT, cluster TEXT NOT NULL, PRIMARY KEY (shard, id)
) WITHOUT ROWID;
CREATE INDEX IF NOT EXISTS vertices_by_cluster ON vertices (cluster);
CREATE TABLE IF NOT EXISTS shards (shard INTEGER PRIMARY KEY, next_seq INTEGER NOT NULL);
CREATE TABLE IF NOT EXISTS offsets (
    topic TEXT, partition INTEGER, next_offset INTEGER NOT NULL, PRIMARY KEY (topic, partition)
);
"""


class BadEvents(Exception):
    pass


def fold(database, event):
    """One rule covers every type but `remove`: the listed vertices and absorbed clusters join `cluster`."""
    shard, cluster = event["shard"], event["cluster"]
    if event["seq"] != (expected := next_seq(database, shard)):
        if not expected:
            raise BadEvents(
                f"shard {shard}: the events begin at seq {event['seq']}, so the earlier clusters are "
                f"unknown. The "
                "worker began with --start-from, or the first events have expired. Fold the earlier events "
                "first, "
                "with --file, or use `corral sink`, which does not need them"
            )
        raise BadEvents(
            f"shard {shard}: expected seq {expected} but got {event['seq']}; has the topic been trimmed or "
            "made anew, or is a second copy of this program running?"
        )
    database.execute("REPLACE INTO shards VALUES (?, ?)", (shard, expected + 1))

    if event["type"] == "remove":
        keys = [(shard, vertex) for vertex in event["vertices"]]
        database.executemany("DELETE FROM vertices WHERE shard = ? AND id = ?", keys)
        return
    rows = [(shard, vertex, cluster) for vertex in event["vertices"]]
    database.executemany("REPLACE INTO vertices VALUES (?, ?, ?)", rows)
    heirs = [(cluster, retired) for retired in event.get("absorbed", ())]
    database.executemany("UPDATE vertices SET cluster = ? WHERE cluster = ?", heirs)


def next_seq(database, shard):
    row = database.execute("SELECT next_seq FROM shards WHERE shard = ?", (shard,)).fetchone()
    return row[0] if row else 0


def decode(value, place):
    """The worker writes JSON or, with --output-format msgpack, MessagePack."""
    try:
        event = json.loads(value) if value.startswith(b"{") else msgpack.unpackb(value)
    except ValueError:
        event = None
    if not (isinstance(event, dict) and event.keys() >= {"shard", "seq", "type", "cluster", "vertices"}):
        raise BadEvents(f"{place} is not one of corral's events")
    return event


@contextmanager
def transaction(database):
    with database:  # commits, or rolls back on an exception
        database.execute("BEGIN IMMEDIATE")
        yield


def follow_topic(database, brokers, topic, exit_when_caught_up):
    consumer = KafkaConsumer(
        bootstrap_servers=brokers,
        isolation_level="read_committed",
        enable_auto_commit=False,
        auto_offset_reset="earliest",
        allow_auto_create_topics=False,
    )
    with closing(consumer):
        partitions = [TopicPartition(topic, number) for number in consumer.partitions_for_topic(topic) or ()]
        if not partitions:
            raise BadEvents(f"there is no topic {topic!r}; start the worker first")
        consumer.assign(partitions)
        stored = dict(database.execute("SELECT partition, next_offset FROM offsets WHERE topic = ?", [topic]))
        for at in partitions:
            consumer.seek(at, stored.get(at.partition, 0))
        ends = consumer.end_offsets(partitions)

        while not (exit_when_caught_up and all(consumer.position(at) >= ends[at] for at in partitions)):
            for at, records in consumer.poll(timeout_ms=500, max_records=BATCH).items():
                with transaction(database):
                    for record in records:
                        place = f"{topic} partition {at.partition} offset {record.offset}"
                        fold(database, decode(record.value or b"", place))
                    position = (topic, at.partition, records[-1].offset + 1)
                    database.execute("REPLACE INTO offsets VALUES (?, ?, ?)", position)


def follow_file(database, path):
    """A file has no offsets to store, so events that were folded before are known by their `seq`."""
    with path.open("rb") as lines:
        events = (decode(line, f"{path} line {number}") for number, line in enumerate(lines, 1))
        while batch := list(islice(events, BATCH)):
            with transaction(database):
                for event in batch:
                    if event["seq"] >= next_seq(database, event["shard"]):
                        fold(database, event)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("database")
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--brokers", help="HOST:PORT, or several with commas")
    source.add_argument("--file", type=Path, help="what `corral cluster --events` wrote")
    parser.add_argument("--topic", default="corral.events")
    parser.add_argument("--exit-when-caught-up", action="store_true")
    options = parser.parse_args()
    try:
        with closing(sqlite3.connect(options.database, isolation_level=None)) as database:
            database.executescript(SCHEMA)
            if options.file:
                follow_file(database, options.file)
            else:
                follow_topic(database, options.brokers.split(","), options.topic, options.exit_when_caught_up)
    except (BadEvents, KafkaError, OSError, sqlite3.Error) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        pass


if __name__ == "__main__":
    main()
