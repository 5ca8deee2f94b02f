"""A message's work and memory follow what it changes, not the size of a hub or a cluster that it touches."""

import tracemalloc
from random import Random

import pytest

from corral.core.messages import Message
from corral.core.rules import Rules
from tests.support.graphs import run
from tests.support.ruled import Verdicts, ruled_messages
from tests.support.shapes import SHAPES, deletes
from tests.support.work import lines_run


def work(name, size):
    """Return the lines that the whole shape would take under each algorithm, judged by 60 of its messages.

    The searches' banks are emptied first, as they would be in a long flood of such messages.
    """
    settings, built, measured = SHAPES[name](size)
    done = len(measured) // 4 if len(measured) > 100 else 0
    engine, found = run(built + measured[:done], "greedy", **settings), []
    for algorithm in "greedy", "repair":
        engine.reconfigure(engine.settings.continued({"algorithm": algorithm}))
        engine.algorithm.restore(
            engine.algorithm.state() | {"bank": 0, "verdict_bank": 0, "unsettled": False}
        )
        if algorithm == "repair":
            engine.algorithm.bank_steps = 100_000_000  # as in production; the uncompiled tests have less
        sample, done = (measured[done : done + 60], done + 60) if done else (measured, 0)
        counts = sorted(lines_run(engine, sample))[:57]  # a table that doubles makes one message dear
        found.append(sum(counts) / len(counts) * len(measured))
    return found


@pytest.mark.uncompiled
@pytest.mark.parametrize("name", SHAPES)
def test_ten_times_the_size_takes_at_most_15_times_the_work(name):
    for small, large in zip(work(name, 800), work(name, 8000), strict=True):
        assert large <= 15 * small


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["hub_different", "hub_deletes", "hub_absent_neighbours", "lists_same_and_withdrawn"]
)
def test_ten_times_the_size_takes_at_most_15_times_the_memory(name):
    def peak(size):
        settings, built, measured = SHAPES[name](size)
        tracemalloc.start()
        try:
            run(built + measured, "greedy", **settings)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(8000) <= 15 * peak(800)


@pytest.mark.parametrize("algorithm", ["greedy", pytest.param("repair", marks=pytest.mark.slow)])
@pytest.mark.parametrize("seed", range(4))
def test_indexes_and_rankings_change_no_event(algorithm, seed):
    random = Random(seed)
    settings = {"resolution": random.choice([0.1, 0.5]), "one_per_source": random.choice(["", "a"])}
    plain, indexed, model = run([], algorithm, **settings), run([], algorithm, **settings), Verdicts("")
    indexed.clustering.keep_links_above = indexed.graph.rows.index_above = 2
    indexed.rules.tag_foes_above = seed % 2
    ranked = 0
    for message in filter(model.take, ruled_messages(random, 300, 60, lists=True)):
        if isinstance(message, Message) and message.op != "delete":
            message.neighbors["hub"] = random.choice([0.7, 0.9])
        for one in Message("hub", {}), message:
            assert indexed.apply(one) == plain.apply(one)
        ranked += bool(indexed.clustering.kept.rankings)
    assert ranked > 10


@pytest.mark.uncompiled
@pytest.mark.parametrize("algorithm", ["greedy", "repair"])
def test_a_vertex_with_many_foes_is_checked_without_reading_them(algorithm, monkeypatch):
    """Whole sets are read in one line of Python, which a count of lines does not see."""
    settings, built, measured = SHAPES["giant_different"](600)
    engine, reads, among = run(built, algorithm, **settings), [], Rules._among

    def counting(rules, cluster, vertices):
        reads.append(min(len(vertices), rules.clustering.sizes[cluster]))
        return among(rules, cluster, vertices)

    monkeypatch.setattr(Rules, "_among", counting)
    for verdict in measured:
        engine.apply(verdict)
    assert 0 < sum(reads) <= 20 * len(measured)


def test_a_source_with_no_vertex_left_is_forgotten():
    names = [f"source{at}:1" for at in range(50)]
    engine = run(
        [one for name in names for one in (Message(name, {}), *deletes([name]))], one_per_source="all"
    )
    assert len(engine.rules.sources) == 0
