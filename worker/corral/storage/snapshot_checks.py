"""What must hold of a snapshot beyond its checksum, which a faulty writer would have got right too.

Each check raises ValueError. They work on whole columns, so that they add little to a restore.
"""

import json
from collections.abc import Mapping
from typing import Annotated, Any, NotRequired, TypedDict

import msgspec
import numpy as np
from numpy.typing import NDArray

from corral.core.engine import Engine
from corral.core.marks import NOWHERE, PROVISIONAL
from corral.core.objective import UNIT

MOST_PULL = 2 * UNIT + 1
_Count = Annotated[int, msgspec.Meta(ge=0, lt=PROVISIONAL)]


class _Origin(TypedDict):
    app_id: str
    retuned: NotRequired[tuple[_Count, _Count]]
    verdicts_read: NotRequired[tuple[str, str, list[tuple[_Count, _Count]]] | None]
    time: NotRequired[float]
    batches: NotRequired[_Count]
    journal_offset: NotRequired[_Count]
    positions: NotRequired[list[tuple[_Count, _Count]]]
    bookmarks: NotRequired[list[tuple[_Count, _Count, _Count]]]
    assignments_partitions: NotRequired[tuple[str, _Count] | None]


class _Header(TypedDict):
    shard: _Count
    origin: _Origin | None
    settings: dict[str, str | float | list[str] | None]
    summary: dict[str, str | float]
    totals: dict[str, _Count]
    algorithm_state: dict[str, Any]


def expect(holds: object, problem: str) -> None:
    if not holds:
        raise ValueError(problem)


def check_header(header: Any, totals: Mapping[str, object]) -> None:
    msgspec.convert(header, _Header)
    expect(header["totals"].keys() >= totals.keys(), "a total is missing")
    json.dumps(header["origin"])  # `corral state inspect` shows it


def check_algorithm_state(saved: Mapping[str, Any], fresh: Mapping[str, Any]) -> None:
    for name, value in fresh.items():
        kind = list if isinstance(value, tuple) else type(value)
        expect(value is None or type(saved[name]) is kind, f"the algorithm's {name} has the wrong type")


class RowCheck:
    """Follows the rows frame by frame. Each pair is in the rows of both its ends, so some sums must agree."""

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
        expect(pulls.min() >= 0 and pulls.max() <= MOST_PULL, "a pull is out of range")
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


def check_vertices(engine: Engine, labels: NDArray[np.int64], free: NDArray[np.int64]) -> None:
    graph, lengths = engine.graph, engine.graph.ids.lengths.view()
    expect(len(lengths) == len(graph.born) == len(labels), "the vertices' columns differ in length")
    expect(
        ((labels >= NOWHERE) & (labels < engine.clustering.clusters_born)).all(), "a cluster was never born"
    )
    expect(np.array_equal(np.flatnonzero(labels == NOWHERE), np.sort(free)), "free slots and labels differ")
    expect(np.array_equal(lengths == 0, labels == NOWHERE), "an id is empty, or a free slot has one")
    born = graph.born.view()
    expect(((born >= 0) & (born < graph.arrivals)).all(), "a vertex has not arrived")


def check_heirs(engine: Engine) -> None:
    """An heir retires after those that it took in, or following heirs would never end."""
    retired, heirs = (
        np.array(engine.events.heirs.retired, np.int64),
        np.array(engine.events.heirs.heirs, np.int64),
    )
    expect(
        len(retired) == len(heirs) == len(engine.events.heirs.ordinals), "the heirs' columns differ in length"
    )
    if len(retired):
        order = np.argsort(retired, kind="stable")
        at = order[np.minimum(np.searchsorted(retired, heirs, sorter=order), len(order) - 1)]
        expect(((retired[at] != heirs) | (at > np.arange(len(at)))).all(), "heirs go round in a circle")
