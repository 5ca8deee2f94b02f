"""The questions in order of worth, kept up as messages and verdicts change the clusters.

Array operations rank all neighbouring clusters, and bound what a cut of each cluster can be worth. These are
the *leads*. A cluster is looked into only when its bound comes to the top. A change outdates the leads on the
clusters that it touched. New ones are found a few clusters at a time, so that no view has to wait long.
"""

import heapq
import math
from collections.abc import Container, Iterator
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corral.core.engine import Engine
from corral.core.recount import PairArrays, pair_arrays
from corral.review.patch import Integers, Patch, pairs_of
from corral.review.questions import Question, most_worth_within, near_splits, worth_apart
from corral.review.teaching import Teacher

_STEPS_PER_CLUSTER, _STEPS_PER_MEMBER = 3000, 30  # beside one for each pair
_LEAD = np.dtype([("worth", "f8"), ("one", "i4"), ("other", "i4"), ("pull", "f8"), ("change", "i8")])
_AWAITING = 1 << 62  # as a cluster's latest change, this outdates every lead on it
_MEMBERS_AT_A_TIME = 3000
_MOST_RECENT, _MOST_KEPT = 10_000, 100_000
Leads = NDArray[Any]


class _Ranking:
    """Leads by worth. New ones are kept apart from the many old ones, so that adding them is cheap."""

    def __init__(self, leads: Leads) -> None:
        self._old, self._recent = _by_worth(leads), leads[:0]

    def add(self, leads: Leads, changed: Integers) -> None:
        self._recent = _by_worth(np.concatenate([self._recent[_are_current(self._recent, changed)], leads]))
        if len(self._recent) > _MOST_RECENT:
            old = self._old[_are_current(self._old, changed)][:_MOST_KEPT]
            self._old, self._recent = _by_worth(np.concatenate([old, self._recent])), leads[:0]

    def current(self, changed: Integers) -> Iterator[Any]:
        """Yield the leads that still hold, best first. Setting one's `change` to -1 drops it."""
        runs = (_walk(leads, changed) for leads in (self._old, self._recent))
        return heapq.merge(*runs, key=itemgetter("worth"), reverse=True)


