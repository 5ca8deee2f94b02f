"""Each vertex's pairs as a row of entries in one pool. An entry is three words: neighbour, pull, billionths.

A row has a block with room for 4, 6, 8, 12, 16, ... entries, the least that holds it. It moves when it needs
another size, and the block that it leaves is used again. To read one:

    for at in range(rows.starts.at[vertex], rows.end(vertex), 3):
        neighbor, pull = rows.pool.at[at], rows.pool.at[at + 1]

A long row gets an index when it is first searched, so that a change to one pair of a hub reads one entry.
"""

import weakref
from typing import Any

from corral.core.columns import Ints, Longs
from corral.core.int_map import IntMap
from corral.core.marks import LOW_HALF, NOWHERE


class Rows:
    def __init__(self) -> None:
        self.pool, self.starts, self.degrees = Ints(), Longs(), Ints()
        self.readers: dict[int, dict[int, bytes]] = {}  # for each `FrozenRows`, the rows set aside
        self.index_above = 256  # a longer row is searched through its index
        self._places: dict[int, IntMap] = {}  # the indexes: by neighbour, its place in the row plus one
        self._rooms = IntMap()  # of the indexed rows, which do not move each time they cross a size
        self._vacant = IntMap()  # by room, the start of an unused block plus one; each block names the next

    def __getitem__(self, vertex: int) -> bytes:
        return bytes(self.pool.raw[4 * self.starts.at[vertex] : 4 * self.end(vertex)])

    def extend_to(self, count: int) -> None:
        self.starts.extend_to(count)
        self.degrees.extend_to(count)

    def end(self, vertex: int) -> int:
        degree: int = self.degrees.at[vertex]
        return self.starts.at[vertex] + 3 * degree

    def find(self, vertex: int, neighbor: int) -> int:
        """Return where a neighbour's entry is in the pool, or NOWHERE."""
        if self.degrees.at[vertex] > self.index_above:
            place = self._index(vertex).get(neighbor)
            return self.starts.at[vertex] + 3 * (place - 1) if place else NOWHERE
        for at in range(self.starts.at[vertex], self.end(vertex), 3):
            if self.pool.at[at] == neighbor:
                return at
        return NOWHERE

    def link(self, at: int) -> int:
        pull: int = self.pool.at[at + 1]
        return (pull << 32) | self.pool.at[at + 2]

    def append(self, vertex: int, neighbor: int, link: int) -> None:
        """It disturbs no reader, unless the row has to move."""
        degree = self.degrees.at[vertex]
        at = self.resize(vertex, degree + 1) + 3 * degree
        self.write(at, neighbor, link)
        if self._rooms.size and self._rooms.has(vertex):
            self._index(vertex).put(neighbor, degree + 1)

    def rewrite(self, vertex: int, at: int, link: int) -> None:
        """Change an entry. With no link it goes, and the row's last takes its place."""
        self.set_aside(vertex)
        if link:
            self.write(at, self.pool.at[at], link)
        else:
            last = self.end(vertex) - 3
            if self._rooms.size and self._rooms.has(vertex):
                places = self._index(vertex)
                places.put(self.pool.at[last], places.get(self.pool.at[at]))
                places.remove(self.pool.at[at])
            self.write(at, self.pool.at[last], self.link(last))
            self.resize(vertex, self.degrees.at[vertex] - 1)

    def write(self, at: int, neighbor: int, link: int) -> None:
        pool = self.pool
        pool.at[at], pool.at[at + 1], pool.at[at + 2] = neighbor, link >> 32, link & LOW_HALF

    def resize(self, vertex: int, degree: int) -> int:
        """Keep as much of a row as fits the new degree, and return where it now starts."""
        pool, former, source = self.pool, self.degrees.at[vertex], self.starts.at[vertex]
        had, needs = _room(former), _room(degree)
        if self._rooms.size and self._rooms.has(vertex):
            had = self._rooms.get(vertex)
            if 2 * degree > had:
                needs = max(had, needs)
                self._rooms.put(vertex, needs)
            else:
                self._rooms.remove(vertex)
                del self._places[vertex]
        if had != needs:
            self.set_aside(vertex)
            target = self.starts.at[vertex] = self._take(needs) if needs else 0
            for word in range(3 * min(former, degree)):
                pool.at[target + word] = pool.at[source + word]
            if had:
                following = self._vacant.get(had)
                pool.at[source], pool.at[source + 1] = following >> 31, following & 0x7FFFFFFF
                self._vacant.put(had, source + 1)
        self.degrees.at[vertex] = degree
        return self.starts.at[vertex]

    def set_aside(self, vertex: int) -> None:
        """Call this before a row moves or is rewritten."""
        if self.readers and self.degrees.at[vertex]:
            for kept in list(self.readers.values()):  # one may leave at any time
                if vertex not in kept:
                    kept[vertex] = self[vertex]

    def load(self, degrees: Any, words: Any) -> None:
        """Add rows with these degrees, whose entries are end to end in `words`."""
        taken = 0
        for at in range(len(degrees)):
            vertex = self.degrees.size
            self.extend_to(vertex + 1)
            start = self.resize(vertex, degrees[at])
            for word in range(start, self.end(vertex)):
                self.pool.at[word] = words[taken]
                taken += 1

    def _index(self, vertex: int) -> IntMap:
        if not self._rooms.has(vertex):
            places = IntMap()
            for at in range(self.starts.at[vertex], self.end(vertex), 3):
                places.put(self.pool.at[at], places.size + 1)
            self._places[vertex] = places
            self._rooms.put(vertex, _room(places.size))
        return self._places[vertex]

    def _take(self, room: int) -> int:
        start = self._vacant.get(room) - 1
        if start == NOWHERE:
            start = self.pool.size
            self.pool.extend_to(start + 3 * room)
        else:
            high: int = self.pool.at[start]
            self._vacant.put(room, (high << 31) | self.pool.at[start + 1])
        return start


def _room(degree: int) -> int:
    room = 4
    while room < degree:
        room *= 2
    return 0 if not degree else room - (room >> 2) if 4 < degree <= room - (room >> 2) else room


class FrozenRows:
    """The rows as they were at one moment, for another thread to read while messages go on. The pool is most
    of the state, and copying it would stop the stream for too long."""

    def __init__(self, rows: Rows) -> None:
        self.degrees, self._starts, self._pool = (
            rows.degrees.view().copy(),
            rows.starts.view().copy(),
            rows.pool,
        )
        self._set_aside = rows.readers[id(self)] = {}
        weakref.finalize(self, rows.readers.pop, id(self))

    def joined(self, start: int, stop: int) -> bytes:
        """These vertices' rows, end to end."""
        raw, degrees = self._pool.raw, self.degrees[start:stop].tolist()
        spans = zip(self._starts[start:stop].tolist(), degrees, strict=True)
        found = [raw[4 * at : 4 * at + 12 * degree] for at, degree in spans]
        # In this order: a row that is still not set aside had not changed when it was read.
        for vertex in filter(self._set_aside.__contains__, range(start, start + len(found))):
            found[vertex - start] = self._set_aside[vertex][: 12 * degrees[vertex - start]]
        return b"".join(found)
