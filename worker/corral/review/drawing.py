"""A cluster's graph and the nearest vertices outside it, laid out by rustworkx."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
import rustworkx

from corral.core.engine import Engine
from corral.core.objective import UNIT
from corral.review.patch import Patch

MOST_MEMBERS, MOST_OUTSIDE = 60, 10
_FAN_OUT = 8  # so that a part of a large cluster shows more than one star


def draw(engine: Engine, patches: Sequence[Patch], marked: Sequence[int]) -> dict[str, Any]:
    """Of a large cluster, the part around the `marked` slots. Places run from 0 to 1."""
    labels, repulsion = engine.clustering.labels.view(), engine.graph.objective.repulsion
    clusters = [patch.cluster for patch in patches]
    slots = [
        slot for patch in patches for slot in _around(engine, patch, marked, MOST_MEMBERS // len(patches))
    ]
    rows = [_row(engine, slot) for slot in slots]
    every = np.concatenate(rows)
    every = every[~np.isin(labels[every[:, 0]], clusters)]
    outside, which = np.unique(every[:, 0], return_inverse=True)
    nearest = outside[np.argsort(-np.bincount(which, every[:, 1]), kind="stable")[:MOST_OUTSIDE]]
    slots += nearest.tolist()
    drawn = len(rows)
    rows += [_row(engine, slot) for slot in slots[drawn:]]
    place = {slot: at for at, slot in enumerate(slots)}

    pairs: dict[tuple[int, int], dict[str, Any]] = {}
    for at, row in enumerate(rows):
        for far, pull, billionths in row[np.isin(row[:, 0], slots[at + 1 :])].tolist():
            pairs[at, place[far]] = {"score": billionths / 1e9, "weight": (pull - repulsion) / UNIT}
        for far, said in engine.rules.in_force.of(slots[at]):
            if place.get(far, -1) > at:
                pairs.setdefault((at, place[far]), {"score": 0, "weight": -repulsion / UNIT})["verdict"] = (
                    said
                )
    scores = {ends: pair["score"] for ends, pair in pairs.items()}
    places = _layout(labels[slots].tolist(), scores, place[marked[0]])
    return {
        "vertices": [
            {
                "slot": slot,
                "side": clusters.index(labels[slot]) if labels[slot] in clusters else None,
                "marked": slot in marked,
                "x": x,
                "y": y,
            }
            for slot, (x, y) in zip(slots, places, strict=True)
        ],
        "pairs": [{"ends": ends, **pair} for ends, pair in pairs.items()],
        "left_out": sum(patch.size for patch in patches) - drawn,
    }


def _row(engine: Engine, slot: int) -> Any:
    """Each pair's other end, pull and billionths."""
    return np.frombuffer(engine.graph.rows[slot], np.int32).reshape(-1, 3)


def _around(engine: Engine, patch: Patch, marked: Sequence[int], most: int) -> list[int]:
    if patch.size <= most:
        return list(patch.members.tolist())
    labels = engine.clustering.labels.view()
    chosen = dict.fromkeys([slot for slot in marked if labels[slot] == patch.cluster] or [patch.centre])
    waiting = deque(chosen)
    while waiting and len(chosen) < most:
        row = _row(engine, waiting.popleft())
        row = row[(labels[row[:, 0]] == patch.cluster) & ~np.isin(row[:, 0], list(chosen))]
        for slot in row[
            np.argsort(-row[:, 1], kind="stable")[: min(_FAN_OUT, most - len(chosen))], 0
        ].tolist():
            chosen[slot] = None
            waiting.append(slot)
    return list(chosen)


def _layout(clusters: list[int], scores: dict[tuple[int, int], float], first: int) -> list[list[float]]:
    """A pair is the shorter the higher its score, and longer between clusters. `first` goes on the left."""
    graph: rustworkx.PyGraph[int, float] = rustworkx.PyGraph()
    graph.add_nodes_from(clusters)
    for (one, other), score in scores.items():
        graph.add_edge(one, other, 1.5 - score / 2 + 0.4 * (clusters[one] != clusters[other]))
    for loose in rustworkx.connected_components(graph):
        if 0 not in loose:
            graph.add_edge(0, min(loose), 2)
    found = rustworkx.kamada_kawai_layout(graph, weight_fn=float)
    places = np.array([found[at] for at in range(len(clusters))])
    places -= places.mean(axis=0)
    places = places @ np.linalg.eigh(places.T @ places)[1][:, ::-1]  # the long way across the page
    places[:, 0] *= -1 if places[first, 0] > 0 else 1
    spans = np.ptp(places, axis=0)
    spans = np.maximum(spans, max(spans.max() / 2.5, 1e-9))
    return list((0.5 + (places - (places.max(axis=0) + places.min(axis=0)) / 2) / spans).round(4).tolist())
