"""A run of new vertices at once, with numpy doing what is the same for all of them.

The whole run enters the graph first, in no cluster. Its vertices are then placed one by one or, under an
algorithm that only merges, by `corral.core.bundles`.
"""

from array import array
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corral.core import row_arrays
from corral.core.clustering import Clustering
from corral.core.gather import gather
from corral.core.graph import NOWHERE
from corral.core.messages import Message
from corral.core.row_arrays import Integers


class Pairs(NamedTuple):
    """Each pair of a run's vertex with an earlier one, in the order listed. Bundles have this form too."""

    places: Integers  # of the later vertex, in the run
    neighbors: Integers
    pulls: Integers


class Run(NamedTuple):
    """Vertices that `enter` has added to the graph."""

    clustering: Clustering
    vertices: range
    pairs: Pairs

    def one_by_one(self) -> Iterator[tuple[int, dict[int, int]]]:
        """Each vertex, and its pull towards each cluster. Place it before asking for the next.

        Until its turn, a vertex's pairs are hidden from its neighbours, at the ends of their rows.
        """
        labels, rows = self.clustering.labels, self.clustering.graph.rows
        degrees, (places, neighbors, weights) = rows.degrees, self.pairs
        np.subtract.at(row_arrays.view(rows).degrees, neighbors, np.int32(1))
        pairs = zip(neighbors.tolist(), weights.tolist(), strict=True)
        counts = np.bincount(places, minlength=len(self.vertices)).tolist()
        for vertex, count in zip(self.vertices, counts, strict=True):
            pulls: dict[int, int] = {}
            for neighbor, pull in islice(pairs, count):
                degrees[neighbor] += 1
                label = labels[neighbor]
                pulls[label] = pulls[label] + pull if label in pulls else pull
            yield vertex, pulls


def enter(clustering: Clustering, messages: Sequence[Message], now: int) -> Run | None:
    """Do for all what `Graph.arrive` does for one. No slot may be free, and the ids must be new, distinct and
    not awaited. If a message lists the id of a later one, do nothing and return None."""
    graph, count = clustering.graph, len(messages)
    vertices = range(len(graph.ids), len(graph.ids) + count)
    names, listed = [message.id for message in messages], [message.neighbors for message in messages]
    others = list(chain.from_iterable(listed))
    scores = np.fromiter(chain.from_iterable(map(dict.values, listed)), np.float64, len(others))
    places = np.repeat(np.arange(count), np.fromiter(map(len, listed), np.int64, count))
    graph.slots.update(zip(names, vertices, strict=True))
    neighbors, pulls = gather(graph.slots, others, NOWHERE), graph.objective.pull_array(scores)
    owners = vertices.start + places
    real = (pulls > 0) & (neighbors != owners)
    if (real & (neighbors > owners)).any():
        for name in names:
            del graph.slots[name]
        return None

    for at in np.flatnonzero(real & (neighbors == NOWHERE)).tolist():
        graph.held.hold(int(owners[at]), others[at], float(scores[at]), now + int(places[at]))
    paired = real & (neighbors != NOWHERE)
    pairs = Pairs(places[paired], neighbors[paired], pulls[paired])
    graph.ids += names
    graph.born.frombytes((graph.arrivals + np.arange(count, dtype=np.int64)).tobytes())
    graph.arrivals += count
    graph.pair_count += len(pairs.pulls)
    graph.total_pull += int(pairs.pulls.sum())
    graph.positive_weight += int(np.maximum(pairs.pulls - graph.objective.repulsion, 0).sum())
    clustering.labels.extend(array("q", [NOWHERE]) * count)
    clustering.rings.widen(len(graph.ids))
    graph.rows.add_empty(count)
    _fill_rows(clustering, owners[paired], pairs)
    return Run(clustering, vertices, pairs)


def _fill_rows(clustering: Clustering, owners: Integers, pairs: Pairs) -> None:
    """A row has the pairs that its vertex listed, and then those that later ones did."""
    ends = np.concatenate([owners, pairs.neighbors])
    entries = row_arrays.packed(np.concatenate([pairs.neighbors, owners]), np.tile(pairs.pulls, 2))
    keys = np.sort(ends << 32 | np.arange(len(ends)))  # several times faster than a stable argsort
    ends, order = keys >> 32, keys & 0xFFFFFFFF
    starts = np.flatnonzero(differs(ends))
    row_arrays.extend(clustering.graph.rows, ends[starts], np.diff(starts, append=len(ends)), entries[order])


def differs(values: Integers) -> NDArray[np.bool_]:
    """Whether each is unlike the one before it."""
    unlike = np.ones(len(values), np.bool_)
    np.not_equal(values[1:], values[:-1], out=unlike[1:])
    return unlike
