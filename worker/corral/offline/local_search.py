"""Iterated local search: seeded, and limited by steps rather than seconds, so it can be replayed.

Move vertices and merge clusters until neither gains. Then, again and again, disturb the clustering around a
vertex that is part of a disagreement, let the neighbourhood settle, and undo it all if the cost rose. Keeping
the trials that leave the cost as it was lets the search walk along the plateaus of unweighted graphs.
"""

import random
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from corral.offline.problem import Integers, Problem, by_earliest
from corral.offline.solver import Solution, Solver

_TINY = 6  # up to here, trying every partition is quicker than searching
_STEPS_PER_PAIR = 20
_MOST_STEPS = 1_000_000
_ALONE = -1


@dataclass(frozen=True)
class LocalSearch(Solver):
    """A component's trials end after `effort` sweeps in a row gain nothing, or at a budget of steps that is
    proportional to `effort`. At 0 there are no trials."""

    effort: int = 30
    seed: int = 0

    def improve(self, component: Problem, known: Solution) -> Solution:
        if component.size <= _TINY:
            labels = _best_partition(component)
            return Solution(labels, cost := component.cost(labels), cost)
        search = _Search(component, known, random.Random(self.seed).random)
        search.settle()
        budget = search.steps + self.effort * min(_STEPS_PER_PAIR * len(component.pulls), _MOST_STEPS)
        fruitless = 0
        while fruitless < self.effort and search.steps < budget and search.cost > known.bound:
            before = search.cost
            search.sweep(budget)
            fruitless = 0 if search.cost < before else fruitless + 1
        if self.effort:
            search.settle()
        return Solution(np.array(search.labels, np.int64), search.cost, known.bound)


