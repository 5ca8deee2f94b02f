"""Algorithm 3 of Mathieu, Sankur and Schudy, "Online Correlation Clustering" (STACS 2010).

    for each vertex v, at time t:
        put v in a new cluster
        if t is an update time:
            for each cluster D of the marked near-optimal clustering:
                merge D's vertices since the last update time with each cluster whose representative is
                half-contained in D, and make D the representative of the result

An update time is the first arrival, from the next power of tau on, at which the offline solution is "large":
it gets at most a share alpha of all weight wrong. Solving at every arrival to find that out would be
hopeless. But the optimal cost never falls as vertices arrive, so after a solution that is not large, the
next solve waits until alpha times the total weight has caught up with that cost.

The offline solver is seeded local search under a budget of steps, in place of the paper's PTAS.
docs/algorithms.md lists what that and our other readings of the paper mean for the guarantee.
"""

import logging
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from corral.algorithms import dense_theory as theory
from corral.algorithms.dense_marks import NONE, half_containing, marked
from corral.core.algorithm import Algorithm, Change
from corral.core.errors import setting
from corral.core.marks import ARRIVED, REPLACED
from corral.core.rules import Rules
from corral.core.settings import Settings
from corral.offline.local_search import LocalSearch
from corral.offline.problem import Integers, Problem
from corral.offline.solver import solve

log = logging.getLogger(__name__)

_EFFORT = 1
_MOST_DEPARTED = 256
_OVERDUE = frozenset(2 * 10**power for power in range(18))  # multiples of the due time that are warned of
_STORED = np.dtype("<i4")


