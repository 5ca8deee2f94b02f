"""The vertices that have arrived, and the listed pairs between them.

An id is interned once to a slot, the `vertex` of the rest of the engine; a deleted vertex's slot is used
again. A vertex's pairs are one row of packed (neighbour, pull) int32s. Rows are `bytes`, replaced rather
than changed, so a snapshot needs only a copy of the list of rows. Appending to `bytes` copies them, so a
row that outgrows `_LONG_ROW_BYTES` becomes a `bytearray`, and a snapshot copies those few.

Slots and the order within a row depend only on the messages, never on a restart.
"""

import struct
from array import array
from collections.abc import Iterator, Mapping

from corral.core.held import HeldPairs
from corral.core.objective import Objective

NOWHERE = -1  # no vertex, or the label of a vertex that is in no cluster
PAIR_BYTES = 8
_LONG_ROW_BYTES = 4096
_PAIR = struct.Struct("<ii")
_pack = _PAIR.pack
unpack_row = _PAIR.iter_unpack


class Graph:
    def __init__(self, objective: Objective) -> None:
        self.objective = objective
        self.slots: dict[str, int] = {}
        self.ids: list[str] = []  # "" in a free slot
        self.rows: list[bytes | bytearray] = []
        self.born = array("q")  # how many vertices had ever arrived before this one
        self.free: list[int] = []
        self.held = HeldPairs()
        self.arrivals = 0
        self.pair_count = 0
        self.total_pull = 0
        self.positive_weight = 0
        self._long_rows: set[int] = set()

    def pairs(self, vertex: int) -> Iterator[tuple[int, int]]:
        """Each neighbour of a vertex, and the pair's pull, which is never zero."""
        return unpack_row(self.rows[vertex])

    def degree(self, vertex: int) -> int:
        return len(self.rows[vertex]) // PAIR_BYTES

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
            vertex = len(rows)
            self.ids.append(name)
            self.born.append(self.arrivals)
            rows.append(b"")
            labels.append(NOWHERE)
        if held.count and name in held.awaited:
            scores = {**{self.ids[holder]: score for holder, score in held.release(name).items()}, **scores}

        pull_of, repulsion = self.objective.pulls, self.objective.repulsion
        pulls: dict[int, int] = {}
        own_row = []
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
            row = rows[neighbor]
            if len(row) < _LONG_ROW_BYTES:
                rows[neighbor] = row + _pack(vertex, pull)
            else:
                self._editable(neighbor).extend(_pack(vertex, pull))
            own_row.append(_pack(neighbor, pull))
            label = labels[neighbor]
            pulls[label] = pulls.get(label, 0) + pull

        self.slots[name] = vertex
        self.arrivals += 1
        if own_row:
            rows[vertex] = b"".join(own_row)
            count, total = len(own_row), sum(pulls.values())
            self.pair_count += count
            self.total_pull += total
            self.positive_weight += total - repulsion * count + negative
        return vertex, pulls

    def set_pulls(self, vertex: int, changes: Mapping[int, int]) -> dict[int, int]:
        """Give some of a vertex's pairs new pulls, zero to remove one. Returns by how much each rose."""
        repulsion, rises = self.objective.repulsion, {}
        own = dict(self.pairs(vertex)) if len(changes) > 1 else None  # one rewrite instead of many searches
        for neighbor, pull in changes.items():
            old = self._set_entry(neighbor, vertex, pull)
            if own is None:
                self._set_entry(vertex, neighbor, pull)
            rises[neighbor] = pull - old
            self.pair_count += bool(pull) - bool(old)
            self.total_pull += pull - old
            self.positive_weight += max(0, pull - repulsion) - max(0, old - repulsion)
        if own is not None:
            own.update(changes)
            self._long_rows.discard(vertex)
            self.rows[vertex] = b"".join([_pack(*pair) for pair in own.items() if pair[1]])
        return rises

    def pull(self, vertex: int, other: int) -> int:
        if len(self.rows[other]) < len(self.rows[vertex]):
            vertex, other = other, vertex
        row = self.rows[vertex]
        at = _find(row, other)
        return 0 if at == len(row) else int(_PAIR.unpack_from(row, at)[1])

    def remove(self, vertex: int) -> None:
        """Free the slot of a vertex that has no pairs left."""
        del self.slots[self.ids[vertex]]
        self.ids[vertex], self.rows[vertex] = "", b""
        self._long_rows.discard(vertex)
        self.free.append(vertex)

    def frozen_rows(self) -> list[bytes | bytearray]:
        """A copy of the rows that later messages do not change."""
        rows = self.rows.copy()
        for vertex in self._long_rows:
            rows[vertex] = bytes(rows[vertex])
        return rows

    def _set_entry(self, vertex: int, neighbor: int, pull: int) -> int:
        row = self.rows[vertex]
        at = _find(row, neighbor)
        old: int = 0 if at == len(row) else _PAIR.unpack_from(row, at)[1]
        entry = _pack(neighbor, pull) if pull else b""
        if len(row) < _LONG_ROW_BYTES:
            self.rows[vertex] = row[:at] + entry + row[at + PAIR_BYTES :]
        else:
            self._editable(vertex)[at : at + PAIR_BYTES] = entry
        return old

    def _editable(self, vertex: int) -> bytearray:
        row = self.rows[vertex]
        if not isinstance(row, bytearray):
            row = self.rows[vertex] = bytearray(row)
            self._long_rows.add(vertex)
        return row


def _find(row: bytes | bytearray, neighbor: int) -> int:
    """Where a neighbour's entry starts, or the length of the row."""
    key = neighbor.to_bytes(4, "little")
    at = row.find(key)
    while at > 0 and at % PAIR_BYTES:
        at = row.find(key, at + 1)
    return len(row) if at < 0 else at
