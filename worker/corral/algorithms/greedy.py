"""Algorithm 1 of Mathieu, Sankur and Schudy, "Online Correlation Clustering" (STACS 2010).

    for each vertex v:
        put v in a new cluster
        while two clusters C, D have gain(C, D) > 0: merge them

The highest gain goes first; on a tie, the larger cluster, then the older. Before a message no merge gains, so
only the clusters that it touched need a look. A merge that a rule forbids is passed over.
"""

import heapq
from collections.abc import Iterable, Mapping
from typing import Any

from corral.algorithms.obey import Obeying
from corral.algorithms.ranking import Ranking
from corral.core.algorithm import Algorithm, Change
from corral.core.int_map import IntMap
from corral.core.marks import ARRIVED, DELETED, NOWHERE, RESCORED, check_interrupts
from corral.core.rules import Rules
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

    def __init__(self, rules: Rules, settings: Settings) -> None:
        Algorithm.__init__(self, rules, settings)
        self._unsettled = False  # another algorithm may have left a gainful merge anywhere
        self._obeying = Obeying(rules)
        self._gains = IntMap()

    def revise(self, change: Change) -> None:
        clustering = self.clustering
        self._obeying.pay_in()
        obeyed = self.rules.active and self._obeying.obey()
        if self._unsettled:
            self._unsettled = False
            self.merge_while_gainful(clustering.clusters())
        elif change.kind == ARRIVED and not obeyed:
            self._grow(clustering.labels.at[change.vertex])
        elif obeyed or change.kind != RESCORED or self._draws_closer(change):
            suspects = change.judged if change.kind == DELETED else [change.vertex, *change.judged]
            self.merge_while_gainful({*self.touched(), *[clustering.labels[vertex] for vertex in suspects]})

    def _grow(self, home: int) -> None:
        """The loop, for a new vertex. Gain is additive, so only a cluster that gains with the vertex itself
        can come to gain with the vertex's cluster, and it drops out for good when it no longer does."""
        clustering, gains = self.clustering, self._gains
        links = clustering.links(home)
        gains.clear()
        for at in range(links.size):
            gain = links.values.at[at] - clustering.push(home, links.keys.at[at])
            if gain > 0:
                gains.put(links.keys.at[at], gain)
        while gains.size:
            best = gains.keys.at[0]
            for at in range(1, gains.size):
                if self._leads(gains.keys.at[at], gains.values.at[at], best, gains.get(best)):
                    best = gains.keys.at[at]
            gains.remove(best)
            if self.rules.may_merge(home, best):
                for at in range(gains.size - 1, -1, -1):
                    gains.values.at[at] += clustering.gain(best, gains.keys.at[at])
                    if gains.values.at[at] <= 0:
                        gains.remove(gains.keys.at[at])
                home = clustering.merge(home, best)
            if gains.size > 100:
                check_interrupts()

    def merge_while_gainful(self, touched: Iterable[int]) -> None:
        """The loop, after any change. Every gainful pair must include a `touched` cluster."""
        queue: list[tuple[int, tuple[int, int, int, int], int, int]] = []  # each cluster's best merge
        for cluster in touched:
            self._offer(cluster, queue)
        while queue:
            _, offered, cluster, other = heapq.heappop(queue)
            unchanged = self._rank(cluster, other) == offered
            self._offer(self.clustering.merge(cluster, other) if unchanged else cluster, queue)

    def touched(self) -> list[int]:
        """The clusters that this message has changed so far."""
        clustering = self.clustering
        return [clustering.touched.at[at] for at in range(clustering.touched.size)]

    def _offer(self, cluster: int, queue: list[tuple[int, tuple[int, int, int, int], int, int]]) -> None:
        clustering = self.clustering
        if not clustering.sizes.at[cluster]:
            return
        clustering.sizes.pace(cluster)
        links = clustering.links(cluster)
        best = self._best_merge(cluster, links)
        if best != NOWHERE:
            gain = links.get(best) - clustering.push(cluster, best)
            heapq.heappush(queue, (-gain, self._rank(cluster, best), cluster, best))

    def _best_merge(self, cluster: int, links: IntMap) -> int:
        """A cluster with many neighbours is scanned once. If it is soon asked about again, it is ranked."""
        clustering, best, most = self.clustering, NOWHERE, 0
        if links.size > clustering.keep_links_above:
            ranking: Ranking | None = clustering.kept.rankings.get(cluster)
            if ranking is not None and ranking.is_worth_keeping(links):
                return ranking.best(cluster, links)
            clustering.keep_links(cluster, links)
            clustering.kept.rankings[cluster] = Ranking(self.rules)
        for at in range(links.size):
            other = links.keys.at[at]
            gain = links.values.at[at] - clustering.push(cluster, other)
            if gain > 0 and self._leads(other, gain, best, most) and self.rules.may_merge(cluster, other):
                best, most = other, gain
        return best

    def _leads(self, cluster: int, gain: int, best: int, most: int) -> bool:
        return gain > most or (gain == most and self.clustering.outranks(cluster, best))

    def _rank(self, one: int, other: int) -> tuple[int, int, int, int]:
        size, other_size = self.clustering.sizes.at[one], self.clustering.sizes.at[other]
        number, other_number = self.clustering.numbers.at[one], self.clustering.numbers.at[other]
        return (
            -max(size, other_size),
            -min(size, other_size),
            min(number, other_number),
            max(number, other_number),
        )

    def _draws_closer(self, change: Change) -> bool:
        """Whether a rescoring may have made a merge gainful. For a single pair, that is quick to tell."""
        clustering, rises, pulls = self.clustering, change.rises, self._gains
        pulls.clear()
        for at in range(rises.size):
            pulls.add(clustering.labels.at[rises.keys.at[at]], rises.values.at[at])
        pulls.remove(change.former)
        for at in range(pulls.size):
            if pulls.values.at[at] > 0 and (
                pulls.size > 1 or clustering.gain(change.former, pulls.keys.at[at]) > 0
            ):
                return True
        return False

    def take_over(self) -> None:
        self._unsettled = True

    def state(self) -> dict[str, Any]:
        return {"unsettled": self._unsettled, **self._obeying.state()}

    def added_state(self) -> dict[str, Any]:
        return Obeying(self.rules).state()

    def restore(self, state: Mapping[str, Any]) -> None:
        self._unsettled = state["unsettled"]
        self._obeying.restore(state)
