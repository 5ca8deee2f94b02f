"""Tentative moves around a few vertices, which can be taken back.

Most searches find nothing, so they must be cheap to abandon. A trial writes its moves straight into the
clustering's labels, where a scan of a row sees them at no extra cost, and keeps sizes and pulls to itself.
Leaving the `with` block puts every label back; `outcome` is then what the caller may carry out for real.

Work is counted in steps, one for each pair read and a few for each vertex handled. The count depends on
the graph and the clustering only, and nothing is begun that the steps left would not cover.
"""

from collections import deque
from collections.abc import Iterable
from typing import Self

from corral.core.clustering import Clustering
from corral.core.graph import NOWHERE, PAIR_BYTES, unpack_row

_VERTEX_STEPS = 8  # handling a vertex takes about as long as reading this many pairs


class _Sizes(dict[int, int]):
    def __init__(self, actual: dict[int, int]) -> None:
        self._actual = actual

    def __missing__(self, cluster: int) -> int:
        size = self[cluster] = self._actual.get(cluster, 0)
        return size


class Trial:
    def __init__(self, clustering: Clustering, steps: int) -> None:
        self.steps = steps
        self.gain = 0
        self.outcome: dict[int, int] = {}  # each moved vertex's cluster; new ones are numbered below NOWHERE
        self.labels = clustering.labels
        self.sizes = _Sizes(clustering.sizes)
        self._clustering = clustering
        self._rows = clustering.graph.rows
        self._repulsion = clustering.repulsion
        self._pulls: dict[int, dict[int, int]] = {}
        self._log: list[tuple[int, int]] = []  # each move's vertex and source
        self._unused = NOWHERE

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        labels = self.labels
        self.outcome = {vertex: labels[vertex] for vertex, _ in self._log}
        for vertex, source in reversed(self._log):
            labels[vertex] = source

    def fresh(self) -> int:
        self._unused -= 1
        return self._unused

    def place(self, vertex: int, cluster: int) -> None:
        """Begin by putting a vertex that has no cluster yet into one."""
        self._log.append((vertex, NOWHERE))
        self.labels[vertex] = cluster
        self.sizes[cluster] += 1

    def members(self, cluster: int) -> list[int]:
        """Those with the fewest pairs first, as the likeliest to leave; none if there are too many."""
        cost = 2 * self.sizes[cluster] + len(self._log)
        if 2 * cost > self.steps:
            return []
        self.steps -= cost
        labels, rows = self.labels, self._rows
        found = {*self._clustering.members(cluster), *[vertex for vertex, _ in self._log]}
        return [v for _, v in sorted([(len(rows[v]), v) for v in found if labels[v] == cluster])]

    def outsiders(self, vertex: int) -> list[int]:
        """A vertex's neighbours in other clusters; none if there are too many."""
        row, labels = self._rows[vertex], self.labels
        if len(row) // PAIR_BYTES > self.steps:
            return []
        self.steps -= len(row) // PAIR_BYTES
        home = labels[vertex]
        return [neighbor for neighbor, _ in unpack_row(row) if labels[neighbor] != home]

    def descend(self, suspects: Iterable[int]) -> None:
        """Move single vertices while that gains: the suspects, and those whom a move leaves worse off."""
        labels, sizes, repulsion, known = self.labels, self.sizes, self._repulsion, self._pulls
        waiting = dict.fromkeys(suspects)
        queue = deque(waiting)
        while queue and self.steps > 0:
            vertex = queue.popleft()
            del waiting[vertex]
            pulls = known.get(vertex) or self._read(vertex)
            if pulls is None:
                continue
            self.steps -= _VERTEX_STEPS + len(pulls)
            home = labels[vertex]
            hold = pulls.get(home, 0) - repulsion * (sizes[home] - 1)
            best, target = (hold, home) if hold >= 0 else (0, NOWHERE)
            for cluster, pull in pulls.items():
                if pull > best and cluster != home and pull - repulsion * sizes[cluster] > best:
                    best, target = pull - repulsion * sizes[cluster], cluster
            if target != home:
                self._move(vertex, self.fresh() if target == NOWHERE else target)
                self.gain += best - hold
                for other in self.outsiders(vertex) + self.members(labels[vertex]):
                    if other not in waiting:
                        waiting[other] = None
                        queue.append(other)

    def gather(self, seed: int) -> tuple[int, list[int]]:
        """The best new cluster found by growing one from a seed, and the gain of forming it, often negative.

        The group takes in whichever vertex it pulls hardest, until none would rather be in it than alone,
        and every stage is a candidate. A stage may be one side of a false bridge, a cluster with part of
        its neighbour, or a piece of each of several.
        """
        labels, sizes, repulsion, rows = self.labels, self.sizes, self._repulsion, self._rows
        steps, home = self.steps, labels[seed]
        group: dict[int, None] = {}
        taken: dict[int, int] = {}
        frontier = {seed: 0}
        gain = best_gain = best_size = 0
        vertex = seed
        while True:
            row = rows[vertex]
            cost = _VERTEX_STEPS + len(row) // PAIR_BYTES + len(frontier) // 4
            if cost > steps:
                break
            steps -= cost
            source = labels[vertex]
            count = taken[source] = taken.get(source, 0) + 1
            gain += frontier.pop(vertex) + repulsion * (sizes[source] - count - len(group))
            group[vertex] = None
            for neighbor, pull in unpack_row(row):
                if neighbor not in group:
                    frontier[neighbor] = frontier[neighbor] + pull if neighbor in frontier else pull
                    if labels[neighbor] == source:
                        gain -= pull
            if (gain > best_gain or not best_size) and not len(group) == taken[home] == sizes[home]:
                if gain > 0 or len(group) > 1:
                    best_gain, best_size = gain, len(group)
            if not frontier:
                break
            vertex = max(frontier, key=frontier.__getitem__)
            if frontier[vertex] < repulsion * len(group):
                break
        self.steps = steps
        return best_gain, list(group)[:best_size]

    def attempt(self, group: list[int], gain: int) -> bool:
        """Form a gathered group and let its surroundings respond. Take it all back unless the whole gains."""
        mark, before = len(self._log), self.gain
        cluster = self.fresh()
        for vertex in group:
            self._move(vertex, cluster)
        self.gain += gain
        self.descend([*(other for vertex in group for other in self.outsiders(vertex)), *group])
        if self.gain > before:
            return True
        while len(self._log) > mark:
            self._shift(*self._log.pop())
        self.gain = before
        return False

    def _read(self, vertex: int) -> dict[int, int] | None:
        degree = len(self._rows[vertex]) // PAIR_BYTES
        if degree > self.steps:
            self.steps -= 1
            return None
        self.steps -= degree
        pulls = self._pulls[vertex] = self._clustering.pulls(vertex)
        return pulls

    def _move(self, vertex: int, target: int) -> None:
        self._log.append((vertex, self.labels[vertex]))
        self._shift(vertex, target)

    def _shift(self, vertex: int, target: int) -> None:
        known, row = self._pulls, self._rows[vertex]
        source, self.labels[vertex] = self.labels[vertex], target
        self.sizes[source] -= 1
        self.sizes[target] += 1
        self.steps -= _VERTEX_STEPS + 2 * len(row) // PAIR_BYTES
        for neighbor, pull in unpack_row(row):
            if neighbor in known:
                pulls = known[neighbor]
                pulls[target] = pulls[target] + pull if target in pulls else pull
                if pulls[source] == pull:
                    del pulls[source]
                else:
                    pulls[source] -= pull
