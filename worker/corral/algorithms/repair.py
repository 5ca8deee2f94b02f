"""Greedy, and then a bounded search for a better clustering around what the message touched.

An algorithm that never splits can cost Omega(n) times the optimum (Theorem 3.4 of Mathieu, Sankur and
Schudy); repair may move vertices, and does so for a strict gain only. After each message no merge gains.

The budget is a bank of steps, never of seconds, so that replay gives the same events. Each message pays in
by its size, and searches draw on it. A message's *doubt* is the cost that it adds after Greedy's step or, if
it changes a known vertex, the weight that it changes: had the clustering been optimal before, no search could
gain more. It is allowed steps in proportion to its doubt, at a rate that falls as the bank empties. So an
easy stream is searched wherever there is doubt, and a hard one where the doubt is highest for the work.
"""

from collections.abc import Mapping
from typing import Any

from corral.algorithms.greedy import Greedy
from corral.algorithms.repair_trials import Trials
from corral.core.algorithm import Algorithm, Change
from corral.core.marks import ARRIVED, DELETED
from corral.core.rules import Rules
from corral.core.settings import Settings

_STEPS_PER_MESSAGE = 100
_STEPS_PER_PAIR = 30
_BANK_STEPS = 100_000_000
_SEARCH_STEPS = 4_000_000
_STEPS_PER_DOUBT = 2_000  # allowed for a unit of weight when the bank is half full
_HEADROOM = 3  # a search starts only if it is allowed this many times a guess at its work
_READ_PER_DOUBT = 32  # a guess at the most members that a search reads for a unit of weight
_MOST_BOOST = 16
_MOST_PAIRS = 512
_SEARCH_FEE = 30  # steps for setting up a search
_REPAIR_FEE = 400  # steps for the merges after one that gained, and for the events


class Repair(Algorithm):
    """
    >>> from corral import Clusterer
    >>> clusterer = Clusterer("repair")
    >>> _ = clusterer.add("a"), clusterer.add("b", {"a": 0.6})
    >>> [(event["type"], event["vertices"]) for event in clusterer.add("c", {"a": 1})]
    [('split', ['b']), ('merge', ['c'])]
    """

    def __init__(self, rules: Rules, settings: Settings) -> None:
        Algorithm.__init__(self, rules, settings)
        self.bank_steps = _BANK_STEPS  # the most that the bank holds
        self.search_steps = _SEARCH_STEPS  # the most that one message is allowed
        self._bank = _BANK_STEPS
        self._greedy, self._trials = Greedy(rules, settings), Trials(rules)

    def revise(self, change: Change) -> None:
        clustering, vertex = self.clustering, change.vertex
        doubt = self._at_stake(change)
        self._greedy.revise(change)
        doubt -= clustering.gained
        pairs = clustering.rows.degrees.at[vertex] if change.kind == ARRIVED else change.rises.size
        self._bank = min(self._bank + _STEPS_PER_MESSAGE + _STEPS_PER_PAIR * pairs, self.bank_steps)
        if doubt <= 0:
            return
        size = clustering.sizes.at[change.former if change.kind == DELETED else clustering.labels.at[vertex]]
        size = min(size, _READ_PER_DOUBT * (doubt // 1_000_000 + 1))
        steps = self._allow(doubt, size * max(pairs, clustering.rows.degrees.at[vertex]))
        if steps:
            self._search(change, steps, doubt)

    def state(self) -> dict[str, Any]:
        return {"bank": self._bank, "verdict_bank": self._greedy.state()["verdict_bank"]}

    def added_state(self) -> dict[str, Any]:
        return self._greedy.added_state()

    def restore(self, state: Mapping[str, Any]) -> None:
        self._bank = max(-self.bank_steps, min(state["bank"], self.bank_steps))
        self._greedy.restore({**self._greedy.state(), **state})

    def _at_stake(self, change: Change) -> int:
        """By how much the change can have put another clustering ahead of the one before it."""
        clustering, total = self.clustering, 0
        if change.kind == ARRIVED:
            return clustering.graph.positive(change.vertex)
        for at in range(change.rises.size):
            together = clustering.labels.at[change.rises.keys.at[at]] == change.former
            rise = change.rises.values.at[at]
            total += max(0, -rise if together or change.kind == DELETED else rise)
        least = (
            _MOST_PAIRS  # of the judged vertices' degrees; one with far more pairs is not what should move
        )
        for vertex in change.judged:
            least = min(least, clustering.rows.degrees.at[vertex])
        for vertex in change.judged:
            total += clustering.graph.objective.repulsion
            if clustering.rows.degrees.at[vertex] <= 16 * least + 64:
                total += clustering.graph.positive(vertex)
        return total

    def _allow(self, doubt: int, guessed_steps: int) -> int:
        """The steps for a search, or 0 if it is not worth starting."""
        bank = max(self._bank, 0)
        worth = doubt / 1e6 * _STEPS_PER_DOUBT * bank / (self.bank_steps - bank + 1)
        steps = int(min(worth, self.search_steps))
        if steps < min(_HEADROOM * (guessed_steps + _SEARCH_FEE), self.search_steps):
            return 0
        # No one size suits every fault, so a quarter of the searches get double, an eighth fourfold, ...
        luck = (bank + self.clustering.graph.arrivals) % _MOST_BOOST + 1
        return min(steps * (luck & -luck), self.search_steps, bank)

    def _search(self, change: Change, steps: int, doubt: int) -> None:
        trials, seeds = (
            self._trials,
            change.judged if change.kind == DELETED else [change.vertex, *change.judged],
        )
        trials.start(steps, doubt)
        for at in range(change.rises.size):
            trials.suspect(change.rises.keys.at[at])
        trials.descend()
        if change.rises.size:
            seeds = seeds + [neighbor for neighbor, _ in change.rises.items()]
        for seed in seeds:
            trials.around(seed)
        trials.gamble(seeds)
        if trials.finish():
            self._bank -= _REPAIR_FEE
            self._greedy.merge_while_gainful(trials.changed())
        self._bank -= _SEARCH_FEE + steps - trials.steps
