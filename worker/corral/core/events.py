"""The net change of one message, as events.

Old clusters are matched to new ones by descending overlap, and a match keeps the id. That matching is
maximal, which is what makes the events valid: a matched old cluster always keeps a vertex, so whatever
leaves it is a proper part; an unmatched one is spread over matched new clusters only, and the one that
gets its largest part absorbs it after the other parts have moved.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Literal, NamedTuple, NotRequired, TypedDict, get_args

import msgspec

from corral.core.clustering import Clustering
from corral.core.graph import NOWHERE

EventType = Literal["new_cluster", "merge", "move", "split", "remove"]
EVENT_TYPES: tuple[EventType, ...] = get_args(EventType)

Event = TypedDict(
    "Event",
    {
        "shard": int,
        "seq": int,
        "type": EventType,
        "cluster": str,
        "vertices": list[str],
        "absorbed": NotRequired[list[str]],
        "from": NotRequired[str],
        "size": int,
        "cause": str,
    },
)


class Step(NamedTuple):
    """An event in the engine's own terms."""

    type: EventType
    cluster: int
    vertices: list[str]
    size: int
    absorbed: Sequence[int] = ()
    source: int = NOWHERE


def cluster_id(shard: int, cluster: int) -> str:
    return f"c{shard}.{cluster}"


def parse_cluster_id(text: str) -> tuple[int, int] | None:
    """The shard and the cluster, if the text is a cluster id."""
    shard, _, cluster = text[1:].partition(".")
    if len(text) > 40 or not (shard.isdecimal() and cluster.isdecimal()):
        return None
    parsed = int(shard), int(cluster)
    return parsed if cluster_id(*parsed) == text else None


def settle(clustering: Clustering, arrived: int, shard: int, max_bytes: int) -> list[Step]:
    """Give the rearranged clusters their final numbers, and list the steps that lead there.

    `arrived` is the vertex that the message brought, or NOWHERE. The caller clears `clustering.origins`.
    """
    origins = clustering.origins
    origins.pop(arrived, None)
    home = NOWHERE if arrived == NOWHERE else clustering.labels[arrived]
    steps = _plain_merge(clustering, arrived, home, shard, max_bytes) if origins else []
    return steps or _any_change(clustering, arrived, home, shard, max_bytes)


def _plain_merge(clustering: Clustering, arrived: int, home: int, shard: int, max_bytes: int) -> list[Step]:
    """The usual change, done quickly: the arrival's cluster took in smaller ones whole. Otherwise nothing."""
    origins, labels, sizes = clustering.origins, clustering.labels, clustering.sizes
    taken: dict[int, int] = {}
    for vertex, old in origins.items():
        if labels[vertex] != home or old in sizes:
            return []
        taken[old] = taken.get(old, 0) + 1
    own = sizes[home] - len(origins) - 1
    if any((size, home) > (own, old) for old, size in taken.items()):
        return []
    name = clustering.graph.ids[arrived]
    if 6 * len(name) + 3 + (len(cluster_id(shard, max(taken))) + 3) * len(taken) > max_bytes:
        return []  # it may have to be cut; JSON writes a character in at most six bytes
    return [Step("merge", home, [name], sizes[home], sorted(taken))]


