"""The one interface of the offline solvers, and the split into components that they share."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from corral.offline.problem import Integers, Problem, by_earliest


class Solution(NamedTuple):
    """A clustering, and how far from the optimum it can be: `bound` <= optimal cost <= `cost`."""

    labels: Integers
    cost: int
    bound: int

    @property
    def proven(self) -> bool:
        return self.bound == self.cost


class Solver(ABC):
    @abstractmethod
    def improve(self, component: Problem, known: Solution) -> Solution:
        """Lower the cost, raise the bound, or both. `known` is not proven, and the result is no worse."""


def solve(problem: Problem, *solvers: Solver) -> Solution:
    """Give each solver in turn every component that is not proven yet, smallest first.

    The first starts from singletons. Clusters are labelled by their earliest vertex.
    """
    labels = problem.components()
    parts = list(problem.conflicted(labels))
    known = [Solution(alone := np.arange(part.size), part.cost(alone), 0) for _, part in parts]
    for solver in solvers:
        for at, (_, part) in enumerate(parts):
            if not known[at].proven:
                known[at] = solver.improve(part, known[at])
    for (vertices, _), solution in zip(parts, known, strict=True):
        labels[vertices] = vertices[by_earliest(solution.labels)]
    return Solution(labels, problem.cost(labels), sum(solution.bound for solution in known))