class Queue:
    def __init__(self, engine: Engine, teaches: bool = False) -> None:
        """With `teaches`, the questions that teach a model most are mixed in."""
        pairs = pair_arrays(engine.graph)
        self._engine, self._teacher = engine, Teacher(engine, pairs) if teaches else None
        self._changes = 0
        self._changed = np.zeros(len(engine.clustering.sizes), np.int64)  # by cluster, its latest change
        self._splits: dict[int, list[Question]] = {}  # of the clusters that have been looked into
        self._outdated: dict[int, None] = {}  # the clusters that await new leads, in order
        self._centres: dict[int, int] = {}
        self._neighbours, self._unopened = map(_Ranking, self._leads(pairs, np.arange(len(self._changed))))

    def top(
        self, most: int, steps: float = math.inf, skipped: Container[frozenset[int]] = ()
    ) -> list[Question]:
        """Return the best questions.

        Once `steps` are spent on looking into clusters, it goes by what it has.
        """
        self.renew(math.inf if steps == math.inf else _MEMBERS_AT_A_TIME)
        found = self._near_merges(most, skipped)
        found += [one for each in self._splits.values() for one in each if one.pair not in skipped]
        worths = heapq.nlargest(most, (question.worth for question in found))[::-1]  # sorted, so a heap
        for lead in self._unopened.current(self._changed):
            if (len(worths) == most and lead["worth"] <= worths[0]) or (steps <= 0 and found):
                break
            patch, lead["change"] = Patch(self._engine, int(lead["one"])), -1
            steps -= _STEPS_PER_CLUSTER + _STEPS_PER_MEMBER * patch.size + len(patch.far)
            self._splits[patch.cluster] = list(near_splits(self._engine, patch))
            for question in self._splits[patch.cluster]:
                if question.pair not in skipped:
                    found.append(question)
                    (heapq.heappush if len(worths) < most else heapq.heappushpop)(worths, question.worth)
        best = heapq.nlargest(most, found, key=lambda question: question.worth)
        return best if self._teacher is None else self._teacher.mixed_in(best, most, skipped)

    def outdate(self, clusters: Integers) -> None:
        """Take note of a change to the members, the pairs or the verdicts of these clusters."""
        more = len(self._engine.clustering.sizes) - len(self._changed)
        self._changed = np.append(self._changed, np.zeros(more, np.int64))
        self._changed[clusters] = _AWAITING
        for cluster in clusters.tolist():
            self._splits.pop(cluster, None)
            self._centres.pop(cluster, None)
            self._outdated.pop(cluster, None)
            self._outdated[cluster] = None

    def renew(self, most_members: float = _MEMBERS_AT_A_TIME) -> bool:
        """Find new leads for some outdated clusters, the latest first. Return True if more are left."""
        clustering, clusters, members = self._engine.clustering, list[int](), list[int]()
        while self._outdated and len(members) < most_members:
            clusters.append(self._outdated.popitem()[0])
            members += clustering.members(clusters[-1])
        if clusters:
            self._changes += 1
            self._changed[clusters] = self._changes
            pairs = pairs_of(self._engine, np.array(members, np.int64))
            # A pair with a cluster that is still outdated is left for that cluster's turn.
            theirs = self._changed[clustering.labels.view()[pairs.right]]
            once = (theirs < self._changes) | ((theirs == self._changes) & (pairs.left < pairs.right))
            leads = self._leads(PairArrays(*(column[once] for column in pairs)), np.array(clusters))
            for ranking, more in zip((self._neighbours, self._unopened), leads, strict=True):
                ranking.add(more, self._changed)
        return bool(self._outdated)

    def _leads(self, pairs: PairArrays, clusters: Integers) -> tuple[Leads, Leads]:
        """Return the leads between and within some clusters, given each of their pairs once."""
        clustering, repulsion = self._engine.clustering, self._engine.graph.objective.repulsion
        labels, sizes = clustering.labels.view(), clustering.sizes.view()
        one, other = labels[pairs.left], labels[pairs.right]
        apart = one != other
        keys = np.minimum(one, other)[apart].astype(np.int64) << 32 | np.maximum(one, other)[apart]
        keys, which = np.unique(keys, return_inverse=True)
        between = np.zeros(len(keys), _LEAD)
        between["one"], between["other"] = keys >> 32, keys & 0xFFFFFFFF
        between["pull"] = np.bincount(which, pairs.pulls[apart])
        counts = sizes[between["one"]].astype(float) * sizes[between["other"]]
        between["worth"] = worth_apart(between["pull"], counts, repulsion)

        within, own = np.zeros(len(clusters), _LEAD), sizes[clusters].astype(float)
        inside = np.bincount(one, pairs.pulls * ~apart, len(sizes))[clusters]
        within["one"] = within["other"] = clusters
        within["worth"] = most_worth_within(inside, own * (own - 1) / 2, repulsion)
        between["change"] = within["change"] = self._changes
        return between, within[within["worth"] > 0]

    def _near_merges(self, most: int, skipped: Container[frozenset[int]]) -> list[Question]:
        clustering, found = self._engine.clustering, list[Question]()
        for lead in self._neighbours.current(self._changed):
            if len(found) == most:
                break
            worth, one, other, pull, _ = lead.item()
            if not self._engine.rules.may_merge(one, other):
                lead["change"] = -1
                continue
            if clustering.outranks(other, one):
                one, other = other, one
            sizes = clustering.sizes[one], clustering.sizes[other]
            support = pull / (sizes[0] * sizes[1]) / self._engine.graph.objective.repulsion
            question = Question(worth, self._centre(one), self._centre(other), False, sizes, support)
            if question.pair not in skipped:
                found.append(question)
        return found

    def _centre(self, cluster: int) -> int:
        if cluster not in self._centres:
            self._centres[cluster] = Patch(self._engine, cluster).centre
        return self._centres[cluster]


def _by_worth(leads: Leads) -> Leads:
    return leads[np.argsort(-leads["worth"], kind="stable")]


def _are_current(leads: Leads, changed: Integers) -> NDArray[np.bool_]:
    return np.asarray(leads["change"] >= np.maximum(changed[leads["one"]], changed[leads["other"]]))


def _walk(leads: Leads, changed: Integers) -> Iterator[Any]:
    for start in range(0, len(leads), 2048):
        some = leads[start : start + 2048]
        yield from map(some.__getitem__, np.flatnonzero(_are_current(some, changed)).tolist())
