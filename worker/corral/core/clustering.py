"""Which cluster each vertex is in, with the exact cost of that.

A cluster is a slot. Its *number* is the serial in its public id, so the smaller number is the older cluster.
While a message is being applied, algorithms rearrange freely, and may make provisional clusters, which are
numbered from `PROVISIONAL`. `corral.core.events` then works out the net change and who keeps which number.

Clusters' slots, and the order of `members()` and of `links()`, differ between a live run and a restored one.
A decision must never depend on them: break ties by a cluster's number or by a vertex's slot.
"""

from typing import Any

from corral.core.columns import Ints, Longs
from corral.core.graph import Graph
from corral.core.int_map import IntMap
from corral.core.kept_links import KeptLinks
from corral.core.marks import ARRIVING, NOWHERE, PROVISIONAL
from corral.core.rings import Rings


class Clustering:
    def __init__(self, graph: Graph) -> None:
        self.graph, self.rows = graph, graph.rows
        self.labels = Ints()  # by vertex; NOWHERE in a free slot
        self.sizes, self.numbers, self.rings = Ints(), Longs(), Rings()  # by cluster
        self.by_number = IntMap()  # every cluster that has an id
        self.census = IntMap()  # clusters by size, as of the last `close`
        self.clusters_born = 0
        self.inside_pull = 0
        self.inside_pairs = 0
        self.sources = Ints()  # by vertex: its source's number if there is a rule on that, or else 0
        self._by_source = IntMap()
        self.tags: dict[int, set[int]] = {}  # by vertex: see `corral.core.rules`
        self._by_tag = IntMap()

        # What the present message has done.
        self.gained = 0  # by how much its moves have lowered the cost
        self.moved, self.origins = Ints(), Ints()  # the second by vertex; NOWHERE for the others
        self.touched, self._former_sizes = Ints(), Ints()  # likewise, by cluster
        self._provisional = PROVISIONAL
        self._free = Ints()

        self.kept = KeptLinks(self.labels)
        self.keep_links_above = 512  # a cluster that takes more pairs than this to scan keeps its links
        self._pulls, self._links = IntMap(), IntMap()

    @property
    def cost(self) -> int:
        """In millionths, like `profit`. Both can outgrow 64 bits."""
        return _plus_product(
            self.graph.positive_weight - self.inside_pull, self.graph.objective.repulsion, self.inside_pairs
        )

    @property
    def profit(self) -> int:
        graph, pairs = self.graph, self.graph.ids.count * (self.graph.ids.count - 1) // 2
        return (
            _plus_product(2 * graph.positive_weight - graph.total_pull, graph.objective.repulsion, pairs)
            - self.cost
        )

    def size_counts(self) -> dict[int, int]:
        """How many clusters there are of each size."""
        return dict(self.census.items())

    def clusters(self) -> list[int]:
        return [cluster for cluster in range(self.sizes.size) if self.sizes.at[cluster]]

    def members(self, cluster: int) -> list[int]:
        return self.rings.slots(cluster)

    def find(self, number: int) -> int:
        return self.by_number.get(number) if self.by_number.has(number) else NOWHERE

    def of_source(self, cluster: int, source: int) -> int:
        """How many of a cluster's vertices are of this source."""
        return self._by_source.get((source << 31) | cluster)

    def of_tag(self, cluster: int, tag: int) -> int:
        """How many of a cluster's vertices carry this tag."""
        return self._by_tag.get((tag << 31) | cluster)

    def change_tag(self, vertex: int, tag: int, change: int) -> None:
        """Give a vertex a tag if `change` is 1, or take it away if it is -1."""
        self._by_tag.count((tag << 31) | self.labels.at[vertex], change)
        self.kept.note_change(self.labels.at[vertex])
        self.tags.setdefault(vertex, set()).symmetric_difference_update([tag])
        if not self.tags[vertex]:
            del self.tags[vertex]

    def clear_tags(self) -> None:
        """Call this when the rules are worked out afresh."""
        self.tags, self._by_tag = {}, IntMap()
        self.kept.rankings.clear()

    def add_pulls(self, vertex: int, pulls: IntMap) -> None:
        """Add the pull between a vertex and each cluster that it has a pair with, its own included."""
        pool, labels, label, total = self.rows.pool, self.labels, NOWHERE, 0
        for at in range(self.rows.starts.at[vertex], self.rows.end(vertex), 3):
            if labels.at[pool.at[at]] != label:  # most neighbours share a cluster with the one before
                if total:
                    pulls.add(label, total)
                label, total = labels.at[pool.at[at]], 0
            total += pool.at[at + 1]
        if total:
            pulls.add(label, total)

    def pulls(self, vertex: int) -> IntMap:
        """Of one vertex. Read them before any change, or the next call."""
        self._pulls.clear()
        self.add_pulls(vertex, self._pulls)
        return self._pulls

    def links(self, cluster: int) -> IntMap:
        """The pull between a cluster and each other that it has a pair with. Likewise."""
        if self.kept.flags.at[cluster]:
            return self.kept.of(cluster)
        links, vertex, read = self._links, self.rings.first(cluster), 0
        links.clear()
        for _ in range(self.sizes.at[cluster]):
            self.add_pulls(vertex, links)
            read += self.rows.degrees.at[vertex]
            vertex = self.rings.after.at[vertex]
        links.remove(cluster)
        if read > self.keep_links_above and self.sizes.at[cluster] > 1:
            self.keep_links(cluster, links)
        return links

    def keep_links(self, cluster: int, links: IntMap) -> None:
        """Keep up to date what `links` has just returned for a cluster."""
        if not self.kept.flags.at[cluster]:
            self.kept.keep(cluster, links)
            self._links = IntMap()

    def gain(self, one: int, other: int) -> int:
        """By how much merging two clusters would lower the cost."""
        if not self.kept.flags.at[one] and (self.kept.flags.at[other] or self._bulk(other) < self._bulk(one)):
            one, other = other, one  # scan the smaller, or neither
        return self.links(one).get(other) - self.push(one, other)

    def push(self, one: int, other: int) -> int:
        size: int = self.sizes.at[one]
        return self.graph.objective.push(size * self.sizes.at[other])

    def outranks(self, one: int, other: int) -> bool:
        """Whether it is the larger, or else the older."""
        if self.sizes.at[one] != self.sizes.at[other]:
            return self.sizes.at[one] > self.sizes.at[other]
        return self.numbers.at[one] < self.numbers.at[other]

    def fresh(self) -> int:
        """An empty provisional cluster."""
        cluster = self._free.pop() if self._free.size else self.sizes.size
        if cluster == self.sizes.size:
            self.sizes.push(0)
            self._former_sizes.push(NOWHERE)
            self.numbers.extend_to(cluster + 1)
            self.kept.flags.extend_to(cluster + 1)
        self.numbers.at[cluster] = self._provisional
        self._provisional += 1
        self._resize(cluster, 0)
        return cluster

    def move(self, vertex: int, target: int) -> None:
        source = self.labels.at[vertex]
        if source != target:
            pulls = self.pulls(vertex)
            self.kept.move(pulls, source, target)
            self._account(1, pulls.get(target) - pulls.get(source), source, target)
            self._relabel(vertex, target)

    def merge(self, one: int, other: int) -> int:
        """Unite two clusters in the one that outranks the other, and return it."""
        if self.outranks(other, one):
            one, other = other, one
        self.absorb(one, other)
        return one

    def absorb(self, target: int, source: int) -> None:
        links, count = self.links(source), self.sizes.at[source]
        rise = links.get(target)
        if self.kept.flags.at[source] and links.size > 4 * self._breadth(target, links.size):
            self.kept.hand_over(source, target, self.links(target))
        else:
            self.kept.forget(source)
            self.kept.move(links, source, target)
        self._account(count, rise, source, target)
        for _ in range(count):
            self._relabel(self.rings.first(source), target)

    def admit(self, vertex: int) -> None:
        """Put a vertex that has just arrived in a provisional cluster."""
        cluster = self.fresh()
        self._enter(vertex, cluster)
        self.origins.at[vertex] = ARRIVING
        self.moved.push(vertex)
        if self.kept.by_cluster:
            self.kept.add(cluster, self.pulls(vertex), 1)

    def evict(self, vertex: int) -> None:
        """Take out a vertex that has no pairs left."""
        self.set_source(vertex, 0)
        self._resize(self.labels.at[vertex], -1)
        self.rings.remove(self.labels.at[vertex], vertex)
        self.labels.at[vertex] = NOWHERE

    def set_source(self, vertex: int, source: int) -> None:
        self._count_source(vertex, -1)
        self.sources.at[vertex] = source
        self._count_source(vertex, 1)

    def reweigh(self, vertex: int, rises: IntMap) -> None:
        """Account for the pulls between a vertex and some neighbours having risen by these amounts."""
        pulls = self._pulls
        pulls.clear()
        for entry in range(rises.size):
            pulls.add(self.labels.at[rises.keys.at[entry]], rises.values.at[entry])
        self.inside_pull += pulls.get(self.labels.at[vertex])
        self.kept.add(self.labels.at[vertex], pulls, 1)

    def reweigh_all(self) -> None:
        """Account for any pulls having changed."""
        for cluster in list(self.kept.by_cluster):
            self.kept.forget(cluster)
        twice = 0
        for vertex in range(self.labels.size):
            self.labels.pace(vertex)
            twice += self.pulls(vertex).get(self.labels.at[vertex])
        self.inside_pull = twice // 2

    def attachments(self) -> Longs:
        """By vertex, its weight with the rest of its cluster, or else so little that any sum of them fits."""
        found, least = Longs(), -PROVISIONAL // (2 * self.labels.size + 1)
        found.extend_to(self.labels.size)
        for vertex in range(self.labels.size):
            self.labels.pace(vertex)
            home = self.labels.at[vertex]
            if home != NOWHERE:
                push = self.graph.objective.push(self.sizes.at[home] - 1)
                found.at[vertex] = max(self.pulls(vertex).get(home) - push, least)
        return found

    def name(self, cluster: int, number: int) -> None:
        """Give a cluster its number, or NOWHERE for none."""
        if self.numbers.at[cluster] < PROVISIONAL and self.find(self.numbers.at[cluster]) == cluster:
            self.by_number.remove(self.numbers.at[cluster])
        if number != NOWHERE:
            self.numbers.at[cluster] = number
            self.by_number.put(number, cluster)
            self.kept.note_change(cluster)
            self.clusters_born = max(self.clusters_born, number + 1)

    def close(self) -> None:
        """End a message's rearranging, once every cluster that is left has its number."""
        while self.moved.size:
            self.origins.at[self.moved.pop()] = NOWHERE
        while self.touched.size:
            cluster = self.touched.pop()
            size, former = self.sizes.at[cluster], self._former_sizes.at[cluster]
            self._former_sizes.at[cluster] = NOWHERE
            if former and size != former:
                self.census.count(former, -1)
            if not size:
                self.name(cluster, NOWHERE)
                self.kept.forget(cluster)
                self._free.push(cluster)
            elif self.numbers.at[cluster] >= PROVISIONAL:
                raise ValueError("a vertex is left in no cluster")
            elif size != former:
                self.census.count(size, 1)
            if self.kept.flags.at[cluster]:
                self._trim_links(cluster)
        self.gained, self._provisional = 0, PROVISIONAL

    def load(self, numbers: Any) -> None:
        """Take up each vertex's saved cluster number. `inside_pull` is the caller's to set."""
        for vertex in range(len(numbers)):
            self.labels.pace(vertex)
            if numbers[vertex] == NOWHERE:
                self._make_room(vertex)
                continue
            if not self.by_number.has(numbers[vertex]):
                self.name(self.fresh(), numbers[vertex])
            self._enter(vertex, self.find(numbers[vertex]))
        self.close()

    def _bulk(self, cluster: int) -> int:
        """A guess at the work of scanning it."""
        size: int = self.sizes.at[cluster]
        return size * self.rows.degrees.at[self.rings.first(cluster)] if size else 0

    def _make_room(self, vertex: int) -> None:
        if vertex == self.labels.size:
            self.labels.push(NOWHERE)
            self.origins.push(NOWHERE)
            self.sources.push(0)

    def _enter(self, vertex: int, cluster: int) -> None:
        self._make_room(vertex)
        self.labels.at[vertex] = cluster
        self.rings.add(cluster, vertex)
        self._resize(cluster, 1)

    def _relabel(self, vertex: int, target: int) -> None:
        source = self.labels.at[vertex]
        if self.origins.at[vertex] == NOWHERE:
            self.origins.at[vertex] = source
            self.moved.push(vertex)
        self._count_source(vertex, -1)
        self.rings.remove(source, vertex)
        self.labels.at[vertex] = target
        self.rings.add(target, vertex)
        if self.tags:
            self._count_tags(vertex, source, target)
        self._count_source(vertex, 1)

    def _count_source(self, vertex: int, change: int) -> None:
        source: int = self.sources.at[vertex]
        if source:
            self._by_source.count((source << 31) | self.labels.at[vertex], change)

    def _count_tags(self, vertex: int, source: int, target: int) -> None:
        for tag in self.tags.get(vertex, ()):
            self._by_tag.count((tag << 31) | source, -1)
            self._by_tag.count((tag << 31) | target, 1)

    def _account(self, count: int, rise: int, source: int, target: int) -> None:
        """So many vertices are about to move, which raises the pull inside clusters by `rise`."""
        objective = self.graph.objective
        self.inside_pull += rise
        self.gained += rise - objective.push(count * self.sizes.at[target])
        self.gained += objective.push(count * (self.sizes.at[source] - count))
        self._resize(source, -count)
        self._resize(target, count)

    def _resize(self, cluster: int, change: int) -> None:
        old: int = self.sizes.at[cluster]
        if self._former_sizes.at[cluster] == NOWHERE:
            self._former_sizes.at[cluster] = old
            self.touched.push(cluster)
        self.sizes.at[cluster] = old + change
        self.kept.note_change(cluster)
        self.inside_pairs += (change * (2 * old + change - 1)) >> 1

    def _breadth(self, cluster: int, most: int) -> int:
        """Guess at the work of listing a cluster's links. The answer need not go beyond `most`."""
        return self.links(cluster).size if self.kept.flags.at[cluster] else min(self._bulk(cluster), most)

    def _trim_links(self, cluster: int) -> None:
        """A list of links may have become much shorter, as when a hub has left."""
        has_shrunk = self.kept.shrink(cluster)
        if has_shrunk and self.sizes.at[cluster] == 1 and self._bulk(cluster) <= self.keep_links_above:
            self.kept.forget(cluster)


def _plus_product(base: int, one: int, other: int) -> int:
    """In Python's integers: the `.pxd` gives this function no C types."""
    return base + one * other
