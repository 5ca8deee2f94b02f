"""Which cluster each vertex is in, with the exact cost of that.

A cluster is a number: the serial in its public id, so the smaller number is the older cluster. While a
message is being applied, algorithms may also make provisional clusters, numbered from `PROVISIONAL`. They
rearrange freely; `corral.core.events.settle` then works out the net change and who keeps which id.

The order of `members()` and of `links()` differs between a live run and a restored one. A decision must
never depend on it: break ties by cluster number or by `graph.born`.
"""

from __future__ import annotations

from array import array
from collections import Counter, defaultdict
from typing import TYPE_CHECKING

from corral.core.graph import NOWHERE, Graph
from corral.core.rings import Rings
from corral.core.rows import PAIR_BYTES, unpack_row

if TYPE_CHECKING:
    from corral.core.row_arrays import Integers

PROVISIONAL = 1 << 62

# A cluster that takes more than this to scan keeps its links from then on, updated at every change. That
# makes arrivals between two large clusters cheap, and costs the many small clusters no memory.
_KEEP_LINKS_BYTES = 192 * PAIR_BYTES


class Clustering:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.repulsion = graph.objective.repulsion
        self.labels = array("q")  # by vertex; NOWHERE in a free slot
        self.sizes: dict[int, int] = {}
        self.census: defaultdict[int, int] = defaultdict(int)  # clusters by size; size 0 means nothing
        self.rings: Rings[int] = Rings()
        self.clusters_born = 0
        self.inside_pull = 0
        self.inside_pairs = 0
        self.origins: dict[int, int] = {}  # where each vertex that this message moved was before it
        self._provisional = PROVISIONAL
        self._links: dict[int, dict[int, int]] = {}

    @property
    def cost(self) -> int:
        """In millionths, like `profit`."""
        return self.graph.positive_weight - self.inside_pull + self.repulsion * self.inside_pairs

    @property
    def profit(self) -> int:
        graph, count = self.graph, len(self.graph.slots)
        signed_total = graph.total_pull - self.repulsion * (count * (count - 1) // 2)
        return 2 * graph.positive_weight - signed_total - self.cost

    def load(self, labels: array[int]) -> None:
        """Take up saved labels in an empty clustering. `inside_pull` is the caller's to set."""
        self.labels = labels
        counts = self.rings.load(labels)
        self.sizes.update(zip(self.rings.first, counts, strict=True))
        self.census.update(Counter(counts))
        self.inside_pairs = sum(count * size * (size - 1) // 2 for size, count in self.census.items())

    def size_counts(self) -> dict[int, int]:
        """How many clusters there are of each size."""
        counts = {size: count for size, count in self.census.items() if size and count}
        self.census = defaultdict(int, counts)
        return counts

    def members(self, cluster: int) -> list[int]:
        return self.rings.slots(cluster)

    def pulls(self, vertex: int) -> dict[int, int]:
        """The pull between a vertex and each cluster that it has a pair with, its own included."""
        labels = self.labels
        pulls: dict[int, int] = {}
        for neighbor, pull in self.graph.rows.pairs(vertex):
            label = labels[neighbor]
            pulls[label] = pulls[label] + pull if label in pulls else pull
        return pulls

    def links(self, cluster: int) -> dict[int, int]:
        """The pull between a cluster and each other that it has a pair with. Read it before any change."""
        links = self._links.get(cluster)
        if links is None:
            links, labels, pairs = {}, self.labels, self.graph.rows.joined(self.rings.slots(cluster))
            for neighbor, pull in unpack_row(pairs):
                label = labels[neighbor]
                if label != cluster:
                    links[label] = links[label] + pull if label in links else pull
            links.pop(NOWHERE, None)  # arriving vertices, which `admit` will account for
            if len(pairs) > _KEEP_LINKS_BYTES:
                self._links[cluster] = links
        return links

    def gain(self, one: int, other: int) -> int:
        """By how much merging two clusters would lower the cost."""
        sizes, kept = self.sizes, self._links
        if one not in kept and (other in kept or sizes[other] < sizes[one]):
            one, other = other, one  # scan the smaller, or neither
        return self.links(one).get(other, 0) - self.repulsion * sizes[one] * sizes[other]

    def fresh(self) -> int:
        """The number of a provisional cluster, which exists once something is moved into it."""
        self._provisional += 1
        return self._provisional

    def move(self, vertex: int, target: int) -> None:
        source = self.labels[vertex]
        if source != target:
            pulls = self.pulls(vertex)
            self.origins.setdefault(vertex, source)
            self.labels[vertex] = target
            self.rings.remove(source, vertex)
            self.rings.add(target, vertex)
            self._account(1, pulls, source, target)

    def merge(self, one: int, other: int) -> int:
        """Unite two clusters under the number of the larger, or else the older, and return it."""
        if (self.sizes[one], other) < (self.sizes[other], one):
            one, other = other, one
        self.absorb(one, other)
        return one

    def absorb(self, target: int, source: int) -> None:
        pulls, labels, origins = self.links(source), self.labels, self.origins
        vertices = self.rings.slots(source)
        for vertex in vertices:
            origins.setdefault(vertex, source)
            labels[vertex] = target
        self.rings.join(target, source)
        self._account(len(vertices), dict(pulls), source, target)

    def unite(self, vertex: int, clusters: list[int], pulls: dict[int, int]) -> None:
        """Admit a vertex to the largest of these clusters, or else the oldest, which takes in the others."""
        target = max(sorted(clusters), key=self.sizes.__getitem__)
        self.admit(vertex, target, pulls)
        for cluster in clusters:
            if cluster != target:
                self.absorb(target, cluster)

    def admit(self, vertex: int, cluster: int, pulls: dict[int, int]) -> int:
        """Place a vertex that has just arrived with these pulls, and return the cluster's new size."""
        census = self.census
        self.labels[vertex] = cluster
        self.rings.add(cluster, vertex)
        size = self.sizes.get(cluster, 0)
        self.sizes[cluster] = size + 1
        census[size] -= 1
        census[size + 1] += 1
        self.inside_pairs += size
        self.inside_pull += pulls.get(cluster, 0)
        if self._links and len(pulls) > (cluster in pulls):
            self._relink(cluster, pulls, 1)
        return size + 1

    def admit_all(self, vertices: Integers, clusters: Integers, sizes: Integers, pulls: Integers) -> None:
        """Place arrivals in distinct clusters of these sizes, which pull them so much. Their pulls towards
        other clusters are for `link_all`."""
        import numpy as np  # here, because importing it takes longer than clustering a small file

        np.frombuffer(self.labels, np.int64)[vertices] = clusters
        numbers = clusters.tolist()
        self.rings.add_all(numbers, vertices)
        self.sizes.update(zip(numbers, (sizes + 1).tolist(), strict=True))
        for size, count in Counter(sizes.tolist()).items():
            self.census[size] -= count
            self.census[size + 1] += count
        self.inside_pairs += int(sizes.sum())
        self.inside_pull += int(pulls.sum())

    def link_all(self, clusters: Integers, others: Integers, pulls: Integers) -> None:
        """Account for these new pulls between clusters."""
        kept = self._links
        for cluster, other, pull in zip(clusters.tolist(), others.tolist(), pulls.tolist(), strict=True):
            if cluster in kept or other in kept:
                self._relink(cluster, {other: pull}, 1)

    def evict(self, vertex: int) -> None:
        """Take out a vertex that has no pairs left."""
        cluster, self.labels[vertex] = self.labels[vertex], NOWHERE
        self.rings.remove(cluster, vertex)
        self._resize(cluster, -1)

    def reweigh(self, vertex: int, rises: dict[int, int]) -> None:
        """Account for the pulls between a vertex and some neighbours having risen by these amounts."""
        by_cluster: defaultdict[int, int] = defaultdict(int)
        for neighbor, rise in rises.items():
            by_cluster[self.labels[neighbor]] += rise
        self.inside_pull += by_cluster.get(self.labels[vertex], 0)
        self._relink(self.labels[vertex], by_cluster, 1)

    def _account(self, count: int, pulls: dict[int, int], source: int, target: int) -> None:
        """So many vertices have moved; `pulls` is between them and everything else, as it was before."""
        self.inside_pull += pulls.get(target, 0) - pulls.get(source, 0)
        if self._links:
            self._relink(source, pulls, -1)
            self._relink(target, pulls, 1)
        self._resize(source, -count)
        self._resize(target, count)

    def _resize(self, cluster: int, change: int) -> None:
        old = self.sizes.get(cluster, 0)
        new = self.sizes[cluster] = old + change
        self.census[old] -= 1
        self.census[new] += 1
        self.inside_pairs += (new * (new - 1) - old * (old - 1)) // 2
        if not new:
            del self.sizes[cluster]
            self._links.pop(cluster, None)

    def _relink(self, cluster: int, pulls: dict[int, int], sign: int) -> None:
        kept = self._links
        own = kept.get(cluster)
        for other, pull in pulls.items():
            if other != cluster:
                if own is not None:
                    _add(own, other, sign * pull)
                if other in kept:
                    _add(kept[other], cluster, sign * pull)


def _add(links: dict[int, int], cluster: int, pull: int) -> None:
    links[cluster] = total = links.get(cluster, 0) + pull
    if not total:
        del links[cluster]
