"""Which cluster a vertex or a record would join if it arrived. Nothing changes."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from corral.core.engine import Engine
from corral.core.errors import MessageError
from corral.core.marks import NOWHERE
from corral.core.objective import UNIT
from corral.machine.machine import Machine

CANDIDATES_DEFAULT = 10
_CLOSEST = 5  # vertices that are listed for a candidate


def search_record(machine: Machine, fields: Mapping[str, str], name: str, limit: int) -> dict[str, Any]:
    """Return the SearchResult of schemas/openapi.yaml. `name` is the record's id, or only its `SOURCE:`."""
    with machine.records.scratch_lock:
        if (matcher := machine.records.matcher) is None:
            raise MessageError("record: there is no model to score it with; send its neighbors instead")
        return _search(machine.engine, matcher.search(fields, name), name, limit)


def search_scores(machine: Machine, scores: Mapping[str, float], name: str, limit: int) -> dict[str, Any]:
    """Return the same as `search_record`, for a vertex with these scores."""
    with machine.records.scratch_lock:
        return _search(machine.engine, scores, name, limit)


def _search(engine: Engine, scores: Mapping[str, float], name: str, limit: int) -> dict[str, Any]:
    graph, clustering = engine.graph, engine.clustering
    listed: defaultdict[int, list[tuple[float, int]]] = defaultdict(list)
    pulls: dict[int, int] = {}
    for other, score in scores.items():
        if (vertex := graph.ids.find(other)) != NOWHERE and (pull := graph.objective.pull(score)):
            listed[clustering.labels[vertex]].append((-min(score, 1.0), vertex))
            pulls[vertex] = pull
    weights = {
        cluster: sum(pulls[vertex] for _, vertex in pairs)
        - graph.objective.repulsion * clustering.sizes[cluster]
        for cluster, pairs in listed.items()
    }
    ranked = sorted(weights, key=lambda c: (-weights[c], -clustering.sizes[c], clustering.numbers[c]))
    joined = _joined(engine, ranked, weights, pulls, name)
    if joined is not None:
        ranked.sort(key=lambda cluster: cluster != joined)
    candidates = []
    for cluster in ranked[:limit]:
        closest = sorted(listed[cluster])[:_CLOSEST]
        candidates.append(
            {
                "cluster": engine.cluster_id(cluster),
                "size": clustering.sizes[cluster],
                "weight": weights[cluster] / UNIT,
                "vertices": [graph.ids.name(vertex) for _, vertex in closest],
                "scores": [-score for score, _ in closest],
            }
        )
    return {"cluster": None if joined is None else engine.cluster_id(joined), "candidates": candidates}


def _joined(
    engine: Engine, ranked: list[int], weights: dict[int, int], pulls: dict[int, int], name: str
) -> int | None:
    return ranked[0] if ranked and weights[ranked[0]] > 0 else None
