"""`corral state`."""

import json

import pytest

from corral.machine.machine import Machine
from corral.storage import saved, snapshot
from corral.storage.store import SnapshotKey, open_store
from tests.support.command import corral, read_lines, write_lines

PAIRS = "a,b,0.9\nb,c,0.8\n=d,c,0.1\n"


@pytest.fixture
def state(tmp_path):
    corral("cluster", "-", "--state", tmp_path / "state", "--resolution", 0.2, input=PAIRS)
    return tmp_path / "state"


def test_inspect(state):
    shown = json.loads(corral("state", "inspect", state).stdout)
    assert (
        shown.items()
        >= {"shard": 0, "vertices": 4, "clusters": 2, "cost": 0.4, "events": 4, "worker": None}.items()
    )
    assert shown["settings"]["resolution"] == 0.2


def test_verify_recounts_the_cost(state):
    assert "a recount gives cost 0.4" in corral("state", "verify", state).stdout
    engine = saved.load_own(store := open_store(state)).engine
    engine.clustering.inside_pull += 100_000
    saved.save(store, Machine(engine))
    error = corral("state", "verify", state, status=1).stderr
    assert "records cost 0.3" in error
    assert "its pairs give 0.4" in error


def test_export_writes_what_cluster_does(state, tmp_path):
    for flags in [], ["--raw-ids"]:
        expected = corral("cluster", "-", "--resolution", 0.2, "--clusters", "-", *flags, input=PAIRS).stdout
        assert corral("state", "export", state, *flags).stdout == expected
    corral("state", "export", state, "--clusters", tmp_path / "c.jsonl")
    assert read_lines(tmp_path / "c.jsonl")[-1] == {"id": "=d", "cluster": "c0.1"}


def test_a_worker_s_shards(state):
    [(_, found)] = saved.newest(store := open_store(state))
    found.header["shard"] = 1
    engine = found.restore().engine
    store.write(SnapshotKey(1, 5), snapshot.capture(Machine(engine), {"app_id": "people"}))
    assert len(corral("state", "export", state).stdout.splitlines()) == 1 + 8
    assert corral("state", "export", state, "--shard", 1).stdout.splitlines()[1] == "a,c1.0"
    assert json.loads(corral("state", "inspect", state, "--shard", 1).stdout)["worker"] == {
        "app_id": "people"
    }
    assert "no snapshot of shard 2" in corral("state", "verify", state, "--shard", 2, status=1).stderr
    store.delete(SnapshotKey(0, 1))
    assert (
        "worker application 'people'" in corral("cluster", "-", "--state", state, input="", status=1).stderr
    )


@pytest.mark.parametrize("command", ["inspect", "verify", "export"])
def test_missing_or_damaged_state(state, tmp_path, command):
    assert "holds no snapshot" in corral("state", command, tmp_path / "other", status=1).stderr
    (path,) = state.iterdir()
    path.write_bytes(path.read_bytes()[:-9])
    result = corral("state", command, state, status=1)
    assert f"{path} is damaged" in result.stderr
    assert not result.stdout


def test_verdicts_are_exported_in_the_format_that_the_name_says(tmp_path):
    said, state = [{"verdict": "same", "left": "a", "right": "b"}], tmp_path / "state"
    corral("cluster", write_lines(tmp_path / "in.jsonl", said), "--state", state)
    corral("state", "export", state, "--verdicts", tmp_path / "out.json")
    assert json.loads((tmp_path / "out.json").read_text()) == said
    (sheet := tmp_path / "answers.xlsx").write_bytes(b"answers")
    assert ".csv" in corral("state", "export", state, "--verdicts", sheet, status=2).stderr
    assert sheet.read_bytes() == b"answers"