class Dense(Algorithm):
    """
    >>> from corral import Clusterer
    >>> clusterer = Clusterer("dense")
    >>> events = [clusterer.add(vertex, range(vertex)) for vertex in range(100)]
    >>> [(event["type"], event["size"]) for event in events[98] + events[99]]
    [('new_cluster', 1), ('merge', 100)]
    """

    def __init__(self, rules: Rules, settings: Settings) -> None:
        super().__init__(rules, settings)
        self._alpha = Fraction(str(settings.alpha)).as_integer_ratio()
        self._updated = 0  # the last update time; time counts all arrivals, deleted vertices too
        self._due = theory.FIRST_UPDATE_TIME
        self._floor = 0  # what the offline solution is taken to cost at least
        self._conflict: list[int] = []  # the slots of a conflict triangle, its centre first
        # By slot, as of the last update time: a vertex's marked cluster, and its cluster's representative.
        self._marked = b""
        self._representatives = b""
        self._departed: list[int] = []  # slots for which those two no longer hold

    def revise(self, change: Change) -> None:
        if change.kind != ARRIVED:
            # No clustering's cost can fall by more than the weights have changed.
            changed = sum(abs(rise) for _, rise in change.rises.items())
            self._floor = max(self._conflict_weight(), self._floor - changed)
            if change.kind == REPLACED:
                self._place_again(change.vertex, change.former)
        elif self.clustering.graph.arrivals >= self._due:
            if self._is_large(self._floor):
                self._update_if_large()
            else:
                self._warn_if_overdue()

    def _is_large(self, cost: int) -> bool:
        numerator, denominator = self._alpha
        return cost * denominator <= numerator * (self.clustering.cost + self.clustering.profit)

    def _update_if_large(self) -> None:
        graph = self.clustering.graph
        problem, slots = Problem.of(graph), graph.in_order()
        solution = solve(problem, LocalSearch(_EFFORT, self.settings.seed))
        self._floor = solution.cost
        if self._is_large(solution.cost):
            self._update(slots, solution.labels)
            self._updated, self._due = graph.arrivals, theory.next_due(graph.arrivals, self.settings.tau)
        else:
            self._conflict = slots[problem.conflict_triangle()].tolist()
            self._warn_if_overdue()

    def _conflict_weight(self) -> int:
        """What one triangle costs every clustering. Without it, each edit anywhere in a nearly clean graph
        would bring on another solve."""
        if not self._conflict:
            return 0
        centre, one, other = self._conflict
        pull, repulsion = self.clustering.graph.pull, self.clustering.graph.objective.repulsion
        weakest = min(pull(centre, one), pull(centre, other)) - repulsion
        return max(0, min(weakest, repulsion - pull(one, other)))

    def _update(self, slots: Integers, solution: Integers) -> None:
        clustering, settings = self.clustering, self.settings
        self._forget_departed()
        previous, representatives = (
            self._recall(self._marked, slots),
            self._recall(self._representatives, slots),
        )
        current = marked(
            solution,
            previous if self._updated else None,
            theory.quotas(settings.alpha),
            settings.max_clusters,
        )
        # A cluster with no representative, or one that is half-contained in nothing, stays as it is for good.
        parents = half_containing(previous, current, len(self._marked) // _STORED.itemsize + 1)
        targets = np.where(representatives == NONE, NONE, parents[representatives])
        targets = np.where(previous == NONE, current, targets)

        anchors: dict[int, int] = {}
        for vertex, target in zip(slots.tolist(), targets.tolist(), strict=True):
            if target != NONE:
                one, other = clustering.labels[anchors.setdefault(target, vertex)], clustering.labels[vertex]
                if one != other:
                    clustering.merge(one, other)
        self._marked, self._representatives = self._store(current, slots), self._store(targets, slots)

    def _place_again(self, vertex: int, former: int) -> None:
        """A replaced vertex goes back if it gains there. If not, it is treated as a new one."""
        clustering = self.clustering
        if clustering.gain(clustering.labels[vertex], former) > 0:
            clustering.move(vertex, former)
        elif clustering.graph.born[vertex] < self._updated and self._stored(self._marked)[vertex] != NONE:
            self._departed.append(vertex)
            if len(self._departed) >= _MOST_DEPARTED:  # the journal repeats this list, so it is kept short
                self._forget_departed()

    def _forget_departed(self) -> None:
        labels = self._stored(self._marked).copy()
        labels[self._departed] = NONE
        self._marked, self._departed = labels.tobytes(), []

    def _recall(self, stored: bytes, slots: Integers) -> Integers:
        """Stored labels in the order of `slots`; NONE for a later vertex, which may be in a reused slot."""
        old = self.clustering.graph.born.view()[slots] < self._updated
        labels = np.full(len(slots), NONE, np.int64)
        labels[old] = self._stored(stored)[slots[old]]
        return labels

    @staticmethod
    def _stored(stored: bytes) -> Integers:
        return np.frombuffer(stored, _STORED)

    @staticmethod
    def _store(labels: Integers, slots: Integers) -> bytes:
        by_slot = np.full(slots.max() + 1, NONE, _STORED)
        by_slot[slots] = labels
        return by_slot.tobytes()

    def _warn_if_overdue(self) -> None:
        clustering = self.clustering
        time = clustering.graph.arrivals
        if time % self._due == 0 and time // self._due in _OVERDUE:
            log.warning(
                "dense has found no update time in the last %s arrivals, so all of them are singletons: the "
                "offline solution gets about %.2g of all weight wrong, or more, and alpha allows %g. "
                f"Start again with a larger {setting('alpha')}, or with {setting('algorithm', 'greedy')}",
                f"{time - self._updated:,}",
                self._floor / (clustering.cost + clustering.profit),
                self.settings.alpha,
            )

    def state(self) -> dict[str, Any]:
        return {
            "updated": self._updated,
            "due": self._due,
            "floor": self._floor,
            "conflict": self._conflict,
            "marked": self._marked,
            "representatives": self._representatives,
            "departed": self._departed.copy(),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self._updated, self._due, self._floor = state["updated"], state["due"], state["floor"]
        self._marked, self._representatives = state["marked"], state["representatives"]
        self._conflict, self._departed = list(state["conflict"]), list(state["departed"])

    def notes(self) -> list[str]:
        alpha, tau, cap = self.settings.alpha, self.settings.tau, self.settings.max_clusters
        eta, chosen = theory.best_eta(alpha, tau), f"alpha {alpha} and tau {tau}"
        if eta <= 0:
            verdict = (
                f"{chosen} do not meet the theorem's condition for any eta above 0, so no ratio is proven"
            )
        elif cap is not None:
            verdict = (
                f"{chosen} meet the theorem's condition, but with {setting('max_clusters')} "
                "no ratio is proven"
            )
        else:
            verdict = (
                f"{chosen} meet the theorem's condition for eta up to {eta:.4g}: a ratio of {0.5 + eta:.4g} "
                f"from {theory.FIRST_UPDATE_TIME} vertices on, where the optimum gets at most {alpha / 2:g} "
                "of all pairs wrong"
            )
        return [
            f"dense: {verdict}",
            f"dense: vertices stay singletons until an update time, which marks at most "
            f"{cap or theory.quotas(alpha).first:,} clusters; for sparse entity data use greedy or repair",
        ]
