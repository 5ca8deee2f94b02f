"""The links of large clusters, kept up to date at every change.

A cluster's *links* are the pulls between it and each other cluster that it has a pair with. Finding them
means reading all of its pairs. Keeping them makes arrivals between large clusters cheap, and costs the many
small clusters no memory.
"""

from typing import Any

from corral.core.columns import Bytes, Ints
from corral.core.int_map import IntMap


class KeptLinks:
    def __init__(self, labels: Ints) -> None:
        self._labels = labels
        self.by_cluster: dict[int, IntMap] = {}
        self.flags = Bytes()  # by cluster: whether it is in `by_cluster`, which is slower to ask

        # See `corral.algorithms.ranking`. While there is any ranking, changed clusters are noted.
        self.rankings: dict[int, Any] = {}
        self.changes = Ints()

    def of(self, cluster: int) -> IntMap:
        return self.by_cluster[cluster]

    def keep(self, cluster: int, links: IntMap) -> None:
        self.by_cluster[cluster], self.flags.at[cluster] = links, True

    def forget(self, cluster: int) -> None:
        if self.flags.at[cluster]:
            self.flags.at[cluster] = False
            del self.by_cluster[cluster]
            self.rankings.pop(cluster, None)

    def note_change(self, cluster: int) -> None:
        """Tell the rankings that a cluster's size, number, links or rules have changed."""
        if self.rankings:
            self.changes.push(cluster)
            if self.changes.size > 16 * self._labels.size + 1024:  # ranking afresh is now the cheaper way
                self.rankings.clear()
                self.changes.size = 0

    def add(self, cluster: int, pulls: IntMap, sign: int) -> None:
        """Add these pulls to a cluster's links, at both ends. With a `sign` of -1, take them away."""
        self.note_change(cluster)
        for entry in range(pulls.size):
            other, pull = pulls.keys.at[entry], sign * pulls.values.at[entry]
            if other != cluster:
                if self.flags.at[cluster]:
                    self.of(cluster).count(other, pull)
                    self.note_change(other)
                if self.flags.at[other]:
                    self.of(other).count(cluster, pull)

    def move(self, pulls: IntMap, source: int, target: int) -> None:
        """Account for some vertices that are about to move. `pulls` is between them and everything else."""
        if self.by_cluster:
            self.add(source, pulls, -1)
            self.add(target, pulls, 1)

    def hand_over(self, source: int, target: int, others: IntMap) -> None:
        """Give a cluster's long list of links to the one that absorbs it, without reading that list.

        `others` are the target's own links.
        """
        links, ranking = self.of(source), self.rankings.get(source)
        self.forget(source)
        self.forget(target)
        links.remove(target)
        few_are_kept = len(self.by_cluster) < links.size
        for other in list(self.by_cluster) if few_are_kept else [key for key, _ in links.items()]:
            if self.flags.at[other] and links.has(other):
                self.of(other).remove(source)
                self.of(other).count(target, links.get(other))
        self.keep(target, links)
        if ranking is not None:
            self.rankings[target] = ranking
        self.note_change(target)
        for entry in range(others.size):
            if others.keys.at[entry] != source:
                links.count(others.keys.at[entry], others.values.at[entry])
                self.note_change(others.keys.at[entry])

    def shrink(self, cluster: int) -> bool:
        """Give back the room of a list that has become much shorter. Return False if it has not."""
        links = self.of(cluster)
        if links.keys.room <= 16 * links.size + 64:
            return False
        shorter = self.by_cluster[cluster] = IntMap()
        for entry in range(links.size):
            shorter.put(links.keys.at[entry], links.values.at[entry])
        return True
