"""The best merge for a cluster that has thousands of neighbours, found without reading them all.

The gain of a merge depends on both sizes. So the neighbours are kept in one heap for each size, where the
highest pull leads whatever the size of the hub's own cluster. A neighbour that a rule keeps out is moved to a
heap for that obstacle, which is skipped for as long as the obstacle is there.

Nothing is ever removed from the middle of a heap. A neighbour that has changed is pushed again, and its old
entry is dropped when it comes to the top. The answer is always the one that a scan would give.
"""

import heapq

from corral.core.int_map import IntMap
from corral.core.marks import NOWHERE
from corral.core.rules import Rules

_Entry = tuple[int, int, int]  # minus the pull, the neighbour's number, and the neighbour
_FEW = 8  # a heap with no more entries is not worth keeping once its obstacle is gone


class Ranking:
    def __init__(self, rules: Rules) -> None:
        self.rules, self.clustering = rules, rules.clustering
        self._heaps: dict[tuple[int, int], list[_Entry]] = {}  # by size and obstacle
        self._pushes = 0  # since the heaps were built; 0 if they have yet to be
        self._position = self.clustering.kept.changes.size

    def is_worth_keeping(self, links: IntMap) -> bool:
        """Tell whether catching up with the changes since the last call is quicker than a scan."""
        return self.clustering.kept.changes.size - self._position <= links.size

    def best(self, cluster: int, links: IntMap) -> int:
        """Return the neighbour that is best to merge with, or NOWHERE if no allowed merge gains."""
        self._catch_up(links)
        clustering, best, most = self.clustering, NOWHERE, 0
        for (size, obstacle), heap in list(self._heaps.items()):
            if obstacle and self.rules.still_has(cluster, obstacle):
                continue
            other = self._top(heap, size, cluster, links)
            if other != NOWHERE:
                gain = links.get(other) - clustering.push(cluster, other)
                if gain > most or (gain == most and clustering.outranks(other, best)):
                    best, most = other, gain
        for (size, obstacle), heap in list(self._heaps.items()):
            if not heap or (obstacle and len(heap) <= _FEW and not self.rules.still_has(cluster, obstacle)):
                for entry in self._heaps.pop((size, obstacle)):
                    heapq.heappush(self._heaps.setdefault((size, 0), []), entry)
        return best

    def _top(self, heap: list[_Entry], size: int, cluster: int, links: IntMap) -> int:
        clustering = self.clustering
        while heap:
            less, number, other = heap[0]
            if (
                links.get(other) != -less
                or clustering.sizes.at[other] != size
                or clustering.numbers.at[other] != number
            ):
                heapq.heappop(heap)
                continue
            if -less <= clustering.push(cluster, other):
                break
            obstacle = self.rules.obstacle(cluster, other) if self.rules.active else 0
            if not obstacle:
                return other
            heapq.heappush(self._heaps.setdefault((size, obstacle), []), heapq.heappop(heap))
        return NOWHERE

    def _catch_up(self, links: IntMap) -> None:
        changes, changed = self.clustering.kept.changes, links
        if 0 < self._pushes < 4 * links.size:
            changed = IntMap()
            for at in range(self._position, changes.size):
                if links.has(changes.at[at]):
                    changed.put(changes.at[at], links.get(changes.at[at]))
        else:
            self._heaps, self._pushes = {}, 0
        for at in range(changed.size):
            other = changed.keys.at[at]
            entry = -changed.values.at[at], self.clustering.numbers.at[other], other
            heapq.heappush(self._heaps.setdefault((self.clustering.sizes.at[other], 0), []), entry)
        self._pushes += changed.size
        self._position = changes.size
