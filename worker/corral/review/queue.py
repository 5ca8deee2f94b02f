"""The questions in order of worth, kept up as verdicts change the clusters.

The heap holds the head of each of many sorted runs. At the start, array operations rank all neighbouring
clusters, and bound what a cut of each cluster can be worth; a cluster is looked into only when its bound
comes to the top. A verdict outdates what was known of the clusters that it touched, and adds runs for those.
"""

import heapq
import math
from collections.abc import Collection, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corral.core.engine import Engine
from corral.core.objective import UNIT
from corral.core.recount import PairArrays
from corral.review.patch import Patch
from corral.review.questions import Question, left_behind, most_worth_within, near_splits, worth_apart
from corral.review.teaching import Teacher

_STEPS_PER_CLUSTER, _STEPS_PER_MEMBER = 3000, 30  # beside one for each pair


class _Neighbours(NamedTuple):
    worth: float
    one: int
    other: int
    pull: float


class _Unopened(NamedTuple):
    worth: float  # at most
    cluster: int


_Lead = Question | _Neighbours | _Unopened
_Entry = tuple[float, int, int, _Lead, Iterator[_Lead]]  # rank, tie-break, as of which change, head, rest


class Queue:
    def __init__(self, engine: Engine, pairs: PairArrays, teaches: bool = False) -> None:
        """With `teaches`, the questions that teach a model most are mixed in."""
        self._engine, self._teacher = engine, Teacher(engine, pairs) if teaches else None
        self._heap: list[_Entry] = []
        self._unopened: list[_Entry] = []
        self._ties, self._changes = count(), 0
        self._changed: dict[int, int] = {}  # by cluster, the latest change that touched it
        self._centres: dict[int, int] = {}
        self.skipped: set[frozenset[int]] = set()

        labels, sizes = engine.clustering.labels.view(), engine.clustering.sizes.view().astype(float)
        one, other = labels[pairs.left], labels[pairs.right]
        apart = one != other
        self._add(self._neighbours(one[apart], other[apart], pairs.pulls[apart]), 0)
        inside = np.bincount(one, pairs.pulls * ~apart, len(sizes))
        bounds = most_worth_within(inside, sizes * (sizes - 1) / 2, engine.graph.objective.repulsion)
        order = np.argsort(-bounds, kind="stable")[: np.count_nonzero(bounds > 0)]
        self._add((_Unopened(float(bounds[cluster]), int(cluster)) for cluster in order), 0)

    def top(self, most: int, steps: float = math.inf) -> list[Question]:
        """Once `steps` are spent on looking into clusters, it goes by what it has seen, if anything."""
        found: dict[frozenset[int], Question] = {}
        kept = []
        while len(found) < most and (self._heap or self._unopened):
            opening = self._unopened and (steps > 0 or not (self._heap or found))
            if opening and (not self._heap or self._unopened[0] < self._heap[0]):
                steps -= self._open()
                continue
            if not self._heap:
                break
            rank, tie, change, lead, rest = heapq.heappop(self._heap)
            self._add(rest, change)
            if question := self._question(lead, change):
                kept.append((rank, tie, change, question, iter(())))
                each = left_behind(self._engine, question) or [question]
                if each[0].pair not in self.skipped:
                    found |= {one.pair: one for one in each}
        for entry in kept:
            heapq.heappush(self._heap, entry)
        best = list(found.values())[:most]
        return best if self._teacher is None else self._teacher.mixed_in(best, most, self.skipped)

    def revise(self, clusters: Collection[int]) -> None:
        """After a change to the members or the verdicts of these clusters."""
        self._changes += 1
        for cluster in clusters:
            self._changed[cluster] = self._changes
            self._centres.pop(cluster, None)
        for cluster in sorted(clusters):
            if self._engine.clustering.sizes[cluster]:
                patch = Patch(self._engine, cluster)
                others, pulls = patch.far_clusters[~patch.inside], patch.pulls[~patch.inside]
                self._add(self._neighbours(np.full_like(others, cluster), others, pulls), self._changes)
                self._look_into(patch)

    def _add(self, run: Iterator[_Lead], change: int) -> None:
        if (lead := next(run, None)) is not None:
            heap = self._unopened if isinstance(lead, _Unopened) else self._heap
            heapq.heappush(heap, (-lead.worth, next(self._ties), change, lead, run))

    def _open(self) -> int:
        """Look into the most promising cluster, and return the steps that it took."""
        _, _, change, lead, rest = heapq.heappop(self._unopened)
        assert isinstance(lead, _Unopened)
        self._add(rest, change)
        if lead.cluster in self._changed:
            return 0
        self._look_into(patch := Patch(self._engine, lead.cluster))
        return _STEPS_PER_CLUSTER + _STEPS_PER_MEMBER * patch.size + len(patch.far)

    def _look_into(self, patch: Patch) -> None:
        self._centres[patch.cluster] = patch.centre
        if patch.size > 1:
            self._add(iter(list(near_splits(self._engine, patch))), self._changes)

    def _neighbours(
        self, one: NDArray[np.integer], other: NDArray[np.integer], pulls: NDArray[np.integer]
    ) -> Iterator[_Lead]:
        """From the clusters at the two ends of each pair."""
        keys = np.minimum(one, other).astype(np.int64) << 32 | np.maximum(one, other)
        keys, which = np.unique(keys, return_inverse=True)
        low, high, totals = keys >> 32, keys & 0xFFFFFFFF, np.bincount(which, pulls).astype(float)
        sizes = self._engine.clustering.sizes.view()
        worths = worth_apart(
            totals, sizes[low].astype(float) * sizes[high], self._engine.graph.objective.repulsion
        )
        return (
            _Neighbours(float(worths[at]), int(low[at]), int(high[at]), float(totals[at]))
            for at in np.argsort(-worths, kind="stable")
        )

    def _question(self, lead: _Lead, change: int) -> Question | None:
        """None if the lead is out of date, or a rule has settled it."""
        clustering = self._engine.clustering
        if isinstance(lead, Question):
            fresh = self._stand(change, clustering.labels[lead.left], clustering.labels[lead.right])
            return lead if fresh else None
        assert isinstance(lead, _Neighbours)
        one, other = lead.one, lead.other
        if not (self._stand(change, one, other) and self._engine.rules.may_merge(one, other)):
            return None
        if clustering.outranks(other, one):
            one, other = other, one
        sizes = clustering.sizes[one], clustering.sizes[other]
        weight = (lead.pull / (sizes[0] * sizes[1]) - self._engine.graph.objective.repulsion) / UNIT
        return Question(lead.worth, self._centre(one), self._centre(other), False, sizes, weight)

    def _stand(self, change: int, *clusters: int) -> bool:
        return all(self._changed.get(cluster, 0) <= change for cluster in clusters)

    def _centre(self, cluster: int) -> int:
        if cluster not in self._centres:
            self._centres[cluster] = Patch(self._engine, cluster).centre
        return self._centres[cluster]
