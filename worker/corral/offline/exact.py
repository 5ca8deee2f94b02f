"""The exact optimum of each component, by integer programming with HiGHS.

A variable for each pair says whether it is inside a cluster. The variables describe a clustering when no
triangle has exactly two pairs inside. That is too many constraints to write down, so only violated ones are
added: first to the linear relaxation, together with the stronger star inequalities, and then, if its bound
has not met the best known cost, to the integer program. Every program on the way is a relaxation, so its
bound holds even when time runs out.

The result depends on a clock and on an extra, so no online algorithm may use it.
"""

import math
import time
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corral.core.extras import require
from corral.offline.problem import Integers, Problem
from corral.offline.solver import Solution, Solver
from corral.offline.star_packing import StarPacking

_MOST_VERTICES = 2_000  # a larger component stays unproven: its matrices would be large, and the hope small
_TRIANGLES_PER_CENTRE = 30
_LEAVES_PER_CENTRE = 32
_VIOLATION = 1e-3
_STALLED_ROUNDS = 8

Matrix = NDArray[np.float64]
Cut = tuple[int, ...]
"""A centre and its leaves: (pairs inside from centre to leaf) - (pairs inside among the leaves) <= 1."""


class Exact(Solver):
    """The time limit covers all components, from the first. Run the other solvers before it: a good
    clustering lets it stop as soon as the bound is there."""

    def __init__(self, time_limit_s: float = 60) -> None:
        self._highspy = require("highspy", "exact", "the exact solver")
        self._time_limit_s = time_limit_s
        self._deadline: float | None = None

    def improve(self, component: Problem, known: Solution) -> Solution:
        if self._deadline is None:
            self._deadline = time.monotonic() + self._time_limit_s
        if component.size > _MOST_VERTICES or time.monotonic() >= self._deadline:
            return known
        program = _Program(self._highspy, component, known, self._deadline)
        program.relax()
        program.branch()
        return program.best


class _Program:
    def __init__(self, highspy: Any, problem: Problem, known: Solution, deadline: float) -> None:
        self.highspy, self.problem, self.best, self.deadline = highspy, problem, known, deadline
        weights = problem.weights()
        self.unit = int(np.gcd.reduce(weights, axis=None))  # every cost is a multiple of it
        self.group, self.leaders = _twins(weights)
        sizes = np.bincount(self.group)
        self.weights = weights[np.ix_(self.leaders, self.leaders)] // self.unit * np.outer(sizes, sizes)
        # A pair has a column once a constraint names it. Until then it does as its sign says, at no cost.
        self.columns: dict[tuple[int, int], int] = {}
        self.offset = 0
        self.lp = self.new_model()

    def relax(self) -> None:
        """Tighten the linear relaxation until it proves the optimum or stops rising."""
        group, values = self.group.tolist(), [0.0]
        stars = StarPacking(effort=2).pack(self.problem, self.best)  # a start close to the final bound
        self.raise_bound(sum(star.worth for star in stars))
        cuts = {(group[star.centre], *sorted(group[leaf] for leaf in star.leaves)) for star in stars}
        while self.is_open() and cuts:
            self.add(cuts)
            if not self.run(self.lp):
                return
            solution = self.lp.getSolution()
            inside = self.inside(solution.col_value)
            values.append(self.offset + self.lp.getInfo().objective_function_value)
            self.learn(values[-1], inside)
            gap = self.best.cost / self.unit - values[-1]
            if len(values) > _STALLED_ROUNDS and values[-1] - values[-_STALLED_ROUNDS] < gap / 100:
                return
            if values[-1] > values[-2] + gap / 100:  # dropping rows without progress could go in circles
                slack = np.flatnonzero(np.array(solution.row_value) < 1 - _VIOLATION).astype(np.int32)
                self.lp.deleteRows(len(slack), slack)
            cuts = _triangles(inside) | _stars(inside)

    def branch(self) -> None:
        """Solve the integer program, again and again until its solution is a clustering."""
        while self.is_open() and self.columns:
            model, count = self.new_model(), len(self.columns)
            model.passModel(self.lp.getLp())
            every = np.arange(count, dtype=np.int32)
            model.changeColsIntegrality(count, every, np.ones(count, np.uint8))
            ends = self.best.labels[self.leaders][np.array(list(self.columns))]
            model.setSolution(count, every, (ends[:, 0] == ends[:, 1]).astype(float))
            finished = self.run(model)
            solution = model.getSolution()
            inside = self.inside(solution.col_value if solution.value_valid else []).round()
            self.learn(self.offset + model.getInfo().mip_dual_bound, inside)
            if not finished or not (cuts := _triangles(inside)):
                return
            self.add(cuts | _stars(inside))

    def is_open(self) -> bool:
        return not self.best.proven and time.monotonic() < self.deadline

    def new_model(self) -> Any:
        model = self.highspy.Highs()
        for name, value in {
            "output_flag": False,
            "threads": 1,
            "mip_rel_gap": 0.0,
            "mip_abs_gap": 0.9,
        }.items():
            model.setOptionValue(name, value)
        return model

    def run(self, model: Any) -> bool:
        """Whether it reached the optimum. HiGHS counts its limit over all of a model's runs."""
        model.setOptionValue("time_limit", model.getRunTime() + max(0.0, self.deadline - time.monotonic()))
        model.run()
        return bool(model.getModelStatus() == self.highspy.HighsModelStatus.kOptimal)

    def inside(self, values: list[float]) -> Matrix:
        inside = (self.weights > 0).astype(float)
        if values:
            one, other = np.array(list(self.columns)).T
            inside[one, other] = inside[other, one] = values
        return inside

    def learn(self, bound: float, inside: Matrix) -> None:
        """Take a relaxation's bound, less a margin for rounding, and its solution if that is a good one."""
        labels = np.argmax((inside > 0.5) | np.eye(len(inside), dtype=bool), axis=1)[self.group]
        if (cost := self.problem.cost(labels)) < self.best.cost:
            self.best = Solution(labels, cost, self.best.bound)
        if math.isfinite(bound):
            self.raise_bound(self.unit * math.ceil(bound - 0.01))

    def raise_bound(self, bound: int) -> None:
        self.best = self.best._replace(bound=max(self.best.bound, min(bound, self.best.cost)))

    def add(self, cuts: set[Cut]) -> None:
        columns, known = self.columns, len(self.columns)
        starts, signs = [], []
        indices: list[int] = []
        for cut in sorted(cuts):
            starts.append(len(indices))
            for one, other in combinations(cut, 2):
                indices.append(columns.setdefault((min(one, other), max(one, other)), len(columns)))
                signs.append(1.0 if one == cut[0] else -1.0)
        if count := len(columns) - known:
            weights = self.weights[tuple(np.array(list(columns)[known:]).T)]
            self.offset += int(weights[weights > 0].sum())
            self.lp.addVars(count, np.zeros(count), np.ones(count))
            self.lp.changeColsCost(
                count, np.arange(known, len(columns), dtype=np.int32), -weights.astype(float)
            )
        rows = len(starts)
        self.lp.addRows(
            rows,
            np.full(rows, -math.inf),
            np.ones(rows),
            len(indices),
            np.array(starts, np.int32),
            np.array(indices, np.int32),
            np.array(signs),
        )


