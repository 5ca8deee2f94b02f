"""Repair beside Greedy, connected components and offline Leiden. It writes the tables in docs/quality.md.

    CORRAL_DATA=... python -m benchmarks.quality

Needs igraph, from the `bench` dependency group. Costs, F1 and moves do not depend on the machine.
"""

import argparse
import dataclasses
import json
import os
import random
import sys
from pathlib import Path
from statistics import mean
from typing import NamedTuple

import igraph
import numpy as np

from benchmarks.labelled import STREAMS, load
from benchmarks.speed.report import table
from corral import algorithms
from corral.core.engine import Engine
from corral.core.messages import Message
from corral.core.objective import UNIT
from corral.core.settings import Limits, Settings
from corral.ingest.sources import open_source
from corral.offline.problem import Problem
from corral.study import hard
from corral.study.baselines import by_id, components
from corral.study.planted import Planted
from corral.study.scores import quality

PAGE = Path(__file__).parents[1] / "docs/quality.md"
TUNING = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 0.99, 0.999, 0.9999)
METHODS = ("components", "tuned components", "Greedy", "repair", "Leiden")
SHUFFLES = 4


class Result(NamedTuple):
    cost: float
    f1: float | None
    moves: float = 0  # vertices in `move` and `split` events, for each arrival


def read(path):
    with open_source(str(path), Limits()) as source:
        return list(source)


def arrival_orders(messages, truth):
    """The given order, seeded shuffles and, given the truth, one entity after another."""
    yield messages
    names = [message.id for message in messages]
    orders = [random.Random(seed).sample(names, len(names)) for seed in range(101, 101 + SHUFFLES)]
    for order in orders + ([sorted(names, key=truth.get)] if truth else []):
        place = {name: at for at, name in enumerate(order)}
        listed = {name: {} for name in order}
        for message in messages:
            for other, score in message.neighbors.items():
                earlier, later = sorted((message.id, other), key=place.get)
                listed[later][earlier] = score
        yield [Message(name, scores) for name, scores in listed.items()]


def online(messages, settings, truth=None):
    engine, moved = Engine(settings, algorithms.create), 0
    for message in messages:
        moved += sum(len(event["vertices"]) for event in engine.apply(message) if "from" in event)
    f1 = quality(dict(engine.assignments()), truth).pairwise.f1 if truth else None
    return Result(engine.clustering.cost / UNIT, f1, moved / len(messages)), engine.graph


def leiden(problem):
    """The Constant Potts Model, with pulls as weights and the repulsion as resolution, is our objective."""
    graph = igraph.Graph(problem.size, np.column_stack([problem.left, problem.right]).tolist())
    found = []
    for seed in range(3):
        random.seed(seed)  # igraph draws from the global generator
        weights, resolution = (problem.pulls / UNIT).tolist(), problem.repulsion / UNIT
        partition = graph.community_leiden("CPM", weights, resolution=resolution, n_iterations=10)
        found.append(np.array(partition.membership))
    return min(found, key=problem.cost)


def compare(messages, truth, threshold, resolution):
    """Each method's results: one for each arrival order, or just one if it is offline."""
    results = {"Greedy": [], "repair": []}
    for order in arrival_orders(messages, truth):
        for method, found in results.items():
            result, graph = online(order, Settings(method.lower(), threshold, resolution), truth)
            found.append(result)
    graph = online(messages, Settings("greedy", threshold, resolution))[1]
    problem = Problem.of(graph)

    def judge(labels):
        f1 = quality(by_id(graph, labels), truth).pairwise.f1 if truth else None
        return Result(problem.cost(labels) / UNIT, f1)

    results["components"], results["Leiden"] = [judge(components(problem))], [judge(leiden(problem))]
    if truth:
        cuts = (dataclasses.replace(problem, repulsion=graph.objective.pull(at) - 1) for at in TUNING)
        results["tuned components"] = [max((judge(components(cut)) for cut in cuts), key=lambda r: r.f1)]
    return results


def spread(values, style):
    """The first value, and the range of all if they differ."""
    first, low, high = (format(value, style) for value in (values[0], min(values), max(values)))
    return first if low == high else f"{first} ({low} to {high})"


def cells(results, field, style):
    found = (results.get(method) for method in METHODS)
    return [spread([getattr(one, field) for one in runs], style) if runs else "" for runs in found]


