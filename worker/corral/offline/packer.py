"""Chooses the stars of a packing, around one vertex at a time.

A bound can only meet a clustering's cost with stars of which that clustering gets exactly k - 1 pairs wrong.
So the best known clustering guides the choice: such stars go first. Later, a few stars are taken out and
their vertices packed again, and the result stays if it is no worse.

Work is counted in `steps`, and no call takes more than a bounded number of them, even at a hub.
"""

import math

from corral.core.columns import Ints
from corral.core.marks import NOWHERE
from corral.core.rows import Rows
from corral.offline.packing import Packing

_WINDOW = 256  # the most pairs of a centre that are looked at together
_MOST_LEAVES = 24  # a star holds a pair for every two leaves, and a larger one is barely worth more
_REPACKED_STARS = 3
_MOST_SEATS_READ = 64
_PRIME = 2**31 - 1


class Packer:
    def __init__(self, rows: Rows, labels: Ints, repulsion: int, seed: int) -> None:
        self.rows, self.labels, self.repulsion = rows, labels, repulsion
        self.packing, self.steps, self.window = Packing(), 0, _WINDOW
        self._dice = seed % (_PRIME - 1) + 1
        # The centre's matches that have weight left, by their place in this list.
        self._matches, self._spare = Ints(), Ints()
        self._places = Ints()  # by vertex, plus one
        self._open, self._room, self._pulls = Ints(), Ints(), Ints()
        self._fitting, self._fit = Ints(), Ints()
        self._star, self._added = Ints(), Ints()
        self._freed, self._freed_stars, self._is_freed, self._centres = Ints(), Ints(), Ints(), Ints()

    def grow(self, centre: int, start: int, guided: bool) -> bool:
        """Pack stars at a centre while there are any, among a `window` of its pairs from `start` on.

        Return False if no star of any kind is left there.
        """
        self._added.size = 0
        return self._grow(centre, start, guided, False)

    def repack(self, vertex: int) -> bool:
        """Take out a few stars at a vertex, and pack their vertices again. Return True if that gains."""
        packing, freed, before = self.packing, self._freed, self.packing.worth
        freed.size = self._freed_stars.size = self._added.size = self._centres.size = 0
        self._is_freed.extend_to(self.labels.size)
        for _ in range(_REPACKED_STARS):
            seat = packing.of_vertex.first(vertex)
            if seat != NOWHERE:
                for _ in range(self._roll(_MOST_SEATS_READ)):
                    seat = packing.of_vertex.after.at[seat]
                self._freed_stars.push(packing.amounts.at[packing.stars.at[seat]])
                packing.remove(packing.stars.at[seat], freed)
                self._freed_stars.push(freed.size)
        for at in range(freed.size):
            if not self._is_freed.at[freed.at[at]]:
                self._is_freed.at[freed.at[at]] = True
                self._insert_at_random(self._centres, 0, freed.at[at])
        for turn in range(2 * self._centres.size):
            centre = self._centres.at[turn % self._centres.size]
            start = self._roll(max(1, self.rows.degrees.at[centre] - _WINDOW + 1))
            self._grow(centre, start, turn < self._centres.size, True)
        for at in range(freed.size):
            self._is_freed.at[freed.at[at]] = False
        if packing.worth < before:
            self._take_back()
        return packing.worth > before

    def _take_back(self) -> None:
        start = 0
        for at in range(self._added.size):
            self.packing.remove(self._added.at[at], self._star)
            self._star.size = 0
        for at in range(0, self._freed_stars.size, 2):
            self.packing.add(self._freed, start, self._freed_stars.at[at + 1], self._freed_stars.at[at])
            start = self._freed_stars.at[at + 1]

    def _grow(self, centre: int, start: int, guided: bool, only_freed: bool) -> bool:
        matches, labels, passed_over = self._matches, self.labels, False
        self._list_matches(centre, start)
        for first in range(matches.size if matches.size > 1 else 0):
            wanted = self._is_freed.at[matches.at[first]] != 0 if only_freed else True
            if wanted and self._spare.at[first]:
                self._list_open(first, 0 if only_freed else first + 1)
                while self._spare.at[first] and self._add_star(
                    centre, first, labels.at[centre] if guided else NOWHERE
                ):
                    pass
                for at in range(self._open.size if self._spare.at[first] else 0):
                    passed_over |= self._room.at[at] != 0 and self._spare.at[self._open.at[at]] != 0
        for at in range(matches.size):
            self._places.at[matches.at[at]] = 0
        return passed_over

    def _list_matches(self, centre: int, start: int) -> None:
        """List them in a random order, with those in the centre's own cluster first.

        A long row is read in strides, so that each centre sees other pairs of its matches together.
        """
        rows, matches, labels, degree = self.rows, self._matches, self.labels, self.rows.degrees.at[centre]
        stride, end = 1 if degree <= _WINDOW else _stride(centre, degree), min(degree, start + _WINDOW)
        self._places.extend_to(labels.size)
        matches.size = 0
        for away in range(2):
            earlier = matches.size
            for entry in range(start, end):
                at = rows.starts.at[centre] + 3 * (entry if stride == 1 else entry * stride % degree)
                match, weight = rows.pool.at[at], rows.pool.at[at + 1] - self.repulsion
                if weight > 0 and (labels.at[match] != labels.at[centre]) == away:
                    self._places.at[match] = weight - self.packing.used(centre, match)
                    if self._places.at[match]:
                        self._insert_at_random(matches, earlier, match)
        self._spare.size = self._pulls.size = 0
        self._pulls.push(0)
        for at in range(matches.size):
            self._spare.push(self._places.at[matches.at[at]])
            self._pulls.push(0)
            self._places.at[matches.at[at]] = at + 1
        self.steps += 10 + 3 * (end - start)

    def _read_pulls(self, vertex: int) -> None:
        """Fill `_pulls` with a vertex's pull to each match, at its place plus one. Others all land at 0."""
        rows, pulls, places = self.rows, self._pulls, self._places
        if rows.degrees.at[vertex] > 4 * _WINDOW:
            for place in range(1, pulls.size):
                at = rows.find(vertex, self._matches.at[place - 1])
                pulls.at[place] = 0 if at == NOWHERE else rows.pool.at[at + 1]
        else:
            pool, place_of, found = rows.pool.at, places.at, pulls.at
            for place in range(pulls.size):
                found[place] = 0
            for at in range(rows.starts.at[vertex], rows.end(vertex), 3):
                found[place_of[pool[at]]] = pool[at + 1]
        self.steps += (min(rows.degrees.at[vertex], 4 * _WINDOW) + pulls.size) >> 1

    def _list_open(self, first: int, start: int) -> None:
        """List the matches from `start` on whose pair with the first leaf has negative weight left."""
        leaf = self._matches.at[first]
        self._read_pulls(leaf)
        self._open.size = self._room.size = 0
        for place in range(start, self._matches.size):
            room = self.repulsion - self._pulls.at[place + 1]
            if room > 0 and place != first and self._spare.at[place]:
                self.steps += 3
                room -= self.packing.used(leaf, self._matches.at[place])
                if room:
                    self._open.push(place)
                    self._room.push(room)

    def _add_star(self, centre: int, first: int, home: int) -> bool:
        """Add a star with as many leaves as fit with the first. Return False if there is none.

        Given the centre's cluster, it must waste no disagreement: one or two of its leaves are at home, and
        no others share a cluster.
        """
        matches, labels, star = self._matches, self.labels, self._star
        fitting, fit = (
            self._fitting,
            self._fit,
        )  # those that may still join, and the most that they could give
        leaf, amount, at_home = matches.at[first], self._spare.at[first], 0
        star.size = fitting.size = fit.size = 0
        star.push(centre)
        for at in range(self._open.size):
            if self._room.at[at] and self._spare.at[self._open.at[at]]:
                fitting.push(self._open.at[at])
                fit.push(min(self._room.at[at], self._spare.at[self._open.at[at]]))
        self.steps += self._open.size
        while True:
            star.push(leaf)
            at_home += labels.at[leaf] == home
            self._narrow(leaf, star.size > 2, home, at_home)
            if not fitting.size or star.size > _MOST_LEAVES:
                break
            if home != NOWHERE and not at_home and labels.at[matches.at[fitting.at[0]]] != home:
                break  # those at home come first
            leaf, amount = matches.at[fitting.at[0]], min(amount, fit.at[0])
        if star.size < 3:
            return False
        self._added.push(self.packing.add(star, 0, star.size, amount))
        self.steps += 4 * star.size * star.size
        for at in range(1, star.size):
            self._spare.at[self._places.at[star.at[at]] - 1] -= amount
        at = 2
        for entry in range(self._open.size):  # the leaves are in the same order
            if at < star.size and matches.at[self._open.at[entry]] == star.at[at]:
                self._room.at[entry] -= amount
                at += 1
        return True

    def _narrow(self, leaf: int, is_later: bool, home: int, at_home: int) -> None:
        """Keep in `_fitting` only those that fit with a new leaf too."""
        fitting, fit, labels, kept = self._fitting, self._fit, self.labels, 0
        if is_later and fitting.size > 1:
            self._read_pulls(leaf)
        for at in range(is_later, fitting.size):
            match, most = self._matches.at[fitting.at[at]], fit.at[at]
            wasteful = at_home == 2 if labels.at[match] == home else labels.at[match] == labels.at[leaf]
            if home != NOWHERE and wasteful:
                continue
            if is_later:
                room = self.repulsion - self._pulls.at[fitting.at[at] + 1]
                most = min(most, room - self.packing.used(leaf, match)) if room > 0 else 0
                self.steps += 2
            if most:
                fitting.at[kept], fit.at[kept] = fitting.at[at], most
                kept += 1
        fitting.size = fit.size = kept

    def _insert_at_random(self, column: Ints, start: int, value: int) -> None:
        column.push(value)
        at = start + self._roll(column.size - start)
        column.at[column.size - 1], column.at[at] = column.at[at], value

    def _roll(self, sides: int) -> int:
        self._dice = self._dice * 48271 % _PRIME
        return (self._dice * sides) >> 31


def _stride(centre: int, degree: int) -> int:
    """Return a step that reaches every place of a row once."""
    stride: int = centre * 7919 % degree + 1
    while math.gcd(stride, degree) > 1:
        stride += 1
    return stride
