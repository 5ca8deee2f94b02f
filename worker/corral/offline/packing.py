"""A packing of conflict stars, which proves a lower bound on the cost of every clustering.

A star is a centre and k >= 2 leaves, where the pairs from centre to leaf are positive and those among the
leaves negative; with two leaves it is a conflict triangle. Every clustering gets at least k - 1 of those
pairs wrong. So if each star takes an amount from all its pairs, and no pair gives more than it weighs, the
sum of amount * (k - 1) is a lower bound. It is all integer arithmetic, and the list of stars is the proof.

This module keeps the stars. `corral.offline.packer` chooses them.
"""

from corral.core.columns import Ints
from corral.core.int_map import IntMap
from corral.core.rings import Rings


class Packing:
    """A star has a *seat* for each of its vertices. The centre's comes first."""

    def __init__(self) -> None:
        self.worth = 0  # the bound, in millionths
        self.amounts, self.sizes = Ints(), Ints()  # by star; the size counts the centre too
        self.vertices, self.stars = Ints(), Ints()  # by seat
        self.of_star, self.of_vertex = Rings(), Rings()  # the seats
        self._used = IntMap()  # by pair, what the stars have taken from it
        self._free_stars, self._free_seats = Ints(), Ints()

    def used(self, one: int, other: int) -> int:
        return self._used.get(_pair(one, other))

    def add(self, members: Ints, start: int, end: int, amount: int) -> int:
        """Add the star whose centre and leaves stand in `members` from `start` up to `end`."""
        star = self._free_stars.pop() if self._free_stars.size else self.amounts.size
        self.amounts.extend_to(star + 1)
        self.sizes.extend_to(star + 1)
        self.amounts.at[star], self.sizes.at[star] = amount, end - start
        for at in range(start, end):
            seat = self._free_seats.pop() if self._free_seats.size else self.vertices.size
            self.vertices.extend_to(seat + 1)
            self.stars.extend_to(seat + 1)
            self.vertices.at[seat], self.stars.at[seat] = members.at[at], star
            self.of_star.add(star, seat)
            self.of_vertex.add(members.at[at], seat)
            for before in range(start, at):
                self._used.add(_pair(members.at[before], members.at[at]), amount)
        self.worth += amount * (end - start - 2)
        return star

    def remove(self, star: int, members: Ints) -> None:
        """Take a star out, and push its centre and leaves on `members`."""
        start, amount = members.size, self.amounts.at[star]
        for _ in range(self.sizes.at[star]):
            seat = self.of_star.first(star)
            vertex = self.vertices.at[seat]
            self.of_star.remove(star, seat)
            self.of_vertex.remove(vertex, seat)
            self._free_seats.push(seat)
            for before in range(start, members.size):
                self._used.count(_pair(members.at[before], vertex), -amount)
            members.push(vertex)
        self.worth -= amount * (members.size - start - 2)
        self.sizes.at[star] = 0
        self._free_stars.push(star)

    def void_pair(self, one: int, other: int, members: Ints) -> None:
        """Take out the stars that use a pair, and push their vertices on `members`.

        Both ends' seats are read in step, since one end may be a hub.
        """
        seat, other_seat = self.of_vertex.first(one), self.of_vertex.first(other)
        while self.used(one, other):
            if self._has(self.stars.at[seat], other) or self._has(self.stars.at[other_seat], one):
                star = self.stars.at[seat if self._has(self.stars.at[seat], other) else other_seat]
                self.remove(star, members)
                seat, other_seat = self.of_vertex.first(one), self.of_vertex.first(other)
            else:
                seat, other_seat = self.of_vertex.after.at[seat], self.of_vertex.after.at[other_seat]

    def listed(self) -> list[tuple[list[int], int]]:
        """Return the proof: the centre and the leaves of each star, and its amount."""
        return [
            ([self.vertices[seat] for seat in self.of_star.slots(star)], self.amounts[star])
            for star in range(self.sizes.size)
            if self.sizes[star]
        ]

    def _has(self, star: int, vertex: int) -> bool:
        seat = self.of_star.first(star)
        for _ in range(self.sizes.at[star]):
            if self.vertices.at[seat] == vertex:
                return True
            seat = self.of_star.after.at[seat]
        return False


def _pair(one: int, other: int) -> int:
    """The key of a pair. Its low half is scrambled, because `IntMap` hashes the two halves together."""
    low, high = min(one, other), max(one, other)
    return (high << 31) | ((low + high * 40_503) & 0x7FFFFFFF)
