"""A run of new vertices at once, with numpy doing what is the same for all of them.

The whole run enters the graph first, in no cluster. That suits an algorithm that only merges: vertices that
are together when the run begins stay together, so an arrival's pairs can be added up by cluster in advance.
Such a sum is a *bundle*.

In a large graph, most arrivals are the first of their run to have a pair with any of their clusters, so
nothing before them in the run bears on them. If they also gain with exactly one cluster, they join it in one
step for all. The others are left to the algorithm, in order.
"""

from array import array
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corral.core import row_arrays
from corral.core.clustering import Clustering
from corral.core.gather import gather
from corral.core.graph import NOWHERE
from corral.core.messages import Message
from corral.core.row_arrays import Integers


class Pairs(NamedTuple):
    """Each pair of a run's vertex with an earlier one, in the order listed. Bundles have this form too."""

    places: Integers  # of the later vertex, in the run
    neighbors: Integers
    pulls: Integers


class Run:
    """Vertices that `enter` has added to the graph."""

    def __init__(self, clustering: Clustering, vertices: range, pairs: Pairs) -> None:
        self._clustering, self._vertices = clustering, vertices
        labels = np.frombuffer(clustering.labels, np.int64)[pairs.neighbors]
        labels = np.where(labels == NOWHERE, ~pairs.neighbors, labels)  # one of the run stands for itself
        # Labels lie between -vertices.stop and clusters_born, so this orders by place and then by label.
        keys = pairs.places * (vertices.stop + clustering.clusters_born) + labels
        order = np.argsort(keys)
        starts = np.flatnonzero(_differs(keys[order]))
        sums = np.add.reduceat(pairs.pulls[order], starts)
        self._bundles = Pairs(pairs.places[starts], pairs.neighbors[order[starts]], sums)
        self._clusters = labels[order[starts]]  # of the bundles
        self._waiting = np.ones(len(vertices), np.bool_)

    def join_plain(self) -> Iterator[tuple[int, int]]:
        """Make the plain joins. Returns each vertex's cluster and its new size, which is 0 if it waits."""
        clustering, clusters, count = self._clustering, self._clusters, len(self._vertices)
        places, _, pulls = self._bundles
        sizes, known = np.zeros(len(clusters), np.int64), clusters >= 0
        sizes[known] = gather(clustering.sizes, clusters[known].tolist(), 0)
        gains = pulls > clustering.repulsion * sizes
        contested = np.ones(len(clusters), np.bool_)  # an earlier bundle has the same cluster
        contested[np.unique(clusters, return_index=True)[1]] = False
        self._waiting = np.bincount(places[gains], minlength=count) != 1
        self._waiting[places[contested | ~known]] = True

        plain = ~self._waiting[places]
        joins, crossings = np.flatnonzero(plain & gains), np.flatnonzero(plain & ~gains)
        homes, new_sizes = np.zeros((2, count), np.int64)
        homes[places[joins]], new_sizes[places[joins]] = clusters[joins], sizes[joins] + 1
        clustering.admit_all(
            self._vertices.start + places[joins], clusters[joins], sizes[joins], pulls[joins]
        )
        clustering.link_all(homes[places[crossings]], clusters[crossings], pulls[crossings])
        return zip(homes.tolist(), new_sizes.tolist(), strict=True)

    def waiting(self) -> Iterator[tuple[int, dict[int, int]]]:
        """Each vertex that waits, and its pull towards each cluster. Place it before asking for the next."""
        labels, (places, neighbors, sums) = self._clustering.labels, self._bundles
        left, waiting = self._waiting[places], np.flatnonzero(self._waiting)
        bundles = list(zip(neighbors[left].tolist(), sums[left].tolist(), strict=True))
        ends, start = np.searchsorted(places[left], waiting, "right").tolist(), 0
        for vertex, end in zip((self._vertices.start + waiting).tolist(), ends, strict=True):
            pulls: dict[int, int] = {}
            for neighbor, pull in bundles[start:end]:
                label = labels[neighbor]
                pulls[label] = pulls[label] + pull if label in pulls else pull
            yield vertex, pulls
            start = end


def enter(clustering: Clustering, messages: Sequence[Message], now: int) -> Run | None:
    """Do for all what `Graph.arrive` does for one. No slot may be free, and the ids must be new, distinct and
    not awaited. If a message lists the id of a later one, do nothing and return None."""
    graph, count = clustering.graph, len(messages)
    vertices = range(len(graph.ids), len(graph.ids) + count)
    names, listed = [message.id for message in messages], [message.neighbors for message in messages]
    others = list(chain.from_iterable(listed))
    scores = np.fromiter(chain.from_iterable(map(dict.values, listed)), np.float64, len(others))
    places = np.repeat(np.arange(count), np.fromiter(map(len, listed), np.int64, count))
    graph.slots.update(zip(names, vertices, strict=True))
    neighbors, pulls = gather(graph.slots, others, NOWHERE), graph.objective.pull_array(scores)
    owners = vertices.start + places
    real = (pulls > 0) & (neighbors != owners)
    if (real & (neighbors > owners)).any():
        for name in names:
            del graph.slots[name]
        return None

    for at in np.flatnonzero(real & (neighbors == NOWHERE)).tolist():
        graph.held.hold(int(owners[at]), others[at], float(scores[at]), now + int(places[at]))
    paired = real & (neighbors != NOWHERE)
    pairs = Pairs(places[paired], neighbors[paired], pulls[paired])
    graph.ids += names
    graph.born.frombytes((graph.arrivals + np.arange(count, dtype=np.int64)).tobytes())
    graph.arrivals += count
    graph.pair_count += len(pairs.pulls)
    graph.total_pull += int(pairs.pulls.sum())
    graph.positive_weight += int(np.maximum(pairs.pulls - graph.objective.repulsion, 0).sum())
    clustering.labels.extend(array("q", [NOWHERE]) * count)
    clustering.rings.widen(len(graph.ids))
    graph.rows.add_empty(count)
    _fill_rows(clustering, owners[paired], pairs)
    return Run(clustering, vertices, pairs)


def _fill_rows(clustering: Clustering, owners: Integers, pairs: Pairs) -> None:
    """A row has the pairs that its vertex listed, and then those that later ones did."""
    ends = np.concatenate([owners, pairs.neighbors])
    entries = row_arrays.packed(np.concatenate([pairs.neighbors, owners]), np.tile(pairs.pulls, 2))
    keys = np.sort(ends << 32 | np.arange(len(ends)))  # several times faster than a stable argsort
    ends, order = keys >> 32, keys & 0xFFFFFFFF
    starts = np.flatnonzero(_differs(ends))
    row_arrays.extend(clustering.graph.rows, ends[starts], np.diff(starts, append=len(ends)), entries[order])


def _differs(values: Integers) -> NDArray[np.bool_]:
    """Whether each is unlike the one before it."""
    differs = np.ones(len(values), np.bool_)
    np.not_equal(values[1:], values[:-1], out=differs[1:])
    return differs
