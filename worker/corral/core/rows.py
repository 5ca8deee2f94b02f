"""Each vertex's pairs as a row of packed (neighbour, pull) int32s, all in one pool of bytes.

A row has a block of the pool: the least power of two that holds it, and at least `LEAST_BLOCK` pairs. It
moves when it needs a block of another size, and the one that it leaves is used again. With no object for a
row, numpy can work on many at once: see `corral.core.row_arrays`.
"""

import struct
from array import array
from collections.abc import Iterable, Iterator
from itertools import product, starmap

PAIR_BYTES = 8
LEAST_BLOCK = 8
_PAIR = struct.Struct("<ii")
pack_pair, unpack_row, _pack_into = _PAIR.pack, _PAIR.iter_unpack, _PAIR.pack_into
_BLOCKS = frozenset(LEAST_BLOCK << doublings for doublings in range(32))
_FULL = _BLOCKS | {0}


class Rows:
    def __init__(self) -> None:
        self.pool = bytearray()
        self.starts = array("q")  # by vertex, and counted in pairs, like the next
        self.degrees = array("i")
        self.vacant = {block: array("q") for block in _BLOCKS}  # the starts of the unused blocks of each size
        self.readers: dict[int, dict[int, bytearray]] = {}  # for each `FrozenRows`, the rows set aside

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, vertex: int) -> bytearray:
        """A copy."""
        start = PAIR_BYTES * self.starts[vertex]
        return self.pool[start : start + PAIR_BYTES * self.degrees[vertex]]

    def __setitem__(self, vertex: int, row: bytes) -> None:
        start = self._resize(vertex, len(row) // PAIR_BYTES)
        self.pool[start : start + len(row)] = row

    def add_empty(self, count: int) -> None:
        self.starts.frombytes(b"\0" * 8 * count)
        self.degrees.frombytes(b"\0" * 4 * count)

    def pairs(self, vertex: int) -> Iterator[tuple[int, int]]:
        """Each neighbour of a vertex, and the pair's pull, which is never zero."""
        start = PAIR_BYTES * self.starts[vertex]
        return unpack_row(self.pool[start : start + PAIR_BYTES * self.degrees[vertex]])

    def joined(self, vertices: list[int]) -> bytes:
        pool, starts, degrees = self.pool, self.starts, self.degrees
        return b"".join(
            [pool[PAIR_BYTES * starts[v] : PAIR_BYTES * (starts[v] + degrees[v])] for v in vertices]
        )

    def connect(self, vertex: int, pairs: list[tuple[int, int]]) -> None:
        """Give these pairs to a vertex that has none: as its row, and at the end of each neighbour's."""
        pool, starts, degrees = self.pool, self.starts, self.degrees
        self[vertex] = b"".join(starmap(pack_pair, pairs))
        for neighbor, pull in pairs:
            degree = degrees[neighbor]
            if degree in _FULL:
                self._resize(neighbor, degree + 1)
            else:
                degrees[neighbor] = degree + 1
            _pack_into(pool, PAIR_BYTES * (starts[neighbor] + degree), vertex, pull)

    def pull(self, vertex: int, neighbor: int) -> int:
        at = self._find(vertex, neighbor)
        return 0 if at < 0 else int(_PAIR.unpack_from(self.pool, at)[1])

    def set_pull(self, vertex: int, neighbor: int, pull: int) -> int:
        """Zero removes the entry. Returns the pull that it had."""
        pool, at, degree = self.pool, self._find(vertex, neighbor), self.degrees[vertex]
        if at < 0:
            if pull:
                _pack_into(pool, self._resize(vertex, degree + 1) + PAIR_BYTES * degree, neighbor, pull)
            return 0
        old: int = _PAIR.unpack_from(pool, at)[1]
        if self.readers:
            self.set_aside([vertex])
        if pull:
            _pack_into(pool, at, neighbor, pull)
        else:
            end = PAIR_BYTES * (self.starts[vertex] + degree)
            pool[at : end - PAIR_BYTES] = pool[at + PAIR_BYTES : end]
            self._resize(vertex, degree - 1)
        return old

    def set_aside(self, vertices: Iterable[int]) -> None:
        """Call this before rows move or are rewritten."""
        for kept, vertex in product(self.readers.copy().values(), vertices):  # one may leave at any time
            if self.degrees[vertex] and vertex not in kept:
                kept[vertex] = self[vertex]

    def grow_pool(self, pairs: int) -> int:
        """Returns where the new room starts."""
        start = len(self.pool) // PAIR_BYTES
        self.pool += bytes(PAIR_BYTES * pairs)
        return start

    def _find(self, vertex: int, neighbor: int) -> int:
        """The byte of the pool where a neighbour's entry starts, or -1."""
        key, start = neighbor.to_bytes(4, "little"), PAIR_BYTES * self.starts[vertex]
        end = start + PAIR_BYTES * self.degrees[vertex]
        at = self.pool.find(key, start, end)
        while at > 0 and at % PAIR_BYTES:
            at = self.pool.find(key, at + 1, end)
        return at

    def _resize(self, vertex: int, degree: int) -> int:
        """Keep as much of a row as fits the new degree, and return the byte where it now starts."""
        if self.readers:
            self.set_aside([vertex])
        former, self.degrees[vertex] = self.degrees[vertex], degree
        had = former and 1 << ((former - 1) | (LEAST_BLOCK - 1)).bit_length()
        needs = degree and 1 << ((degree - 1) | (LEAST_BLOCK - 1)).bit_length()
        source = target = self.starts[vertex]
        if needs and needs != had:
            vacant = self.vacant[needs]
            target = self.starts[vertex] = vacant.pop() if vacant else self.grow_pool(needs)
        if had and needs != had:
            self.vacant[had].append(source)
            at, to, size = PAIR_BYTES * source, PAIR_BYTES * target, PAIR_BYTES * min(former, degree)
            self.pool[to : to + size] = self.pool[at : at + size]
        return PAIR_BYTES * target
