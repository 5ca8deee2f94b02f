"""One cluster and the pairs of its members, as arrays."""

import numpy as np
from numpy.typing import NDArray

from corral.core.engine import Engine
from corral.core.recount import PairArrays

Integers = NDArray[np.int64]


class Patch:
    """A copy, which the engine's next change outdates. `members` are slots, in order of arrival.

    There is an entry for each pair of each member: `near` is that member's place in `members`, and `far` the
    slot of the other end. So a pair that is `inside` has two entries.
    """

    def __init__(self, engine: Engine, cluster: int) -> None:
        rows, labels = engine.graph.rows, engine.clustering.labels.view()
        members = np.array(engine.clustering.members(cluster), np.int64)
        self.cluster, self.size = cluster, len(members)
        self.members: Integers = members[np.argsort(engine.graph.born.view()[members])]
        degrees = rows.degrees.view()[self.members]
        starts, pool = rows.starts.view()[self.members].tolist(), rows.pool.view()
        own = [pool[start : start + 3 * count] for start, count in zip(starts, degrees.tolist(), strict=True)]
        self.far, self.pulls, self.billionths = np.concatenate(own).reshape(-1, 3).T
        self.near = np.repeat(np.arange(self.size), degrees)
        self.far_clusters = labels[self.far]
        self.inside = self.far_clusters == cluster
        self.held = np.bincount(self.near, self.pulls * self.inside, self.size)  # by the other members

    def places(self, slots: NDArray[np.integer]) -> Integers:
        """Of members, in `members`."""
        places = np.empty(self.members.max() + 1, np.int64)
        places[self.members] = np.arange(self.size)
        return np.take(places, slots)

    @property
    def centre(self) -> int:
        """The slot of the member that the others hold most firmly."""
        return int(self.members[np.argmax(self.held)])


def pairs_of(engine: Engine, slots: NDArray[np.integer]) -> PairArrays:
    """Return every pair of these vertices, with that vertex on the left."""
    rows = engine.graph.rows
    pool, degrees = rows.pool.view(), rows.degrees.view()[slots].astype(np.int64)
    places = np.repeat(rows.starts.view()[slots] + 3 * (degrees - np.cumsum(degrees)), degrees)
    places += np.arange(0, 3 * len(places), 3)
    left = np.repeat(slots, degrees).astype(np.int32)
    return PairArrays(left, pool[places], pool[places + 1].astype(np.int64), pool[places + 2])


def score_of(engine: Engine, one: int, other: int) -> float:
    """0 for a pair that was never listed."""
    return (engine.graph.link(one, other) & 0xFFFFFFFF) / 1e9
