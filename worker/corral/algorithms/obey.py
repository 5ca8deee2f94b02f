"""Put right what a verdict has made wrong, at the least cost that a bounded search finds.

Each way is tried and taken back, and the cheapest is kept. Only the vertices of the clusters concerned move,
so Greedy can use this too. The steps go by the size of those clusters, up to `_MOST_STEPS`; whatever they
are, the rules hold afterwards.

The steps are drawn from a bank, so that a flood of verdicts on one huge cluster cannot stall the stream. Each
message pays in. A hub adds nothing to the steps, and is moved only when no other vertex can be.
"""

from collections.abc import Mapping

from corral.algorithms.search import Search
from corral.core.marks import NOWHERE
from corral.core.rules import Rules

BANK_STEPS = 100_000_000
_STEPS_PER_MESSAGE = 1_000
_STEPS_WITHOUT_BANK = 5_000
_LEAST_STEPS = 500
_STEPS_PER_PAIR = 16
_MOST_STEPS = 20_000_000

_Outcome = tuple[int, list[tuple[int, int]]]  # the gain, and where each moved vertex ends


class Obeying(Search):
    def __init__(self, rules: Rules) -> None:
        Search.__init__(self, rules)
        self.bank: int = BANK_STEPS
        self._full_bank = self.bank

    def state(self) -> dict[str, int]:
        return {"verdict_bank": self.bank}

    def restore(self, state: Mapping[str, int]) -> None:
        self.bank = max(0, min(state["verdict_bank"], self._full_bank))

    def pay_in(self) -> None:
        self.bank = min(self.bank + _STEPS_PER_MESSAGE, self._full_bank)

    def obey(self) -> bool:
        """Make the clustering obey the rules. Return False if there was nothing to look at."""
        rules = self.rules
        if not rules.joining and not rules.unchecked:
            return False
        joining, unchecked = rules.joining, sorted(rules.unchecked)
        rules.joining, rules.unchecked = [], []
        self.begin(0)
        self.fence.clear()
        for one, other, is_pair in joining:
            self._join(one, other, is_pair)
        self._part_rivals(unchecked)
        return True

    def _join(self, one: int, other: int, is_pair: bool) -> None:
        """Merge their clusters, or take either one's unit over to the other."""
        clustering, in_force = self.clustering, self.rules.in_force
        if len(in_force.group(one)) > len(in_force.group(other)):
            one, other = other, one
        near, far = clustering.labels.at[one], clustering.labels.at[other]
        if near == far:
            self.rules.bind(one, other, is_pair)
            return
        small, large = (near, far) if clustering.outranks(far, near) else (far, near)
        steps, ways = self._allowance(small), [(sorted(in_force.group(one)), far)]
        if _STEPS_PER_PAIR * 4 * len(in_force.group(other)) < steps:
            ways.append((sorted(in_force.group(other)), near))
        if steps < self._limit() and (whole := (sorted(clustering.members(small)), large)) not in ways:
            ways.insert(0, whole)
        ways = [way for way in ways if not self._has_hub(way[0])] or ways
        self.rules.bind(one, other, is_pair)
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
        labels, rules = self.clustering.labels, self.rules
        for vertex in vertices:
            while labels.at[vertex] != NOWHERE:
                tag = rules.opposing_tag(labels.at[vertex], vertex)
                rival = NOWHERE if tag else rules.rival(vertex)
                if tag:
                    self._part_sides(labels.at[vertex], tag)
                elif rival != NOWHERE:
                    self._part(vertex, rival)
                else:
                    break

    def _part(self, one: int, other: int) -> None:
        """Grow a side from each in turn. A minimum cut would ignore repulsion, and shave off one vertex."""
        home, in_force = self.clustering.labels.at[one], self.rules.in_force
        outcomes: list[_Outcome] = []
        steps = self._allowance(home)
        self.fence.put(home, 1)
        if len(in_force.group(one)) > len(in_force.group(other)):
            one, other = other, one
        if self.is_hub(one) and _STEPS_PER_PAIR * len(in_force.group(other)) <= steps:
            one, other = other, one
        for seed, barred in (one, other), (other, one):
            if outcomes and (_STEPS_PER_PAIR * len(in_force.group(seed)) > steps or self.is_hub(seed)):
                break
            mark, side, self.steps = self.log.size, self.fresh(), steps
            self.gather(seed, barred)
            self.send(seed, side)
            for at in range(self.group.size):
                self.bring(self.group.at[at], side)
            self._spend(steps)
            outcomes.append(self._tried(mark, steps))
        self._keep_best(outcomes)

    def _part_sides(self, home: int, tag: int) -> None:
        """Split off either side of a `different` verdict on lists. The smaller side is tried first."""
        clustering, steps = self.clustering, self._allowance(home)
        outcomes: list[_Outcome] = []
        self.fence.put(home, 1)
        if clustering.of_tag(home, tag ^ 1) < clustering.of_tag(home, tag):
            tag ^= 1
        for leaving in tag, tag ^ 1:
            if outcomes and _STEPS_PER_PAIR * clustering.of_tag(home, leaving) > steps:
                break
            mark, side = self.log.size, self.fresh()
            for vertex in self.rules.tagged(home, leaving):
                if clustering.labels.at[vertex] != side:
                    self.send(vertex, side)
            outcomes.append(self._tried(mark, steps))
        self._keep_best(outcomes)

    def _has_hub(self, vertices: list[int]) -> bool:
        for vertex in vertices:  # noqa: SIM110, since Cython makes no closure in a C function
            if self.is_hub(vertex):
                return True
        return False

    def _limit(self) -> int:
        return min(_MOST_STEPS, max(_STEPS_WITHOUT_BANK, self.bank >> 1))

    def _allowance(self, cluster: int) -> int:
        """Return the steps for a search in a cluster: by its pairs, if it is small enough to count them."""
        limit = self._limit()
        if _STEPS_PER_PAIR * 8 * self.clustering.sizes[cluster] > limit:
            return limit
        steps = _LEAST_STEPS
        for vertex in self.clustering.members(cluster):
            steps += 0 if self.is_hub(vertex) else _STEPS_PER_PAIR * self.price(vertex)
        self.bank = max(0, self.bank - self.clustering.sizes.at[cluster])
        return min(steps, limit)

    def _spend(self, allowed: int) -> None:
        self.bank = max(0, self.bank - (allowed - self.steps))

    def _tried(self, mark: int, steps: int) -> _Outcome:
        """Let the others follow their own pairs, note the result, and take it all back."""
        self.steps = steps
        self.respond(mark)
        labels, gained = self.clustering.labels, self.clustering.gained
        ends = [(self.log.at[at], labels.at[self.log.at[at]]) for at in range(mark, self.log.size, 2)]
        self.undo(mark)
        self._spend(steps)
        return gained, ends

    def _keep_best(self, outcomes: list[_Outcome]) -> None:
        best = outcomes[0]
        for outcome in outcomes:
            if outcome[0] > best[0]:
                best = outcome
        for vertex, target in best[1]:
            self.shift(vertex, target)
