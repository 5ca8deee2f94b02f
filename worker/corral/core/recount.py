"""The graph as numpy arrays, and the running totals worked out afresh from them.

numpy is imported where it is used, because importing it takes longer than clustering a small file.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from corral.core.clustering import Clustering
from corral.core.graph import Graph
from corral.core.marks import NOWHERE

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


class PairArrays(NamedTuple):
    """Every listed pair once, by vertex slot, with `left < right`."""

    left: NDArray[np.int32]
    right: NDArray[np.int32]
    pulls: NDArray[np.int64]
    billionths: NDArray[np.int32]  # of the score


def pair_arrays(graph: Graph) -> PairArrays:
    import numpy as np

    pool, starts, degrees = graph.rows.pool.view(), graph.rows.starts.view(), graph.rows.degrees.view()
    places = np.repeat(starts + 3 * (degrees - np.cumsum(degrees)), degrees)
    places += np.arange(0, 3 * len(places), 3)
    left = np.repeat(np.arange(len(degrees), dtype=np.int32), degrees)
    once = left < pool[places]
    places = places[once]
    return PairArrays(left[once], pool[places], pool[places + 1].astype(np.int64), pool[places + 2])


def numbers_of(clustering: Clustering) -> NDArray[np.int64]:
    """By vertex, its cluster's number; NOWHERE in a free slot."""
    import numpy as np

    return np.append(clustering.numbers.view(), NOWHERE)[clustering.labels.view()]  # type: ignore[no-any-return]


def recount(clustering: Clustering) -> tuple[int, int]:
    """Cost and profit in millionths, from the pairs and labels alone."""
    import numpy as np

    left, right, pulls, _ = pair_arrays(clustering.graph)
    labels, repulsion = clustering.labels.view(), clustering.graph.objective.repulsion
    weights, together = pulls - repulsion, labels[left] == labels[right]
    sizes = np.unique(labels[labels >= 0], return_counts=True)[1].tolist()
    unlisted_together = sum(size * (size - 1) // 2 for size in sizes) - int(together.sum())
    unlisted = sum(sizes) * (sum(sizes) - 1) // 2 - len(pulls)
    cost = int(np.abs(weights[together == (weights < 0)]).sum()) + repulsion * unlisted_together
    return cost, int(np.abs(weights).sum()) + repulsion * unlisted - cost


def cut_share(clustering: Clustering) -> float:
    """The share of the positive weight that lies between clusters, from an even sample of a large graph."""
    graph, labels, rows = clustering.graph, clustering.labels, clustering.rows
    cut = positive = 0
    for vertex in range(0, len(labels), 1 + graph.pair_count // 20_000):
        row = memoryview(rows[vertex]).cast("i")
        for neighbor, pull in zip(row[::3], row[1::3], strict=True):
            weight = max(0, pull - graph.objective.repulsion)
            positive += weight
            cut += weight * (labels[neighbor] != labels[vertex])
    return cut / positive if positive else 0.0


def has_scores(graph: Graph) -> bool:
    """Tell whether any pair in an even sample has a score below 1."""
    sample = range(0, len(graph.born), 1 + graph.pair_count // 20_000)
    return any(
        min(memoryview(graph.rows[vertex]).cast("i")[2::3], default=10**9) < 10**9 for vertex in sample
    )
