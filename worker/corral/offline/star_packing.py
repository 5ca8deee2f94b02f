"""A certified lower bound on the optimal cost, from a packing of conflict stars.

A star is a centre and k >= 2 leaves, where the pairs from centre to leaf are positive and those among the
leaves negative; with two leaves it is a conflict triangle. Every clustering gets at least k - 1 of those
pairs wrong. So if each star takes an amount from all its pairs, and no pair gives more than it weighs, the
sum of amount * (k - 1) is a lower bound. It is all integer arithmetic, and the list of stars is the proof.

A bound can only meet a clustering's cost with stars of which that clustering gets exactly k - 1 pairs wrong.
So the best known clustering guides the packing: such stars go first. Then the stars around one vertex at a
time are taken out and packed again, and the result stays if it is no worse.
"""

import random
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

from corral.offline.problem import Problem
from corral.offline.solver import Solution, Solver

_STEPS_PER_PAIR = 20
_MOST_STEPS = 1_000_000
_MOST_LEAVES = 24  # a star holds a pair for every two leaves, and a larger one is barely worth more
_REPACKED_STARS = 6


class Star(NamedTuple):
    centre: int
    leaves: tuple[int, ...]
    amount: int

    @property
    def worth(self) -> int:
        return self.amount * (len(self.leaves) - 1)


@dataclass(frozen=True)
class StarPacking(Solver):
    """`effort` is the most sweeps of packing again, under a budget of steps proportional to it."""

    effort: int = 5
    seed: int = 0

    def improve(self, component: Problem, known: Solution) -> Solution:
        return known._replace(bound=max(known.bound, sum(star.worth for star in self.pack(component, known))))

    def pack(self, component: Problem, known: Solution) -> list[Star]:
        packing = _Packing(component, known.labels.tolist(), random.Random(self.seed).random)
        # Vertices with few matches have few stars to choose from, so they choose first.
        order = sorted(range(component.size), key=lambda vertex: len(packing.spare[vertex]))
        packing.fill(order)
        budget = packing.steps + self.effort * min(_STEPS_PER_PAIR * len(component.pulls), _MOST_STEPS)
        for _ in range(self.effort):
            for vertex in order:
                if packing.steps < budget and packing.worth < known.cost:
                    packing.repack(vertex)
        return [
            star
            for centre, stars in enumerate(packing.stars)
            for star in stars.values()
            if star.centre == centre
        ]


class _Packing:
    def __init__(self, problem: Problem, labels: list[int], draw: Callable[[], float]) -> None:
        self.labels, self.draw, self.repulsion = labels, draw, problem.repulsion
        # What each pair can still give. A positive pair that is used up leaves `spare`, and a negative pair
        # that is not in `negative` has its whole repulsion.
        self.spare: list[dict[int, int]] = [{} for _ in labels]
        self.negative: list[dict[int, int]] = [{} for _ in labels]
        self.barred: list[set[int]] = []  # those that cannot be a leaf beside each vertex
        for vertex, row in enumerate(problem.neighbors()):
            self.barred.append({vertex, *(other for other, pull in row.items() if pull >= self.repulsion)})
            for other, pull in row.items():
                if pull != self.repulsion:
                    kind = self.spare if pull > self.repulsion else self.negative
                    kind[vertex][other] = abs(pull - self.repulsion)
        self.stars: list[dict[int, Star]] = [{} for _ in labels]  # those that each vertex is in, by identity
        self.worth = 0
        self.steps = 0

    def fill(self, centres: Iterable[int]) -> list[Star]:
        centres = list(centres)
        return [star for guided in (True, False) for centre in centres for star in self.grow(centre, guided)]

    def repack(self, vertex: int) -> None:
        before, stars = self.worth, list(self.stars[vertex].values())
        self.steps += 1 + len(stars)
        if not stars:
            return
        removed = sorted(stars, key=lambda _: self.draw())[:_REPACKED_STARS]
        for star in removed:
            self.apply(star, -1)
        touched = {member: None for star in removed for member in (star.centre, *star.leaves)}
        added = self.fill(sorted(touched, key=lambda _: self.draw()))
        if self.worth < before:
            for star in added:
                self.apply(star, -1)
            for star in removed:
                self.apply(star, 1)

    def grow(self, centre: int, guided: bool) -> list[Star]:
        """Pack stars at one centre while there are any."""
        spare, labels, barred, home = self.spare[centre], self.labels, self.barred, self.labels[centre]
        self.steps += 1 + len(spare)
        if len(spare) < 2:
            return []
        rank = {leaf: self.draw() + (labels[leaf] != home) for leaf in spare}
        free, stars = set(spare), []
        for first in rank:
            open_to = free - barred[first] if first in free else set()
            self.steps += len(free) // 8
            queue = sorted(open_to, key=rank.__getitem__)
            while queue and first in spare:
                leaves = self.leaves(first, queue, home if guided else None)
                if len(leaves) < 2:
                    break
                amount = min(
                    *(spare[leaf] for leaf in leaves),
                    *(self.negative[a].get(b, self.repulsion) for a, b in combinations(leaves, 2)),
                )
                stars.append(star := Star(centre, leaves, amount))
                self.apply(star, 1)
                spent = [leaf for leaf in leaves if leaf not in spare]
                free.difference_update(spent)
                for leaf in leaves[1:]:
                    if leaf in spent or leaf in barred[first]:
                        queue.remove(leaf)
        return stars

    def leaves(self, first: int, queue: list[int], home: int | None) -> tuple[int, ...]:
        """As many as fit with `first`. Given the centre's cluster, only a star that wastes no disagreement:
        one or two of its leaves are at home, and no others share a cluster."""
        labels, leaves = self.labels, [first]
        taken, at_home = {labels[first]}, int(labels[first] == home)
        for leaf in queue:
            self.steps += 1
            if home is not None:
                if labels[leaf] == home:
                    if at_home == 2:
                        continue
                elif not at_home:
                    break  # those at home come first
                elif labels[leaf] in taken:
                    continue
            if self.barred[leaf].isdisjoint(leaves):
                leaves.append(leaf)
                taken.add(labels[leaf])
                at_home += labels[leaf] == home
                if len(leaves) == _MOST_LEAVES:
                    break
        return tuple(leaves)

    def apply(self, star: Star, sign: int) -> None:
        """Put a star in, or with -1 take it out."""
        centre, leaves, amount = star.centre, star.leaves, sign * star.amount
        self.worth += sign * star.worth
        self.steps += len(leaves) ** 2
        for member in (centre, *leaves):
            if sign > 0:
                self.stars[member][id(star)] = star
            else:
                del self.stars[member][id(star)]
        for leaf in leaves:
            if rest := self.spare[centre].get(leaf, 0) - amount:
                self.spare[centre][leaf] = self.spare[leaf][centre] = rest
            else:
                del self.spare[centre][leaf], self.spare[leaf][centre]
        for one, other in combinations(leaves, 2):
            rest = self.negative[one].get(other, self.repulsion) - amount
            self.negative[one][other] = self.negative[other][one] = rest
            if rest:
                self.barred[one].discard(other)
                self.barred[other].discard(one)
            else:
                self.barred[one].add(other)
                self.barred[other].add(one)