def _twins(weights: Integers) -> tuple[Integers, Integers]:
    """Each vertex's group, and a vertex of each group. Two vertices that match each other, and weigh the same
    as each other towards all the rest, are together in every optimum: one of them would gain by moving."""
    rows = weights + np.diag(weights.max(axis=1))
    groups: dict[bytes, int] = {}
    group = np.array([groups.setdefault(row.tobytes(), len(groups)) for row in rows], np.int64)
    return group, np.unique(group, return_index=True)[1].astype(np.int64)


def _triangles(inside: Matrix) -> set[Cut]:
    """The most violated at each centre, spread over its leaves."""
    cuts = set()
    for centre, row in enumerate(inside):
        leaves = np.flatnonzero(row > _VIOLATION)
        if len(leaves) > 1:
            leaves = np.roll(leaves, centre)  # so that ties do not all fall on the same pairs
            excess = row[leaves, None] + row[leaves] - inside[np.ix_(leaves, leaves)] - 1
            np.fill_diagonal(excess, 0)
            for _ in range(_TRIANGLES_PER_CENTRE):
                one, other = divmod(int(excess.argmax()), len(leaves))
                if excess[one, other] <= _VIOLATION:
                    break
                cuts.add((centre, *sorted((int(leaves[one]), int(leaves[other])))))
                excess[one] = excess[:, one] = 0
    return cuts


def _stars(inside: Matrix) -> set[Cut]:
    """At each centre, violated stars grown greedily, from leaves that no earlier one has."""
    cuts = set()
    for centre, row in enumerate(inside):
        used: set[int] = set()
        candidates = np.flatnonzero(row > _VIOLATION)
        for first in candidates[np.argsort(np.abs(row[candidates] - 0.5), kind="stable")].tolist():
            if len(used) > _LEAVES_PER_CENTRE:
                break
            if first in used:
                continue
            gains, leaf, leaves, total = row.copy(), first, [], 0.0
            while gains[leaf] > _VIOLATION:
                leaves.append(leaf)
                total += gains[leaf]
                gains -= inside[leaf]
                gains[leaf] = 0
                leaf = int(gains.argmax())
            used.update(leaves)
            if len(leaves) > 2 and total > 1 + _VIOLATION:
                cuts.add((centre, *sorted(leaves)))
    return cuts
