"""Checkpoints, trims and `--erase-within` on a real broker."""

import json
import signal
import time

import pytest
from confluent_kafka.admin import ConfigResource

from tests.support.command import corral, write_lines
from tests.support.streams import planted
from tests.support.waiting import eventually

pytestmark = pytest.mark.kafka


def scanned(app):
    """Return the places whose raw bytes hold the id."""
    found = {str(path) for path in app.state.iterdir() if b"forget-me" in read_or_nothing(path)}
    return found | {app.journal for message in app.read("journal") if b"forget-me" in message.value()}


def read_or_nothing(path):
    try:
        return path.read_bytes()
    except FileNotFoundError:
        return b""


def listed(app):
    where = "--state", app.state, "--brokers", app.brokers, "--client", app.client, "--app-id", app.id
    return {
        one["place"]: one
        for one in json.loads(corral("state", "find", "forget-me", *where, "--json").stdout)["places"]
    }


def settings_of(app, topic):
    (future,) = app.admin.describe_configs([ConfigResource("topic", topic)]).values()
    return {key: entry.value for key, entry in future.result().items()}


def test_a_deleted_id_leaves_a_silent_streams_journal_and_snapshots_in_time(app):
    app.create()
    app.create(
        f"{app.id}.events"
    )  # with the usual retention, or Kafka might delete them before they are checked
    flags = "--erase-within", "20s", "--assignments-topic", f"{app.id}.table", "--snapshot-interval", 1
    app.produce([(None, b'{"id": "forget-me"}'), *planted(100)])
    app.run(*flags)
    before, found = scanned(app), listed(app)
    others, table = {app.input, f"{app.id}.events"}, {f"{app.id}.table"}  # Kafka may compact that at any time
    assert app.journal in before and len(before) > 1 and found.keys() == before | others | table
    assert "within 20s" in found[app.journal]["goes"]

    worker = app.start(*flags)
    worker.logged(f"{app.input} can keep a deleted id")
    worker.logged("trimmed the journal")
    app.produce([(b"forget-me", None)])
    app.catches_up()
    time.sleep(20)
    assert scanned(app) == set() and listed(app).keys() - table == others
    assert worker.metric("corral_checkpoint_timestamp_seconds") > time.time() - 20
    worker.stop()
    app.assert_undisturbed()
    assert settings_of(app, f"{app.id}.dead-letters")["retention.ms"] == "10000"
    assert settings_of(app, f"{app.id}.table")["max.compaction.lag.ms"] == "5000"


def test_the_doctor_fails_while_anything_keeps_ids_for_too_long(app, tmp_path):
    app.create()
    assert f"{app.input} can keep a deleted id for 14d" in app.doctor("--erase-within", "7d", status=1)
    corral("cluster", write_lines(tmp_path / "in.jsonl", [{"id": "a"}]), "--state", tmp_path / "backfill")
    flags = "--erase-within", "30d", "--start-from", tmp_path / "backfill"
    assert "erasure: ok" in app.doctor(*flags)
    app.run(*flags)
    assert "keeps every id that it had" in app.doctor(*flags, status=1)
    assert "erasure: ok" in app.doctor(*flags[:2])


def test_a_standby_that_is_behind_the_trimmed_point_starts_again_from_the_checkpoint(app, tmp_path):
    app.create()
    records = planted(3000)
    owner = app.start("--trim-journal", state=tmp_path / "a")
    owner.logged("trimmed the journal")
    standby = app.start(
        "--trim-journal", "--member-id", "standby", "--session-timeout", 60, state=tmp_path / "b"
    )
    eventually(lambda: standby.metric("corral_standby") + owner.metric("corral_standby") == 1)
    if owner.metric("corral_standby"):
        owner, standby = standby, owner
    standby.send(signal.SIGSTOP)
    trims = owner.log.count("trimmed the journal")
    for start in range(0, 2000, 200):
        app.produce(records[start : start + 200])
        app.catches_up()
    eventually(lambda: owner.log.count("trimmed the journal") > trims + 1)
    standby.send(signal.SIGCONT)
    owner.stop()
    app.produce(records[2000:])
    app.catches_up()
    standby.stop()
    app.assert_undisturbed()
