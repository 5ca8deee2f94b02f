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

from corral.algorithms.greedy import cascade, merge_after, merge_while_gainful
from corral.algorithms.repair_trial import Trial
from corral.core.algorithm import ALONE, Algorithm, Change, Choice, Kind
from corral.core.clustering import Clustering
from corral.core.graph import NOWHERE
from corral.core.objective import UNIT
from corral.core.settings import Settings

STEPS_PER_MESSAGE = 40
STEPS_PER_PAIR = 10
BANK_STEPS = 1_000_000
SEARCH_STEPS = 200_000  # the most that one message is allowed
_STEPS_PER_DOUBT = 2_000  # allowed for a unit of weight when the bank is half full
_HEADROOM = 8  # a search starts only if it is allowed this many times a guess at its work
_LONG_SHOT_DIVISOR = 16  # long shots begin only in this first part of a search's steps
_HUB_CLUSTERS = 10_000  # an arrival that touches more has too many suspects for one search
_SEARCH_FEE = 30  # steps for setting up a search
_REPAIR_FEE = 400  # steps for carrying out what it found, and for the events


class Repair(Algorithm):
    """
    >>> from corral import Clusterer
    >>> clusterer = Clusterer("repair")
    >>> _ = clusterer.add("a"), clusterer.add("b", {"a": 0.6})
    >>> [(event["type"], event["vertices"]) for event in clusterer.add("c", {"a": 1})]
    [('split', ['b']), ('merge', ['c'])]
    """

    LOCAL = True

    def __init__(self, clustering: Clustering, settings: Settings) -> None:
        super().__init__(clustering, settings)
        self._bank = BANK_STEPS
        self._chosen: dict[int, int] = {}  # moves that `choose` found, for the `revise` that follows

    def choose(self, vertex: int, pulls: dict[int, int]) -> Choice:
        """Most searches find nothing, so they are made here, where that still leaves the short way open."""
        clustering = self.clustering
        if not pulls:
            self._pay_in(0)
            return ALONE
        cluster = cascade(clustering, pulls)
        if len(pulls) > _HUB_CLUSTERS:
            self._pay_in(len(pulls))
            return cluster
        if isinstance(cluster, list):
            return None
        gained = 0 if cluster == ALONE else pulls[cluster] - clustering.repulsion * clustering.sizes[cluster]
        doubt, steps = self._assess_arrival(vertex, gained, clustering.sizes.get(cluster, 0) + 1)
        if not steps:
            return cluster
        with Trial(clustering, steps) as trial:
            trial.place(vertex, trial.fresh() if cluster == ALONE else cluster)
            self._search(trial, [vertex], doubt)
        self._chosen = trial.outcome
        return None if self._chosen else cluster

    def revise(self, change: Change) -> None:
        moves, self._chosen = self._chosen or self._merge_and_search(change), {}
        if moves:
            self._carry_out(moves)

    def state(self) -> dict[str, Any]:
        return {"bank": self._bank}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._bank = state["bank"]

    def _merge_and_search(self, change: Change) -> dict[int, int]:
        clustering, vertex = self.clustering, change.vertex
        cost = clustering.cost
        merge_after(clustering, change)
        if change.kind is Kind.ARRIVED:
            size = clustering.sizes[clustering.labels[vertex]]
            doubt, steps = self._assess_arrival(vertex, cost - clustering.cost, size)
        else:
            self._pay_in(len(change.rises))
            doubt = sum(map(abs, change.rises.values()))
            steps = self._allow(doubt, clustering.sizes.get(change.former, 1) * len(change.rises))
        if not steps:
            return {}
        seeds = ([] if change.kind is Kind.DELETED else [vertex]) + sorted(change.rises)
        with Trial(clustering, steps) as trial:
            trial.descend(seeds)
            self._search(trial, seeds, doubt)
        return trial.outcome

    def _assess_arrival(self, vertex: int, gained: int, cluster_size: int) -> tuple[int, int]:
        """Pay in for a new vertex, whose merges under Greedy gain this much. Returns its doubt and steps."""
        repulsion = self.clustering.repulsion
        doubt, degree = -gained, 0
        for _, pull in self.clustering.graph.rows.pairs(vertex):
            degree += 1
            if pull > repulsion:
                doubt += pull - repulsion
        self._pay_in(degree)
        return doubt, self._allow(doubt, cluster_size * degree) if doubt > 0 else 0

    def _pay_in(self, pairs: int) -> None:
        bank = self._bank + STEPS_PER_MESSAGE + STEPS_PER_PAIR * pairs
        self._bank = bank if bank < BANK_STEPS else BANK_STEPS

    def _allow(self, doubt: int, guessed_steps: int) -> int:
        """The steps for a search, or 0 if it is not worth starting."""
        bank = self._bank
        worth = doubt * _STEPS_PER_DOUBT * bank // (UNIT * (BANK_STEPS - bank) + 1)
        if worth < SEARCH_STEPS and worth < _HEADROOM * (guessed_steps + _SEARCH_FEE):
            return 0
        return min(worth, bank, SEARCH_STEPS)

    def _search(self, trial: Trial, seeds: list[int], doubt: int) -> None:
        plenty = trial.allowed - trial.allowed // _LONG_SHOT_DIVISOR

        def regroup(seed: int) -> list[int]:
            """Try the group that grows from a seed, and return the vertices that this has dealt with."""
            group = trial.gather(seed)
            # A group that loses by itself may gain once others respond, but that is a long shot.
            worth_trying = group.gain > 0 or (group.gain > -2 * doubt and trial.steps > plenty)
            return group.vertices if worth_trying and trial.attempt(group) else group.considered

        covered: set[int] = set()
        for seed in seeds:
            if trial.steps > 0 and seed not in covered:
                suspects = trial.at_odds_with(seed)
                trial.descend(suspects)
                covered.update(regroup(seed))
                for other in suspects:  # long shots too
                    if trial.steps <= plenty:
                        break
                    regroup(other)
        self._bank -= _SEARCH_FEE + trial.allowed - trial.steps

    def _carry_out(self, moves: Mapping[int, int]) -> None:
        """Make a trial's moves, and then any merge that they have made gainful."""
        clustering = self.clustering
        made = {label: clustering.fresh() for label in dict.fromkeys(moves.values()) if label < NOWHERE}
        touched = set()
        for vertex, label in moves.items():
            target = made.get(label, label)
            touched |= {clustering.labels[vertex], target}
            clustering.move(vertex, target)
        touched = {cluster for cluster in touched if cluster in clustering.sizes}
        self._bank -= _REPAIR_FEE + sum(len(clustering.links(cluster)) for cluster in touched)
        merge_while_gainful(clustering, touched)
