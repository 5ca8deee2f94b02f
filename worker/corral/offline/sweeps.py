"""The order in which vertices are packed, and the test of whether packing one can still help.

A vertex that has changed is visited several times: for guided stars, then for any, and then to pack again. It
goes to the back of the queue after each visit, so the visits form sweeps over all that has changed.
"""

from corral.core.columns import Bytes, Ints
from corral.core.int_map import IntMap
from corral.core.marks import NOWHERE
from corral.offline.packer import Packer

_GUIDED, _ANY, _AGAIN = 1, 2, 3  # the stages of a vertex in the queue; the last is repeated `effort` times
_STEPS_PER_PAIR = 50  # for packing again, for each unit of effort
_MOST_SEATS_READ = 1000


class Sweeps:
    def __init__(self, packer: Packer, sizes: Ints, effort: int) -> None:
        """`sizes` are those of the clusters that the packer's labels name."""
        self.packer, self._sizes, self._effort = packer, sizes, min(effort, 100)
        self._queue, self._next = Ints(), 0
        self._stages = Bytes()  # by vertex; 0 if it is not in the queue
        self._starts = IntMap()  # by hub, where its next window begins
        self._allowed = 0  # steps for packing again

    @property
    def has_work(self) -> bool:
        return self._next < self._queue.size

    def visit(self, vertex: int) -> None:
        """Ask for a vertex to be packed."""
        self._stages.extend_to(vertex + 1)
        if not self._stages.at[vertex]:
            self._queue.push(vertex)
            self._allowed += self._effort * _STEPS_PER_PAIR * min(self.packer.rows.degrees.at[vertex], 8)
        self._stages.at[vertex] = _GUIDED

    def run(self, steps: int) -> None:
        """Pack until nothing is left to do, or about so many steps are spent."""
        packer, queue, stages = self.packer, self._queue, self._stages
        end = packer.steps + steps
        while self._next < queue.size and packer.steps < end:
            vertex = queue.at[self._next]
            self._next += 1
            packer.steps += 1
            stages.at[vertex] = self._advance(vertex, stages.at[vertex])
            if stages.at[vertex]:
                queue.push(vertex)
            if 2 * self._next > queue.size:
                self._compact()
        if not self.has_work:
            self._allowed = 0

    def _advance(self, vertex: int, stage: int) -> int:
        """Visit a vertex, and return its next stage."""
        packer = self.packer
        degree = packer.rows.degrees.at[vertex]
        if stage < _AGAIN:
            start = self._starts.get(vertex)
            more = packer.grow(vertex, max(0, min(start, degree - packer.window)), stage == _GUIDED)
            if start + packer.window < degree:
                self._starts.put(vertex, start + packer.window)
                return stage
            self._starts.remove(vertex)
            return stage + 1 if more or start else _AGAIN
        if stage >= _AGAIN + self._effort or self._allowed <= 0 or self.is_tight(vertex):
            return 0
        before = packer.steps
        packer.repack(vertex)
        self._allowed -= packer.steps - before
        return stage + 1

    def is_tight(self, vertex: int) -> bool:
        """Tell whether the stars account for all the cost at a vertex, and waste none of it.

        If that holds for every vertex of a component, the component's cost equals its bound.
        """
        packer, packing, rows, labels = self.packer, self.packer.packing, self.packer.rows, self.packer.labels
        home = labels.at[vertex]
        if home == NOWHERE:
            return True
        if rows.degrees.at[vertex] > 64 * packer.window:
            return False
        size: int = self._sizes.at[home]
        cost = packer.repulsion * (size - 1)
        for at in range(rows.starts.at[vertex], rows.end(vertex), 3):
            if labels.at[rows.pool.at[at]] == home:
                cost -= min(rows.pool.at[at + 1], packer.repulsion)
            else:
                cost += max(0, rows.pool.at[at + 1] - packer.repulsion)
        packer.steps += rows.degrees.at[vertex]
        first = seat = packing.of_vertex.first(vertex)
        for _ in range(0 if first == NOWHERE else _MOST_SEATS_READ):
            wrong = self._wrong_pairs(packing.stars.at[seat], vertex)
            if wrong == NOWHERE:
                return False
            cost -= wrong * packing.amounts.at[packing.stars.at[seat]]
            seat = packing.of_vertex.after.at[seat]
            if seat == first:
                break
        return cost == 0 and seat == first

    def _wrong_pairs(self, star: int, vertex: int) -> int:
        """Count a vertex's pairs in a star that the clustering gets wrong.

        Return NOWHERE if the clustering gets more of the star's pairs wrong than it must.
        """
        packing, labels, after = self.packer.packing, self.packer.labels, self.packer.packing.of_star.after
        first = packing.of_star.first(star)
        seat, wrong, own = first, 0, 0
        self.packer.steps += packing.sizes.at[star] * packing.sizes.at[star] >> 1
        while after.at[seat] != first:
            other_seat = seat = after.at[seat]
            leaf = packing.vertices.at[seat]
            if labels.at[leaf] != labels.at[packing.vertices.at[first]]:
                wrong += 1
                own += vertex in (leaf, packing.vertices.at[first])
            while after.at[other_seat] != first:
                other_seat = after.at[other_seat]
                if labels.at[leaf] == labels.at[packing.vertices.at[other_seat]]:
                    wrong += 1
                    own += vertex in (leaf, packing.vertices.at[other_seat])
        return own if wrong == packing.sizes.at[star] - 2 else NOWHERE

    def _compact(self) -> None:
        queue = self._queue
        for at in range(self._next, queue.size):
            queue.at[at - self._next] = queue.at[at]
        queue.size, self._next = queue.size - self._next, 0
