"""Which cluster a vertex or a record would join if it arrived. Nothing changes."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from corral.core.engine import Engine
from corral.core.errors import MessageError
from corral.core.marks import NOWHERE
from corral.core.objective import UNIT
from corral.core.spelling import source_of
from corral.core.verdict_book import as_verdict
from corral.machine.machine import Machine

CANDIDATES_DEFAULT = 10
_CLOSEST = 5  # vertices that are listed for a candidate


def search_record(machine: Machine, fields: Mapping[str, str], name: str, limit: int) -> dict[str, Any]:
    """Return the SearchResult of schemas/openapi.yaml. `name` is the record's id, or only its `SOURCE:`."""
    with machine.records.scratch_lock:
        if (matcher := machine.records.matcher) is None:
            raise MessageError("record: there is no model to score it with; send its neighbors instead")
        found = _search(machine.engine, matcher.search(fields, name), name, limit)
    unknown = [field for field in fields if field not in matcher.model.fields]
    return found | {"unknown_fields": unknown} if unknown else found


def search_scores(machine: Machine, scores: Mapping[str, float], name: str, limit: int) -> dict[str, Any]:
    """Return the same as `search_record`, for a vertex with these scores."""
    with machine.records.scratch_lock:
        return _search(machine.engine, scores, name, limit)


def _search(engine: Engine, scores: Mapping[str, float], name: str, limit: int) -> dict[str, Any]:
    graph, clustering = engine.graph, engine.clustering
    listed: defaultdict[int, list[tuple[float, int]]] = defaultdict(list)
    pulls: dict[int, int] = {}
    held = graph.held
    waiting = {graph.ids.name(held.holders[at]): held.scores.at[at] for at in held.waiting_for(name)}
    for other, score in (waiting | dict(scores)).items():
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
    """Follow the merges that the arrival would lead to, and return the cluster whose id would live on."""
    clustering, source = engine.clustering, _limited_source(engine, name)
    merged, barred = _judged(engine, name)
    gains = {
        cluster: gain
        for cluster in ranked
        if cluster not in barred and cluster not in merged
        if (gain := weights[cluster] + sum(clustering.gain(cluster, other) for other in merged)) > 0
    }
    while gains:
        best = max(gains, key=gains.__getitem__)  # the first, on a tie
        gain = gains.pop(best)
        if (rival := _member_from(engine, best, source)) != NOWHERE:
            if (
                not merged
                and engine.settings.algorithm == "repair"
                and _displaces(engine, rival, gain, pulls)
            ):
                return best
        elif all(engine.rules.may_merge(best, other) for other in merged):
            merged.append(best)
            gains = {
                other: more for other in gains if (more := gains[other] + clustering.gain(best, other)) > 0
            }
    return max(
        merged, key=lambda cluster: (clustering.sizes[cluster], -clustering.numbers[cluster]), default=None
    )


def _judged(engine: Engine, name: str) -> tuple[list[int], set[int]]:
    """Return the clusters that waiting verdicts tie the arrival to, and those that they keep it out of."""
    ids, labels = engine.graph.ids, engine.clustering.labels
    clusters = {"same": set[int](), "different": set[int]()}
    for verdict in map(as_verdict, engine.rules.verdicts.naming(name)):
        for side in verdict.sides:
            if verdict.verdict == "same" or name not in side:
                clusters[verdict.verdict].update(labels[ids.find(other)] for other in side if other in ids)
    return sorted(clusters["same"]), clusters["different"]


def _limited_source(engine: Engine, name: str) -> str | None:
    """Return the start of the ids of the arrival's source, if a cluster may have only one of those."""
    source, limited = source_of(name), engine.settings.one_per_source
    return f"{source}:" if source is not None and (source in limited or "all" in limited) else None


def _member_from(engine: Engine, cluster: int, source: str | None) -> int:
    members = engine.clustering.members(cluster) if source else ()
    return next(
        (member for member in members if engine.graph.ids.name(member).startswith(source or "")), NOWHERE
    )


def _displaces(engine: Engine, rival: int, gain: int, pulls: dict[int, int]) -> bool:
    """Tell whether the arrival is a better match for a cluster than the member of its own source is."""
    clustering, repulsion = engine.clustering, engine.graph.objective.repulsion
    cluster = clustering.labels[rival]
    held = clustering.pulls(rival).get(cluster) - repulsion * (clustering.sizes[cluster] - 1)
    return not engine.rules.bonded(rival) and gain + repulsion - pulls.get(rival, 0) > held
