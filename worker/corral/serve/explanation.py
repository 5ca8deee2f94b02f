"""Why a vertex is where it is. It only reads, and in bulk, since the stream waits while it does."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from corral.core.engine import Engine
from corral.core.events import cluster_id
from corral.core.objective import UNIT


def locate(engine: Engine, vertex: int) -> dict[str, Any]:
    cluster = engine.clustering.labels[vertex]
    return {
        "id": engine.graph.ids[vertex],
        "shard": engine.shard,
        "cluster": cluster_id(engine.shard, cluster),
        "size": engine.clustering.sizes[cluster],
        "next_seq": engine.seq,
    }


def explain(engine: Engine, vertex: int, limit: int) -> dict[str, Any]:
    """The Explanation of schemas/openapi.yaml. Each list has its `limit` heaviest pairs; totals cover all."""
    graph, clustering = engine.graph, engine.clustering
    home, repulsion = clustering.labels[vertex], clustering.repulsion
    neighbors, pulls = np.frombuffer(graph.rows[vertex], "<i4").astype(np.int64).reshape(-1, 2).T
    labels = np.frombuffer(clustering.labels, np.int64)[neighbors]
    born = np.frombuffer(graph.born, np.int64)[neighbors]
    weights, inside = pulls - repulsion, labels == home

    def listing(chosen: NDArray[np.bool_]) -> dict[str, Any]:
        places = np.flatnonzero(chosen)
        heaviest = places[np.lexsort((born[places], -np.abs(weights[places])))[:limit]]
        pairs = [
            {
                "id": graph.ids[neighbors[at]],
                "cluster": cluster_id(engine.shard, int(labels[at])),
                "score": graph.objective.score(int(pulls[at])),
                "weight": int(weights[at]) / UNIT,
            }
            for at in heaviest
        ]
        return {"count": len(places), "weight": int(weights[places].sum()) / UNIT, "pairs": pairs}

    others = clustering.sizes[home] - 1
    unlisted = others - int(inside.sum())
    attachment = margin = int(pulls[inside].sum()) - repulsion * others
    runner_up = None
    if not inside.all():
        rival, weight = _best_cluster(engine, labels[~inside], pulls[~inside])
        margin -= weight
        runner_up = {
            "cluster": cluster_id(engine.shard, rival),
            "size": clustering.sizes[rival],
            "attachment": weight / UNIT,
        }
    return locate(engine, vertex) | {
        "algorithm": engine.settings.algorithm,
        "threshold": engine.settings.threshold,
        "resolution": engine.settings.resolution,
        "attachment": attachment / UNIT,
        "holding": listing(inside & (weights > 0)),
        "opposing": listing(inside & (weights <= 0)),
        "unlisted": {"count": unlisted, "weight": -repulsion * unlisted / UNIT},
        "pulling": listing(~inside & (weights > 0)),
        "runner_up": runner_up,
        "margin": margin / UNIT,
        "held_pairs": len(graph.held.held_by(vertex)),
    }


def _best_cluster(engine: Engine, labels: NDArray[np.int64], pulls: NDArray[np.int64]) -> tuple[int, int]:
    """The cluster with the highest total weight, the older on a tie, and that weight."""
    clusters, which = np.unique(labels, return_inverse=True)
    sizes = np.fromiter(map(engine.clustering.sizes.__getitem__, clusters.tolist()), np.int64, len(clusters))
    weights = -engine.clustering.repulsion * sizes
    np.add.at(weights, which, pulls)
    best = weights.argmax()
    return int(clusters[best]), int(weights[best])
