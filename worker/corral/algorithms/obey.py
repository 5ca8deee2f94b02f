"""Put right what a verdict has made wrong, at the least cost that a bounded search finds.

Each way is tried and taken back, and the cheapest is kept. Only the vertices of the clusters concerned move,
so Greedy can use this too. The steps go by the size of those clusters, up to `_MOST_STEPS`; whatever they
are, the rules hold afterwards.
"""

from corral.algorithms.search import Search
from corral.core.marks import NOWHERE

_LEAST_STEPS = 500
_STEPS_PER_PAIR = 16
_MOST_STEPS = 20_000_000

_Outcome = tuple[int, list[tuple[int, int]]]  # the gain, and where each moved vertex ends


class Obeying(Search):
    def obey(self) -> bool:
        """False if there was nothing to look at."""
        rules = self.rules
        if not rules.joining and not rules.unchecked:
            return False
        joining, unchecked = rules.joining, sorted(rules.unchecked)
        rules.joining, rules.unchecked = [], []
        self.begin(0)
        self.fence.clear()
        for one, other in joining:
            self._join(one, other)
        self._part_rivals(unchecked)
        return True

    def _join(self, one: int, other: int) -> None:
        """Merge their clusters, or take either one's unit over to the other."""
        clustering, in_force = self.clustering, self.rules.in_force
        if len(in_force.group(one)) > len(in_force.group(other)):
            one, other = other, one
        near, far = clustering.labels.at[one], clustering.labels.at[other]
        if near == far:
            self.rules.bind(one, other, "same")
            return
        small, large = (near, far) if clustering.outranks(far, near) else (far, near)
        steps, ways = self._allowance(small), [(sorted(in_force.group(one)), far)]
        if _STEPS_PER_PAIR * 4 * len(in_force.group(other)) < steps:
            ways.append((sorted(in_force.group(other)), near))
        if steps < _MOST_STEPS and (whole := (sorted(clustering.members(small)), large)) not in ways:
            ways.insert(0, whole)
        self.rules.bind(one, other, "same")
        self.fence.put(near, 1)
        self.fence.put(far, 1)
        outcomes = []
        for vertices, target in ways:
            mark = self.log.size
            for vertex in vertices:
                self.shift(vertex, target)
            self._part_rivals(vertices)
            outcomes.append(self._tried(mark, steps))
        self._keep_best(outcomes)

    def _part_rivals(self, vertices: list[int]) -> None:
        for vertex in vertices:
            while self.clustering.labels.at[vertex] != NOWHERE and self.rules.rival(vertex) != NOWHERE:
                self._part(vertex, self.rules.rival(vertex))

    def _part(self, one: int, other: int) -> None:
        """Grow a side from each in turn. A minimum cut would ignore repulsion, and shave off one vertex."""
        home, in_force = self.clustering.labels.at[one], self.rules.in_force
        outcomes: list[_Outcome] = []
        steps = self._allowance(home)
        self.fence.put(home, 1)
        if len(in_force.group(one)) > len(in_force.group(other)):
            one, other = other, one
        for seed, barred in (one, other), (other, one):
            if outcomes and _STEPS_PER_PAIR * len(in_force.group(seed)) > steps:
                break
            mark, side, self.steps = self.log.size, self.fresh(), steps
            self.gather(seed, barred)
            self.send(seed, side)
            for at in range(self.group.size):
                self.bring(self.group.at[at], side)
            outcomes.append(self._tried(mark, steps))
        self._keep_best(outcomes)

    def _allowance(self, cluster: int) -> int:
        """From the cluster's pairs, if it is small enough to count them."""
        if _STEPS_PER_PAIR * 8 * self.clustering.sizes[cluster] > _MOST_STEPS:
            return _MOST_STEPS
        steps = _LEAST_STEPS
        for vertex in self.clustering.members(cluster):
            steps += _STEPS_PER_PAIR * self.price(vertex)
        return min(steps, _MOST_STEPS)

    def _tried(self, mark: int, steps: int) -> _Outcome:
        """Let the others follow their own pairs, note the result, and take it all back."""
        self.steps = steps
        self.respond(mark)
        labels, gained = self.clustering.labels, self.clustering.gained
        ends = [(self.log.at[at], labels.at[self.log.at[at]]) for at in range(mark, self.log.size, 2)]
        self.undo(mark)
        return gained, ends

    def _keep_best(self, outcomes: list[_Outcome]) -> None:
        best = outcomes[0]
        for outcome in outcomes:
            if outcome[0] > best[0]:
                best = outcome
        for vertex, target in best[1]:
            self.shift(vertex, target)
