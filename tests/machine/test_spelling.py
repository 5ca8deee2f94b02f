"""Saved state remembers whether its ids have sources, and no door adds a record under a second spelling."""

import json

import pyarrow as pa
import pytest

import corral as api
from corral.core.errors import CorralError, SettingsError
from corral.ingest.wire.pair_flags import PairFlags
from corral.storage.store import FolderStore
from corral.stream.config import WorkerConfig
from tests.support import release
from tests.support.command import corral, write_lines
from tests.support.memory_worker import MemoryWorker

SYSTEMS = "id_l,id_r,system_l,system_r"
SHOPS = ("--left-source-column", "here", "--right-source-column", "there")
NONE = ("--left-source-column", "none")


@pytest.fixture
def state(tmp_path):
    return tmp_path / "state"


def table(state, *lines, name="pairs.csv"):
    (path := state.parent / name).write_text("\n".join(lines) + "\n")
    return path


def night(state, *lines, flags=(), status=0):
    return corral("cluster", table(state, *lines), "--state", state, *flags, status=status).stderr


def ids(state):
    return sorted(api.Clusterer.load(state).assignments())


def live(state, *messages, cluster=None, **flags):
    """Run a worker that starts from the state, if there is any."""
    start = FolderStore(state) if state.exists() else None
    config = WorkerConfig("in", start_from=start, pair_flags=PairFlags(**flags))
    worker = MemoryWorker(config, cluster, state.parent / "live")
    worker.run([(None, json.dumps(message).encode()) for message in messages])
    letters = worker.cluster.read(config.dead_letters, 0)
    return worker.cluster, ids(state.parent / "live"), len(letters)


def pair(left, right, *systems):
    return dict(zip(SYSTEMS.split(","), (left, right, *systems), strict=False))


def test_going_live_after_a_backfill_doubles_no_record(state):
    night(state, SYSTEMS, "1,2,crm,erp")
    cluster, *found = live(state, pair(1, 2, "crm", "erp"))
    assert found == [["1", "2"], 0]
    for snapshot in (state.parent / "live").iterdir():  # the journal alone knows the spelling
        snapshot.unlink()
    assert live(state, pair(1, 3, "crm", "erp"), {"id": "crm:1"}, cluster=cluster)[1:] == (["1", "2", "3"], 1)


def test_the_first_collision_stops_a_nightly_file(state):
    night(state, SYSTEMS, "1,2,crm,erp")
    said = night(state, SYSTEMS, "1,2,crm,erp", "2,3,crm,erp", status=1)
    assert "'erp:2' and 'crm:2'" in said and "--left-source-column none" in said and ids(state) == ["1", "2"]
    night(state, SYSTEMS, "1,2,crm,erp", "2,3,crm,erp", flags=NONE)
    assert ids(state) == ["1", "2", "3"]


@pytest.mark.parametrize("flags", [(), ("--refresh", "--max-removed", "1")])
def test_a_night_with_no_collision_keeps_the_sources(state, flags):
    night(state, SYSTEMS, "1,1,crm,erp")
    night(state, SYSTEMS, "1,2,crm,erp", flags=flags)
    night(state, SYSTEMS, "1,2,crm,erp", "1,3,crm,erp", flags=flags)
    assert set(ids(state)) - {"erp:1"} == {"crm:1", "erp:2", "erp:3"}


def test_frames_follow_the_state(state):
    api.resolve(pa.Table.from_pylist([pair(1, 1, "crm", "erp")]), state=state)
    later = pa.Table.from_pylist([pair(1, 2, "crm", "erp")])
    assert api.resolve(later, state=state).select(["source", "id"]).to_pydict() == {
        "source": ["crm", "erp", "erp"],
        "id": [1, 1, 2],
    }
    clusterer = api.Clusterer.load(state)
    clusterer.add_pairs(pa.Table.from_pylist([pair(1, 3, "crm", "erp")]))
    assert len(clusterer.members(clusterer.cluster_of("erp:3"))) > 1
    with pytest.raises(CorralError, match="left_source_column"):
        clusterer.add_pairs(pa.Table.from_pylist([pair(1, 2)]))
    with pytest.raises(CorralError, match="crm:1"):
        clusterer.add(1)


