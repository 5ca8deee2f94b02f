"""Several workers, and state that they share."""

import json

import pytest

from tests.support.command import corral
from tests.support.data import check
from tests.support.streams import fold_assignments, planted
from tests.support.waiting import eventually

pytestmark = pytest.mark.kafka


def spread(workers, shards):
    def counts():
        return [
            (worker.metric("corral_owned_shards"), worker.metric("corral_restoring")) for worker in workers
        ]

    eventually(lambda: counts() == [(shards, 0)] * len(workers), 180)


def test_three_workers_scale_to_one_and_back_under_load(app, tmp_path):
    app.create(partitions=6)

    def start(name):
        flags = ["--graph-per", "partition", "--assignments-topic", f"{app.id}.assignments"]
        return app.start(*flags, "--session-timeout", 10, state=tmp_path / name)

    with app.under_load([planted(5000, seed) for seed in range(6)], chunk=2):
        workers = [start(name) for name in "abc"]
        spread(workers, 2)
        workers.pop().stop()
        workers.pop().kill()
        spread(workers, 6)
        workers += [start(name) for name in "bc"]
        spread(workers, 2)
    app.catches_up()
    assert sum(worker.metric("corral_vertices") for worker in workers) == sum(map(len, app.sent.values()))
    for worker in workers:
        worker.stop()

    expected = {}
    for shard in range(6):
        expected |= {
            f"{shard}:{vertex}": to for vertex, to in app.assert_undisturbed(shard).assignments.items()
        }
    assigned = [message for partition in range(6) for message in app.read("assignments", partition)]
    assert fold_assignments((message.key(), message.value()) for message in assigned) == expected
    for shard in range(6):
        (tmp_path / "in").write_bytes(b"".join(value + b"\n" for _, value in app.sent[shard]))
        (tmp_path / "out").write_bytes(b"".join(event + b"\n" for event in app.events(shard)))
        check(tmp_path / "in", tmp_path / "out", "--greedy", "--merge-only")


def test_the_summary_adds_up_the_shards_empty_ones_too(app, tmp_path):
    app.create(partitions=3)
    app.produce(planted(30), 0)
    app.produce(planted(20), 2)
    app.run("--graph-per", "partition", "--summary", tmp_path / "summary.json")
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["vertices"], summary["messages"], summary["shards"]) == (50, 50, [0, 1, 2])


def test_a_standby_that_exits_when_caught_up_has_the_whole_summary(app, tmp_path):
    app.create()
    app.start().logged("running from batch")
    app.produce(planted(50))
    app.run("--summary", tmp_path / "summary.json", state=tmp_path / "other")
    assert json.loads((tmp_path / "summary.json").read_text())["vertices"] == 50


def test_a_worker_whose_member_id_is_taken_stops(app, tmp_path):
    app.create()
    with app.under_load([planted(20_000)], chunk=5):
        first = app.start("--member-id", "twin")
        first.logged("running from batch")
        second = app.start("--member-id", "twin", state=tmp_path / "other")
        first.exits(1)
    app.catches_up()
    second.stop()
    app.assert_undisturbed()


def test_an_erased_id_leaves_a_journal_that_is_trimmed_behind_shared_snapshots(app, bucket):
    def in_journal():
        return any(b"forget-me" in message.value() for message in app.read("journal"))

    state, flags, records = f"{bucket}/{app.id}", ["--trim-journal", "--keep-snapshots", 2], planted(300)
    app.create()
    app.produce([(None, b'{"id": "forget-me"}'), *records[:100], (b"forget-me", None)])
    app.run(*flags, state=state)
    assert in_journal()
    for start in 100, 200:
        app.produce(records[start : start + 100])
        assert f"loaded {state}" in app.run(*flags, state=state).log
        assert not in_journal()
    expected = app.assert_undisturbed()
    assert json.loads(corral("state", "inspect", state).stdout)["cost"] == expected.engine.summary()["cost"]
    assert "running from batch" in app.run().log, "the trimmed journal is enough without the bucket"
