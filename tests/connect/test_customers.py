"""A PostgreSQL table of customers, through Debezium and the worker, to the sink's tables in PostgreSQL."""

import json
import random
from contextlib import ExitStack, closing
from itertools import pairwise

import pytest

from tests.connect.parts import kafka_connect, postgresql
from tests.connect.test_debezium import connector
from tests.support import records
from tests.support.application import Application
from tests.support.command import corral, read_lines, write_lines
from tests.support.waiting import eventually

pytestmark = pytest.mark.connect


def literal(value):
    return "NULL" if not value else "'" + str(value).replace("'", "''") + "'"


def changes():
    """Yield each change as SQL, and as the plain message that means the same."""
    draw, rows = random.Random(0), {}
    for number, person in enumerate(records.people(400), 1):
        born = person["date_of_birth"]
        row = records.fields_of(person) | {
            "id": number,
            "date_of_birth": "" if "/" in born or number % 2 else f"19{number % 90 + 10}-03-27",
        }
        # Text that is this long and does not compress is left out of an update's log.
        rows[number] = row = row | {"notes": draw.randbytes(3000).hex() if number % 10 == 0 else ""}
        yield (
            f"INSERT INTO customers ({', '.join(row)}) VALUES ({', '.join(map(literal, row.values()))})",
            row,
        )
        other = draw.choice(list(rows))
        if number % 3 == 0:
            rows[other] = rows[other] | {"phone": person["phone"], "address": person["address"]}
            values = f"phone = {literal(person['phone'])}, address = {literal(person['address'])}"
            yield f"UPDATE customers SET {values} WHERE id = {other}", rows[other]
        elif number % 8 == 0:
            del rows[other]
            yield f"DELETE FROM customers WHERE id = {other}", {"op": "delete", "id": other}


def former_clusters(assignments):
    """Return each living id with each cluster that it has left."""
    stays = {}
    for message in assignments:
        name, cluster = message.key().decode(), message.value()
        stays[name] = [*stays.get(name, ()), cluster.decode()] if cluster else []
    return sorted((name, old) for name, path in stays.items() for old, new in pairwise(path) if old != new)


def test_the_tables_follow_inserts_updates_and_deletes(brokers, tmp_path):
    empty = "INSERT INTO customers (id) VALUES (9999)", {"id": 9999}
    statements, messages = zip(*changes(), empty, strict=True)
    model, merged = records.write_model(tmp_path / "model.toml"), tmp_path / "merged.jsonl"
    plain = write_lines(tmp_path / "changes.jsonl", messages)
    outputs = "--clusters", tmp_path / "clusters.jsonl", "--entities", merged, "--events", "-"
    events = corral("match", plain, "--model", model, *outputs).stdout_bytes.splitlines()
    with ExitStack() as stack:
        server = stack.enter_context(postgresql())
        port, sql = server.port, server.sql
        start = stack.enter_context(kafka_connect(tmp_path, brokers))
        sql(
            "CREATE TABLE customers (id bigint PRIMARY KEY, first_name text, last_name text,"
            " date_of_birth date, address text, postcode text, phone text, email text, notes text);"
            f"CREATE PUBLICATION dbz_publication FOR TABLE customers; {statements[0]}"
        )
        app = stack.enter_context(closing(Application(brokers, "confluent", tmp_path)))
        app.input = f"{app.id}.public.customers"
        app.create()
        topics = "--assignments-topic", f"{app.id}.members", "--entities-topic", f"{app.id}.entities"
        worker = app.start("--model", model, *topics)
        start("customers", connector(port, "customers", app.id))
        eventually(lambda: app.end(app.input))
        # The worker publishes where each record is at the end of a batch. So a history needs several batches.
        for first in range(1, len(statements), 100):
            sql(";".join(statements[first : first + 100]))
            sent = len(statements[: first + 100])
            eventually(lambda sent=sent: sum(bool(m.value()) for m in app.read("public.customers")) == sent)
            app.catches_up()
        worker.stop()
        assert app.events() == events and not app.read("dead-letters")
        assert any(
            b"__debezium_unavailable_value" in (m.value() or b"") for m in app.read("public.customers")
        )

        corral("sink", "--to", server.url, "--brokers", brokers, *topics, "--exit-when-caught-up")

        def rows(query, key):
            return sorted(json.loads(sql(f"SELECT json_agg(t) FROM ({query}) t")), key=lambda row: row[key])

        clusters = sorted(read_lines(tmp_path / "clusters.jsonl"), key=lambda row: row["id"])
        assert rows("SELECT * FROM corral_members", "id") == clusters
        assert rows("SELECT id, cluster FROM corral_history WHERE valid_to IS NULL", "id") == clusters
        assert {row["id"] for row in rows("SELECT id FROM corral_history", "id")} == {
            row["id"] for row in clusters
        }
        past = rows("SELECT id, cluster FROM corral_history WHERE valid_to >= valid_from", "id")
        assert past and sorted(tuple(row.values()) for row in past) == former_clusters(app.read("members"))
        assert rows("SELECT * FROM corral_entities", "cluster") == sorted(
            read_lines(merged), key=lambda row: row["cluster"]
        )
