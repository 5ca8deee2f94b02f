"""The journal alone is enough, in every format that a release has written."""

import json
import shutil
import struct
from dataclasses import replace
from pathlib import Path
from random import Random

import msgpack
import pytest

from corral import StateError
from corral.algorithms import greedy
from corral.core.heirs import Heirs
from corral.core.messages import Message, Verdict
from corral.machine.machine import Machine
from corral.storage import journal, snapshot
from corral.storage.store import SnapshotKey
from corral.stream.config import WorkerConfig
from tests.simulation.simulator import MemoryStore
from tests.support.memory_worker import MemoryWorker
from tests.support.streams import Undisturbed, planted, unruly

FIXTURES = Path(__file__).parent / "fixtures"
CONFIG = WorkerConfig("in")


def reopened(folder, state=None):
    """A worker on the topics that a fixture holds."""
    stored = msgpack.unpackb((folder / "topics.msgpack").read_bytes())
    worker = MemoryWorker(CONFIG)
    for name, topic in stored["topics"].items():
        worker.cluster.ids[name] = topic["id"]
        for key, value, marker in topic["records"]:
            worker.cluster.append(worker.cluster.logs[name][0], key, value, marker=marker)
    return MemoryWorker(CONFIG, worker.cluster, state), stored


@pytest.mark.parametrize("with_snapshot", [False, True])
@pytest.mark.parametrize("algorithm", ["repair", "dense"])
@pytest.mark.parametrize("version", range(1, journal.VERSION + 1))
def test_what_a_release_stored_opens_whole_and_goes_on(version, algorithm, with_snapshot, tmp_path):
    folder = FIXTURES / f"v{version}-{algorithm}"
    worker, stored = reopened(folder, shutil.copytree(folder, tmp_path / "state") if with_snapshot else None)
    assert worker.run().context.status.summary.items() >= stored["summary"].items()
    assert (worker.context.status.snapshot_time > 0) == with_snapshot
    vertex, cluster = stored["a_member"]
    worker.run([(vertex.encode(), None)])
    event = json.loads(worker.events()[0])
    assert (event["type"], event["cluster"], event["seq"]) == ("remove", cluster, stored["events"])


@pytest.mark.parametrize("version", range(1, journal.VERSION + 1))
def test_a_releases_journal_is_taken_over_and_trimmed_and_is_then_enough_alone(version):
    worker, stored = reopened(FIXTURES / f"v{version}-repair")
    log = worker.cluster.logs[CONFIG.journal][0]
    written = len(log.records)
    MemoryWorker(replace(CONFIG, trim_journal=True), worker.cluster).run()
    assert log.start >= written
    assert (
        MemoryWorker(CONFIG, worker.cluster).run().context.status.summary.items() >= stored["summary"].items()
    )


@pytest.mark.slow
@pytest.mark.parametrize("with_folder", [False, True])
def test_the_journal_and_the_snapshots_stay_flat_under_corrections(with_folder, tmp_path, monkeypatch):
    """The list of retired cluster ids grows until it is full, so it is given a small limit here."""
    monkeypatch.setattr(Heirs.__init__, "__defaults__", (100,))
    state = tmp_path if with_folder else None
    config, draw, sizes = replace(CONFIG, trim_journal=True), Random(0), []
    worker = MemoryWorker(config, state=state)
    log, fresh = worker.cluster.logs[CONFIG.journal][0], planted(500)
    ids = [json.loads(value)["id"] for _, value in fresh]
    worker.run(fresh)
    for _ in range(10):
        changes = [
            {"op": "replace", "id": draw.choice(ids), "neighbors": draw.sample(ids, 3)} for _ in range(3000)
        ]
        worker = MemoryWorker(config, worker.cluster, state)
        worker.run([(None, json.dumps(change).encode()) for change in changes])
        kept = sum(len(record.value or b"") for record in log.records[log.start :])
        sizes.append((kept, sum(path.stat().st_size for path in tmp_path.iterdir())))
    one_snapshot = sum(map(len, MemoryWorker(CONFIG, worker.cluster).running()._replica.capture(0)))
    assert max(kept for kept, _ in sizes[2:]) <= 3 * one_snapshot
    assert sizes[-1][1] <= 1.2 * sizes[3][1]


