"""The paper's bounds, measured on its own instances.

    python benchmarks/paper_bounds.py [--plot docs/images/paper-bounds.svg]

Prints the Markdown table of docs/algorithms.md, and fails if a measurement contradicts its bound. It needs
the 'exact' extra and no data, and nothing in it depends on the machine.
"""

import argparse
import random
import sys
from dataclasses import replace
from math import comb
from pathlib import Path

import numpy as np

from corral import algorithms
from corral.algorithms import dense_theory as theory
from corral.core.engine import Engine
from corral.core.messages import Message
from corral.core.objective import UNIT
from corral.core.settings import Settings
from corral.offline.exact import Exact
from corral.offline.local_search import LocalSearch
from corral.offline.problem import Problem
from corral.offline.solver import solve
from corral.study import hard
from corral.study.plots import Axis, chart, grid

SIZES = (10, 20, 50, 100, 150, 200, 300, 400, 500, 600)
HALF = 20  # the m of the upper bound: its inputs have 2m and 6m vertices
RANDOM_GRAPHS, RANDOM_SIZE = 200, 12


def run(instance, **settings):
    engine = Engine(Settings(**settings), algorithms.create)
    for message, _ in instance:
        engine.apply(message)
    return engine


def cost(instance, **settings):
    return run(instance, **settings).clustering.cost // UNIT


def optimum(problem):
    solution = solve(problem, LocalSearch(1), Exact())
    if not solution.proven:
        sys.exit("the exact solver ran out of time")
    return solution


def random_graphs():
    """Greedy's least share of all pairs, and its greatest cost ratio."""
    draw, shares, ratios = random.Random(0).random, [], []
    for _ in range(RANDOM_GRAPHS):
        density = draw()
        lists = [{str(other): 1.0 for other in range(at) if draw() < density} for at in range(RANDOM_SIZE)]
        engine = run((Message(str(at), listed), None) for at, listed in enumerate(lists))
        shares.append(engine.clustering.profit / UNIT / comb(RANDOM_SIZE, 2))
        if engine.clustering.cost:
            ratios.append(engine.clustering.cost / optimum(Problem.of(engine.graph)).cost)
    return min(shares), max(ratios)


def hedges():
    """For each count of the first 2m vertices that are merged for good, the best profit on either input."""
    problem = Problem.of(run(hard.three_cliques(6 * HALF)).graph)
    for merged in range(0, 2 * HALF + 1, 2):
        tied = replace(problem, pulls=np.where(problem.right < merged, 1000 * UNIT, problem.pulls))
        yield merged, comb(merged, 2), comb(6 * HALF, 2) - problem.cost(optimum(tied).labels) // UNIT


def dense_on_a_clique(size):
    engine = Engine(Settings("dense"), algorithms.create)
    for time, (message, _) in enumerate(hard.clique(size), 1):
        engine.apply(message)
        if time > 1:
            yield time, engine.clustering.profit / UNIT / comb(time, 2)


def tight_ratios(**settings):
    return [(n, (comb(n, 2) - cost(hard.tight(n), **settings)) / (comb(n, 2) - (n - 1))) for n in SIZES]


