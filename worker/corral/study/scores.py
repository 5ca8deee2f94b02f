"""How well a clustering agrees with the true entities."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple


class Score(NamedTuple):
    precision: float
    recall: float
    f1: float


class Quality(NamedTuple):
    """Pairwise scores count pairs, so large entities dominate them. B-cubed scores average over vertices."""

    pairwise: Score
    bcubed: Score
    vertices: int  # how many were scored


def quality(found: Mapping[str, Hashable], truth: Mapping[str, Hashable], whole: bool = False) -> Quality:
    """Both map an id to its cluster. Only ids in both count; where nothing can be wrong, a score is 1.

    If the entities are `whole`, a labelled record is also wrong beside any record that has no label.

    >>> quality({"a": 1, "b": 1, "c": 2}, {"a": "x", "b": "x", "c": "x"}).pairwise.f1
    0.5
    """
    cells = Counter((cluster, truth[name]) for name, cluster in found.items() if name in truth)
    clusters: Counter[Hashable] = Counter()
    entities: Counter[Hashable] = Counter()
    for (cluster, entity), count in cells.items():
        clusters[cluster] += count
        entities[entity] += count
    sizes = Counter(found.values()) if whole else clusters
    joined = sum(count * (sizes[cluster] - 1) for cluster, count in clusters.items()) / 2
    right, vertices = _pairs(cells.values()), cells.total()
    pure = sum(count * count / sizes[cluster] for (cluster, _), count in cells.items())
    complete = sum(count * count / entities[entity] for (_, entity), count in cells.items())
    return Quality(
        _score(_share(right, joined), _share(right, _pairs(entities.values()))),
        _score(_share(pure, vertices), _share(complete, vertices)),
        vertices,
    )


def _pairs(sizes: Iterable[int]) -> int:
    return sum(size * (size - 1) // 2 for size in sizes)


def _share(part: float, whole: float) -> float:
    return part / whole if whole else 1.0


def _score(precision: float, recall: float) -> Score:
    return Score(
        precision, recall, 2 * precision * recall / (precision + recall) if precision + recall else 0.0
    )
