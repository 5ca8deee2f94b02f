"""Topics that are set up badly, or that change under a worker."""

import pytest

from corral import StateError
from corral.stream.broker import BrokerError
from corral.stream.config import WorkerConfig
from corral.stream.topics import prepare
from tests.support import memory_broker
from tests.support.memory_broker import Cluster, Log, MemoryBroker
from tests.support.memory_worker import MemoryWorker
from tests.support.streams import Undisturbed, planted

CONFIG, ASSIGNING = WorkerConfig("in"), WorkerConfig("in", assignments_topic="table")
NO_ID = "0" * 32


def cluster_with(name, config, partitions=1):
    MemoryBroker(cluster := Cluster()).create_topic(name, partitions, config)
    return cluster


def test_an_assignments_topic_must_be_compacted():
    with pytest.raises(StateError, match=r"table is not compacted.*cleanup\.policy=compact"):
        MemoryWorker(ASSIGNING, cluster_with("table", {"cleanup.policy": "delete"}))


@pytest.mark.parametrize("from_snapshot", [False, True])
def test_an_assignments_topic_that_gained_partitions_gives_way_to_a_new_one(from_snapshot, tmp_path):
    state = tmp_path if from_snapshot else None
    worker = MemoryWorker(ASSIGNING, state=state).run(planted(20))
    worker.cluster.logs["table"].append(Log())
    with pytest.raises(StateError, match="table had 1 partitions and now has 2"):
        worker.context.check_topics()
    with pytest.raises(StateError, match="table had 1 partitions and now has 2"):
        MemoryWorker(ASSIGNING, worker.cluster, state).run([(b"r3", None)])
    MemoryWorker(WorkerConfig("in", assignments_topic="new"), worker.cluster, state).run()
    assert len(worker.cluster.read("new", 0)) >= 20


@pytest.mark.parametrize("deleted", ["a", "abc"])
def test_an_assignments_topic_gets_the_deletes_that_it_missed(deleted):
    cluster = MemoryWorker(ASSIGNING).run([(name.encode(), b"{}") for name in "abc"]).cluster
    MemoryWorker(CONFIG, cluster).run([(name.encode(), None) for name in deleted])
    for _ in range(2):
        MemoryWorker(ASSIGNING, cluster).run()
        tombstones = [stored.key.decode() for stored in cluster.read("table", 0) if stored.value is None]
        assert tombstones == list(deleted)


def test_workers_never_differ_on_the_partition_of_a_shards_events():
    broker = MemoryBroker(cluster := cluster_with("in", {}, 2))
    broker.create_topic(CONFIG.events, 1, {})
    layout = prepare(broker, WorkerConfig("in", graph_per="partition"))
    cluster.logs[CONFIG.events].append(Log())
    with pytest.raises(StateError, match=r"corral\.events now has 2 partitions"):
        layout.check(broker)
    layout = prepare(broker, layout.config)
    cluster.logs[CONFIG.events].append(Log())
    assert layout.check(broker)["in"] == 2, "no shard's events move this time"


def test_a_broker_that_has_not_heard_of_a_partition_is_asked_again():
    broker = MemoryBroker(cluster := cluster_with("in", {}, 2))
    layout = prepare(broker, WorkerConfig("in", graph_per="partition"))
    cluster.logs["in"].pop()
    with pytest.raises(BrokerError, match="out of date"):
        layout.check(broker)


@pytest.mark.parametrize(
    ("name", "config", "warning"),
    [
        ("in", {"cleanup.policy": "compact,delete"}, "in is compacted"),
        ("table", {"cleanup.policy": "compact,delete", "retention.ms": "9"}, "rows of table expire"),
        ("in", {"unclean.leader.election.enable": "true"}, "in allows unclean leader election"),
    ],
)
def test_a_risky_setting_is_warned_of(name, config, warning, caplog):
    MemoryWorker(ASSIGNING)
    assert "WARNING" not in caplog.text
    MemoryWorker(ASSIGNING, cluster_with(name, config))
    assert warning in caplog.text


def test_too_few_replicas_are_warned_of_where_there_could_be_more(caplog):
    cluster = MemoryWorker(CONFIG).cluster
    assert "WARNING" not in caplog.text
    cluster.brokers = 3
    MemoryWorker(CONFIG, cluster)
    assert "corral.journal has a single replica in a cluster of 3" in caplog.text


def test_a_new_application_says_that_the_beginning_of_its_input_is_gone(caplog):
    worker = MemoryWorker(CONFIG)
    for record in planted(5):
        worker.cluster.append(worker.cluster.logs["in"][0], *record)
    worker.broker.trim("in", 0, 3)
    assert len(worker.run().events()) == 2
    MemoryWorker(CONFIG, worker.cluster).run()
    assert caplog.text.count("the beginning of in is gone (partition 0 starts at offset 3)") == 1