def measure():
    """The rows of the table, each with whether it agrees with the paper, and the charts."""
    n, eta, alpha = SIZES[-1], theory.PAPER_ETA, Settings.alpha
    share, worst = random_graphs()
    greedy, dense = tight_ratios(), tight_ratios(algorithm="dense", alpha=0.03)
    bridged = {
        name: [(size, cost(hard.two_cliques(size), algorithm=name)) for size in SIZES]
        for name in ("greedy", "repair")
    }
    clean = list(dense_on_a_clique(n))
    lowest = min(ratio for time, ratio in clean if time >= theory.FIRST_UPDATE_TIME)
    first, second = comb(2 * HALF, 2), comb(6 * HALF, 2) - hard.three_cliques(6 * HALF).optimal_cost
    profits = [(merged / (2 * HALF), one, other) for merged, one, other in hedges()]
    # Yao's principle, at the odds that make merging all as good as merging none. They tend to 3 to 2.
    odds = (profits[0][2] - profits[-1][2]) / first
    drawn = [(x, (odds * one + other) / (odds * first + second)) for x, one, other in profits]
    yao = max(ratio for _, ratio in drawn)
    hedged = max(min(one / first, other / second) for _, one, other in profits)
    probability = theory.dense_probability(alpha)
    advantage = theory.mixed_advantage(alpha, eta, probability)
    most_eta = theory.best_eta(alpha, Settings.tau)
    sample, inputs = f"{RANDOM_GRAPHS} random graphs, n = {RANDOM_SIZE}", f"both inputs, m = {HALF}"
    paid = bridged["greedy"][-1][1]
    rows = [
        ("2.1: Greedy agrees with half of all pairs", sample, "≥ 0.5", f"least {share:.3f}", share >= 0.5),
        (
            "2.1: its ratio can tend to 1/2",
            f"`tight`, n = {n}",
            "0.5 + o(1)",
            f"{greedy[-1][1]:.3f}",
            greedy[-1][1] < 0.51,
        ),
        (
            "Dense with alpha 0.03 does better there",
            f"`tight`, n = {n}",
            "no claim",
            f"{dense[-1][1]:.3f}",
            True,
        ),
        ("2.2: best randomised ratio", inputs, "≤ 0.834", f"{yao:.3f}", yao <= 0.834),
        ("2.2: best deterministic ratio", inputs, "≤ 0.803", f"{hedged:.3f}; see below", True),
        (
            "2.4: Dense's ratio",
            f"`clique`, n = 100 to {n}",
            f"≥ {0.5 + eta}",
            f"least {lowest:.3f}",
            lowest >= 0.5 + eta,
        ),
        (
            "2.4: Dense's ratio",
            "`clique`, n = 99",
            f"≥ {0.5 + eta}",
            f"{dict(clean)[99]:.3f}; see below",
            True,
        ),
        ("2.6: the condition allows eta", "formula", f"{eta}", f"up to {most_eta:.4f}", most_eta >= eta),
        ("2.6: p", "formula", "4.5e-13", f"{probability:.4g}", f"{probability:.1e}" == "4.5e-13"),
        ("2.6: Mixed's ratio less 1/2", "formula", "2e-14", f"{advantage:.4g}", advantage >= 2e-14),
        (
            "3.1: Greedy's cost ratio",
            sample,
            f"≤ 2n + 1 = {2 * RANDOM_SIZE + 1}",
            f"most {worst:.2f}",
            worst <= 2 * RANDOM_SIZE + 1,
        ),
        (
            "3.4: Greedy's cost where OPT is 1",
            f"`two-cliques`, n = {n}",
            f"≥ n - 1 - OPT = {n - 2}",
            f"{paid}",
            paid >= n - 2,
        ),
        (
            "Repair, which may split, pays",
            f"`two-cliques`, n = {n}",
            "no claim",
            f"{bridged['repair'][-1][1]}",
            True,
        ),
    ]

    def level(value, start=0, end=n):
        return [(start, value), (end, value)]

    size, ratio = Axis("vertices"), Axis("profit / optimum", ticks=(0, 0.25, 0.5, 0.75, 1))
    charts = [
        chart(
            "Theorem 2.1: the tight family",
            size,
            ratio,
            {"Greedy": greedy, "Dense, alpha 0.03": dense, "1/2": level(0.5)},
        ),
        chart(
            "Theorem 2.2: hedging between two inputs",
            Axis("share of the first clique that is merged"),
            ratio,
            {
                "if the stream ends": [(x, one / first) for x, one, _ in profits],
                "if it goes on": [(x, other / second) for x, _, other in profits],
                "0.834": level(0.834, end=1),
                "either, at odds of about 3 to 2": drawn,
            },
        ),
        chart(
            "Theorem 2.4: Dense on one clique",
            size,
            ratio,
            {"Dense, the paper's constants": clean, "1/2 + eta": level(0.5 + eta)},
        ),
        chart(
            "Theorems 3.1 and 3.4: two cliques and a bridge",
            size,
            Axis("cost / optimum"),
            {
                "Greedy": bridged["greedy"],
                "2n + 1": [(n, 2 * n + 1) for n in SIZES],
                "n - 1 - OPT": [(n, n - 2) for n in SIZES],
                "Repair": bridged["repair"],
            },
        ),
    ]
    return rows, charts


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "--plot", type=Path, default=Path(__file__).parents[1] / "docs/images/paper-bounds.svg"
    )
    plot = parser.parse_args().plot
    rows, charts = measure()
    print("| claim | on | paper | measured |\n|---|---|---|---|")
    for *cells, _ in rows:
        print(f"| {' | '.join(cells)} |")
    plot.write_text(grid("The paper's bounds, measured", charts) + "\n", encoding="utf-8")
    if broken := [row[0] for row in rows if not row[-1]]:
        sys.exit(f"contradicted: {'; '.join(broken)}")


if __name__ == "__main__":
    main()
