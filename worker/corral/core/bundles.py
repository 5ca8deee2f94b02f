"""A run under an algorithm that only merges.

Vertices that are together when the run begins stay together, so an arrival's pairs can be added up by cluster
in advance. Such a sum is a *bundle*.

In a large graph, most arrivals are the first of their run to have a pair with any of their clusters, so
nothing before them in the run bears on them. If they also gain with exactly one cluster, they join it in one
step for all. The others are left to the algorithm, in order.
"""

from collections.abc import Iterator

import numpy as np

from corral.core.gather import gather
from corral.core.graph import NOWHERE
from corral.core.runs import Pairs, Run, differs


class Bundles:
    def __init__(self, run: Run) -> None:
        clustering, vertices, pairs = run
        self._clustering, self._vertices = clustering, vertices
        labels = np.frombuffer(clustering.labels, np.int64)[pairs.neighbors]
        labels = np.where(labels == NOWHERE, ~pairs.neighbors, labels)  # one of the run stands for itself
        # Labels lie between -vertices.stop and clusters_born, so this orders by place and then by label.
        keys = pairs.places * (vertices.stop + clustering.clusters_born) + labels
        order = np.argsort(keys)
        starts = np.flatnonzero(differs(keys[order]))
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
