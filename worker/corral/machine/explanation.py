"""Why a vertex is where it is. It only reads, and in bulk, since the stream waits while it does."""

from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corral.core.engine import Engine
from corral.core.marks import NOWHERE
from corral.core.messages import VERDICT_DETAILS
from corral.core.objective import UNIT
from corral.core.verdict_book import as_verdict
from corral.machine.machine import Machine

PAIRS_DEFAULT = 50


def locate(engine: Engine, vertex: int) -> dict[str, Any]:
    cluster = engine.clustering.labels[vertex]
    return {
        "id": engine.graph.ids.name(vertex),
        "shard": engine.shard,
        "cluster": engine.cluster_id(cluster),
        "size": engine.clustering.sizes[cluster],
        "next_seq": engine.seq,
        "verdict_count": engine.rules.verdicts.graph.count_of(engine.graph.ids.name(vertex)),
    }


def explain_in(machine: Machine, vertex: int, limit: int) -> dict[str, Any]:
    """Return what `explain` does. With a model, each pair also has its `evidence`."""
    found = explain(machine.engine, vertex, limit)
    for section in ("holding", "opposing", "pulling") if machine.model is not None else ():
        for pair in found[section]["pairs"]:
            pair["evidence"] = machine.records.evidence(found["id"], pair["id"])
    return found


def explain(engine: Engine, vertex: int, limit: int) -> dict[str, Any]:
    """The Explanation of schemas/openapi.yaml. Each list has its `limit` heaviest pairs; totals cover all."""
    graph, clustering = engine.graph, engine.clustering
    home, repulsion = clustering.labels[vertex], graph.objective.repulsion
    neighbors, pulls, billionths = (
        np.frombuffer(graph.rows[vertex], np.int32).astype(np.int64).reshape(-1, 3).T
    )
    labels, born = clustering.labels.view()[neighbors], graph.born.view()[neighbors]
    weights, inside = pulls - repulsion, labels == home

    def listing(chosen: NDArray[np.bool_]) -> dict[str, Any]:
        places = np.flatnonzero(chosen)
        heaviest = places[np.lexsort((born[places], -np.abs(weights[places])))[:limit]]
        pairs = [
            {
                "id": graph.ids.name(int(neighbors[at])),
                "cluster": engine.cluster_id(int(labels[at])),
                "score": int(billionths[at]) / 1e9,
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
            "cluster": engine.cluster_id(rival),
            "size": clustering.sizes[rival],
            "attachment": weight / UNIT,
            "kept_out_by": _obstacle(engine, vertex, rival),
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
        "verdicts": _verdicts(engine, vertex, limit),
        "one_per_source": engine.graph.ids.name(vertex).partition(":")[0]
        if clustering.sources[vertex]
        else None,
        "kept_out": _kept_out(engine, vertex, np.unique(labels[~inside & (weights > 0)]).tolist(), limit),
    }


def _verdicts(engine: Engine, vertex: int, limit: int) -> list[dict[str, Any]]:
    """List a vertex's verdicts. One on an id that has not arrived has no cluster, and is not in force.

    For a verdict on lists, `id` is one of the ids that it sets against the vertex, and the sides follow.
    """
    graph, found, own = engine.graph, [], engine.graph.ids.name(vertex)
    for entry in engine.rules.verdicts.naming(own)[:limit]:
        verdict = as_verdict(entry)
        left, right = verdict.sides
        name = next(name for name in (right + left if own in left else left) if name != own)
        other = graph.ids.find(name)
        overrules = other != NOWHERE and engine.rules.overrules(verdict.verdict, graph.pull(vertex, other))
        row: dict[str, Any] = {
            "id": name,
            "verdict": verdict.verdict,
            "cluster": engine.cluster_of(name),
            "overrules": overrules,
        }
        if len(left) + len(right) > 2:
            row |= {"left": list(left[:limit]), "right": list(right[:limit]), "size": len({*left, *right})}
        found.append(
            row | {key: text for key, text in zip(VERDICT_DETAILS, verdict.details, strict=True) if text}
        )
    return found


def _kept_out(engine: Engine, vertex: int, clusters: list[int], limit: int) -> list[dict[str, Any]]:
    """Those of the clusters that a rule keeps the vertex out of, oldest first."""
    ordered = sorted(clusters, key=engine.clustering.numbers.__getitem__) if engine.rules.active else []
    found = ((cluster, _obstacle(engine, vertex, cluster)) for cluster in ordered)
    return list(islice(({"cluster": engine.cluster_id(c)} | why for c, why in found if why), limit))


def _obstacle(engine: Engine, vertex: int, cluster: int) -> dict[str, str] | None:
    """The rule, the member of the cluster that it names, and the one of the vertex's own `same` group."""
    rules, sources, name = engine.rules, engine.clustering.sources, engine.graph.ids.name
    for own in vertex, *sorted(rules.in_force.group(vertex)):
        if not rules.admits(cluster, own):
            members = sorted(engine.clustering.members(cluster))
            foes = [member for member in members if rules.in_force.between(own, member) == "different"]
            other = (foes or [member for member in members if sources[member] == sources[own]])[0]
            return {
                "rule": "different" if foes else "one_per_source",
                "id": name(other),
                "through": name(own),
            }
    return None


def _best_cluster(engine: Engine, labels: NDArray[np.int64], pulls: NDArray[np.int64]) -> tuple[int, int]:
    """The cluster with the highest total weight, the older on a tie, and that weight."""
    clusters, which = np.unique(labels, return_inverse=True)
    weights = -engine.graph.objective.repulsion * engine.clustering.sizes.view()[clusters].astype(np.int64)
    np.add.at(weights, which, pulls)
    best = np.lexsort((engine.clustering.numbers.view()[clusters], -weights))[0]
    return int(clusters[best]), int(weights[best])
