"""Pairs whose ids have been numbered in order of first appearance."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from corral.ingest.files.numbering import number_texts
from corral.ingest.files.pair_rows import Pairs

NOBODY = -1  # the right end of a row that has no partner


@dataclass
class Numbered:
    ids: list[str]
    lines: NDArray[np.int64]  # where each id first stands
    left: NDArray[np.int32]
    right: NDArray[np.int32]
    scores: NDArray[np.float64]

    def matching(self, pattern: str) -> list[int]:
        found = pc.match_substring_regex(pa.array(self.ids, pa.large_string()), pattern)
        return [*pc.indices_nonzero(found).to_pylist()]

    def rename(self, renamed: Mapping[int, str | None], first: Iterable[str] = ()) -> None:
        """Put some ids first, and give some vertices other ids, or none. Several may become one."""
        numbers = {vertex: number for number, vertex in enumerate(first)}
        names = (renamed.get(old, vertex) for old, vertex in enumerate(self.ids))
        found = [NOBODY if name is None else numbers.setdefault(name, len(numbers)) for name in names]
        new = np.array([*found, NOBODY], np.int32)
        lines = np.zeros(len(numbers) + 1, np.int64)
        kept, oldest = np.unique(new[:-1], return_index=True)
        lines[kept] = self.lines[oldest]
        self.ids, self.lines, self.left, self.right = (
            list(numbers),
            lines[:-1],
            new[self.left],
            new[self.right],
        )

    def add(self, ids: Iterable[str], line: int) -> None:
        """Vertices with no pair arrive last."""
        known = set(self.ids)
        more = [vertex for vertex in ids if vertex not in known]
        self.ids += more
        self.lines = np.concatenate([self.lines, np.full(len(more), line)])


def numbered(pieces: list[Pairs]) -> Numbered:
    """Empties `pieces`, so that their text is freed as soon as it can be."""
    lines = np.concatenate([np.zeros(0, np.int64), *(piece.lines for piece in pieces)])
    scores = np.concatenate([np.zeros(0), *(piece.scores for piece in pieces)])
    sides, lone, rows = [], [np.zeros(0, np.intp)], 0
    for piece in (piece for piece in pieces if len(piece.lines)):
        start, right = 2 * rows, piece.right
        if right.null_count:
            lone.append(rows + np.flatnonzero(right.is_null().to_numpy(zero_copy_only=False)))
            right = pc.coalesce(right, piece.left)
        rows += len(piece.lines)
        sides += [(piece.left, slice(start, 2 * rows, 2)), (right, slice(start + 1, 2 * rows, 2))]
    pieces.clear()
    ids, firsts, numbers = number_texts(sides, 2 * rows)
    sides.clear()
    pa.default_memory_pool().release_unused()
    numbers[2 * np.concatenate(lone) + 1] = NOBODY
    return Numbered(ids.to_pylist(), lines[firsts // 2], numbers[::2], numbers[1::2], scores)
