"""Operators' mistakes that need no real broker to show."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from corral import StateError
from corral.storage.store import FolderStore
from corral.stream.broker import BrokerError, Member, Refused
from corral.stream.config import WorkerConfig
from corral.stream.ownership import GroupOwnership
from corral.stream.shard import Shard
from corral.stream.snapshots import Snapshots
from corral.stream.status import Role
from tests.support.command import corral
from tests.support.memory_broker import Log
from tests.support.memory_worker import MemoryWorker
from tests.support.streams import planted

CONFIG = WorkerConfig("in")


def test_an_empty_journal_does_not_start_again_into_old_events():
    cluster = MemoryWorker(CONFIG).run(planted(5)).cluster
    del cluster.ids[CONFIG.journal]
    cluster.offsets.clear()  # Kafka forgets an idle group
    with pytest.raises(StateError, match=r"corral\.events already holds events"):
        MemoryWorker(CONFIG, cluster).run()
    assert len(cluster.read(CONFIG.events, 0)) == 5


def test_a_lost_events_topic_is_waited_for_then_stops_the_worker_then_is_warned_of(caplog):
    worker = MemoryWorker(CONFIG).run(planted(5))
    del worker.cluster.ids[CONFIG.events]
    assert not worker.context.check_topics() and "corral.events is gone" in worker.context.status.trouble
    worker.broker.create_topic(CONFIG.events, 1, {})
    with pytest.raises(StateError, match="was deleted and recreated"):
        worker.context.check_topics()
    MemoryWorker(CONFIG, worker.cluster).run()
    assert "it will start at seq 5" in caplog.text


def test_a_refusal_stops_the_worker_only_when_it_comes_again():
    worker = MemoryWorker(CONFIG).run(planted(1))
    worker = MemoryWorker(CONFIG, worker.cluster)
    worker.cluster.configs[CONFIG.events]["max.message.bytes"] = "10"
    with pytest.raises(Refused, match="too large"):
        worker.run(planted(2)[1:])
    assert worker.context.status.restores == 2 and len(worker.events()) == 1


def test_a_partition_added_while_stopped_counts_as_unread_from_the_start():
    cluster = MemoryWorker(CONFIG).run(planted(5)).cluster
    cluster.logs["in"].append(Log())
    assert MemoryWorker(CONFIG, cluster).running().status.positions == {0: 5, 1: 0}


def test_a_partition_added_during_a_restore_is_not_read_twice():
    old = MemoryWorker(CONFIG).run(planted(5))
    cluster, new = old.cluster, MemoryWorker(CONFIG, old.cluster)
    restoring = Shard(new.context, new, None)
    restoring.step()  # it has now looked at the topics

    cluster.logs["in"].append(added := Log())
    cluster.append(added, None, b"not a message")
    MemoryWorker(CONFIG, cluster).running().step()
    assert len(cluster.read(CONFIG.dead_letters, 0)) == 1

    cluster.append(cluster.logs["in"][0], None, b'{"id": "late"}')
    for _ in range(20):
        restoring.step()
    assert restoring.status.positions == {0: 6, 1: 1}
    assert len(cluster.read(CONFIG.dead_letters, 0)) == 1


def test_snapshots_that_another_application_put_there_since_the_start_are_left_alone(tmp_path):
    late = MemoryWorker(WorkerConfig("in", app_id="late", keep_snapshots=1))
    with ThreadPoolExecutor(1) as background:
        shard = late.running(Snapshots(late.context, FolderStore(tmp_path), background))
        MemoryWorker(CONFIG, state=tmp_path).run(planted(5))
        before = {path: path.read_bytes() for path in tmp_path.iterdir()}
        with pytest.raises(StateError, match="belongs to another application"):
            shard.close(save=True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_member_id_counts_as_taken_after_a_time_however_many_shards_ask(monkeypatch):
    worker, now = MemoryWorker(WorkerConfig("in", member_id="twin")), [0]
    ownership = GroupOwnership(worker.broker, worker.config)
    monkeypatch.setattr(worker.broker, "members", lambda group: [Member("other", "twin", frozenset({0}))])
    monkeypatch.setattr("corral.stream.ownership.monotonic", lambda: now[0])
    assert not any(ownership.confirm(shard) for shard in range(100))
    now[0] = 60
    with pytest.raises(Refused, match="--member-id twin"):
        ownership.confirm(0)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--session-timeout", "nan"], "not a number"),
        (["--brokers", "127.0.0.1:85313"], "--brokers takes HOST:PORT"),
        (["--http", "9464"], "is not HOST:PORT"),
        (["--member-id", "two words"], "--member-id"),
        (["--output-topic", "in"], "both lead to the topic in"),
    ],
)
def test_a_wrong_flag_is_refused_before_anything_connects(flags, cause, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    assert (
        cause in corral("worker", "--brokers", "127.0.0.1:1", "--input-topic", "in", *flags, status=2).stderr
    )


def test_a_batch_that_reaches_the_limit_of_held_pairs_rejects_only_what_does_not_fit():
    config = WorkerConfig("in", chosen={"max_held_pairs": 3})
    listed = {"a": ["x", "y"], "b": ["a"], "c": ["x", "z"], "d": "bad", "x": ["b"], "e": ["z", "w"]}
    records = [(None, json.dumps({"id": name, "neighbors": ids}).encode()) for name, ids in listed.items()]
    worker = MemoryWorker(config).run(records)
    assert [json.loads(event)["cause"] for event in worker.events()] == ["a", "b", "x", "e"]
    letters = worker.cluster.read(config.dead_letters, 0)
    assert [json.loads(letter.value)["id"] for letter in letters] == ["c", "d"]


@pytest.mark.parametrize("call", ["writer", "offsets", "reader"])
def test_a_takeover_that_meets_a_silent_broker_keeps_the_warm_state(call, monkeypatch):
    worker = MemoryWorker(CONFIG, MemoryWorker(CONFIG).run(planted(5)).cluster)
    shard, answer = Shard(worker.context, worker, None), getattr(worker.broker, call)
    shard.step()

    def silent_once(*_):
        monkeypatch.setattr(worker.broker, call, answer)
        raise BrokerError("no answer")

    monkeypatch.setattr(worker.broker, call, silent_once)
    while shard.status.role is not Role.RUNNING:
        shard.step()
    assert shard.status.restores == 1 and getattr(worker.broker, call) == answer
