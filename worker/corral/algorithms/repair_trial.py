"""Tentative moves around a few vertices, which can be taken back.

Most searches find nothing, so they must be cheap to abandon. A trial writes its moves straight into the
clustering's labels, where a scan of a row sees them at no extra cost, and keeps sizes and pulls to itself.
Leaving the `with` block puts every label back; `outcome` is then what the caller may carry out for real.

Work is counted in steps, one for each pair read and a few for each vertex handled. The count depends on
the graph and the clustering only. Nothing is read that the steps left would not cover, so a hub or a huge
cluster is passed over; only taking moves back can overdraw, and by no more than making them took.
"""

from collections import Counter, deque
from collections.abc import Iterable
from typing import NamedTuple, Self

from corral.core.clustering import Clustering
from corral.core.graph import NOWHERE

_VERTEX_STEPS = 8  # handling a vertex takes about as long as reading this many pairs


class Group(NamedTuple):
    """Vertices that might be a cluster."""

    vertices: list[int]
    gain: int  # of taking them out of their clusters and putting them together; often negative
    considered: list[int]


class _Sizes(dict[int, int]):
    """Copies each size when it is first asked for."""

    actual: dict[int, int]

    def __missing__(self, cluster: int) -> int:
        size = self[cluster] = self.actual.get(cluster, 0)
        return size


