"""Faults that the worker survives with the output of an undisturbed run, under both clients."""

import json
import random
import resource
import shutil
import signal
import time
from contextlib import closing

import confluent_kafka as kafka
import pytest

from corral.stream import clients, topics
from corral.stream.broker import BrokerError
from corral.stream.clients.config import ClientConfig
from tests.support import local_kafka
from tests.support.application import Application, get
from tests.support.streams import planted, unruly
from tests.support.waiting import eventually

pytestmark = pytest.mark.kafka


@pytest.fixture(scope="module")
def own_broker(tmp_path_factory):
    with local_kafka.or_skip(tmp_path_factory.mktemp("kafka")) as broker:
        yield broker


def test_sigkill_at_random_moments(app):
    app.create()
    draw, flags = random.Random(1), ["--algorithm", "repair", "--snapshot-interval", 0.2, "--member-id", "w"]
    with app.under_load([unruly(60_000, ids=2000)]):
        for kill in range(4):
            worker = app.start(*flags)
            worker.logged("running from batch")
            time.sleep(draw.uniform(0, 1))
            if kill == 0:
                app.freeze_mid_transaction(worker)
            worker.kill()
    app.run(*flags)
    app.assert_undisturbed(algorithm="repair")


def restores_around_a_thaw(app, zombie, standby):
    """The standby's count of restores once it owns the shard, and again once the zombie has thawed."""
    app.freeze_mid_transaction(zombie)
    eventually(lambda: standby.metric("corral_restoring") == 0 and standby.metric("corral_messages_total"))
    before = standby.metric("corral_restores_total")
    assert before is not None
    zombie.send(signal.SIGCONT)
    eventually(lambda: zombie.metric("corral_standby") or standby.metric("corral_standby"))
    return before, standby.metric("corral_restores_total")


def test_a_frozen_worker_thaws_after_another_took_over(app, tmp_path):
    app.create()
    app.produce([(b"kept", b"{}")])
    with app.under_load([unruly(60_000, ids=2000)]):
        zombie = app.start("--session-timeout", 8)
        zombie.logged("running from batch")
        standby = app.start("--session-timeout", 8, "--lookup", "127.0.0.1:0", state=tmp_path / "other")
        eventually(lambda: standby.metric("corral_standby") == 1 and standby.get("/readyz")[0] == 200)
        assert standby.metric("corral_cost") is None
        lookup_port = standby.logged("lookup_port")["lookup_port"]
        eventually(lambda: get(lookup_port, "/v1/vertices/kept")[0] == 200)
        before, after = restores_around_a_thaw(app, zombie, standby)
        assert before == 1, "the standby was not warm"
        for _ in range(4):  # the group may give the shard back to the zombie, which then proves nothing
            if after is None:
                eventually(
                    lambda: zombie.metric("corral_restoring") == 0 and standby.metric("corral_standby")
                )
                before, after = restores_around_a_thaw(app, zombie, standby)
        assert after == before, "the zombie fenced the rightful owner, or took the shard back every time"
    app.catches_up()
    zombie.stop(), standby.stop()
    app.assert_undisturbed()


def test_an_owner_that_was_fenced_while_idle_restores(app):
    app.create()
    records = planted(100)
    app.produce(records[:50])
    worker = app.start()
    app.catches_up()
    kafka.Producer(app.config | {"transactional.id": f"{app.id}.shard-0"}).init_transactions(60)
    app.produce(records[50:])
    worker.logged("restoring from the journal")
    app.catches_up()
    worker.stop()
    app.assert_undisturbed()


def test_a_broker_restart_mid_transaction(own_broker, client, tmp_path):
    with closing(Application(own_broker.address, client, tmp_path)) as app:
        app.create()
        with app.under_load([unruly(60_000, ids=2000)]):
            (config := tmp_path / "client.properties").write_text("request.timeout.ms=5000")
            worker = app.start("--kafka-config", config)
            worker.logged("running from batch")
            app.freeze_mid_transaction(worker)
            own_broker.stop()
            worker.send(signal.SIGCONT)
            eventually(lambda: worker.metric("corral_kafka_up") == 0)
            own_broker.start()
            assert worker.get("/healthz")[0] == 200
        app.produce(planted(100))
        eventually(lambda: (worker.metric("corral_vertices") or 0) and app.lag() == 0, 180)
        worker.stop()
        app.assert_undisturbed()


