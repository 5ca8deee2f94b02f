"""What Dense and Mixed do beyond the paper: edits, restarts, the cap, and what they tell the user."""

import logging
from random import Random

import pytest

from corral import Clusterer, algorithms
from corral.algorithms import dense, dense_theory
from corral.core.engine import Engine
from corral.core.messages import Message
from corral.core.settings import Settings
from corral.study import hard
from tests.core.test_any_history import History
from tests.support.command import corral
from tests.support.graphs import clusters, graph, messages_of, run
from tests.support.model import random_messages


def cliques(size, each):
    return graph(size, lambda a, b: a // each == b // each)


def notes(algorithm, **settings):
    return "\n".join(Engine(Settings(algorithm, **settings), algorithms.create).algorithm.notes())


@pytest.fixture
def solves(monkeypatch):
    """The size of each problem that Dense has solved."""
    sizes, solve = [], dense.solve
    monkeypatch.setattr(
        dense, "solve", lambda problem, *how: sizes.append(problem.size) or solve(problem, *how)
    )
    return sizes


@pytest.mark.parametrize("algorithm", ["dense", "mixed"])
def test_edits_restarts_and_takeovers_across_many_update_times(algorithm, monkeypatch):
    monkeypatch.setattr(dense_theory, "FIRST_UPDATE_TIME", 3)
    monkeypatch.setattr(dense, "_MOST_DEPARTED", 3)
    merges = 0
    for seed in range(5):
        random = Random(seed)
        tuning = {"alpha": random.choice((0.05, 0.15, 0.3)), "max_clusters": random.choice((None, 4))}
        history = History(Settings(algorithm, seed=seed, dense_probability=1, **tuning))
        for message in random_messages(random, 70, ids=18):
            merges += sum(event["type"] == "merge" for event in history.send(message))
            for step in history.restart, history.take_over:
                if random.random() < 0.2:
                    step()
    assert merges > 20


def test_decisions_ignore_slots_and_the_order_of_neighbours():
    stream = messages_of(hard.tight(130))
    gone = [Message(f"gone{at}", {}, op) for op in ("add", "delete") for at in range(9)]
    reordered = [Message(message.id, dict(reversed(message.neighbors.items()))) for message in stream]
    one, other = (
        run(each, "dense", alpha=0.03) for each in (gone + stream, gone[:9] + gone[:8:-1] + reordered)
    )
    assert list(one.assignments()) == list(other.assignments())
    assert len(clusters(one)) < 20


def test_save_and_load_between_update_times(tmp_path):
    steady, restarted = (Clusterer("dense", alpha=0.03) for _ in range(2))
    for at, message in enumerate(messages_of(hard.tight(135))):
        assert restarted.add(message.id, message.neighbors) == steady.add(message.id, message.neighbors)
        if at in (50, 99, 105, 125):
            restarted.save(tmp_path)
            restarted = Clusterer.load(tmp_path)
    assert len(steady.members(steady.cluster_of("a0"))) == 66


def test_a_replaced_vertex_stays_if_it_gains_and_else_waits_for_an_update_time():
    engine = run(cliques(101, 10), "dense")
    assert engine.apply(Message("0", dict.fromkeys("12345678", 1.0), "replace")) == []
    elsewhere = {str(vertex): 1.0 for vertex in range(10, 20)}
    assert [event["type"] for event in engine.apply(Message("0", elsewhere, "replace"))] == ["split"]
    for at in range(101, 111):
        engine.apply(Message(str(at), {}))
    assert {frozenset([*elsewhere, "0"]), frozenset("123456789")} <= clusters(engine)


def test_a_reused_slot_inherits_nothing():
    later = [Message("0", {}, "delete"), *(Message(f"new{at}", {}) for at in range(10))]
    engine = run(cliques(101, 10) + later, "dense")
    assert engine.algorithm.state()["updated"] == 110
    assert {frozenset(["new0"]), frozenset("123456789")} <= clusters(engine)


CONFLICT = [Message("x", {}), Message("y", {"x": 1.0}), Message("z", {"y": 1.0})]


def test_no_solve_is_tried_until_it_could_be_large(solves):
    engine = run(CONFLICT + cliques(200, 2), "dense", alpha=1e-4)
    assert solves[:2] == [100, 142]  # 142 vertices are the first with 10,000 pairs
    assert len(clusters(engine)) < 150


def test_only_an_edit_that_could_help_brings_on_a_solve(solves):
    engine = run(CONFLICT + cliques(120, 2), "dense")
    for at in range(20):
        engine.apply(Message(str(at), {}, "delete"))
        engine.apply(Message(f"new{at}", {}))
    assert solves == [100]
    engine.apply(Message("z", {"x": 1.0}))
    engine.apply(Message("last", {}))
    assert frozenset("xyz") in clusters(engine)


@pytest.mark.parametrize(("cap", "merged"), [(None, 5), (2, 2), (20, 20), (10**18, 25)])
def test_max_clusters_replaces_the_cap(cap, merged):
    engine = run(cliques(100, 4), "dense", alpha=0.03, max_clusters=cap)
    assert engine.clustering.size_counts()[4] == merged


def test_max_clusters_holds_at_later_update_times_too():
    engine = run(cliques(200, 4), "dense", alpha=0.03, tau=200, max_clusters=1000)
    assert engine.clustering.size_counts() == {4: 50}


@pytest.mark.parametrize("alpha", [5e-324, 1 - 1e-16])
@pytest.mark.parametrize("tau", [1 + 1e-15, 1e308])
def test_extreme_settings(alpha, tau):
    engine = run(cliques(103, 4), "mixed", alpha=alpha, tau=tau, dense_probability=1)
    assert engine.clustering.size_counts()[4] >= 1
    assert ("do not meet" in "".join(engine.algorithm.notes())) == (alpha > 0.5 or tau > 2)
    assert 103 < engine.algorithm.state()["due"] < 2**63  # or it could not be stored


def test_the_quotas_are_exact_at_the_papers_alpha():
    assert dense_theory.quotas(1e-12) == (1_000_000, 999_000, 1_000)
    assert dense_theory.quotas(0.03) == (5, 3, 2)


def test_it_warns_ever_more_rarely_while_no_update_time_comes(caplog):
    with caplog.at_level(logging.WARNING):
        run(cliques(300, 2), "dense")
        assert not caplog.records
        run(CONFLICT + [Message(str(at), {}) for at in range(2500)], "dense")
    assert [record.args[0] for record in caplog.records] == ["200", "2,000"]


def test_the_notes_say_what_is_proven():
    assert "meet the theorem's condition for eta up to 0.07645: a ratio of 0.5765" in notes("dense")
    assert "do not meet" in notes("dense", alpha=0.03)
    assert "no ratio is proven" in notes("dense", max_clusters=10)
    assert "1/2 + 2.5e-14" in notes("mixed")
    assert "1/2 - 0.25" in notes("mixed", dense_probability=0.5)
    assert "do not meet" in corral("cluster", "-", "--algorithm", "dense", "--tau", 2, input="").stderr


def test_the_coin_follows_its_seed_and_probability():
    coins = [
        run([], "mixed", seed=seed, dense_probability=0.3).algorithm.state()["coin"] for seed in range(400)
    ]
    assert 95 < coins.count("dense") < 145
    stream = messages_of(hard.tight(105))
    for coin in "greedy", "dense":
        mixed = run(stream, "mixed", alpha=0.03, seed=coins.index(coin), dense_probability=0.3)
        assert list(mixed.assignments()) == list(run(stream, coin, alpha=0.03).assignments())


def test_the_stored_coin_wins_over_the_seed():
    engine = run([], "mixed", dense_probability=0)
    engine.algorithm.restore(run([], "mixed", dense_probability=1).algorithm.state())
    assert [engine.apply(message)[0]["type"] for message in cliques(2, 2)] == ["new_cluster"] * 2