class Trial:
    def __init__(self, clustering: Clustering, steps: int) -> None:
        self.allowed = steps
        self.steps = steps  # those left
        self.gain = 0
        self.outcome: dict[int, int] = {}  # each moved vertex's cluster; new ones are numbered below NOWHERE
        self._clustering = clustering
        self._labels = clustering.labels
        self._pairs, self._degrees = clustering.graph.rows.pairs, clustering.graph.rows.degrees
        self._repulsion = clustering.repulsion
        self._sizes = _Sizes()
        self._sizes.actual = clustering.sizes
        self._pulls: dict[int, dict[int, int]] = {}  # of the vertices read so far, kept up to date
        self._log: list[tuple[int, int]] = []  # each move's vertex and source
        self._unused = NOWHERE

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        labels = self._labels
        if self.gain:
            self.outcome = {vertex: labels[vertex] for vertex, _ in self._log}
        for vertex, source in reversed(self._log):
            labels[vertex] = source

    def fresh(self) -> int:
        self._unused -= 1
        return self._unused

    def place(self, vertex: int, cluster: int) -> None:
        """Begin by putting a vertex that has no cluster yet into one."""
        self._log.append((vertex, NOWHERE))
        self._labels[vertex] = cluster
        self._sizes[cluster] += 1

    def at_odds_with(self, vertex: int) -> list[int]:
        """A vertex's matches in other clusters, and the members of its own that it does not match."""
        labels, degrees, repulsion = self._labels, self._degrees, self._repulsion
        home, degree = labels[vertex], degrees[vertex]
        if degree > self.steps:
            return []
        self.steps -= degree
        matches = [neighbor for neighbor, pull in self._pairs(vertex) if pull > repulsion]
        found = [match for match in matches if labels[match] != home]
        size = self._sizes[home]
        if len(matches) - len(found) < size - 1 and 4 * (cost := size + len(self._log)) < self.steps:
            self.steps -= cost
            members = {*self._clustering.members(home), *[moved for moved, _ in self._log]}
            members.difference_update(matches, [vertex])
            # Those with the fewest pairs first: they are the cheapest to read and the likeliest to leave.
            found += [v for _, v in sorted([(degrees[v], v) for v in members if labels[v] == home])]
        return found

    def descend(self, suspects: Iterable[int]) -> None:
        """Move single vertices while that gains: the suspects, and those at odds with any that moves."""
        labels, sizes, repulsion, known = self._labels, self._sizes, self._repulsion, self._pulls
        waiting = dict.fromkeys(suspects)
        queue = deque(waiting)
        while queue and self.steps > 0:
            vertex = queue.popleft()
            del waiting[vertex]
            self.steps -= _VERTEX_STEPS
            pulls = known.get(vertex)
            if pulls is None:
                degree = self._degrees[vertex]
                if degree > self.steps:
                    continue
                self.steps -= degree
                pulls = known[vertex] = self._clustering.pulls(vertex)
            if len(pulls) > self.steps:
                continue
            self.steps -= len(pulls)

            home = labels[vertex]
            hold = pulls.get(home, 0) - repulsion * (sizes[home] - 1)
            best, target = (hold, home) if hold >= 0 else (0, NOWHERE)
            for cluster, pull in pulls.items():
                if pull > best and cluster != home and pull - repulsion * sizes[cluster] > best:
                    best, target = pull - repulsion * sizes[cluster], cluster
            if target != home and self._steps_to_move(vertex) <= self.steps:
                self._move(vertex, self.fresh() if target == NOWHERE else target)
                self.gain += best - hold
                for other in self.at_odds_with(vertex):
                    if other not in waiting:
                        waiting[other] = None
                        queue.append(other)

    def gather(self, seed: int) -> Group:
        """The best new cluster that is found by growing one from a seed.

        The group takes in whichever vertex it pulls hardest, until none would rather be in it than alone,
        and every stage is a candidate. A stage may be one side of a false bridge, a cluster with part of
        its neighbour, or a piece of each of several. Only the group's own rows are read, so a small group
        can be found in a cluster of any size.
        """
        labels, sizes, repulsion, degrees = self._labels, self._sizes, self._repulsion, self._degrees
        home, spent, allowed = labels[seed], 0, self.steps // 2  # the rest is for forming it
        group: dict[int, None] = {}
        taken: dict[int, int] = {}  # how many from each cluster
        frontier = {seed: 0}
        gain = best_gain = best_size = size = 0
        vertex = seed
        while True:
            cost = _VERTEX_STEPS + degrees[vertex] + len(frontier) // 4
            if spent + cost > allowed:
                break
            spent += cost
            source = labels[vertex]
            count = taken[source] = taken.get(source, 0) + 1
            gain += frontier.pop(vertex) + repulsion * (sizes[source] - count - size)
            group[vertex] = None
            size += 1
            for neighbor, pull in self._pairs(vertex):
                if neighbor not in group:
                    frontier[neighbor] = frontier[neighbor] + pull if neighbor in frontier else pull
                    if labels[neighbor] == source:
                        gain -= pull
            leads = gain > best_gain or not best_size
            if leads and (gain > 0 or size > 1) and not size == taken[home] == sizes[home]:
                best_gain, best_size = gain, size
            if not frontier:
                break
            vertex = max(frontier, key=frontier.__getitem__)
            if frontier[vertex] < repulsion * size:
                break
        self.steps -= spent
        considered = list(group)
        return Group(considered[:best_size], best_gain, considered)

    def attempt(self, group: Group) -> bool:
        """Form a group and let its surroundings respond. Take it all back unless the whole gains."""
        labels, mark, before = self._labels, len(self._log), self.gain
        parts = Counter([labels[vertex] for vertex in group.vertices]).most_common()
        cluster = next((whole for whole, count in parts if count == self._sizes[whole]), self.fresh())
        movers = [vertex for vertex in group.vertices if labels[vertex] != cluster]
        if not movers or sum(map(self._steps_to_move, movers)) > self.steps:
            return False
        for vertex in movers:
            self._move(vertex, cluster)
        self.gain += group.gain
        self.descend([*(other for vertex in movers for other in self.at_odds_with(vertex)), *movers])
        if self.gain > before:
            return True
        while len(self._log) > mark:
            self._shift(*self._log.pop())
        self.gain = before
        return False

    def _steps_to_move(self, vertex: int) -> int:
        return _VERTEX_STEPS + self._degrees[vertex]

    def _move(self, vertex: int, target: int) -> None:
        self._log.append((vertex, self._labels[vertex]))
        self._shift(vertex, target)

    def _shift(self, vertex: int, target: int) -> None:
        known = self._pulls
        source, self._labels[vertex] = self._labels[vertex], target
        self._sizes[source] -= 1
        self._sizes[target] += 1
        self.steps -= self._steps_to_move(vertex)
        for neighbor, pull in self._pairs(vertex):
            if neighbor in known:
                pulls = known[neighbor]
                pulls[target] = pulls[target] + pull if target in pulls else pull
                if pulls[source] == pull:
                    del pulls[source]
                else:
                    pulls[source] -= pull
