"""The sink on the in-memory broker, with SQLite and with real PostgreSQL."""

import itertools
import json
import logging
import random
import time
from contextlib import closing, contextmanager, suppress
from unittest import mock

import pytest
import sqlalchemy as sql

from corral import CorralError, SettingsError
from corral.sink import run
from corral.sink.database import Database, DatabaseDown
from corral.sink.run import Sink
from tests.connect.parts import postgresql
from tests.support.memory_broker import Cluster, MemoryBroker
from tests.support.servers import free_port

TOPICS = {"assignments": "members", "entities": "entities"}


class Killed(BaseException):
    pass


@pytest.fixture(scope="module")
def server():
    with postgresql() as running:
        yield running


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.connect)])
def database(request, tmp_path, monkeypatch):
    monkeypatch.setattr(run, "_RETRY_S", 0)
    url = f"sqlite:///{tmp_path}/sink.db"
    if request.param == "postgresql":
        server = request.getfixturevalue("server")
        server.sql("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
        url = server.url
    with closing(Database(url)) as opened:
        yield opened


@pytest.fixture
def broker():
    made = MemoryBroker(Cluster())
    for name in TOPICS.values():
        made.create_topic(name, 1, {"cleanup.policy": "compact"})
    return made


def send(broker, topic, rows):
    with closing(broker.writer(None, 0)) as writer:
        writer.send(topic, 0, [(key.encode(), value and value.encode()) for key, value in rows])
        writer.flush()


def entity(**fields):
    return json.dumps({"cluster": "c", "size": 1, "fields": fields, "from": {}})


def catch_up(broker, database, topics=TOPICS):
    Sink(broker, database, topics, lambda: False).run(True)


def select(database, query):
    with database.transaction() as connection:
        return [tuple(row) for row in connection.execute(sql.text(query))]


def history(database):
    rows = select(database, "SELECT id, cluster, valid_from, valid_to FROM corral_history")
    return sorted((name, cluster, end is None) for name, cluster, _, end in rows)


def test_members_history_and_deletes(broker, database):
    send(broker, "members", [("a", "c1"), ("b", "c2"), ("b", "c1"), ("x", "c3")])
    catch_up(broker, database)
    send(broker, "members", [("a", "c1"), ("b", "c4"), ("x", None), ("y", "c5"), ("y", None), ("y", "c6")])
    for _ in range(2):
        catch_up(broker, database)
        assert sorted(select(database, "SELECT * FROM corral_members")) == [
            ("a", "c1"),
            ("b", "c4"),
            ("y", "c6"),
        ]
        assert history(database) == [
            ("a", "c1", True),
            ("b", "c1", False),
            ("b", "c2", False),
            ("b", "c4", True),
            ("y", "c6", True),
        ]


@pytest.mark.parametrize("at_once", [False, True])
def test_a_cluster_named_after_a_deleted_record_leaves_the_history(broker, database, at_once):
    send(broker, "members", [("ann", "ann"), ("b", "ann"), ("c", "ann"), ("7", "c9"), ("d", "7")])
    if not at_once:
        catch_up(broker, database)
    send(broker, "members", [("ann", None), ("b", "c1"), ("c", "c1"), ("7", None)])
    catch_up(broker, database)
    past = select(database, "SELECT DISTINCT cluster FROM corral_history WHERE valid_to IS NOT NULL")
    assert len(past) == 1 and past[0][0].startswith("erased-")
    assert [row for row in history(database) if row[2]] == [
        ("b", "c1", True),
        ("c", "c1", True),
        ("d", "7", True),
    ]


def test_a_cluster_named_after_a_record_that_had_left_it_leaves_the_history(broker, database):
    send(broker, "members", [("ann", "c9"), ("b", "ann")])
    catch_up(broker, database)
    send(broker, "members", [("ann", None), ("b", "c1")])
    catch_up(broker, database)
    assert [cluster[:7] for _, cluster, _ in history(database)] == ["c1", "erased-"]


@pytest.mark.parametrize("dropped", ["members", "history", "entities", "columns"])
def test_a_table_that_was_dropped_is_filled_again(broker, database, dropped):
    send(broker, "members", [("a", "c0"), ("a", "c1")])
    send(broker, "entities", [("c1", entity(name="Ann"))])
    catch_up(broker, database)
    with database.transaction() as connection:
        connection.execute(sql.text(f"DROP TABLE corral_{dropped}"))
    send(broker, "entities", [("c2", entity(name="Bob"))])
    tries = itertools.count()
    Sink(broker, database, TOPICS, lambda: next(tries) > 100).run(True)
    assert select(database, "SELECT * FROM corral_members") == [("a", "c1")]
    assert history(database) == [("a", "c0", False), ("a", "c1", True)]
    assert sorted(select(database, "SELECT name FROM corral_entities")) == [("Ann",), ("Bob",)]


def test_swapped_topics_empty_no_table(broker, database):
    send(broker, "members", [("a", "c1")])
    catch_up(broker, database)
    with pytest.raises(CorralError, match="check --assignments-topic"):
        catch_up(broker, database, {"assignments": "entities", "entities": "members"})
    assert select(database, "SELECT * FROM corral_members") == [("a", "c1")]


def test_any_field_gets_a_column_and_stays_text(broker, database):
    odd = [
        "Name",
        "name",
        "size",
        "xmin",
        'x"; DROP TABLE corral_members; --',
        "50% :a (b) %(c)s ?",
        "é" * 80,
        "é" * 81,
        "",
        "a\0b",
    ]
    send(broker, "entities", [("c1", entity(name="Ann")), ("c2", entity(name="Bob"))])
    catch_up(broker, database)
    send(
        broker,
        "entities",
        [("c2", None), ("c3", entity(**{name: f"00{at}'\0" for at, name in enumerate(odd)}))],
    )
    catch_up(broker, database)
    with database.transaction() as connection:
        rows = {
            row["cluster"]: row
            for row in connection.execute(sql.text("SELECT * FROM corral_entities")).mappings()
        }
    columns = dict(select(database, "SELECT field, column_name FROM corral_columns"))
    assert rows.keys() == {"c1", "c3"} and rows["c1"]["name"] == "Ann" and columns["size"] == "size_field"
    assert [rows["c3"][columns[name.replace("\0", "\u2400")]] for name in odd] == [
        f"00{at}'\u2400" for at in range(len(odd))
    ]


def test_kills_outages_and_a_second_sink_lose_and_double_nothing(broker, database, monkeypatch):
    draw, real = random.Random(0), database.transaction
    rows = [(f"v{at % 10}", f"c{at}") for at in range(60)]
    send(broker, "members", rows)
    send(broker, "entities", [(f"c{at % 7}", entity(**{f"f{at // 9}": str(at)})) for at in range(60)])
    monkeypatch.setattr(run, "_RECORDS_AT_ONCE", 4)
    faults = []

    def fault():
        if draw.random() < 0.25:
            faults.append(kind := draw.choice([Killed, DatabaseDown]))
            raise kind("injected")

    @contextmanager
    def failing():
        if len(faults) >= 3 and "rival" not in faults:  # another sink gets a little further
            faults.append("rival")
            with mock.patch.object(database, "transaction", real):
                (rival := Sink(broker, database, TOPICS, lambda: rival.applied > 0)).run(True)
        with real() as connection:
            yield connection
            fault()
        fault()  # the commit went through, but the sink does not hear so

    with mock.patch.object(database, "transaction", failing):
        for _ in range(100):
            with suppress(Killed):
                catch_up(broker, database)
                break
    assert {Killed, DatabaseDown, "rival"} <= set(faults)
    assert history(database) == sorted((name, cluster, at >= 50) for at, (name, cluster) in enumerate(rows))
    assert sorted(select(database, "SELECT f5, f6 FROM corral_entities WHERE f6 IS NOT NULL")) == [
        (None, str(at)) for at in range(54, 60)
    ]


@pytest.mark.connect
@pytest.mark.parametrize("database", ["postgresql"], indirect=True)
def test_postgresql_crashes_inside_a_transaction(broker, database, server, monkeypatch, caplog):
    rows = [(f"v{at % 10}", f"c{at}") for at in range(40)]
    send(broker, "members", rows)
    monkeypatch.setattr(run, "_RECORDS_AT_ONCE", 4)
    calls, waits, real = itertools.count(), itertools.count(1), run.tables.assign

    def assign_and_crash(*arguments):
        real(*arguments)
        if next(calls) in (2, 7):
            server.crash()

    monkeypatch.setattr(run.tables, "assign", assign_and_crash)
    clock = mock.Mock(wraps=time, sleep=lambda _: next(waits) % 3 or server.start())
    monkeypatch.setattr(run, "time", clock)
    catch_up(broker, database)
    assert next(waits) == 7 and "waiting, and trying again" in caplog.text
    assert history(database) == sorted((name, cluster, at >= 30) for at, (name, cluster) in enumerate(rows))


def drop_records(broker, topic, key):
    """Do what Kafka does to a key some time after its tombstone."""
    for stored in broker.cluster.logs[topic][0].records:
        stored.marker |= stored.key == key.encode()


def a_day_later(monkeypatch):
    now_ms = run._now_ms()
    monkeypatch.setattr(run, "_now_ms", lambda: now_ms + 86_400_001)


def test_a_sink_that_was_stopped_for_long_finds_the_deletes_that_it_missed(
    broker, database, monkeypatch, caplog
):
    send(broker, "members", [("a", "c1"), ("x", "c2"), ("n\0l", "c1"), ("x", "c3")])
    send(broker, "entities", [("c1", entity(name="Ann")), ("c3", entity(name="Xavier"))])
    catch_up(broker, database)
    send(broker, "members", [("x", None), ("b", "c1")])
    send(broker, "entities", [("c3", None)])
    drop_records(broker, "members", "x")
    drop_records(broker, "entities", "c3")
    a_day_later(monkeypatch)
    with caplog.at_level(logging.INFO, "corral"):
        for _ in range(2):
            catch_up(broker, database)
    assert caplog.text.count("looking for missed deletes") == len(TOPICS)
    assert history(database) == [(name, "c1", True) for name in ("a", "b", "n\u2400l")]
    assert select(database, "SELECT count(*) FROM corral_members") == [(3,)]
    assert select(database, "SELECT name FROM corral_entities") == [("Ann",)]


def test_rows_that_may_only_have_expired_are_kept(broker, database, monkeypatch, caplog):
    broker.cluster.configs["members"]["cleanup.policy"] = "compact,delete"
    send(broker, "members", [("a", "c1")])
    catch_up(broker, database)
    drop_records(broker, "members", "a")
    a_day_later(monkeypatch)
    catch_up(broker, database)
    assert history(database) == [("a", "c1", True)] and "may have missed deletes in members" in caplog.text


def test_a_new_topic_fills_the_table_anew_and_keeps_the_history(broker, database):
    send(broker, "members", [("a", "c1"), ("b", "c2")])
    catch_up(broker, database)
    broker.create_topic("other", 1, {})
    send(broker, "other", [("a", "c1"), ("b", "c1")])
    catch_up(broker, database, {"assignments": "other"})
    assert sorted(select(database, "SELECT * FROM corral_members")) == [("a", "c1"), ("b", "c1")]
    assert history(database) == [("a", "c1", True), ("b", "c1", True), ("b", "c2", False)]


def test_the_wrong_topic_is_named(broker, database):
    send(broker, "members", [("a", "c1")])
    with pytest.raises(CorralError, match="members partition 0 offset 0 is not what a worker writes"):
        catch_up(broker, database, {"entities": "members"})


def test_it_waits_for_the_database_and_never_logs_the_password(broker, caplog, monkeypatch):
    monkeypatch.setattr(run, "_RETRY_S", 0)
    tries = iter([False] * 3 + [True])
    with caplog.at_level(logging.DEBUG, "corral"):
        Sink(
            broker,
            Database(f"postgresql://ann:sesame@127.0.0.1:{free_port()}/db"),
            TOPICS,
            lambda: next(tries),
        ).run(True)
    assert caplog.text.count("waiting") == 1 and "sesame" not in caplog.text
    for url in (
        "postgresql://ann:ses@me@127.0.0.1/db",
        "postgresql://ann:sesame/1@127.0.0.1:x/db",
        "mysql://ann:sesame@127.0.0.1",
        "sqlite://",
    ):
        with pytest.raises(SettingsError) as error:
            Database(url)
        assert "ses" not in str(error.value)
