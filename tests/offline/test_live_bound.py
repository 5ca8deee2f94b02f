"""The bound of `--certify` is never too high, however the graph changes and however little time it gets."""

import json
from collections import Counter
from itertools import combinations
from random import Random

import pytest

from corral import Clusterer
from corral.core.messages import Message
from corral.core.objective import UNIT
from corral.core.settings import Settings
from corral.machine.machine import Machine
from corral.offline.problem import Problem
from tests.offline.test_solvers import published
from tests.support.command import corral, write_lines
from tests.support.data import data_path
from tests.support.graphs import optimum
from tests.support.ruled import Verdicts, ruled_messages
from tests.support.shapes import deletes, hub


def check_proof(machine):
    graph, given = machine.engine.graph, Counter()
    stars = machine.bound.stars()
    for (centre, *leaves), amount in stars:
        assert amount > 0 and len({centre, *leaves}) == len(leaves) + 1 > 2
        for one, other in combinations((centre, *leaves), 2):
            assert (graph.pull(one, other) > graph.objective.repulsion) == (one == centre)
            given[min(one, other), max(one, other)] += amount
    assert all(amount <= abs(graph.pull(*pair) - graph.objective.repulsion) for pair, amount in given.items())
    assert machine.bound.value() == sum(amount * (len(members) - 2) for members, amount in stars)


@pytest.mark.parametrize("seeds", [range(3), pytest.param(range(3, 40), marks=pytest.mark.slow)], ids=str)
def test_the_bound_is_at_most_the_optimum_after_every_message(seeds):
    bounds = optima = 0
    for seed in seeds:
        random, model = Random(seed), Verdicts("")
        settings = Settings(random.choice(["greedy", "repair"]), resolution=random.choice([0.1, 0.5]))
        machine, plain = Machine.new(settings), Machine.new(settings)
        for message in filter(model.take, ruled_messages(random, 60, 7, lists=True)):
            if random.random() < 0.08:
                chosen = {
                    "threshold": random.choice([0.3, 0.5, 0.8]),
                    "resolution": random.choice([0.1, 0.5]),
                }
                for one in machine, plain:
                    one.retune(one.engine.settings.continued(chosen, True))
            assert machine.apply(message) == plain.apply(message)
            least = optimum(Problem.of(machine.engine.graph).weights())[0] if machine.engine.graph.ids else 0
            assert machine.bound.value() <= least
            machine.bound.work(random.choice([0, 30, 100_000]))
            check_proof(machine)
            bounds, optima = bounds + machine.bound.value(), optima + least
            if random.random() < 0.3:
                machine.bound.finish()
                assert machine.bound.value() <= least
                assert (machine.bound.proven_share == 1) == (
                    machine.bound.value() == machine.engine.clustering.cost
                )
    assert bounds > 0.6 * optima > 0


def test_a_hub_is_packed_in_small_pieces_and_unpacked_as_it_is_deleted():
    machine = Machine.new(Settings(resolution=0.5))
    for message in hub(3000):
        machine.apply(message)
    machine.bound.work(1)
    assert machine.bound.has_work()
    machine.bound.finish()
    assert machine.bound.value() > 0.9 * machine.engine.clustering.cost
    for message in deletes(f"r{at}" for at in range(0, 3000, 2)):
        machine.apply(message)
    check_proof(machine)
    machine.apply(Message("hub", {}, "delete"))
    assert machine.bound.value() == 0


@pytest.mark.slow
def test_the_bound_is_at_most_every_published_optimum():
    for name, least in json.loads(data_path("pace/optima.json").read_text()).items():
        problem, machine = published(f"pace/{name}"), Machine.new(Settings("repair"))
        for vertex, row in enumerate(problem.neighbors()):
            machine.apply(Message(str(vertex), {str(other): 1.0 for other in row if other < vertex}))
            machine.bound.work(2000)
        machine.bound.finish()
        assert 0.6 * least * UNIT < machine.bound.value() <= least * UNIT, name


def test_the_summary_and_the_clusterer_give_the_bound(tmp_path):
    path = [{"id": "a"}, {"id": "b", "neighbors": ["a"]}, {"id": "c", "neighbors": ["b"]}]
    done = corral(
        "cluster",
        write_lines(tmp_path / "in", path),
        "--certify",
        "--summary",
        "-",
        "--state",
        tmp_path / "s",
    )
    summary = json.loads(done.stdout)
    assert (summary["cost"], summary["cost_lower_bound"], summary["proven_optimal_share"]) == (1, 1, 1)
    assert "no clustering has a lower cost" in done.stderr
    assert Clusterer.load(tmp_path / "s").certify() == {"cost_lower_bound": 1, "proven_optimal_share": 1}