@pytest.mark.parametrize("from_snapshot", [False, True])
def test_topics_that_get_ids_in_a_broker_upgrade_are_the_same_topics(from_snapshot, tmp_path):
    state, records = tmp_path if from_snapshot else None, planted(10)
    cluster = MemoryWorker(ASSIGNING).cluster
    real, cluster.ids = cluster.ids, dict.fromkeys(cluster.ids, NO_ID)
    worker = MemoryWorker(ASSIGNING, cluster, state).run(records[:5])
    cluster.ids, rows = real, len(cluster.read("table", 0))
    assert worker.context.check_topics()
    MemoryWorker(ASSIGNING, cluster, state).run()
    assert len(cluster.read("table", 0)) == rows
    assert MemoryWorker(ASSIGNING, cluster, state).run(records[5:]).events() == Undisturbed(records).events


def truncate_and_grow(cluster):
    del cluster.logs["in"][0].records[3:]
    for record in planted(9, seed=1):
        cluster.append(cluster.logs["in"][0], *record)


@pytest.mark.parametrize("from_snapshot", [False, True])
def test_input_that_was_truncated_and_has_grown_again_stops_every_worker(from_snapshot, tmp_path):
    state = tmp_path if from_snapshot else None
    worker = MemoryWorker(CONFIG, state=state).run(planted(5))
    truncate_and_grow(worker.cluster)
    for _ in range(2):
        with pytest.raises(StateError, match=r"in partition 0 .* offset 4.* truncated"):
            MemoryWorker(CONFIG, worker.cluster, state).run()
    assert len(worker.events()) == 5


@pytest.mark.parametrize("reported", [False, True])
def test_a_last_record_that_is_missing_is_compaction_unless_the_client_saw_a_truncation(
    reported, monkeypatch
):
    worker = MemoryWorker(CONFIG).run(planted(5))
    shard = (worker := MemoryWorker(CONFIG, worker.cluster)).running()
    worker.cluster.logs["in"][0].records[4].marker = True
    if reported:
        with monkeypatch.context() as patch:
            patch.setattr(worker.cluster.logs["in"][0], "start", 99)
            patch.setattr(worker.broker, "offsets", _unreachable)
            shard.step()
        with pytest.raises(StateError, match="truncated"):
            worker.run(planted(6)[5:])
    else:
        assert len(MemoryWorker(CONFIG, worker.cluster).run(planted(6)[5:]).events()) == 6


def _unreachable(*_):
    raise BrokerError("no answer")


def stale(worker, monkeypatch, topic, end, times):
    """A leader that has been replaced, and does not know, answers the next questions."""
    offsets, left = worker.broker.offsets, [end] * times

    def answer(name, partitions, which):
        if (name, which) == (topic, "high") and left:
            return {0: left.pop()}
        return offsets(name, partitions, which)

    monkeypatch.setattr(worker.broker, "offsets", answer)


def test_a_stale_end_of_the_journal_does_not_let_a_batch_be_committed_twice(monkeypatch):
    records = planted(200)
    cluster = MemoryWorker(CONFIG).run(records).cluster
    monkeypatch.setattr("corral.stream.shard._JOURNAL_RECORDS_PER_STEP", 1)
    stale(worker := MemoryWorker(CONFIG, cluster), monkeypatch, CONFIG.journal, 2, times=2)
    assert worker.run().events() == Undisturbed(records).events


@pytest.mark.parametrize("topic", ["in", CONFIG.journal])
def test_a_log_that_seems_too_short_is_a_stop_only_if_it_stays_so(topic, monkeypatch, tmp_path):
    cluster = MemoryWorker(CONFIG, state=tmp_path).run(planted(5)).cluster
    stale(worker := MemoryWorker(CONFIG, cluster, tmp_path), monkeypatch, topic, 1, times=2)
    worker.run()
    stale(worker := MemoryWorker(CONFIG, cluster, tmp_path), monkeypatch, topic, 1, times=1000)
    with pytest.raises(StateError, match=r"ends (at|before)"):
        worker.run()


def test_a_batch_that_times_out_is_tried_smaller_and_the_size_comes_back(monkeypatch):
    worker, records, sizes, flush = MemoryWorker(CONFIG), planted(400), [], memory_broker.Writer.flush

    def under_a_quota(writer):
        sizes.append(
            sum(r.transaction is writer.transaction for r in worker.cluster.logs[CONFIG.events][0].records)
        )
        assert len(sizes) < 200, "no progress"
        if sizes[-1] > 3 and len(worker.events()) < 30:
            raise BrokerError("could not write: no answer")
        return flush(writer)

    monkeypatch.setattr(memory_broker.Writer, "flush", under_a_quota)
    assert worker.run(records).events() == Undisturbed(records).events
    assert sizes[-2] == 20


def test_a_new_topic_that_one_broker_has_not_heard_of_is_waited_for(monkeypatch):
    broker = MemoryBroker(cluster_with("in", {}))
    config, unheard = broker.topic_config, {CONFIG.journal, CONFIG.dead_letters}

    def lagging(name):
        if name in unheard:
            unheard.remove(name)
            raise BrokerError(f"could not describe {name}: unknown topic")
        return config(name)

    monkeypatch.setattr(broker, "topic_config", lagging)
    assert CONFIG.journal in prepare(broker, CONFIG).topics
