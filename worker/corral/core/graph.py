"""The vertices that have arrived, and the listed pairs between them.

An id is interned once to a slot, the `vertex` of the rest of the engine; a deleted vertex's slot is used
again. Each pair is in the rows of both its ends.

Slots and the order within a row depend only on the messages, never on a restart.
"""

from typing import Any

from corral.core.columns import Ints, Longs
from corral.core.held import HeldPairs
from corral.core.ids import Ids
from corral.core.int_map import IntMap
from corral.core.marks import NOWHERE
from corral.core.objective import Objective
from corral.core.rows import Rows


class Graph:
    def __init__(self, objective: Objective) -> None:
        self.objective = objective
        self.ids, self.rows, self.held = Ids(), Rows(), HeldPairs()
        self.born = Longs()  # how many vertices had ever arrived before this one
        self.arrivals = 0
        self.pair_count = 0
        self.total_pull = 0
        self.positive_weight = 0
        self.notes_changes = False  # the live bound sets this, and empties `changed_pairs`
        self.changed_pairs = Ints()  # the two ends of each pair that is new, rescored or gone
        self._places, self._changed = IntMap(), Ints()

    def arrive(self, name: str, links: IntMap) -> int:
        """Add a vertex with these links to others."""
        rows, vertex = self.rows, self.ids.add(name)
        rows.extend_to(vertex + 1)
        self.born.extend_to(vertex + 1)
        self.born.at[vertex] = self.arrivals
        self.arrivals += 1
        degree = 0
        for entry in range(links.size):
            degree += links.values.at[entry] != 0
        at = rows.resize(vertex, degree)
        for entry in range(links.size):
            neighbor, link = links.keys.at[entry], links.values.at[entry]
            if link:
                rows.write(at, neighbor, link)
                rows.append(neighbor, vertex, link)
                self._count(link, 1)
                self._note(vertex, neighbor)
                at += 3
        return vertex

    def relink(self, vertex: int, links: IntMap, rises: IntMap) -> None:
        """Give some of a vertex's pairs new links, 0 to remove one, and note by how much each pull rose.
        A score that leaves the pull as it is changes nothing."""
        rows, places = self.rows, self._places
        places.clear()
        few = 8 * links.size < rows.degrees.at[vertex]  # of a hub: do not read its whole row
        for at in range(rows.starts.at[vertex], 0 if few else rows.end(vertex), 3):
            places.put(rows.pool.at[at], rows.link(at))
        for entry in range(links.size):
            neighbor, link = links.keys.at[entry], links.values.at[entry]
            old = self.link(vertex, neighbor) if few else places.get(neighbor)
            if link >> 32 == old >> 32 and (link == 0) == (old == 0):
                continue
            rises.put(neighbor, (link >> 32) - (old >> 32))
            self._note(vertex, neighbor)
            self._count(old, -1)
            self._count(link, 1)
            if old:
                rows.rewrite(neighbor, rows.find(neighbor, vertex), link)
            else:
                rows.append(neighbor, vertex, link)
                rows.append(vertex, neighbor, link)
        changed, start = self._changed, rows.starts.at[vertex]  # their offsets in the vertex's own row
        changed.size = 0
        if few:
            for entry in range(rises.size):
                changed.push(rows.find(vertex, rises.keys.at[entry]) - start)
            changed.sort(0)
        for at in range(start, start if few or not rises.size else rows.end(vertex), 3):
            if rises.has(rows.pool.at[at]):
                changed.push(at - start)
        while changed.size:  # from the end, since that is where a removed entry's successor comes from
            at = rows.starts.at[vertex] + changed.pop()
            rows.rewrite(vertex, at, links.get(rows.pool.at[at]))

    def link(self, vertex: int, other: int) -> int:
        if self.rows.degrees.at[other] < self.rows.degrees.at[vertex]:
            vertex, other = other, vertex
        at = self.rows.find(vertex, other)
        return 0 if at == NOWHERE else self.rows.link(at)

    def pull(self, vertex: int, other: int) -> int:
        return self.link(vertex, other) >> 32

    def positive(self, vertex: int) -> int:
        """The weight of a vertex's matches."""
        rows, total = self.rows, 0
        for at in range(rows.starts.at[vertex], rows.end(vertex), 3):
            total += max(0, rows.pool.at[at + 1] - self.objective.repulsion)
        return total

    def reweigh(self, objective: Objective) -> None:
        """Every pair's pull from its score. One whose pull comes to 0 stays, and keeps its score."""
        rows, self.objective = self.rows, objective
        self.pair_count = self.total_pull = self.positive_weight = 0
        for vertex in range(self.born.size):
            self.born.pace(vertex)
            rows.set_aside(vertex)
            for at in range(rows.starts.at[vertex], rows.end(vertex), 3):
                rows.pool.at[at + 2] = max(1, rows.pool.at[at + 2])
                rows.pool.at[at + 1] = objective.pull(rows.pool.at[at + 2] / 1e9)
                if rows.pool.at[at] < vertex:
                    self._count(rows.link(at), 1)

    def in_order(self) -> Any:
        """The slots in order of arrival, as a numpy array."""
        slots = self.ids.lengths.view().nonzero()[0]
        return slots[self.born.view()[slots].argsort(kind="stable")]

    def _note(self, vertex: int, neighbor: int) -> None:
        if self.notes_changes:
            self.changed_pairs.push(vertex)
            self.changed_pairs.push(neighbor)

    def _count(self, link: int, sign: int) -> None:
        if link:
            self.pair_count += sign
            self.total_pull += sign * (link >> 32)
            self.positive_weight += sign * max(0, (link >> 32) - self.objective.repulsion)
