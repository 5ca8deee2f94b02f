"""Repair undoes what Greedy cannot, for a strict gain only, within its budget, alike after a restart."""

import json
from collections import Counter
from itertools import combinations
from random import Random
from statistics import mean

import pytest

from corral import Clusterer, algorithms
from corral.core.engine import Engine
from corral.core.messages import Message
from corral.core.objective import UNIT
from corral.core.settings import Limits, Settings
from corral.ingest.sources import open_source
from corral.study import hard
from corral.study.planted import Planted
from tests.support.command import corral
from tests.support.data import check, data_path
from tests.support.graphs import through_a_snapshot
from tests.support.model import Consumer, Pairs, random_messages
from tests.support.work import lines_run


def run(messages, algorithm="repair", **settings):
    engine = Engine(Settings(algorithm, **settings), algorithms.create)
    for message in messages:
        engine.apply(message)
    return engine


def clique(prefix, size):
    return [Message(f"{prefix}{n}", {f"{prefix}{m}": 1.0 for m in range(n)}) for n in range(size)]


def groups(engine):
    return {frozenset(engine.members(engine.cluster_id(cluster))) for cluster in engine.clustering.clusters()}


def ids(*cliques):
    return {frozenset(message.id for message in one) for one in cliques}


@pytest.mark.parametrize(
    "instance",
    [
        *(
            hard.two_cliques(*shape)
            for shape in [(6, 1), (10, 1), (40, 1), (40, 8), (300, 1), (300, 60), (600, 100)]
        ),
        *(hard.tight(vertices) for vertices in (10, 11, 41, 300)),
        *(hard.three_cliques(vertices) for vertices in (6, 60, 300, 600)),
    ],
    ids=lambda instance: f"{len(instance.order)}-{instance.optimal_cost}",
)
def test_it_ends_at_the_optimum_of_the_papers_hard_instances(instance):
    assert run(message for message, _ in instance).clustering.cost == instance.optimal_cost * UNIT


@pytest.mark.parametrize("resolution", [0.1, 0.5])
def test_two_groups_joined_by_a_false_pair_part_in_every_order(resolution):
    a, b = clique("a", 5), clique("b", 5)
    b[0] = Message("b0", {"a0": 1.0})
    splits = 0
    for turns in combinations(range(8), 4):
        rest_a, rest_b = iter(a[1:]), iter(b[1:])
        messages = [a[0], b[0], *(next(rest_a if turn in turns else rest_b) for turn in range(8))]
        engine, consumer = run([], resolution=resolution), Consumer()
        for message in messages:
            before = consumer.homes()
            consumer.follow(engine.apply(message), list(dict(engine.assignments())))
            after = consumer.homes()
            if "b0" in before and before["a0"] == before["b0"] and after["a0"] != after["b0"]:
                parts = Counter(after[name] for name in before if before[name] == "c0.0")
                assert parts["c0.0"] == max(parts.values())
                splits += len(set(parts.values())) > 1
        assert groups(engine) == ids(a, b)
    assert splits or resolution == 0.5  # there the pair is pulled apart before either side has grown


def test_the_larger_group_keeps_its_id_though_the_other_came_first():
    clusterer, b = Clusterer("repair", resolution=0.1), clique("b", 5)
    clusterer.add("a0")
    clusterer.add("b0", ["a0"])
    for message in b[1:]:
        clusterer.add(message.id, message.neighbors)
    clusterer.add("a1", ["a0"])
    assert len(clusterer.members("c0.0")) == 7
    events = clusterer.add("a2", ["a0", "a1"])
    assert [(e["type"], e["cluster"], e["vertices"], e.get("from")) for e in events] == [
        ("split", "c0.1", ["a0", "a1"], "c0.0"),
        ("merge", "c0.1", ["a2"], None),
    ]
    assert clusterer.members("c0.0") == [message.id for message in b]


