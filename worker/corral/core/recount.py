"""The graph as numpy arrays, and the running totals worked out afresh from them.

numpy is imported where it is used, because importing it takes longer than clustering a small file.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from corral.core.clustering import Clustering
from corral.core.graph import Graph

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


class PairArrays(NamedTuple):
    """Every listed pair once, by vertex slot, with `left < right`."""

    left: NDArray[np.int32]
    right: NDArray[np.int32]
    pulls: NDArray[np.int64]


def pair_arrays(graph: Graph) -> PairArrays:
    import numpy as np

    from corral.core import row_arrays

    rows = row_arrays.view(graph.rows)
    entries = rows.entries().view("<i4").reshape(-1, 2)
    left = np.repeat(np.arange(len(rows.degrees), dtype=np.int32), rows.degrees)
    once = left < entries[:, 0]
    return PairArrays(left[once], entries[once, 0], entries[once, 1].astype(np.int64))


def recount(clustering: Clustering) -> tuple[int, int]:
    """Cost and profit in millionths, from the pairs and labels alone."""
    import numpy as np

    left, right, pulls = pair_arrays(clustering.graph)
    labels, repulsion = np.array(clustering.labels, np.int64), clustering.repulsion
    weights, together = pulls - repulsion, labels[left] == labels[right]
    sizes = np.unique(labels[labels >= 0], return_counts=True)[1].tolist()
    unlisted_together = sum(size * (size - 1) // 2 for size in sizes) - int(together.sum())
    unlisted = sum(sizes) * (sum(sizes) - 1) // 2 - len(pulls)
    cost = int(np.abs(weights[together == (weights < 0)]).sum()) + repulsion * unlisted_together
    return cost, int(np.abs(weights).sum()) + repulsion * unlisted - cost


def cut_share(clustering: Clustering) -> float:
    """The share of the positive weight that lies between clusters, from an even sample of a large graph."""
    graph, labels = clustering.graph, clustering.labels
    cut = positive = 0
    for vertex in range(0, len(labels), 1 + graph.pair_count // 20_000):
        for neighbor, pull in graph.rows.pairs(vertex):
            weight = max(0, pull - clustering.repulsion)
            positive += weight
            cut += weight * (labels[neighbor] != labels[vertex])
    return cut / positive if positive else 0.0
