"""The rows as they were at one moment, for another thread to read while messages go on.

The pool is most of the state, and copying it would stop the stream for too long. A pair added at the end of a
row disturbs nothing. Before a row moves or is rewritten, `Rows.set_aside` gives each reader a copy of it.
"""

import weakref

from corral.core.rows import PAIR_BYTES, Rows


class FrozenRows:
    def __init__(self, rows: Rows) -> None:
        self.degrees, self._starts, self._pool = rows.degrees[:], rows.starts[:], rows.pool
        self._set_aside = rows.readers[id(self)] = {}
        weakref.finalize(self, rows.readers.pop, id(self))

    def joined(self, start: int, stop: int) -> bytes:
        """These vertices' rows, end to end. It takes no view of the pool, which could then not grow."""
        pool, set_aside = self._pool, self._set_aside
        # Not with numpy, whose every step would give up the interpreter and wait for the stream to return it.
        spans = zip(self._starts[start:stop], self.degrees[start:stop], strict=True)
        found = [pool[PAIR_BYTES * at : PAIR_BYTES * (at + degree)] for at, degree in spans]
        # In this order: a row that is still not set aside had not changed when it was read.
        for vertex in filter(set_aside.__contains__, range(start, start + len(found))):
            found[vertex - start] = set_aside[vertex][: PAIR_BYTES * self.degrees[vertex]]
        return b"".join(found)
