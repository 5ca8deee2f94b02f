"""Where the vertices of a retired cluster went."""

from array import array
from collections.abc import Container
from itertools import compress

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
        import numpy as np  # here, because importing it takes longer than clustering a small file

        at = 0  # an heir retires later than those that it took in, so the search never goes back
        while cluster not in self._living:
            found = at + np.flatnonzero(np.frombuffer(self.retired, np.int64)[at:] == cluster)
            if not len(found) or self.ordinals[found[0]] < self.total - self._remembered:
                return None
            cluster, at = self.heirs[found[0]], found[0] + 1
        return cluster

    def prune(self) -> None:
        """Now and then, forget what `find` would no longer return, so that memory follows the living."""
        if len(self.retired) <= self._prune_at:
            return
        living, oldest = self._living, self.total - self._remembered
        gone = {heir: heir for heir in self.heirs if heir not in living}  # and who took over from each
        keep = bytearray(len(self.retired))
        for at in reversed(range(len(keep))):
            heir = self.heirs[at] = gone.get(self.heirs[at], self.heirs[at])
            if self.retired[at] in gone:
                gone[self.retired[at]] = heir
            keep[at] = heir not in gone and self.ordinals[at] >= oldest
        self.retired, self.heirs, self.ordinals = (
            array("q", compress(column, keep)) for column in (self.retired, self.heirs, self.ordinals)
        )
        self._prune_at = 2 * len(self.retired) + 256
