"""Algorithm 1 of Mathieu, Sankur and Schudy, "Online Correlation Clustering" (STACS 2010).

    for each vertex v:
        put v in a new cluster
        while two clusters C, D have gain(C, D) > 0: merge them

Before a message no merge gains, so only the clusters that it touched need a look. Gain is additive, so
after an arrival only clusters that gain with the new vertex itself can join the cascade.
"""

import heapq
from collections.abc import Iterable, Mapping
from typing import Any

from corral.core.algorithm import ALONE, Algorithm, Change, Choice, Kind
from corral.core.clustering import Clustering
from corral.core.settings import Settings


class Greedy(Algorithm):
    """
    >>> from corral import Clusterer
    >>> clusterer = Clusterer("greedy")
    >>> [clusterer.add(*message)[0]["type"] for message in [("a",), ("b",), ("c", ["a", "b"])]]
    ['new_cluster', 'new_cluster', 'merge']
    >>> clusterer.members("c0.0"), clusterer.cost
    (['a', 'c'], 1.0)
    """

    LOCAL = True

    def __init__(self, clustering: Clustering, settings: Settings) -> None:
        super().__init__(clustering, settings)
        self._unsettled = False  # another algorithm may have left a gainful merge anywhere

    def choose(self, vertex: int, pulls: dict[int, int]) -> Choice:
        return None if self._unsettled else cascade(self.clustering, pulls)

    def revise(self, change: Change) -> None:
        clustering = self.clustering
        if self._unsettled:
            self._unsettled = False
            merge_while_gainful(clustering, list(clustering.sizes))
        else:
            merge_after(clustering, change)

    def greedy_on_arrivals(self) -> bool:
        return not self._unsettled

    def take_over(self) -> None:
        self._unsettled = True

    def state(self) -> dict[str, Any]:
        return {"unsettled": self._unsettled}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._unsettled = state["unsettled"]


def cascade(clustering: Clustering, pulls: dict[int, int]) -> int | list[int]:
    """The merges that an arrival leads to: ALONE, the cluster that it joins, or a list of several."""
    sizes, repulsion = clustering.sizes, clustering.repulsion
    drawn = []
    for cluster in pulls:
        if pulls[cluster] > repulsion * sizes[cluster]:
            drawn.append(cluster)
    if len(drawn) < 2:
        return drawn[0] if drawn else ALONE

    # Highest gain first; on a tie, the larger, then the older.
    gainful = [(pulls[cluster] - repulsion * sizes[cluster], sizes[cluster], -cluster) for cluster in drawn]
    merged = []
    while gainful:
        gainful.sort()
        merged.append(best := -gainful.pop()[2])
        others, gainful = gainful, []
        for gain, size, other in others:
            gain += clustering.gain(best, -other)
            if gain > 0:
                gainful.append((gain, size, other))
    return merged if len(merged) > 1 else best


def merge_after(clustering: Clustering, change: Change) -> None:
    """Make every merge that a change has made gainful."""
    home = clustering.labels[change.vertex]
    if change.kind is not Kind.ARRIVED:
        merge_while_gainful(clustering, {home, change.former} & clustering.sizes.keys())
    elif (merged := cascade(clustering, clustering.links(home))) != ALONE:
        for cluster in merged if isinstance(merged, list) else [merged]:
            home = clustering.merge(home, cluster)


def merge_while_gainful(clustering: Clustering, touched: Iterable[int]) -> None:
    """Highest gain first; on a tie, the larger cluster, then the older.

    Every gainful pair must include a `touched` cluster.
    """
    sizes, repulsion = clustering.sizes, clustering.repulsion
    queue: list[tuple[int, tuple[int, int, int, int], int]] = []  # each cluster's best merge

    def rank(one: int, other: int) -> tuple[int, int, int, int]:
        larger, smaller = sorted((sizes.get(one, 0), sizes.get(other, 0)), reverse=True)
        return -larger, -smaller, min(one, other), max(one, other)

    def offer(cluster: int) -> None:
        push = repulsion * sizes[cluster]
        gainful = [
            (push * size - pull, -size, other)
            for other, pull in clustering.links(cluster).items()
            if pull > push * (size := sizes[other])
        ]
        if gainful:
            loss, _, other = min(gainful)
            heapq.heappush(queue, (loss, rank(cluster, other), cluster))

    for cluster in touched:
        offer(cluster)
    while queue:
        _, offered, cluster = heapq.heappop(queue)
        one, other = offered[2:]
        if rank(one, other) == offered:  # neither has merged since
            offer(clustering.merge(one, other))
        elif cluster in sizes:
            offer(cluster)