@pytest.mark.parametrize(
    "correction",
    [
        Message("x", {}, "delete"),
        Message("x", {}, "replace"),
        Message("x", {"a0": 0, "a1": 0, "b0": 0, "b1": 0}),
    ],
    ids=["delete", "replace", "rescore"],
)
def test_a_cluster_falls_apart_when_what_held_it_together_goes(correction):
    a, b, c = clique("a", 3), clique("b", 3), clique("c", 3)
    bridge = Message("x", dict.fromkeys(["a0", "a1", "b0", "b1", "c0", "c1"], 1.0))
    engine = run([*a, *b, *c, bridge], resolution=0.05)
    assert len(groups(engine)) == 1
    engine.apply(correction)
    assert {group - {"x"} for group in groups(engine)} - {frozenset()} == ids(a, b, c)


def test_after_a_switch_it_repairs_what_greedy_left_where_a_message_touches(tmp_path):
    greedy = Clusterer("greedy")
    for message, _ in hard.two_cliques(20):
        greedy.add(message.id, message.neighbors)
    greedy.save(tmp_path)
    clusterer = Clusterer.load(tmp_path, algorithm="repair")
    assert clusterer.cost == 18
    clusterer.add("a10", [f"a{n}" for n in range(10)])
    assert clusterer.cost == 1


@pytest.mark.parametrize("seed", range(12))
def test_repair_departs_from_greedy_for_a_strict_gain_only_and_leaves_no_gainful_merge(seed):
    random, gains = Random(seed), []
    settings = Settings("repair", resolution=random.choice([0.1, 0.3, 0.5]))
    engine, pairs = Engine(settings, algorithms.create), Pairs(settings)
    for message in random_messages(random, 50, edits=0.4):
        greedy = through_a_snapshot(engine)
        greedy.reconfigure(settings.continued({"algorithm": "greedy"}))
        pairs.apply(message)
        same = engine.apply(message) == greedy.apply(message)
        gains.append(greedy.clustering.cost - engine.clustering.cost)
        assert gains[-1] > 0 or same
        assert engine.clustering.cost == pairs.cost_and_profit(dict(engine.assignments()))[0]
        assert all(pairs.gain(one, other) <= 0 for one, other in combinations(groups(engine), 2))
    assert any(gains)


@pytest.mark.parametrize("seed", range(6))
def test_a_restart_changes_no_event_even_when_steps_are_short(seed):
    live = restarted = run([], resolution=0.3)
    banks, moved = [], 0
    for message in random_messages(Random(seed), 150, ids=40, edits=0.3):
        restarted = through_a_snapshot(restarted)
        for engine in live, restarted:
            engine.algorithm.bank_steps, engine.algorithm.search_steps = 8_000, 4_000
        events = live.apply(message)
        assert restarted.apply(message) == events
        assert restarted.algorithm.state() == live.algorithm.state()
        banks.append(live.algorithm.state()["bank"])
        moved += any("from" in event and message.id not in event["vertices"] for event in events or ())
    assert moved and min(banks) < 4_000


def star(leaves):
    names = [f"v{n}" for n in range(leaves)]
    return [*(Message(name, {}) for name in names), Message("hub", dict.fromkeys(names, 1.0))]


@pytest.mark.uncompiled
def test_a_hub_of_100_000_neighbours_is_not_read_for_each_new_one():
    engine = run(star(100_000), "greedy", resolution=0.1)
    engine.reconfigure(engine.settings.continued({"algorithm": "repair"}))
    arrivals = [Message(f"new{n}", {"hub": 1.0, f"v{50 + n}": 0.9}) for n in range(100)]
    counts = lines_run(engine, arrivals)
    assert sum(count > 100_000 for count in counts) <= 2
    assert sorted(counts)[95] < 5_000


@pytest.mark.slow
def test_a_hub_does_not_starve_the_rest_of_the_stream():
    arrivals = [Message(f"new{n}", {"hub": 1.0, f"v{50 + n}": 0.9}) for n in range(100)]
    engine = run([*star(100_000), *arrivals], resolution=0.1)
    a, b = clique("a", 5), clique("b", 5)
    for message in [a[0], Message("b0", {"a0": 1.0}), *a[1:], *b[1:]]:
        engine.apply(message)
    assert ids(a, b) < groups(engine)