def test_a_send_that_expires_is_reported_before_the_commit(own_broker, client):
    with closing(clients.connect(client, ClientConfig(own_broker.address, timeout_s=3))) as broker:
        broker.create_topic(client, 1, {})
        topics.await_topics(broker, [client])
        with closing(broker.writer(client, 1000)) as writer:
            writer.begin()
            writer.send(client, 0, [(None, b"arrives")])
            writer.flush()
            own_broker.send(signal.SIGSTOP)
            try:
                writer.send(client, 0, [(None, b"expires")])
                time.sleep(7)
            finally:
                own_broker.send(signal.SIGCONT)
            with pytest.raises(BrokerError):
                writer.flush()


def test_lost_and_damaged_snapshots(app):
    def cut_short(path):
        path.write_bytes(path.read_bytes()[:-100])

    def flip_a_bit(path):
        data = bytearray(path.read_bytes())
        data[len(data) // 2] ^= 4
        path.write_bytes(data)

    app.create()
    records = unruly(1000, ids=100)
    for at, harm in enumerate([None, None, cut_short, flip_a_bit, lambda path: shutil.rmtree(path.parent)]):
        if harm:
            harm(max(app.state.iterdir()))
        app.produce(records[200 * at : 200 * at + 200])
        log = app.run().log
        assert ("is damaged" in log) == (harm in (cut_short, flip_a_bit))
        assert ("loaded" in log) == (0 < at < 4)
    app.assert_undisturbed()


def test_a_full_snapshot_disk(app):
    app.create()
    records = planted(2000)
    app.produce(records[:1000])
    worker = app.start(
        "--snapshot-interval", 0.2, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))
    )
    eventually(lambda: worker.metric("corral_snapshot_failures_total"))
    worker.logged("could not write a snapshot")
    app.produce(records[1000:])
    app.catches_up()
    worker.stop()
    assert not list(app.state.glob("*.partial"))
    app.assert_undisturbed()


def test_transactional_input_with_aborted_records_and_a_trailing_marker(app):
    app.create()
    producer, records = kafka.Producer(app.config | {"transactional.id": app.input}), planted(400)
    producer.init_transactions(60)
    for at, commits in enumerate([False, True, True, False]):
        producer.begin_transaction()
        for _, value in records[100 * at : 100 * at + 100]:
            producer.produce(app.input, value)
        producer.flush(60)
        producer.commit_transaction(60) if commits else producer.abort_transaction(60)
    eventually(lambda: app.end(app.input) == 404)
    app.sent[0] = records[100:300]
    app.run()
    assert app.lag() == 0
    app.assert_undisturbed()


def test_changes_and_batches_too_large_for_one_record(app):
    app.create()
    app.create(app.journal, retention_ms=-1, max_message_bytes=2000)
    names = [f"faint-{at}" for at in range(40)]  # nearly matches, which one more vertex unites
    faint = [{"id": name, "neighbors": dict.fromkeys(names[:at], 0.499)} for at, name in enumerate(names)]
    app.produce([(None, json.dumps(message).encode()) for message in faint] + planted(300))
    app.produce([(None, json.dumps({"id": "hub", "neighbors": names}).encode())])
    app.run("--max-event-bytes", 8)
    shutil.rmtree(app.state)
    app.produce(planted(400)[300:])
    app.run()
    app.assert_undisturbed(max_event_bytes=8)
    assert sum(json.loads(event)["cause"] == "hub" for event in app.events()) > 20
    assert any(not message.key().endswith(b".0") for message in app.read("journal")), "no entry was cut"


def test_nothing_but_bad_messages_one_too_large_for_a_dead_letter(app):
    app.create(max_message_bytes=8 << 20)
    huge = b"?" * (3 << 20)
    app.produce([(b"k", huge), (None, b"{"), (None, None)])
    app.run()
    assert app.lag() == 0 and app.events() == []
    app.produce(planted(5))
    app.run()
    cut, short, empty = app.read("dead-letters")
    assert huge.startswith(cut.value()) and len(cut.value()) > 900_000 and cut.key() == b"k"
    assert "truncated" in dict(cut.headers()) and "truncated" not in dict(short.headers())
    assert b"tombstone" in dict(empty.headers())["reason"]
    assert len(app.events()) == 5
