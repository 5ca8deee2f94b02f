"""A new application goes on from another's snapshot, and no verdict comes or goes because of that."""

import json
from dataclasses import replace

import pytest

from corral.storage.store import FolderStore
from corral.stream.config import WorkerConfig
from tests.support.command import corral
from tests.support.memory_worker import MemoryWorker

OLD = WorkerConfig("in", verdicts_topic="verdicts")
A_AND_B = [{"id": "b"}, {"id": "a", "neighbors": ["b"]}]


def records(*messages):
    return [(None, json.dumps(message).encode()) for message in messages]


def verdicts_in(state):
    return [row.split(",")[:3] for row in corral("state", "export", state, "--verdicts").stdout.split()[1:]]


def successor(tmp_path, cluster, **config):
    new = replace(OLD, app_id="new", start_from=FolderStore(tmp_path / "old"), **config)
    return MemoryWorker(new, cluster, tmp_path / "new")


def test_the_verdicts_topic_is_read_on_from_the_snapshot_s_place(tmp_path):
    old = MemoryWorker(OLD, state=tmp_path / "old")
    old.judge(("different", "a", "b"), ("none", "a", "b"), ("same", "erased", "b"))
    old.run(records(*A_AND_B, {"op": "delete", "id": "erased"}))
    new = successor(tmp_path, old.cluster, start_at="latest").judge(("different", "b", "c")).run()
    assert new.events() == [] and verdicts_in(tmp_path / "new") == [["b", "c", "different"]]
    assert not any(b"erased" in path.read_bytes() for path in (tmp_path / "new").iterdir())


@pytest.mark.parametrize("topic", ["in", "a-copy"])
def test_old_input_does_not_undo_a_later_verdict(topic, tmp_path):
    early = {"verdict": "same", "left": "a", "right": "b"}
    stream = records(*A_AND_B, early, {"op": "delete", "id": "a"}, A_AND_B[1])
    old = MemoryWorker(OLD, state=tmp_path / "old").run(stream)
    MemoryWorker(OLD, old.cluster, tmp_path / "old").judge(("different", "a", "b")).run()

    new = successor(tmp_path, old.cluster, input_topic=topic).run(stream if topic != "in" else [])
    assert verdicts_in(tmp_path / "new") == [["a", "b", "different"]]
    assert new.context.status.summary["clusters"] == 2
    restored = MemoryWorker(replace(new.config, start_from=None), old.cluster).run()  # from the journal alone
    assert restored.context.status.summary == new.context.status.summary

    successor(tmp_path, old.cluster, input_topic=topic).run(records({"op": "delete", "id": "a"}))
    assert verdicts_in(tmp_path / "new") == []


def test_another_topic_is_new_input(tmp_path):
    old = MemoryWorker(OLD, state=tmp_path / "old").judge(("different", "a", "b")).run(records(*A_AND_B))
    successor(tmp_path, old.cluster, input_topic="other").run(
        records({"op": "delete", "id": "a"}, {"id": "z"})
    )
    assert verdicts_in(tmp_path / "new") == []
