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


def quality(found: Mapping[str, Hashable], truth: Mapping[str, Hashable]) -> Quality:
    """Both map an id to its cluster. Only ids in both count; where nothing can be wrong, a score is 1.

    >>> quality({"a": 1, "b": 1, "c": 2}, {"a": "x", "b": "x", "c": "x"}).pairwise.f1
    0.5
    """
    cells = Counter((cluster, truth[name]) for name, cluster in found.items() if name in truth)
    clusters: Counter[Hashable] = Counter()
    entities: Counter[Hashable] = Counter()
    for (cluster, entity), count in cells.items():
        clusters[cluster] += count
        entities[entity] += count
    right, vertices = _pairs(cells.values()), cells.total()
    pure = sum(count * count / clusters[cluster] for (cluster, _), count in cells.items())
    whole = sum(count * count / entities[entity] for (_, entity), count in cells.items())
    return Quality(
        _score(_share(right, _pairs(clusters.values())), _share(right, _pairs(entities.values()))),
        _score(_share(pure, vertices), _share(whole, vertices)),
        vertices,
    )


def _pairs(sizes: Iterable[int]) -> int:
    return sum(size * (size - 1) // 2 for size in sizes)


def _share(part: float, whole: int) -> float:
    return part / whole if whole else 1.0


def _score(precision: float, recall: float) -> Score:
    return Score(
        precision, recall, 2 * precision * recall / (precision + recall) if precision + recall else 0.0
    )
