"""The vertices that have arrived, and the listed pairs between them.

An id is interned once to a slot, the `vertex` of the rest of the engine; a deleted vertex's slot is used
again. Each pair is in the rows of both its ends.

Slots and the order within a row depend only on the messages, never on a restart.
"""

from array import array
from collections.abc import Mapping

from corral.core.held import HeldPairs
from corral.core.objective import Objective
from corral.core.rows import Rows, pack_pair

NOWHERE = -1  # no vertex, or the label of a vertex that is in no cluster


class Graph:
    def __init__(self, objective: Objective) -> None:
        self.objective = objective
        self.slots: dict[str, int] = {}
        self.ids: list[str] = []  # "" in a free slot
        self.rows = Rows()
        self.born = array("q")  # how many vertices had ever arrived before this one
        self.free: list[int] = []
        self.held = HeldPairs()
        self.arrivals = 0
        self.pair_count = 0
        self.total_pull = 0
        self.positive_weight = 0

    def arrive(
        self, name: str, scores: Mapping[str, float], labels: "array[int]", now: int
    ) -> tuple[int, dict[int, int]]:
        """Add a vertex with its listed and held pairs; return it, and its pull towards each label.

        This is the hot loop, which is why it adds up the pulls as it goes.
        """
        rows, held, find = self.rows, self.held, self.slots.get
        if self.free:
            vertex = self.free.pop()
            self.ids[vertex], self.born[vertex] = name, self.arrivals
        else:
            vertex = len(self.ids)
            self.ids.append(name)
            self.born.append(self.arrivals)
            rows.add_empty(1)
            labels.append(NOWHERE)
        if held.count and name in held.awaited:
            scores = {**{self.ids[holder]: score for holder, score in held.release(name).items()}, **scores}

        pull_of, repulsion = self.objective.pulls, self.objective.repulsion
        pulls: dict[int, int] = {}
        pairs = []
        negative = 0  # counted instead of the positive weight, since fewer pairs have any
        for other, score in scores.items():
            pull = pull_of[score]
            neighbor = find(other)
            if neighbor is None:
                if pull and other != name:
                    held.hold(vertex, other, score, now)
                continue
            if pull < repulsion:
                if not pull:
                    continue
                negative += repulsion - pull
            pairs.append((neighbor, pull))
            label = labels[neighbor]
            pulls[label] = pulls.get(label, 0) + pull

        self.slots[name] = vertex
        self.arrivals += 1
        if pairs:
            rows.connect(vertex, pairs)
            count, total = len(pairs), sum(pulls.values())
            self.pair_count += count
            self.total_pull += total
            self.positive_weight += total - repulsion * count + negative
        return vertex, pulls

    def set_pulls(self, vertex: int, changes: Mapping[int, int]) -> dict[int, int]:
        """Give some of a vertex's pairs new pulls, zero to remove one. Returns by how much each rose."""
        rows, repulsion, rises = self.rows, self.objective.repulsion, {}
        own = dict(rows.pairs(vertex)) if len(changes) > 1 else None  # one rewrite instead of many searches
        for neighbor, pull in changes.items():
            old = rows.set_pull(neighbor, vertex, pull)
            if own is None:
                rows.set_pull(vertex, neighbor, pull)
            rises[neighbor] = pull - old
            self.pair_count += bool(pull) - bool(old)
            self.total_pull += pull - old
            self.positive_weight += max(0, pull - repulsion) - max(0, old - repulsion)
        if own is not None:
            own.update(changes)
            rows[vertex] = b"".join([pack_pair(*pair) for pair in own.items() if pair[1]])
        return rises

    def pull(self, vertex: int, other: int) -> int:
        if self.rows.degrees[other] < self.rows.degrees[vertex]:
            vertex, other = other, vertex
        return self.rows.pull(vertex, other)

    def remove(self, vertex: int) -> None:
        """Free the slot of a vertex that has no pairs left."""
        del self.slots[self.ids[vertex]]
        self.ids[vertex] = ""
        self.free.append(vertex)
