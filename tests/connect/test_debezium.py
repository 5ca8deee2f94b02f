"""PostgreSQL tables of pairs and of vertices, through Debezium in Kafka Connect, into the worker."""

import json
import random
from contextlib import ExitStack, closing

import pytest

from tests.connect.parts import kafka_connect, postgresql
from tests.support.application import Application
from tests.support.command import corral
from tests.support.streams import Undisturbed
from tests.support.waiting import eventually

pytestmark = pytest.mark.connect

FLATTEN = {"transforms": "flat", "transforms.flat.type": "io.debezium.transforms.ExtractNewRecordState"}
BARE = {"key.converter.schemas.enable": "false", "value.converter.schemas.enable": "false"}
BARE |= dict.fromkeys(("key.converter", "value.converter"), "org.apache.kafka.connect.json.JsonConverter")
SHAPES = {
    "envelope": ("kafka-python", {}),
    "flattened": ("confluent", FLATTEN),
    "rewritten": (
        "kafka-python",
        FLATTEN
        | BARE
        | {"transforms.flat.delete.tombstone.handling.mode": "rewrite", "decimal.handling.mode": "string"},
    ),
}


def connector(port, slot, prefix):
    database = {"hostname": "127.0.0.1", "port": str(port), "user": "test", "dbname": "postgres"}
    return {
        "connector.class": "io.debezium.connector.postgresql.PostgresConnector",
        "plugin.name": "pgoutput",
        "slot.name": slot,
        "topic.prefix": prefix,
    } | {f"database.{name}": value for name, value in database.items()}


def changes(count):
    """Each as SQL, and as a plain message. The first is there before the connectors are."""
    draw, rows = random.Random(0), set()
    for _ in range(count):
        left = draw.randrange(1, 40)
        pair, score = (left, left + draw.randrange(1, 4)), draw.choice([0, 0.2, 0.6, 0.9731, 1])
        message = {"left": pair[0], "right": pair[1], "score": score}
        where = "WHERE (unique_id_l, unique_id_r) = ({}, {})".format(*pair)
        if pair not in rows:
            rows.add(pair)
            yield f"INSERT INTO pairs VALUES ({pair[0]}, {pair[1]}, {score})", message
        elif draw.random() < 0.5:
            yield f"UPDATE pairs SET match_probability = {score} {where}", message
        else:
            rows.remove(pair)
            yield f"DELETE FROM pairs {where}", message | {"op": "delete"}


def test_inserts_updates_and_deletes_give_the_events_of_plain_messages(brokers, tmp_path):
    statements, messages = zip(
        *changes(400), ("INSERT INTO pairs VALUES (900, 901, 1)", {"left": 900, "right": 901}), strict=True
    )
    expected = Undisturbed([(None, json.dumps(message).encode()) for message in messages], algorithm="repair")
    assert {"split", "merge"} <= {json.loads(event)["type"] for event in expected.events}
    with ExitStack() as stack:
        server = stack.enter_context(postgresql())
        port, sql = server.port, server.sql
        start = stack.enter_context(kafka_connect(tmp_path, brokers))
        sql(
            "CREATE TABLE pairs (unique_id_l bigint, unique_id_r bigint, match_probability numeric(5, 4)"
            " NOT NULL, scored_at timestamptz DEFAULT now(), PRIMARY KEY (unique_id_l, unique_id_r));"
            f"CREATE PUBLICATION dbz_publication FOR ALL TABLES; {statements[0]}"
        )
        apps = []
        for shape, (client, settings) in SHAPES.items():
            apps.append(app := stack.enter_context(closing(Application(brokers, client, tmp_path / shape))))
            app.input = f"{app.id}.public.pairs"
            app.create()
            start(shape, connector(port, shape, app.id) | settings)
        eventually(lambda: all(app.end(app.input) for app in apps))
        sql(";".join(statements[1:]))

        for app in apps:
            eventually(lambda app=app: b"901" in app.read("public.pairs")[-1].key())
            app.run("--algorithm", "repair")
            assert [dict(letter.headers())["reason"] for letter in app.read("dead-letters")] == []
            assert app.events() == expected.events
        shown = corral("inspect", "--brokers", brokers, "--topic", apps[0].input).stdout
        assert "Debezium, in Kafka Connect, in JSON" in shown and "--score-column match_probability" in shown


def test_large_columns_and_a_primary_key_that_is_not_the_id(brokers, tmp_path):
    draw = random.Random(0)
    far = [draw.randrange(10**6, 10**9) for _ in range(3000)]  # too many for PostgreSQL to keep in the row
    large = {
        "numbers": ("bigint[]", f"ARRAY{[501, *far]}"),
        "texts": ("text[]", f"ARRAY{[*map(str, [501, *far])]}"),
        "document": ("jsonb", f"'{json.dumps([501, *far])}'"),
    }
    with ExitStack() as stack:
        server = stack.enter_context(postgresql())
        port, sql = server.port, server.sql
        start = stack.enter_context(kafka_connect(tmp_path, brokers))
        for table, (kind, value) in large.items():
            sql(
                f"CREATE TABLE {table} (id int PRIMARY KEY, neighbors {kind}, note text);"
                f"INSERT INTO {table} VALUES (95, NULL), (501, NULL), (500, {value})"
            )
        for table in "keyed", "logged":
            sql(
                f"CREATE TABLE {table} (n int PRIMARY KEY, id int NOT NULL, neighbors int[]);"
                f"INSERT INTO {table} VALUES (1, 0, NULL), (2, 7, NULL), (3, 8, NULL)"
            )
        sql(
            "ALTER TABLE logged REPLICA IDENTITY FULL; CREATE TABLE decimals (id numeric(9) PRIMARY KEY);"
            "INSERT INTO decimals VALUES (1); CREATE PUBLICATION dbz_publication FOR ALL TABLES"
        )
        apps, prefix = {}, f"shop{port}"
        for table in *large, "keyed", "logged", "decimals":
            apps[table] = app = stack.enter_context(
                closing(Application(brokers, "confluent", tmp_path / table))
            )
            app.input = f"{prefix}.public.{table}"
            app.create()
        start("vertices", connector(port, "vertices", prefix) | BARE)
        eventually(lambda: all(app.end(app.input) for app in apps.values()))
        sql(";".join(f"UPDATE {table} SET note = 'seen' WHERE id = 500" for table in large))
        for table in "keyed", "logged":
            sql(f"DELETE FROM {table} WHERE id = 7; UPDATE {table} SET id = 9 WHERE id = 8")
        counts = dict.fromkeys(large, 4) | {"keyed": 6, "logged": 6, "decimals": 1}
        eventually(lambda: all(app.end(app.input) == counts[table] for table, app in apps.items()))

        def outcome(table):
            app = apps[table]
            log = app.run("--algorithm", "repair").log
            events = [(event["type"], *event["vertices"]) for event in map(json.loads, app.events())]
            return (
                events,
                [dict(letter.headers())["reason"].decode() for letter in app.read("dead-letters")],
                log,
            )

        for table in large:
            assert outcome(table)[:2] == (
                [("new_cluster", "95"), ("new_cluster", "501"), ("merge", "500")],
                [],
            )
        events, reasons, log = outcome("keyed")
        assert {event[0] for event in events} == {"new_cluster"} and "primary key is not id" in log
        assert len(reasons) == 2 and "made up '0'" in reasons[0] and "primary key" in reasons[1]
        events, reasons, _ = outcome("logged")
        assert events[3:] == [("remove", "7")] and "old vertex behind" in reasons[-1]
        events, reasons, _ = outcome("decimals")
        assert not events and "decimal.handling.mode" in reasons[0]
