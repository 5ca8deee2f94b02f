"""Records on a real topic: the worker, its search, and the sink."""

import json
import sqlite3
import subprocess
import time
from contextlib import closing, suppress

import pytest

from tests.support import records
from tests.support.application import get
from tests.support.command import CORRAL, corral
from tests.support.waiting import eventually

pytestmark = pytest.mark.kafka
PEOPLE = records.people(3000)


def select(database, query):
    with suppress(sqlite3.OperationalError), closing(sqlite3.connect(database)) as connection:
        return connection.execute(query).fetchall()


def test_a_topic_gives_the_files_events_and_tables(app, tmp_path):
    app.create()
    table, model, where = (
        records.write_csv(tmp_path / "all.csv", PEOPLE),
        tmp_path / "model.toml",
        ("--brokers", app.brokers),
    )
    outputs = (
        "--clusters",
        tmp_path / "clusters.csv",
        "--entities",
        tmp_path / "merged.csv",
        "--save-model",
        model,
    )
    expected = corral("match", table, *outputs, "--events", "-").stdout_bytes.splitlines()
    topics = "--assignments-topic", f"{app.id}.members", "--entities-topic", f"{app.id}.entities"
    sink = [*CORRAL, "sink", "--to", f"sqlite:///{tmp_path}/sink.db", *where, "--client", app.client, *topics]

    corral(
        "publish", "--as", "records", records.write_csv(table, PEOPLE[:2000]), *where, "--topic", app.input
    )
    assert (
        "first_name': given-name" in corral("inspect", "--as", "records", *where, "--topic", app.input).stdout
    )
    assert "records: ok" in app.doctor("--model", model, *topics)
    app.run("--model", model, *topics)
    with subprocess.Popen(sink) as killed:
        try:
            eventually(
                lambda: (
                    killed.poll() is not None or select(tmp_path / "sink.db", "SELECT 1 FROM corral_members")
                )
            )
        finally:
            killed.kill()

    corral(
        "publish", "--as", "records", records.write_csv(table, PEOPLE[2000:]), *where, "--topic", app.input
    )
    worker = app.start(*topics, "--lookup", "127.0.0.1:0", state=tmp_path / "empty")  # from the journal alone
    app.catches_up()
    assert app.events() == expected
    assert (
        worker.metric("corral_records_total") == 1000
        and worker.metric("corral_empty_fields_total", field="email") > 0
    )
    clusters, port = records.read_csv(tmp_path / "clusters.csv"), worker.logged("lookup_port")["lookup_port"]
    found = json.loads(
        corral(
            "search", json.dumps(records.fields_of(PEOPLE[0])), "--url", f"127.0.0.1:{port}", "--json"
        ).stdout
    )
    assert found["cluster"] == clusters[0]["cluster"]
    assert json.loads(get(port, f"/v1/clusters/{found['cluster']}/entity")[1])["fields"]["last_name"]
    assert not [person for person in PEOPLE[:100] if person["last_name"] in worker.stop().log]

    subprocess.run([*sink, "--exit-when-caught-up"], check=True, timeout=120)
    members = sorted((row["id"], row["cluster"]) for row in clusters)
    assert sorted(select(tmp_path / "sink.db", "SELECT * FROM corral_members")) == members
    assert (
        sorted(select(tmp_path / "sink.db", "SELECT id, cluster FROM corral_history WHERE valid_to IS NULL"))
        == members
    )
    merged = sorted(
        tuple(str(cell or "") for cell in row)
        for row in select(tmp_path / "sink.db", "SELECT * FROM corral_entities")
    )
    assert merged == sorted(tuple(row.values()) for row in records.read_csv(tmp_path / "merged.csv"))


def test_a_backfill_needs_no_model_and_an_erased_record_leaves_nothing(app, tmp_path):
    app.create()
    secret = {"id": "x-17", "first_name": "Zebedee", "last_name": "Quixotic"}
    table, backfill = records.write_csv(tmp_path / "all.csv", [*PEOPLE[:300], secret]), tmp_path / "backfill"
    corral("match", table, "--state", backfill)
    topics = "--assignments-topic", f"{app.id}.members", "--entities-topic", f"{app.id}.entities"
    sink = (
        "sink",
        "--to",
        f"sqlite:///{tmp_path}/sink.db",
        "--brokers",
        app.brokers,
        *topics,
        "--exit-when-caught-up",
    )
    app.run("--start-from", backfill, *topics)
    corral(*sink)
    assert select(tmp_path / "sink.db", "SELECT count(*) FROM corral_members") == [(301,)]
    assert b"Quixotic" in (tmp_path / "sink.db").read_bytes()

    app.produce([(b"x-17", None)])
    worker = app.start(*topics, "--erase-within", "4s")

    def stored():
        with suppress(FileNotFoundError):
            snapshots = [path.read_bytes() for path in app.state.iterdir()]
            return b"".join([*snapshots, *(message.value() for message in app.read("journal"))]).lower()

    eventually(
        lambda: (
            (data := stored()) and b"quixotic" not in data and PEOPLE[0]["last_name"].lower().encode() in data
        )
    )
    worker.stop()
    corral(*sink)
    assert not [text for text in (b"Quixotic", b"x-17") if text in (tmp_path / "sink.db").read_bytes()]


@pytest.mark.parametrize("client", ["confluent"])
def test_a_stopped_sink_loses_a_record_whose_tombstone_kafka_has_dropped(app, tmp_path):
    topic, database = f"{app.id}.members", tmp_path / "sink.db"
    eager = {"segment_ms": 100, "delete_retention_ms": 100, "min_cleanable_dirty_ratio": 0}
    app.create(topic, cleanup_policy="compact", **eager)
    sink = "sink", "--to", f"sqlite:///{database}", "--brokers", app.brokers, "--assignments-topic", topic
    app.produce([(b"ann", b"c1"), (b"erased", b"c2")], topic=topic)
    corral(*sink, "--exit-when-caught-up")
    assert len(select(database, "SELECT * FROM corral_members")) == 2
    app.produce([(b"erased", None)], topic=topic)

    def is_forgotten():
        time.sleep(1)
        app.produce([(b"bob", b"c3")], topic=topic)  # Kafka compacts only the segments that are closed
        return b"erased" not in [message.key() for message in app.read("members")]

    eventually(is_forgotten, 240)
    corral(*sink, "--exit-when-caught-up")
    for table in "corral_members", "corral_history":
        assert sorted(select(database, f"SELECT id, cluster FROM {table}")) == [("ann", "c1"), ("bob", "c3")]