def labelled_tables(streams, resolution):
    results = {name: compare(*stream, STREAMS[name], resolution) for name, stream in streams.items()}

    def means(value, style):
        """Over the streams, for each arrival order."""
        by_method = ([[value(run, one) for run in one[m]] for one in results.values()] for m in METHODS)
        return [spread(list(map(mean, zip(*columns, strict=True))), style) for columns in by_method]

    f1 = [[name, *cells(one, "f1", ".3f")] for name, one in results.items()]
    f1.append(["**mean**", *means(lambda run, _: run.f1, ".4f")])
    cost = [[name, *cells(one, "cost", ",.1f")] for name, one in results.items()]
    cost.append(
        ["**mean excess over Leiden**", *means(lambda r, one: r.cost / one["Leiden"][0].cost - 1, "+,.2%")]
    )
    moves = [spread([run.moves for run in one["repair"]], ".3f") for one in results.values()]
    return {
        f"f1-{resolution}": table(["stream", *METHODS], f1),
        f"cost-{resolution}": table(["stream", *METHODS], cost),
        f"moves-{resolution}": table(list(results), [moves]),
    }


def optima_table(data):
    excess = {method: [] for method in ("components", "Greedy", "repair", "Leiden")}
    for name, optimum in json.loads((data / "pace/optima.json").read_text()).items():
        for method, runs in compare(read(data / f"pace/{name}.jsonl.gz"), None, 0.5, 0.5).items():
            excess[method].append([run.cost / optimum - 1 for run in runs])
    rows = [
        [title, *(spread(list(map(sum_up, zip(*found, strict=True))), style) for found in excess.values())]
        for title, sum_up, style in [
            ("PACE: mean excess over the optimum", mean, ",.2%"),
            ("PACE: worst excess", max, ",.2%"),
            ("PACE: solved to the optimum, of 40", lambda values: values.count(0), "d"),
        ]
    ]
    results = compare(read(data / "ca-GrQc.jsonl.gz"), None, 0.5, 0.5)
    rows.append(["ca-GrQc: cost", *filter(None, cells(results, "cost", ",.0f"))])
    return table(["", *excess], rows)


def hard_table():
    rows = []
    for title, instance in [
        ("`two-cliques`, the Ω(n) instance", hard.two_cliques(600)),
        ("`two-cliques --bridges 100`", hard.two_cliques(600, 100)),
        ("`tight`, Greedy's worst", hard.tight(600)),
        ("`three-cliques`", hard.three_cliques(600)),
    ]:
        messages = [message for message, _ in instance]
        costs = [online(messages, Settings(name))[0].cost for name in ("greedy", "repair")]
        rows.append([title, *(f"{cost:,.0f}" for cost in (instance.optimal_cost, *costs))])
    return table(["600 vertices", "optimum", "Greedy", "repair"], rows)


def planted_table():
    rows = []
    for title, shape in [
        ("entities of 7, recall 0.8, noise 0.1", Planted(30_000, seed=11)),
        ("entities of 7, recall 0.5, noise 0.5", Planted(30_000, recall=0.5, noise=0.5, seed=12)),
        ("entities of 50, recall 0.3, noise 1", Planted(10_000, mean_size=50, recall=0.3, noise=1, seed=13)),
    ]:
        messages, truth = [message for message, _ in shape], {m.id: entity for m, entity in shape}
        results = compare(messages, truth, 0.5, 0.1)
        rows += [[f"{title}: F1", *cells(results, "f1", ".3f")], ["cost", *cells(results, "cost", ",.0f")]]
    return table(["stream", *METHODS], rows)


def publish(tables):
    text = PAGE.read_text(encoding="utf-8")
    for name, body in tables.items():
        start = text.index(opening := f"<!-- {name} -->\n") + len(opening)
        text = f"{text[:start]}{body}\n{text[text.index('<!-- end -->', start) :]}"
        print(f"{name}\n{body}\n", flush=True)
    PAGE.write_text(text, encoding="utf-8")


def main():
    argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter).parse_args()
    if not os.environ.get("CORRAL_DATA"):
        sys.exit("CORRAL_DATA is not set: it names the folder of the public data sets")
    data = Path(os.environ["CORRAL_DATA"])

    streams = {name: load(name) for name in STREAMS}
    publish(labelled_tables(streams, 0.1))
    publish({"f1-0.5": labelled_tables(streams, 0.5)["f1-0.5"]})
    publish({"optima": optima_table(data), "hard": hard_table()})
    publish({"planted": planted_table()})


if __name__ == "__main__":
    main()
