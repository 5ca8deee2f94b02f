"""A deleted id leaves no trace in the state, wherever it had got to."""

import json

import pytest

from corral import Clusterer, MessageError
from corral.storage import snapshot
from tests.support.command import corral, read_lines, write_lines
from tests.support.model import Consumer

SECRET = "secret-7"


def stored(folder):
    return b"".join(path.read_bytes() for path in folder.glob("*.snapshot"))


def places(folder, name=SECRET):
    return json.loads(corral("state", "find", name, "--state", folder, "--json").stdout)["places"]


@pytest.fixture
def run(tmp_path):
    def run(messages, *flags):
        files = write_lines(tmp_path / "in.jsonl", messages), "--events", tmp_path / "events.jsonl"
        corral("cluster", *files, "--algorithm", "repair", "--state", tmp_path / "state", *flags)
        return read_lines(tmp_path / "events.jsonl")

    return run


@pytest.mark.parametrize(("member", "cluster"), [(SECRET, SECRET), (f"crm:{SECRET}", f"crm-__-{SECRET}")])
@pytest.mark.parametrize("others", [[], ["a"], ["a", "b"]])
@pytest.mark.parametrize("moved", [False, True])
def test_a_cluster_named_after_a_member_gets_a_new_id(run, tmp_path, member, cluster, others, moved):
    names, consumer = [*others, member], Consumer()
    table = tmp_path / "adopt.csv"
    table.write_text("id,cluster\nz,kept\n" + "".join(f"{name},{cluster}\n" for name in names))
    clique = [{"id": name, "neighbors": names[:at]} for at, name in enumerate(names)]
    assert run([{"id": "z"}, *clique], "--adopt", table) == []
    events = run([{"op": "replace", "id": member, "neighbors": ["z"]}] * moved + [{"id": "y"}])
    assert places(tmp_path / "state", member)
    events += run([{"op": "delete", "id": member}])

    consumer.members = {"kept": {"z"}, cluster: set(names)}
    for event in events:
        consumer.fold(event)
    clusterer = Clusterer.load(tmp_path / "state")
    assert consumer.homes() == clusterer.assignments() and clusterer.cluster_of("z") == "kept"
    assert SECRET.encode() not in stored(tmp_path / "state") and not places(tmp_path / "state", member)
    if not moved:
        assert [event["vertices"] for event in events if event["type"] == "remove"] == [[member]]


def test_a_cluster_whose_id_only_looks_like_another_records_keeps_it(run, tmp_path):
    (tmp_path / "adopt.csv").write_text("id,cluster\n1,2\n2,1\n")
    run([{"id": 1}, {"id": 2}], "--adopt", tmp_path / "adopt.csv")
    run([{"op": "delete", "id": 2}])
    assert Clusterer.load(tmp_path / "state").assignments() == {"1": "2"}


def test_a_cluster_named_after_one_sources_record_outlives_another_sources(run, tmp_path):
    (tmp_path / "adopt.csv").write_text("id,cluster\ncrm:7,7\nshop:1,7\nshop:7,8\n")
    run(
        [{"id": "crm:7"}, {"id": "shop:1", "neighbors": ["crm:7"]}, {"id": "shop:7"}],
        "--adopt",
        tmp_path / "adopt.csv",
    )
    assert not places(tmp_path / "state", "erp:7")
    run([{"op": "delete", "id": "shop:7"}, {"op": "delete", "id": "erp:7"}])
    assert Clusterer.load(tmp_path / "state").assignments() == {"crm:7": "7", "shop:1": "7"}
    run([{"op": "delete", "id": "crm:7"}])
    assert Clusterer.load(tmp_path / "state").cluster_of("shop:1").startswith("c0.")


def test_a_search_that_may_have_missed_its_aim_says_so(run, tmp_path):
    run([{"id": "crm:7"}])
    state = "--state", tmp_path / "state"
    assert "did you mean 'crm:7'" in corral("state", "find", "7", *state).stderr
    assert "no topic was searched" in corral("state", "find", "crm:8", *state, "--app-id", "shop").stderr
    for place in ("--state", tmp_path), ("--start-from", tmp_path / "typo"):
        found = corral("state", "find", "crm:7", *place)
        assert not found.stdout and "there is no snapshot in" in found.stderr
    assert not corral("state", "find", "crm:8", *state).stderr


def test_a_verdict_on_a_record_that_a_refresh_removed_is_found_and_erased(run, tmp_path):
    verdicts = [{"verdict": "same", "left": ["a", SECRET], "right": "b"}]
    verdicts += [{"verdict": "different", "left": "c", "right": SECRET}]
    rest = [{"id": name} for name in "abcde"]
    run([*rest, {"id": SECRET}])
    clusterer = Clusterer.load(tmp_path / "state")
    for verdict in verdicts:
        getattr(clusterer, verdict["verdict"])(verdict["left"], verdict["right"])
    clusterer.save(tmp_path / "state")
    run(rest, "--refresh")
    assert places(tmp_path / "state")
    run([{"op": "delete", "id": SECRET}])
    assert SECRET.encode() not in stored(tmp_path / "state") and not places(tmp_path / "state")
    assert Clusterer.load(tmp_path / "state").explain("a")["verdicts"][0]["id"] == "b"


def test_a_short_id_is_not_found_in_other_bytes(run, tmp_path):
    run([{"id": "17"}, {"id": "add", "neighbors": ["17", "absent"]}])
    assert [bool(places(tmp_path / "state", name)) for name in ("7", "17", "absent")] == [False, True, True]
    assert snapshot.parse(stored(tmp_path / "state"), "it").restore().holds("add")


def test_waiting_verdicts_have_a_limit():
    clusterer = Clusterer(max_waiting_verdicts=3)
    clusterer.add("a"), clusterer.add("b"), clusterer.same("a", "x"), clusterer.different("a", ["y", "z"])
    with pytest.raises(MessageError, match=r"limit of 3 waiting verdicts \(max_waiting_verdicts\)"):
        clusterer.same("a", "w")
    clusterer.same("a", "b"), clusterer.add("x"), clusterer.same("a", "w")
    assert clusterer.explain("a")["verdict_count"] == 4


@pytest.mark.parametrize("stored_as", ['"7"', "[7]", "Struct{id=7}"])
def test_a_delete_is_not_passed_over_if_its_key_was_once_stored_as_it_stands(stored_as):
    clusterer = Clusterer()
    clusterer.add(stored_as)
    with pytest.raises(MessageError, match="key_format"):
        clusterer.delete("7")
    assert clusterer.delete("8") == [] and clusterer.delete(stored_as)