def _any_change(clustering: Clustering, arrived: int, home: int, shard: int, max_bytes: int) -> list[Step]:
    origins, labels = clustering.origins, clustering.labels
    moved: defaultdict[tuple[int, int], list[int]] = defaultdict(list)
    for vertex, old in origins.items():
        if old != labels[vertex]:
            moved[old, labels[vertex]].append(vertex)

    overlaps = _overlaps(clustering, moved, home)
    numbers = _numbers(clustering, overlaps, home)
    sizes: Counter[int] = Counter()
    for (old, _), count in overlaps.items():
        sizes[old] += count
    kept = set(numbers.values())
    heirs: dict[int, int] = {}
    for old, new in sorted(overlaps, key=lambda part: (part[0], -overlaps[part], numbers[part[1]])):
        if old not in kept:
            heirs.setdefault(old, numbers[new])

    steps = []
    ids, born = clustering.graph.ids, clustering.graph.born
    for old, new in sorted(overlaps, key=lambda part: (numbers[part[1]], -overlaps[part], part[0])):
        target = numbers[new]
        if target == old or target == heirs.get(old):
            continue
        part = moved.get((old, new)) or [
            vertex
            for vertex in clustering.members(new)
            if vertex != arrived and origins.get(vertex, old) == old
        ]
        for names in _cut([ids[vertex] for vertex in sorted(part, key=born.__getitem__)], max_bytes):
            kind: EventType = "move" if sizes[target] else "split"
            sizes[old] -= len(names)
            sizes[target] += len(names)
            steps.append(Step(kind, target, names, sizes[target], source=old))

    absorbed: defaultdict[int, list[int]] = defaultdict(list)
    for old, heir in heirs.items():
        absorbed[heir].append(old)
    for target in sorted({*absorbed, numbers.get(home, NOWHERE)} - {NOWHERE}):
        arriving = [ids[arrived]] if target == numbers.get(home) else []
        retiring = absorbed[target]
        for names in _cut(arriving + [cluster_id(shard, old) for old in retiring], max_bytes):
            count = len(names) - len(arriving)
            gone, retiring = retiring[:count], retiring[count:]
            kind = "merge" if sizes[target] else "new_cluster"
            sizes[target] += len(arriving) + sum(sizes[old] for old in gone)
            steps.append(Step(kind, target, arriving, sizes[target], gone))
            arriving = []

    _renumber(clustering, numbers)
    return steps


def _overlaps(
    clustering: Clustering, moved: dict[tuple[int, int], list[int]], home: int
) -> dict[tuple[int, int], int]:
    """How many vertices each touched old cluster shares with each new one."""
    overlaps = {part: len(vertices) for part, vertices in moved.items()}
    stayed = {cluster: clustering.sizes.get(cluster, 0) for part in moved for cluster in part}
    if home != NOWHERE:
        stayed[home] = clustering.sizes[home] - 1
    for (_, new), count in overlaps.items():
        stayed[new] -= count
    return overlaps | {(cluster, cluster): count for cluster, count in stayed.items() if count}


def _numbers(clustering: Clustering, overlaps: dict[tuple[int, int], int], home: int) -> dict[int, int]:
    """The final number of each new cluster: its match's, or the next unused one."""

    def earliest(cluster: int) -> int:
        return min(map(clustering.graph.born.__getitem__, clustering.members(cluster)))

    def rank(part: tuple[int, int]) -> tuple[int, int]:
        return -overlaps[part], part[0]

    numbers: dict[int, int] = {}
    matched = set()
    for (_, old), parts in groupby(sorted(overlaps, key=rank), key=rank):
        open_to = [new for _, new in parts if new not in numbers]
        if open_to and old not in matched:
            numbers[open_to[0] if len(open_to) == 1 else min(open_to, key=earliest)] = old
            matched.add(old)
    for new in sorted({home, *(new for _, new in overlaps)} - numbers.keys() - {NOWHERE}, key=earliest):
        numbers[new] = clustering.clusters_born
        clustering.clusters_born += 1
    return numbers


def _renumber(clustering: Clustering, numbers: dict[int, int]) -> None:
    parked = []
    for new, number in numbers.items():
        if new != number:
            spot = clustering.fresh() if number in clustering.sizes else number  # numbers may be swapping
            clustering.absorb(spot, new)
            if spot != number:
                parked.append((number, spot))
    for number, spot in parked:
        clustering.absorb(number, spot)


def _cut(names: list[str], max_bytes: int) -> Iterator[list[str]]:
    """Runs of at least one id and at most `max_bytes`, counted as JSON writes them, with their commas."""
    start = used = 0
    for at, name in enumerate(names):
        size = len(msgspec.json.encode(name)) + 1
        if used + size > max_bytes and at > start:
            yield names[start:at]
            start, used = at, 0
        used += size
    yield names[start:]
