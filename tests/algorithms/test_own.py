"""A user's own algorithm, at each door."""

import json
import shutil
import sys
from pathlib import Path
from random import Random

import msgspec
import pytest

from corral import Algorithm, Clusterer, CorralError, SettingsError, StateError, algorithms
from corral.algorithms import own
from tests.support.command import corral, read_lines, write_lines
from tests.support.graphs import run, through_a_snapshot
from tests.support.model import Consumer, random_messages
from tests.support.own import BEST
from tests.support.ruled import Verdicts, ruled_messages

PIVOT = Path(__file__).parents[2] / "examples/pivot.py"


class Wild(Algorithm):
    """It tries any merge and any move."""

    def place(self, vertex, view):
        for other in view.neighbors(vertex):
            action = view.random.randrange(5)
            if action == 0:
                view.merge(view.cluster_of(vertex), view.cluster_of(other))
            elif action == 1:
                view.move(other, view.cluster_of(vertex))
            elif action == 2:
                view.move(view.random.choice(view.members(view.cluster_of(other))))
            elif gains := view.gains(view.cluster_of(other)):
                assert view.merge(view.cluster_of(other), next(iter(set(gains))))


@pytest.mark.parametrize("seed", range(8))
def test_no_algorithm_can_break_a_rule_or_differ_after_a_restart(seed):
    random = Random(seed)
    live, restarted = (run([], algorithms.named(Wild), one_per_source="a") for _ in range(2))
    model, consumer = Verdicts("a"), Consumer()
    for message in filter(model.take, ruled_messages(random, 80, 14, lists=True)):
        restarted = through_a_snapshot(restarted) if random.random() < 0.2 else restarted
        events = live.apply(message)
        assert restarted.apply(message) == events
        for event in events or ():
            consumer.fold(event)
        assert model.allow(consumer.homes()) and consumer.homes() == dict(live.assignments())


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(BEST)
    messages = list(map(msgspec.structs.asdict, random_messages(Random(0), 120, 40, edits=0.2)))
    for name, part in ("all", messages), ("first", messages[:60]), ("second", messages[60:]):
        write_lines(tmp_path / name, part)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.delitem(sys.modules, "mine", raising=False)
    return tmp_path


def test_the_command_goes_on_from_saved_state_but_only_the_flag_imports(folder, monkeypatch):
    flag = "--algorithm", "mine:Best"
    whole = corral("cluster", "all", *flag, "--events", "-").stdout
    first = corral("cluster", "first", *flag, "--state", "state", "--events", "-").stdout
    (folder / "imported").unlink()
    monkeypatch.setattr(own, "_KNOWN", {})  # as in a new process
    monkeypatch.delitem(sys.modules, "mine")
    assert "give --algorithm mine:Best" in corral("cluster", "second", "--state", "state", status=2).stderr
    assert "ok" in corral("state", "verify", "state").stdout and not (folder / "imported").exists()
    second = corral("cluster", "second", *flag, "--state", "state", "--events", "-").stdout
    assert first + second == whole and '"merge"' in whole


def test_an_exception_is_shown_with_its_traceback_and_leaves_the_state_whole(folder):
    corral("cluster", "first", "--algorithm", "mine:Best", "--state", "state")
    before = {path: path.read_bytes() for path in (folder / "state").glob("*.snapshot")}
    failed = corral(
        "cluster", "second", "--algorithm", "mine.py:Broken", "--state", "state", "--events", "out", status=1
    )
    assert 'mine.py", line' in failed.stderr and "ZeroDivisionError" in failed.stderr
    assert before == {path: path.read_bytes() for path in (folder / "state").glob("*.snapshot")}
    assert not (folder / "out").exists()


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("absent:Best", "no such file or module"),
        ("json:JSONDecoder", "not a subclass"),
        (":", "names no class"),
    ],
)
def test_a_wrong_name_is_explained(name, reason):
    with pytest.raises(SettingsError, match=reason):
        Clusterer(name)


def test_a_clusterer_that_its_algorithm_has_failed_cannot_be_saved(tmp_path):
    class Keeper(Algorithm):
        kept = None

        def place(self, vertex, view):
            self.kept = self.kept or view.cluster_of(vertex)
            view.members(self.kept)

    clusterer = Clusterer(Keeper)
    clusterer.add("a")
    with pytest.raises(CorralError, match="this call's view"):
        clusterer.add("b")
    with pytest.raises(StateError):
        clusterer.save(tmp_path)
    for read in clusterer.assignments, lambda: clusterer.cluster_of("b"), lambda: clusterer.search({"a": 1}):
        with pytest.raises(StateError):
            read()
    assert "2 vertices" in repr(clusterer)


def test_the_first_handle_of_a_merge_is_the_merged_clusters():
    class Joiner(Algorithm):
        def place(self, vertex, view):
            mine = view.cluster_of(vertex)
            for other in view.gains(mine):
                assert view.merge(mine, other) and view.members(other) == view.members(mine)
                assert {view.cluster_of(member) for member in view.members(mine)} == {mine}

    clusterer = Clusterer(Joiner)
    clusterer.add("a"), clusterer.add("b", ["a"]), clusterer.add("c"), clusterer.add("d", ["a", "c"])
    assert len(clusterer.members("c0.0")) == 4


def test_raw_records_can_be_placed_by_it(folder):
    (folder / "people.csv").write_text(corral("generate", "people", "--vertices", 100).stdout)
    assert "by mine:Best" in corral("match", "people.csv", "--algorithm", "mine:Best").stderr
    assert "'dense' is not one of" in corral("match", "people.csv", "--algorithm", "dense", status=2).stderr


@pytest.mark.slow
def test_the_example_costs_what_the_pivot_baseline_would_in_order_of_arrival(folder):
    shutil.copy(PIVOT, folder)
    star = [{"id": "a"}, {"id": "b", "neighbors": ["a"]}, {"id": "c", "neighbors": ["b"]}]
    write_lines(folder / "path", [*star, {"id": "d", "neighbors": ["a", "b", "c"]}])
    corral("cluster", "path", "--algorithm", "pivot:Pivot", "--events", "events")
    assert [event["cluster"] for event in read_lines(folder / "events")] == ["c0.0", "c0.0", "c0.1", "c0.0"]
    corral(
        "compare",
        "all",
        "--algorithm",
        "greedy,pivot.py:Pivot,mine:Best",
        "--summary",
        "s",
        "--report",
        "r.html",
    )
    assert "pivot.py:Pivot" in json.dumps(json.loads((folder / "s").read_text()))