class _Search:
    def __init__(self, problem: Problem, start: Solution, draw: Callable[[], float]) -> None:
        self.neighbors = problem.neighbors()
        self.repulsion = problem.repulsion
        self.draw = draw
        self.cost = start.cost
        self.steps = 0  # pairs and clusters looked at
        self.labels: list[int] = by_earliest(start.labels).tolist()
        self.members: dict[int, dict[int, None]] = {}
        self.pulls: list[dict[int, int]] = [{} for _ in self.labels]  # of each vertex, by cluster
        for vertex, label in enumerate(self.labels):
            self.members.setdefault(label, {})[vertex] = None
            for neighbor, pull in self.neighbors[vertex].items():
                self.pulls[neighbor][label] = self.pulls[neighbor].get(label, 0) + pull
        self.positive = [
            sum(pull - self.repulsion for pull in row.values() if pull > self.repulsion)
            for row in self.neighbors
        ]
        self.trail: list[tuple[int, int]] = []  # each moved vertex, and where it was
        self.unused_label = problem.size

    def settle(self) -> None:
        """Until no single move and no merge gains."""
        before = None
        while self.cost != before:
            before = self.cost
            self.descend(range(len(self.labels)))
            for cluster in list(self.members):
                if cluster in self.members:
                    self.merge_if_gainful(cluster)
            self.trail.clear()

    def sweep(self, budget: int) -> None:
        """One trial at each vertex that is part of a disagreement, in random order."""
        for vertex in sorted(range(len(self.labels)), key=lambda _: self.draw()):
            if self.steps >= budget:
                return
            self.steps += 1
            if self.attachment(vertex) < self.positive[vertex]:
                self.trial(vertex)

    def trial(self, vertex: int) -> None:
        before = self.cost
        self.trail.clear()
        self.disturb(vertex)
        moved = [other for other, _ in self.trail]
        around = {neighbor: None for other in moved for neighbor in self.neighbors[other]}
        for other in moved:
            around.pop(other, None)
        # The others answer first, or the disturbance would simply be taken back.
        self.descend(around, frozenset(moved))
        self.descend(moved)
        if self.cost > before:
            for other, label in dict(reversed(self.trail)).items():
                self.move(other, label)

    def disturb(self, vertex: int) -> None:
        labels, row, draw = self.labels, self.neighbors[vertex], self.draw
        home, kind = labels[vertex], draw()
        matches = [neighbor for neighbor, pull in row.items() if pull > self.repulsion]
        outside = [neighbor for neighbor in matches if labels[neighbor] != home]
        self.steps += len(row)
        if outside and kind < 0.65:
            other = outside[int(draw() * len(outside))]
            target = labels[other]
            if kind < 0.3:  # it changes sides
                group = [vertex]
            elif kind < 0.4:  # with those of its cluster that match there too
                group = [member for member in self.members[home] if target in self.pulls[member]]
            elif kind < 0.5:  # the clusters merge
                group = list(self.members[home])
            else:  # a cut pair founds a cluster with the matches that they share
                theirs, target = self.neighbors[other], self.fresh()
                group = [vertex, other, *(n for n in matches if theirs.get(n, 0) > self.repulsion)]
        else:
            target = self.fresh()
            if kind < 0.75:  # it leaves with its matches at home
                group = [vertex, *(neighbor for neighbor in matches if labels[neighbor] == home)]
            elif kind < 0.85:  # it leaves with all its matches
                group = [vertex, *matches]
            else:  # it leaves with those at home that are least like some other member
                mates = list(self.members[home])
                theirs = self.neighbors[mates[int(draw() * len(mates))]]
                group = [vertex, *(mate for mate in mates if row.get(mate, 0) > theirs.get(mate, 0))]
        for member in group:
            self.move(member, target)

    def descend(self, vertices: Iterable[int], pinned: frozenset[int] = frozenset()) -> None:
        """Give each vertex its best cluster, and look again at those whom a move concerns."""
        labels, members, repulsion = self.labels, self.members, self.repulsion
        queue = deque(vertices)
        waiting = {*queue, *pinned}
        while queue:
            vertex = queue.popleft()
            waiting.remove(vertex)
            home, pulls = labels[vertex], self.pulls[vertex]
            best, most = home, pulls.get(home, 0) - repulsion * (len(members[home]) - 1)
            if most < 0:
                best, most = _ALONE, 0
            for cluster, pull in pulls.items():
                if pull > most and (gain := pull - repulsion * len(members[cluster])) > most:
                    best, most = cluster, gain
            self.steps += len(pulls)
            if best != home:
                self.move(vertex, best := self.fresh() if best == _ALONE else best)
                row = self.neighbors[vertex]
                concerned = [other for other in row if labels[other] != best and other not in waiting]
                concerned += [o for o in members[best] if o not in row and o not in waiting and o != vertex]
                waiting.update(concerned)
                queue.extend(concerned)

    def merge_if_gainful(self, cluster: int) -> None:
        own = list(self.members[cluster])
        links: dict[int, int] = {}
        for vertex in own:
            for other, pull in self.pulls[vertex].items():
                links[other] = links.get(other, 0) + pull
        links.pop(cluster, None)
        push = self.repulsion * len(own)
        gain, best = max(
            ((pull - push * len(self.members[other]), other) for other, pull in links.items()), default=(0, 0)
        )
        if gain > 0:
            moving, target = (
                (own, best) if len(own) < len(self.members[best]) else (self.members[best], cluster)
            )
            for vertex in list(moving):
                self.move(vertex, target)

    def attachment(self, vertex: int) -> int:
        """The weight between a vertex and the rest of its cluster."""
        home = self.labels[vertex]
        return self.pulls[vertex].get(home, 0) - self.repulsion * (len(self.members[home]) - 1)

    def fresh(self) -> int:
        self.unused_label += 1
        return self.unused_label

    def move(self, vertex: int, target: int) -> None:
        source, row, all_pulls = self.labels[vertex], self.neighbors[vertex], self.pulls
        if source == target:
            return
        self.trail.append((vertex, source))
        self.steps += len(row)
        self.cost += self.attachment(vertex)
        self.labels[vertex] = target
        self.members.setdefault(target, {})[vertex] = None
        del self.members[source][vertex]
        if not self.members[source]:
            del self.members[source]
        self.cost -= self.attachment(vertex)
        for neighbor, pull in row.items():
            pulls = all_pulls[neighbor]
            if rest := pulls[source] - pull:
                pulls[source] = rest
            else:
                del pulls[source]
            pulls[target] = pulls[target] + pull if target in pulls else pull


def _best_partition(problem: Problem) -> Integers:
    """The optimum, by dynamic programming over sets of vertices, written as bit masks."""
    inside = [0]  # the weight within each set
    for vertex, row in enumerate(problem.weights().tolist()):
        towards = [0]
        for weight in row[:vertex]:
            towards += [total + weight for total in towards]
        inside += [within + total for within, total in zip(inside, towards, strict=True)]

    best, first = inside[:], list(range(len(inside)))  # for each set, its best weight and one cluster of that
    for vertices in range(len(inside)):
        rest = others = vertices & (vertices - 1)
        while rest:
            if inside[vertices ^ rest] + best[rest] > best[vertices]:
                best[vertices], first[vertices] = inside[vertices ^ rest] + best[rest], vertices ^ rest
            rest = (rest - 1) & others
    labels, remaining = np.zeros(problem.size, np.int64), len(inside) - 1
    while remaining:
        labels[[vertex for vertex in range(problem.size) if first[remaining] >> vertex & 1]] = remaining
        remaining ^= first[remaining]
    return labels
