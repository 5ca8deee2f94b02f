"""The vertices, their pairs, and the cluster that each vertex is in."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from corral.core.engine import Engine
from corral.core.marks import NOWHERE
from corral.core.objective import UNIT
from corral.core.recount import numbers_of
from corral.core.rows import FrozenRows
from corral.machine.part import Frame, Part, SavedFrames, expect
from corral.machine.parts.frames import column_frames, frame_slices, name_frames

_MOST_PULL = 2 * UNIT + 1


class GraphPart(Part):
    def save(self) -> Iterable[Frame]:
        graph = self.engine.graph
        columns = column_frames(
            born=graph.born.view().copy(),
            free=graph.ids.free.view().astype(np.int64),
            labels=numbers_of(self.engine.clustering),
        )
        return chain(columns, name_frames("ids", graph.ids), _row_frames(FrozenRows(graph.rows)))

    def load(self, saved: SavedFrames) -> None:
        graph = self.engine.graph
        graph.ids.load(saved.names("ids"))
        graph.born.load(saved.column("born", "q"))
        free, numbers = saved.column("free", "q"), saved.column("labels", "q")
        _check_vertices(self.engine, numbers, free)
        graph.ids.free.load(free)
        row_check = _RowCheck(numbers)
        for degrees, entries in self._rows(saved):
            row_check.add(degrees, entries)
            graph.rows.load(degrees.astype(np.int32), entries.ravel())
        row_check.finish(graph.pair_count, graph.total_pull)
        self.engine.clustering.load(numbers)

    def holds(self, name: str) -> bool:
        return name in self.engine.graph.ids

    def _rows(self, saved: SavedFrames) -> Iterator[tuple[NDArray[np.int64], NDArray[np.int32]]]:
        """Yield the degrees and the entries of the rows in each frame.

        In version 1 an entry lacks the score, so that is recovered from the pull.
        """
        words, objective = 2 if saved.version < 2 else 3, self.engine.graph.objective
        recovered = np.full(_MOST_PULL + 1, NOWHERE, np.int32) if words == 2 else None
        for length_frame, frame in zip(saved.all("rowbytes"), saved.all("rows"), strict=True):
            degrees, rest = np.divmod(np.frombuffer(length_frame, "<i8"), 4 * words)
            expect(not rest.any(), "rows and lengths differ")
            entries = np.frombuffer(frame, "<i4").astype(np.int32).reshape(-1, words)
            if recovered is not None:
                pulls = entries[:, 1].clip(1, _MOST_PULL)
                new = np.unique(pulls[recovered[pulls] == NOWHERE])
                recovered[new] = list(map(objective.recover, new.tolist()))
                entries = np.column_stack([entries, recovered[pulls]])
            yield degrees, entries


def _row_frames(rows: FrozenRows) -> Iterator[Frame]:
    for part in frame_slices(len(rows.degrees)):
        yield "rowbytes", (12 * rows.degrees[part].astype("<i8")).tobytes()
        yield "rows", np.frombuffer(rows.joined(part.start, part.stop), np.int32).astype("<i4").tobytes()


class _RowCheck:
    """Checks the rows frame by frame. Each pair is in the rows of both its ends, so some sums must agree."""

    def __init__(self, labels: NDArray[np.int64]) -> None:
        self._labels, self._has_gaps = labels, bool((labels == NOWHERE).any())
        self._rows = self._entries = self._pull = self._imbalance = 0

    def add(self, degrees: NDArray[np.int64], entries: NDArray[np.int32]) -> None:
        expect(((degrees >= 0) & (degrees <= len(entries))).all(), "a row's length is out of range")
        expect(degrees.sum() == len(entries), "rows and lengths differ")
        first, self._rows = self._rows, self._rows + len(degrees)
        if not len(entries):
            return
        neighbors, pulls, scores = entries.T.astype(np.int64, order="C")
        expect(neighbors.min() >= 0 and neighbors.max() < len(self._labels), "a pair has no other end")
        expect(pulls.min() >= 0 and pulls.max() <= _MOST_PULL, "a pull is out of range")
        expect(
            scores.min() >= 0 and scores.max() <= 10**9 and (pulls | scores).all(), "a score is out of range"
        )
        expect(not self._has_gaps or self._labels[neighbors].min() >= 0, "a pair is with a deleted vertex")
        expect((neighbors != np.repeat(np.arange(first, self._rows), degrees)).all(), "a pair has one end")
        filled = np.flatnonzero(degrees)
        sums = np.add.reduceat(pulls, (np.cumsum(degrees) - degrees)[filled])
        self._entries += len(pulls)
        self._pull += int(sums.sum())
        self._imbalance += int(neighbors @ pulls) - int((first + filled) @ sums)

    def finish(self, pair_count: int, total_pull: int) -> None:
        expect(self._rows == len(self._labels), "there are more or fewer rows than vertices")
        expect(self._imbalance % 2**64 == 0, "a pair is known to one end only")
        expect((self._entries, self._pull) == (2 * pair_count, 2 * total_pull), "pairs and totals differ")


def _check_vertices(engine: Engine, labels: NDArray[np.int64], free: NDArray[np.int64]) -> None:
    graph, lengths = engine.graph, engine.graph.ids.lengths.view()
    expect(len(lengths) == len(graph.born) == len(labels), "the vertices' columns differ in length")
    expect(
        ((labels >= NOWHERE) & (labels < engine.clustering.clusters_born)).all(), "a cluster was never born"
    )
    expect(np.array_equal(np.flatnonzero(labels == NOWHERE), np.sort(free)), "free slots and labels differ")
    expect(np.array_equal(lengths == 0, labels == NOWHERE), "an id is empty, or a free slot has one")
    born = graph.born.view()
    expect(((born >= 0) & (born < graph.arrivals)).all(), "a vertex has not arrived")