@pytest.mark.parametrize(
    ("flags", "expected"),
    [(SHOPS, ["a:1", "b:2", "b:3"]), (("--two-tables",), ["left:1", "right:2", "right:3"])],
)
def test_flags_need_not_be_given_again(state, flags, expected):
    night(state, "id_l,id_r,here,there", "1,2,a,b", flags=flags)
    assert live(state, pair(1, 3) | {"here": "a", "there": "b"})[1:] == (expected, 0)
    night(state, "id_l,id_r,here,there", "1,3,a,b")
    night(state, "left,right", ",".join(expected[:2]))  # ids as corral writes them
    assert ids(state) == expected


@pytest.mark.parametrize(
    ("first", "second", "flags", "status"),
    [
        ("source_dataset_l,source_dataset_r", "name_l,name_r", (), 1),
        ("source_dataset_l,source_dataset_r", "source_dataset_l,source_dataset_r", NONE, 2),
        ("source_dataset_l,source_dataset_r", "name_l,name_r", ("--two-tables",), 1),
        ("source_dataset_l,source_dataset_r", "here,there", SHOPS, 1),
        ("name_l,name_r", "source_dataset_l,source_dataset_r", (), 1),
        ("system_l,system_r", "here,there", SHOPS, 2),
        ("name_l,name_r", "name_l,name_r", ("--two-tables",), 2),
    ],
)
def test_another_spelling_is_refused(state, first, second, flags, status):
    night(state, f"id_l,id_r,{first}", "1,2,crm,erp")
    before = ids(state)
    assert "saved state" in night(state, f"id_l,id_r,{second}", "1,2,x,y", flags=flags, status=status)
    assert ids(state) == before


def test_the_columns_may_be_renamed(state):
    night(state, SYSTEMS, "1,1,crm,erp")
    night(state, "id_l,id_r,here,there", "1,1,crm,shop", flags=SHOPS)
    assert ids(state) == ["crm:1", "erp:1", "shop:1"]


def test_messages_with_no_source_are_rejected(state):
    night(state, SYSTEMS, "1,1,crm,erp")
    messages = [{"id": 1}, {"id": "crm:2", "neighbors": [1]}, pair(5, 6), {"op": "delete", "id": 1}]
    assert live(state, *messages, {"id": "crm:3"})[1:] == (["crm:1", "crm:3", "erp:1"], 4)
    path = write_lines(state.parent / "in.jsonl", messages)
    assert "in.jsonl line 1: " in corral("cluster", path, "--state", state, status=1).stderr


def test_a_worker_keeps_its_own_spelling(state):
    cluster, *_ = live(state, pair(1, 2), two_tables=True)
    assert live(state, pair(1, 3), cluster=cluster)[1] == ["left:1", "right:2", "right:3"]


def test_a_worker_with_other_flags_stops(state):
    cluster, *_ = live(state, pair(1, 2))
    with pytest.raises(SettingsError, match="--two-tables"):
        live(state, cluster=cluster, two_tables=True)


def test_a_file_follows_a_workers_snapshot(state):
    live(state, pair(1, 2, "crm", "erp"))
    api.Clusterer.load(state.parent / "live").save(state)
    night(state, SYSTEMS, "1,3,crm,erp")
    assert ids(state) == ["crm:1", "erp:2", "erp:3"]


def test_ids_that_have_colons_of_their_own(state):
    corral("cluster", write_lines(state.parent / "in.jsonl", [{"id": "urn:1"}]), "--state", state)
    night(state, SYSTEMS, "urn:1,urn:2,crm,erp")
    assert live(state, pair("urn:1", "urn:3", "crm", "erp"))[1:] == (["urn:1", "urn:2", "urn:3"], 0)


@pytest.mark.parametrize(("row", "count"), [("1,2,crm,erp", 2), ("1,1,crm,erp", 2)])
def test_verdicts_are_spelled_as_the_pairs_are(state, row, count):
    verdicts = table(state, f"{SYSTEMS},verdict", f"{row},different", name="verdicts.csv")
    night(state, SYSTEMS, row, flags=("--verdicts", verdicts))
    assert len(set(api.Clusterer.load(state).assignments().values())) == count


@pytest.mark.slow
@pytest.mark.parametrize("commit", release.COMMITS)
@pytest.mark.parametrize("first", ["1,2,crm,erp", "1,1,crm,erp"])
def test_state_that_a_release_saved(state, commit, first):
    release.run(commit, state.parent, "cluster", table(state, SYSTEMS, first), "--state", state)
    before = ids(state)
    expected = sorted([*before, "erp:3" if "crm:1" in before else "3"])
    assert live(state, pair(1, 3, "crm", "erp"))[1:] == (expected, 0)
    night(state, SYSTEMS, "1,3,crm,erp")
    assert ids(state) == expected
