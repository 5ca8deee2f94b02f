import json
import sys
from collections import Counter
from itertools import combinations
from random import Random

import numpy as np
import pytest

from corral.core.errors import SettingsError
from corral.core.messages import Message
from corral.core.objective import UNIT
from corral.core.settings import Limits
from corral.ingest.sources import open_source
from corral.offline import exact
from corral.offline.local_search import LocalSearch
from corral.offline.problem import Problem
from corral.offline.solver import solve
from corral.offline.star_packing import StarPacking
from tests.support.data import data_path
from tests.support.graphs import graph, optimum, random_graph, run
from tests.support.model import SCORES, random_messages


@pytest.fixture(scope="module")
def small():
    """Weighted and unweighted problems, each with its optimal cost."""
    random, problems = Random(0), []
    for _ in range(120):
        stream = random_graph(
            random, random.randint(3, 8), random.choice(((1,), SCORES, (0.513, 0.97, 0.499)))
        )
        problem = Problem.of(run(stream, resolution=random.choice((0.5, 0.1, 0.37))).graph)
        problems.append((problem, optimum(problem.weights())[0]))
    return problems


@pytest.fixture
def Exact():
    pytest.importorskip("highspy")
    return exact.Exact


def published(name):
    with open_source(str(data_path(f"{name}.jsonl.gz")), Limits()) as source:
        return Problem.of(run(source).graph)


def test_a_problem_costs_what_the_engine_says_after_edits():
    for seed in range(20):
        engine = run(random_messages(Random(seed), 60), resolution=0.3)
        problem, clustering = Problem.of(engine.graph), engine.clustering
        assert problem.cost(clustering.labels.view()[engine.graph.in_order()]) == clustering.cost
        assert problem.total_weight == clustering.cost + clustering.profit


def test_components_join_exactly_the_paths_of_matches():
    random = Random(0)
    for _ in range(20):
        problem = Problem.of(
            run(graph(40, lambda *_: random.random() < 0.06 and random.choice(SCORES))).graph
        )
        reach = np.linalg.matrix_power((problem.weights() > 0) | np.eye(40, dtype=bool), 40)
        assert problem.components().tolist() == reach.argmax(axis=1).tolist()


@pytest.mark.parametrize("stream", [[], [Message("a", {})], graph(5, lambda a, b: a % 2 == b % 2)])
def test_a_graph_without_conflicts_needs_no_solver(stream):
    solution = solve(Problem.of(run(stream).graph))
    assert (len(solution.labels), solution.cost, solution.proven) == (len(stream), 0, True)


def test_local_search_finds_small_optima(small):
    for problem, least in small:
        solution = solve(problem, LocalSearch())
        assert solution.bound <= least == solution.cost
        assert solution.proven or problem.size > 6


def test_local_search_follows_its_seed():
    problem = Problem.of(run(random_graph(Random(3), 40)).graph)
    results = [tuple(solve(problem, LocalSearch(2, seed)).labels) for seed in (0, 0, 1, 2, 3)]
    assert results[0] == results[1] and len(set(results)) > 1


def test_the_star_bound_never_exceeds_the_optimum_and_is_near_it(small):
    bounds = [(solve(problem, StarPacking()).bound, least) for problem, least in small]
    assert all(bound <= least for bound, least in bounds)
    assert sum(bound for bound, _ in bounds) > 0.85 * sum(least for _, least in bounds)


@pytest.mark.parametrize("seed", range(6))
def test_the_stars_are_a_certificate(seed):
    problem = Problem.of(run(random_graph(Random(seed), 30, SCORES), resolution=(0.5, 0.1)[seed % 2]).graph)
    weights, given = problem.weights(), Counter()
    known = solve(problem, LocalSearch(0))
    stars = StarPacking().pack(problem, known)
    for centre, leaves, amount in stars:
        assert amount > 0 and len({centre, *leaves}) == len(leaves) + 1 > 2
        for one, other in combinations((centre, *leaves), 2):
            assert (weights[one, other] > 0) == (one == centre)
            given[min(one, other), max(one, other)] += amount
    assert all(amount <= abs(weights[pair]) for pair, amount in given.items())
    assert 0 < StarPacking().improve(problem, known).bound == sum(a * (len(ls) - 1) for _, ls, a in stars)


def test_the_exact_solver_alone_proves_small_optima(small, Exact):
    for problem, least in small:
        solution = solve(problem, Exact())
        assert solution.cost == solution.bound == least


def test_the_integer_program_alone_proves_them_too(small, Exact, monkeypatch):
    """With no stars, the relaxation is too weak to do it."""
    monkeypatch.setattr(exact, "_stars", lambda inside: set())
    monkeypatch.setattr(exact._Program, "relax", lambda self: self.add(exact._triangles(self.inside([]))))
    for problem, least in small[:40]:
        solution = solve(problem, Exact())
        assert solution.cost == solution.bound == least


def test_out_of_time_is_not_proven_and_still_valid(Exact):
    random = Random(0)
    problem = Problem.of(run(graph(70, lambda *_: random.random() < 0.5)).graph)
    known = solve(problem, LocalSearch(0))
    for limit in 0, 0.2:
        solution = Exact(limit).improve(problem, known)
        assert not solution.proven
        assert solution.bound < solution.cost == problem.cost(solution.labels) <= known.cost


def test_the_exact_solver_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "highspy", None)
    with pytest.raises(SettingsError, match=r"pip install .*\[exact\]"):
        exact.Exact()


@pytest.mark.parametrize("name", ["exact001", "exact005", "exact009", "exact061", "exact079", "exact135"])
def test_the_exact_solver_reproduces_published_optima(name, Exact):
    least = json.loads(data_path("pace/optima.json").read_text())[name] * UNIT
    assert solve(published(f"pace/{name}"), LocalSearch(0), Exact(600))[1:] == (least, least)


def test_the_bound_on_a_collaboration_graph():
    assert 4500 <= solve(published("ca-GrQc"), LocalSearch(0), StarPacking(0)).bound / UNIT <= 6145


@pytest.mark.slow
def test_local_search_and_the_bound_against_all_published_optima():
    excesses = []
    for name, least in json.loads(data_path("pace/optima.json").read_text()).items():
        solution = solve(published(f"pace/{name}"), LocalSearch(5), StarPacking(1))
        assert solution.bound <= least * UNIT <= solution.cost, name
        excesses.append(solution.cost / UNIT / least - 1)
    assert len(excesses) == 40 and np.mean(excesses) <= 0.001