def test_a_changed_algorithm_cannot_contradict_published_events(monkeypatch):
    worker = MemoryWorker(CONFIG).run(planted(100))

    class Idle(greedy.Greedy):
        def revise(self, change):
            pass

    monkeypatch.setattr(greedy, "Greedy", Idle)
    assert MemoryWorker(CONFIG, worker.cluster).run().context.status.summary == worker.context.status.summary


def test_a_switch_of_algorithm_is_in_the_journal():
    records = unruly(200)
    worker = MemoryWorker(WorkerConfig("in", chosen={"algorithm": "repair"})).run(records[:100])
    MemoryWorker(WorkerConfig("in", chosen={"algorithm": "greedy"}), worker.cluster).run()
    later = MemoryWorker(CONFIG, worker.cluster).run(records[100:])

    expected = Undisturbed(records[:100], algorithm="repair")
    expected.engine.reconfigure(expected.engine.settings.continued({"algorithm": "greedy"}))
    assert later.events() == expected.go_on(records[100:]).events


@pytest.mark.parametrize(
    ("harm", "cause"),
    [
        (lambda value: value[:2] + struct.pack("<H", 9) + value[4:], "format version 9"),
        (lambda value: value[:-9], "is damaged in batch 2"),
        (lambda value: b"hello", "a record that corral did not write"),
        (lambda value: value.replace(b"c0.3", b"c0.4"), "does not"),
    ],
)
def test_a_harmed_journal_stops_the_worker(harm, cause):
    worker = MemoryWorker(CONFIG).run(planted(60))
    stored = worker.cluster.read(CONFIG.journal, 0)[2]
    stored.value = harm(stored.value)
    with pytest.raises(StateError, match=cause):
        MemoryWorker(CONFIG, worker.cluster).run()


def test_a_snapshot_of_version_3_opens_with_every_part_that_is_new_in_it():
    """It has records, a model, a verdict on lists with its details, and a cluster named after a member."""
    data = (Path(__file__).parents[1] / "core/version-3.snapshot").read_bytes()
    machine = snapshot.parse(data, "version 3").restore()
    assert list(machine.engine.rules.verdicts) == [Verdict("3", ("1", "2"), "different", "v1", "ana")]
    assert machine.records.matcher.fields("2")["first_name"] == "Anne"
    assert machine.engine.members("1") == ["1", "2"]
    machine.apply(Message("1", {}, "delete"))
    assert not machine.holds("1") and machine.engine.cluster_of("2").startswith("c0.")


def write_fixture(algorithm):
    """For a new format version: `python -m tests.stream.test_journal`. Never for a released one."""
    folder = FIXTURES / f"v{journal.VERSION}-{algorithm}"
    folder.mkdir(parents=True)
    config, records = WorkerConfig("in", chosen={"algorithm": algorithm, "alpha": 0.3}), unruly(60, ids=20)
    origin = MemoryStore({}, False, lambda *_: None)
    origin.write(
        SnapshotKey(0, 1), snapshot.capture(Machine(Undisturbed(records[:10], **config.chosen).engine))
    )
    worker = MemoryWorker(replace(config, start_from=origin), state=folder).run(records[10:30])
    tuned = {"threshold": 0.85} if algorithm == "repair" else {}
    worker = MemoryWorker(replace(config, chosen=tuned, retune=True), worker.cluster).run(records[30:])
    expected = Undisturbed(records[:30], **config.chosen).retune(**tuned).go_on(records[30:])
    logs, ids = worker.cluster.logs, worker.cluster.ids
    topics = {
        name: {"id": ids[name], "records": [(r.key, r.value, r.marker) for r in logs[name][0].records]}
        for name in (config.input_topic, config.journal)
    }
    a_member = max(expected.assignments.items())
    stored = {
        "topics": topics,
        "summary": worker.context.status.summary,
        "events": len(expected.events),
        "a_member": a_member,
    }
    (folder / "topics.msgpack").write_bytes(msgpack.packb(stored))


if __name__ == "__main__":
    write_fixture("repair")
    write_fixture("dense")
