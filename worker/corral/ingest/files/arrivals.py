"""A table's pairs as arrivals: each vertex with its pairs to earlier ones, in arrays."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import msgspec
import numpy as np
from numpy.typing import NDArray

from corral.core.errors import MessageError, excerpt, setting
from corral.core.messages import Message
from corral.core.settings import Limits
from corral.ingest.files.numbered import NOBODY, Numbered
from corral.ingest.wire.parsing import too_large

log = logging.getLogger(__name__)

_VERTICES_PER_STEP = 1024


@dataclass(frozen=True, eq=False)
class Arrivals:
    """Vertex `v` is `ids[v]`, and its pairs are `earlier[starts[v] : starts[v + 1]]`, with those `scores`.

    They are in the order in which the table first lists them, each once, with its last score. A score is as
    in a message: from -1 to 1.00001. The arrays are contiguous.
    """

    ids: list[str]
    starts: NDArray[np.int64]
    earlier: NDArray[np.int32]
    scores: NDArray[np.float64]
    rejected: dict[int, MessageError]  # vertices over a limit, in order; they must not arrive

    def messages(self, first: int = 0, end: int | None = None) -> Iterator[Message]:
        """Of the vertices in a range, rejected ones too."""
        end = len(self.ids) if end is None else end
        for step in range(first, end, _VERTICES_PER_STEP):
            bounds = self.starts[step : min(end, step + _VERTICES_PER_STEP) + 1]
            names = [*map(self.ids.__getitem__, self.earlier[bounds[0] : bounds[-1]].tolist())]
            scores = self.scores[bounds[0] : bounds[-1]].tolist()
            for vertex, (low, high) in enumerate(pairwise((bounds - bounds[0]).tolist()), step):
                yield Message(self.ids[vertex], dict(zip(names[low:high], scores[low:high], strict=True)))

    def encoded(self, vertex: int) -> bytes:
        message = next(self.messages(vertex, vertex + 1))
        return msgspec.json.encode({"id": message.id, "neighbors": message.neighbors})


def grouped(pairs: Numbered, name: str, limits: Limits) -> Arrivals:
    later, earlier = np.maximum(pairs.left, pairs.right), np.minimum(pairs.left, pairs.right)
    if own := np.count_nonzero((later == earlier) & (later != NOBODY)):
        log.warning(
            "%s: rows that pair an id with itself are ignored (%s); if the two columns number different "
            f"tables, use {setting('two_tables', True)}",
            name,
            f"{own:,}",
        )
    rows = np.flatnonzero((later != earlier) & (earlier != NOBODY))
    later, rows = _sorted(later[rows], rows)
    earlier, scores = earlier[rows], pairs.scores[rows]

    # Sorted again by the earlier end, a pair's repeats stand together, in the table's order.
    by_earlier, places = _sorted(earlier, np.arange(len(earlier)))
    by_later = later[places]
    repeats = np.flatnonzero((by_earlier[1:] == by_earlier[:-1]) & (by_later[1:] == by_later[:-1]))
    if len(repeats):
        before, after = places[repeats], places[repeats + 1]
        for at in np.sort(before[np.abs(scores[before] - scores[after]) > 1e-9])[:1]:
            log.warning(
                "%s lists the pair of %s and %s with different scores, and perhaps others; the last counts",
                name,
                excerpt(pairs.ids[earlier[at]]),
                excerpt(pairs.ids[later[at]]),
            )
        breaks = np.diff(repeats) > 1
        scores[before[np.append(True, breaks)]] = scores[after[np.append(breaks, True)]]
        kept = np.ones(len(later), bool)
        kept[after] = False
        later, earlier, scores = later[kept], earlier[kept], scores[kept]

    counts = np.bincount(later, minlength=len(pairs.ids))
    arrivals = Arrivals(pairs.ids, np.append(0, np.cumsum(counts)).astype(np.int64), earlier, scores, {})
    longest = 6 * max(map(len, pairs.ids), default=0) + 64  # of one entry as JSON, at the very most
    surely_fit = min(limits.max_neighbors, limits.max_message_bytes // longest - 1)
    for vertex in np.flatnonzero(counts > surely_fit).tolist():
        if counts[vertex] > limits.max_neighbors:
            limit, cause = (
                "max_neighbors",
                (f"more than the limit of {limits.max_neighbors:,} ({setting('max_neighbors')})"),
            )
        elif len(arrivals.encoded(vertex)) > limits.max_message_bytes:
            limit, cause = "max_message_bytes", str(too_large(limits))
        else:
            continue
        arrivals.rejected[vertex] = MessageError(
            f"the pairs of {excerpt(pairs.ids[vertex])}: {cause}", setting=limit
        )
    return arrivals


def _sorted(keys: NDArray[np.int32], rows: NDArray[np.intp]) -> tuple[NDArray[np.int32], NDArray[np.int64]]:
    """Both, by key and then by row. Sorting them packed is several times as fast as a stable argsort."""
    packed = keys.astype(np.int64)
    packed <<= 32
    packed |= rows
    packed.sort()
    keys = (packed >> 32).astype(np.int32)
    packed &= 0xFFFFFFFF
    return keys, packed
