"""Many rows at once, with numpy. An *entry* is a row's packed pair, taken as one int64.

A column cannot grow while a view of it exists, so no view outlives a call.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from corral.core.rows import LEAST_BLOCK, Rows

Integers = NDArray[np.signedinteger[Any]]


class Columns(NamedTuple):
    pool: Integers
    starts: Integers
    degrees: Integers

    def entries(self) -> Integers:
        """All the rows, end to end."""
        return self.pool[_spans(self.starts, self.degrees)]


def view(rows: Rows) -> Columns:
    pool, starts = np.frombuffer(rows.pool, np.int64), np.frombuffer(rows.starts, np.int64)
    return Columns(pool, starts, np.frombuffer(rows.degrees, np.int32))


def packed(neighbors: Integers, pulls: Integers) -> Integers:
    pairs = np.empty((len(pulls), 2), "<i4")
    pairs[:, 0], pairs[:, 1] = neighbors, pulls
    return pairs.view(np.int64).ravel()


def extend(rows: Rows, vertices: Integers, counts: Integers, entries: Integers) -> None:
    """Give each of these distinct vertices, in turn, so many of the entries."""
    degrees = view(rows).degrees[vertices]
    had, needs = _blocks(degrees), _blocks(degrees + counts)
    moves = np.flatnonzero(had != needs)
    movers, kept, had = vertices[moves], degrees[moves], had[moves]
    if rows.readers:
        rows.set_aside(movers.tolist())
    targets = _take_blocks(rows, needs[moves])

    pool, starts, all_degrees = view(rows)
    sources = starts[movers]
    pool[_spans(targets, kept)] = pool[_spans(sources, kept)]
    for block in set(had.tolist()) - {0}:
        rows.vacant[block].frombytes(sources[had == block].tobytes())
    starts[movers] = targets
    pool[_spans(starts[vertices] + degrees, counts)] = entries
    all_degrees[vertices] = degrees + counts


def _blocks(degrees: Integers) -> Integers:
    bit_lengths = np.frexp((degrees - 1) | (LEAST_BLOCK - 1))[1]
    return np.where(degrees > 0, np.int64(1) << bit_lengths, 0)


def _take_blocks(rows: Rows, blocks: Integers) -> Integers:
    starts = np.empty(len(blocks), np.int64)
    for block in set(blocks.tolist()):
        places, vacant = np.flatnonzero(blocks == block), rows.vacant[block]
        reused = min(len(places), len(vacant))
        starts[places[:reused]] = vacant[len(vacant) - reused :]
        del vacant[len(vacant) - reused :]
        new = len(places) - reused
        starts[places[reused:]] = rows.grow_pool(block * new) + block * np.arange(new)
    return starts


def _spans(starts: Integers, lengths: Integers) -> Integers:
    """The ranges with these starts and lengths, end to end."""
    spans = np.repeat(starts + lengths - np.cumsum(lengths), lengths)
    spans += np.arange(len(spans))
    return spans
