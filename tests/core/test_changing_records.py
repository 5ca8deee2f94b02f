"""Replace, delete and held pairs, case by case."""

import gc
import sys
from random import Random

import pytest

from corral import Clusterer, MessageError, algorithms
from corral.core.engine import Engine
from corral.core.heirs import Heirs
from corral.core.messages import Message
from corral.core.settings import Settings
from corral.machine.machine import Machine
from corral.storage import snapshot


def clique(names, **options):
    clusterer = Clusterer(**options)
    for at, name in enumerate(names):
        clusterer.add(name, list(names[:at]))
    return clusterer


def brief(events):
    return [(event["type"], event["cluster"], event["vertices"], event["size"]) for event in events]


def test_a_replaced_vertex_that_ends_where_it_was_gives_no_event():
    clusterer = clique("abc")
    assert clusterer.replace("c", {"a": 1, "b": 0.75}) == []
    assert (clusterer.cost, clusterer.profit) == (0, 2.5)


def test_replace_drops_the_pairs_that_others_listed():
    clusterer = clique("abc")
    assert brief(clusterer.replace("a")) == [("split", "c0.1", ["a"], 1)]
    assert clusterer.cost == 0


def test_a_replaced_vertex_moves_to_its_new_match():
    clusterer = clique("abc")
    clusterer.add("z")
    assert brief(events := clusterer.replace("a", ["z"])) == [("move", "c0.1", ["a"], 2)]
    assert events[0]["from"] == "c0.0"


def test_a_delete_can_make_a_merge_gainful():
    clusterer = clique("ab")
    clusterer.add("c", ["a"])
    assert brief(clusterer.delete("b")) == [("remove", "c0.0", ["b"], 1), ("merge", "c0.0", [], 2)]


def test_the_id_of_an_emptied_cluster_is_not_used_again():
    clusterer = clique("a")
    assert brief(clusterer.delete("a")) == [("remove", "c0.0", ["a"], 0)]
    assert clusterer.delete("a") == []
    assert brief(clusterer.add("a")) == [("new_cluster", "c0.1", ["a"], 1)]


@pytest.mark.parametrize(("between", "joins"), [(2, True), (3, False)])
def test_a_held_pair_counts_until_it_expires_and_retries_do_not_age_it(between, joins):
    clusterer = Clusterer(hold_messages=3)
    clusterer.add("a", ["late"])
    for other in range(between):
        clusterer.add(other)
        clusterer.add(other)
    clusterer.add("late")
    assert (clusterer.cluster_of("late") == clusterer.cluster_of("a")) == joins


@pytest.mark.parametrize("deleted", ["a", "late"])
def test_a_held_pair_goes_with_either_end(deleted):
    clusterer = Clusterer()
    clusterer.add("a", ["late"])
    clusterer.delete(deleted)
    clusterer.add("a")
    assert brief(clusterer.add("late"))[0][0] == "new_cluster"


def test_a_message_that_would_hold_too_many_pairs_changes_nothing():
    clusterer = Clusterer(max_held_pairs=2)
    clusterer.add("a", ["x", "y"])
    for name in "ab":
        with pytest.raises(MessageError, match="max_held_pairs"):
            clusterer.add(name, ["z"])
    assert clusterer.assignments() == {"a": "c0.0"}
    clusterer.replace("a", ["x", "z"])  # no more than before
    assert brief(clusterer.add("x", ["w"])) == [("merge", "c0.0", ["x"], 2)]  # frees one, holds one


@pytest.mark.parametrize("algorithm", algorithms.NAMES)
def test_a_deleted_id_is_absent_from_the_next_snapshot(algorithm):
    engine = Engine(Settings(algorithm, dense_probability=1), algorithms.create)
    engine.apply(Message("a", {"erased-awaited": 1, "erased-vertex": 1}))
    engine.apply(Message("erased-vertex", {"a": 1, "erased-hearsay": 1}))
    engine.apply(Message("b", {"a": 1, "erased-vertex": 1}))
    before = b"".join(snapshot.capture(Machine(engine)))
    assert all(name in before for name in (b"erased-vertex", b"erased-awaited", b"erased-hearsay"))
    for name in "erased-vertex", "erased-awaited":
        engine.apply(Message(name, {}, "delete"))
    assert b"erased" not in b"".join(snapshot.capture(Machine(engine)))


def bytes_held_by(root):
    seen, waiting = {}, [root]
    while waiting:
        item = waiting.pop()
        if id(item) not in seen and not callable(item):
            seen[id(item)] = item
            waiting += gc.get_referents(item)
    return sum(map(sys.getsizeof, seen.values()))


@pytest.mark.parametrize("algorithm", algorithms.NAMES)
@pytest.mark.parametrize("rounds", [pytest.param(12, marks=pytest.mark.slow), 3])
def test_adding_and_deleting_for_ever_stays_at_a_steady_size(algorithm, rounds):
    engine = Engine(Settings(algorithm, resolution=0.1, dense_probability=1), algorithms.create)
    random, window, sizes = Random(0), 30, []
    for at in range(500 * (rounds + 1)):
        near = {f"v{at - 5 * step}": 1.0 for step in range(-1, 6) if step and random.random() < 0.4}
        engine.apply(Message(f"v{at}", near | {f"never{at}": 1.0}))
        engine.apply(Message(f"v{at - window}", {}, "delete"))
        if at % 50 == 49:
            sizes.append(bytes_held_by(engine))
    assert (len(engine.graph.ids), len(engine.graph.rows.degrees)) == (window, window + 1)
    half = len(sizes) // 2
    assert max(sizes[half:]) - max(sizes[:half]) < 8 * 25 * len(sizes), "8 bytes a message have leaked"


def test_the_heirs_of_deleted_clusters_are_forgotten():
    engine = Engine(Settings(resolution=0.1), algorithms.create)
    arrivals = [Message("a", {}), Message("b", {}), Message("c", {"a": 1, "b": 1})]
    for message in 600 * [*arrivals, *(Message(name, {}, "delete") for name in "abc")]:
        engine.apply(message)
    assert engine.events.heirs.total == 600
    assert len(engine.events.heirs.retired) < 300


def test_heirs_that_go_in_a_circle_lead_nowhere():
    heirs = Heirs(living={9})
    for retired, heir in (0, 0), (1, 2), (2, 1):  # as a damaged journal might have it
        heirs.record(retired, heir)
    assert [heirs.find(cluster) for cluster in range(3)] == [None] * 3


def test_heirs_are_followed_through_later_merges_and_only_the_latest_are_kept():
    living = {0}
    heirs = Heirs(living, remembered=500)
    for retired in range(2000):
        living.symmetric_difference_update({retired, retired + 1})
        heirs.record(retired, retired + 1)
        heirs.prune()
    assert [heirs.find(cluster) for cluster in (1499, 1500, 1999, 2000)] == [None, 2000, 2000, 2000]
    assert len(heirs.retired) < 1500
