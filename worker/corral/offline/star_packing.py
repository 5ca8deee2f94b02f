"""The lower bound of `corral.offline.packing`, as an offline solver."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from corral.core.columns import Ints
from corral.core.rows import Rows
from corral.offline.packer import Packer
from corral.offline.packing import Packing
from corral.offline.problem import Problem
from corral.offline.solver import Solution, Solver
from corral.offline.sweeps import Sweeps

_STEPS_PER_ROUND = 200_000  # between looks at whether the clustering is proven


class Star(NamedTuple):
    centre: int
    leaves: tuple[int, ...]
    amount: int

    @property
    def worth(self) -> int:
        return self.amount * (len(self.leaves) - 1)


@dataclass(frozen=True)
class StarPacking(Solver):
    """`effort` sets the sweeps of packing again, and their budget of steps."""

    effort: int = 5
    seed: int = 0

    def improve(self, component: Problem, known: Solution) -> Solution:
        return known._replace(bound=max(known.bound, self._packing(component, known).worth))

    def pack(self, component: Problem, known: Solution) -> list[Star]:
        """Return the proof of the bound."""
        stars = self._packing(component, known).listed()
        return [Star(centre, tuple(leaves), amount) for (centre, *leaves), amount in stars]

    def _packing(self, component: Problem, known: Solution) -> Packing:
        rows, labels, sizes = _rows_of(component), Ints(), Ints()
        labels.load(np.unique(known.labels, return_inverse=True)[1])
        sizes.load(np.bincount(labels.view()))
        packer = Packer(rows, labels, component.repulsion, self.seed)
        sweeps = Sweeps(packer, sizes, 4 * self.effort)
        for vertex in rows.degrees.view().argsort(kind="stable").tolist():
            sweeps.visit(vertex)
        while sweeps.has_work and packer.packing.worth < known.cost:
            sweeps.run(_STEPS_PER_ROUND)
        return packer.packing


def _rows_of(problem: Problem) -> Rows:
    near, far = np.concatenate([problem.left, problem.right]), np.concatenate([problem.right, problem.left])
    entries = np.column_stack([far, np.tile(problem.pulls, 2), np.zeros_like(far)])[
        near.argsort(kind="stable")
    ]
    rows = Rows()
    rows.load(np.bincount(near, minlength=problem.size).astype(np.int32), entries.astype(np.int32).ravel())
    return rows
