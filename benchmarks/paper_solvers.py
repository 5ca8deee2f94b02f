"""The offline solvers against published optima: 40 PACE 2021 instances, and ca-GrQc.

    CORRAL_DATA=... python benchmarks/paper_solvers.py [--time-limit SECONDS]

Prints a Markdown table, and fails if a solver contradicts a published optimum. It can take the time limit
for each instance; 0 leaves out the exact solver.
"""

import argparse
import json
import os
import sys
import time
from pathlib import Path
from statistics import mean

from corral import algorithms
from corral.core.engine import Engine
from corral.core.objective import UNIT
from corral.core.settings import Limits, Settings
from corral.ingest.sources import open_source
from corral.offline.exact import Exact
from corral.offline.local_search import LocalSearch
from corral.offline.problem import Problem
from corral.offline.solver import solve
from corral.offline.star_packing import StarPacking


def load(path):
    engine = Engine(Settings(), algorithms.create)
    with open_source(str(path), Limits()) as source:
        for message in source:
            engine.apply(message)
    return Problem.of(engine.graph)


def timed(problem, *solvers):
    start = time.process_time()
    return solve(problem, *solvers), time.process_time() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--time-limit", type=float, default=60)
    limit = parser.parse_args().time_limit
    if not os.environ.get("CORRAL_DATA"):
        sys.exit("CORRAL_DATA is not set: it names the folder of the public data sets")
    data = Path(os.environ["CORRAL_DATA"])

    print("| instance | vertices | optimum | local search | star bound | CPU s | exact bound | CPU s |")
    print("|---" * 8 + "|")
    excesses, shares, proven, wrong = [], [], 0, []
    for name, optimum in json.loads((data / "pace/optima.json").read_text()).items():
        problem = load(data / f"pace/{name}.jsonl.gz")
        found, found_s = timed(problem, LocalSearch(), StarPacking())
        exact, exact_s = timed(problem, LocalSearch(), Exact(limit)) if limit else (found, 0)
        excesses.append(found.cost / UNIT / optimum - 1)
        shares.append(found.bound / UNIT / optimum)
        proven += exact.proven
        if not all(solution.bound <= optimum * UNIT <= solution.cost for solution in (found, exact)):
            wrong.append(name)
        print(
            f"| {name} | {problem.size} | {optimum} | {found.cost // UNIT} | {found.bound // UNIT} "
            f"| {found_s:.1f} | {exact.bound // UNIT}{'' if exact.proven else ', not proven'} "
            f"| {exact_s:.1f} |",
            flush=True,
        )
    print(f"\nlocal search is {mean(excesses):.4%} above the optima on average")
    print(f"the star bound is {mean(shares):.1%} of the optimum on average, and {min(shares):.1%} at least")
    print(f"{proven} of {len(shares)} are proven within {limit:g} s each")
    found, found_s = timed(load(data / "ca-GrQc.jsonl.gz"), LocalSearch(), StarPacking())
    print(f"ca-GrQc: cost {found.cost // UNIT}, bound {found.bound // UNIT}, in {found_s:.1f} s of CPU")
    if wrong:
        sys.exit(f"these contradict their published optimum: {', '.join(wrong)}")


if __name__ == "__main__":
    main()