def one_cluster(size):
    chain = [Message(f"v{n}", {f"v{n - 1}": 1.0, f"v{n // 2}": 1.0} if n else {}) for n in range(size)]
    engine = run(chain, "greedy", resolution=0.2 / size)
    assert len(groups(engine)) == 1
    engine.reconfigure(engine.settings.continued({"algorithm": "repair"}))
    engine.algorithm.search_steps = 5_000
    engine.clustering.links(engine.clustering.find(0))  # as Greedy does once, for any large cluster
    return engine


@pytest.mark.uncompiled
def test_a_huge_cluster_is_not_walked_and_a_small_group_can_still_leave_it():
    arrivals = [Message(f"new{n}", {f"v{n * 7}": 1.0}) for n in range(100)]
    smaller, engine = one_cluster(2_500), one_cluster(20_000)
    counts = lines_run(engine, arrivals)
    assert max(counts) < 10 * 5_000 and sum(counts) < 100 * 20_000
    assert sum(counts) < 1.1 * sum(lines_run(smaller, arrivals)), "work grows with the cluster"

    engine.algorithm.bank_steps = 1_000_000
    engine.algorithm.restore({"bank": 1_000_000})
    tail = clique("tail", 6)
    for message in [Message("tail0", {"v9": 1.0}), *tail[1:]]:
        engine.apply(message)
    assert ids(tail) < groups(engine)


@pytest.mark.uncompiled
def test_an_empty_bank_bounds_the_work_of_a_stream_that_is_all_doubt():
    random = Random(0)
    messages = [
        Message(f"v{n}", {f"v{random.randrange(n)}": random.random() for _ in range(min(n, 20))})
        for n in range(800)
    ]
    engine = run(messages[:600], "greedy", resolution=0.05)
    engine.reconfigure(engine.settings.continued({"algorithm": "repair"}))
    engine.algorithm.restore({"bank": 0})
    greedy = run(messages[:600], "greedy", resolution=0.05)
    assert sum(lines_run(engine, messages[600:])) < 5 * sum(lines_run(greedy, messages[600:]))


@pytest.mark.parametrize("resolution", [0.1, 0.5])
def test_it_beats_greedy_on_planted_entities(resolution):
    messages = [message for message, _ in Planted(2_000, seed=4)]
    costs = [run(messages, name, resolution=resolution).clustering.cost for name in ("repair", "greedy")]
    assert costs[0] < 0.97 * costs[1]


def judged(name, tmp_path, *flags, truth=()):
    arrivals, events = data_path(f"{name}.jsonl.gz"), tmp_path / "events.jsonl"
    corral("cluster", arrivals, "--algorithm", "repair", "--events", events, *flags)
    return check(arrivals, events, "--greedy", *flags, *truth)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_it_comes_close_to_the_published_optima(seed):
    excess = []
    for name, optimum in json.loads(data_path("pace/optima.json").read_text()).items():
        with open_source(str(data_path(f"pace/{name}.jsonl.gz")), Limits()) as source:
            excess.append(run(shuffled(list(source), seed)).clustering.cost / UNIT / optimum - 1)
    assert min(excess) >= 0 and mean(excess) <= 0.0005 and max(excess) <= 0.01


def shuffled(messages, seed):
    """The same graph in another order: a pair is held until its other end has arrived."""
    return Random(seed).sample(messages, len(messages))


@pytest.mark.slow
def test_it_beats_leiden_on_a_sparse_graph(tmp_path):
    assert judged("ca-GrQc", tmp_path)["cost"] <= 6_145


@pytest.mark.slow
def test_it_matches_leiden_on_the_labelled_streams(tmp_path):
    excess, f1 = [], []
    for name, known in json.loads(data_path("reference.json").read_text()).items():
        if "leiden_f1" in known:
            flags = "--threshold", known["threshold"], "--resolution", 0.1
            found = judged(name, tmp_path, *flags, truth=("--truth", data_path(f"{name}.truth.csv")))
            assert found["moved"] <= 0.1 * found["vertices"]
            excess.append(found["cost"] / known["leiden_cost"] - 1)
            f1.append(found["f1"])
    assert len(f1) == 5 and mean(f1) >= 0.897 and mean(excess) <= 0.01
