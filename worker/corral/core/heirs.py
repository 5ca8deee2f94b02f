"""Where the vertices of a retired cluster went."""

from array import array
from collections.abc import Container

import numpy as np

REMEMBERED = 1_000_000


class Heirs:
    """The heirs of the latest retired clusters, as columns. A cluster emptied by deletes has none."""

    def __init__(self, living: Container[int], remembered: int = REMEMBERED) -> None:
        self.retired = array("q")
        self.heirs = array("q")
        self.ordinals = array("q")  # how many had been absorbed before this one
        self.total = 0
        self._living = living
        self._remembered = remembered
        self._prune_at = 0

    def record(self, retired: int, heir: int) -> None:
        self.retired.append(retired)
        self.heirs.append(heir)
        self.ordinals.append(self.total)
        self.total += 1

    def find(self, cluster: int) -> int | None:
        """The living cluster that took over from a retired one, if it is still known."""
        while cluster not in self._living:
            found = np.flatnonzero(np.frombuffer(self.retired, np.int64) == cluster)
            if not len(found) or self.ordinals[found[0]] < self.total - self._remembered:
                return None
            cluster = self.heirs[found[0]]
        return cluster

    def prune(self) -> None:
        """Now and then, forget what `find` would no longer return, so that memory follows the living."""
        if len(self.retired) <= self._prune_at:
            return
        retired, heirs, ordinals = (np.array(column) for column in (self.retired, self.heirs, self.ordinals))
        order = np.argsort(retired)
        while True:  # every round halves the chains of heirs that have retired in turn
            at = order[np.minimum(np.searchsorted(retired, heirs, sorter=order), len(order) - 1)]
            chained = retired[at] == heirs
            if not chained.any():
                break
            heirs[chained] = heirs[at[chained]]
        keep = np.fromiter(map(self._living.__contains__, heirs.tolist()), bool, len(heirs))
        keep &= ordinals >= self.total - self._remembered
        self.retired, self.heirs, self.ordinals = (
            array("q", column[keep].tobytes()) for column in (retired, heirs, ordinals)
        )
        self._prune_at = 2 * len(self.retired) + 256
