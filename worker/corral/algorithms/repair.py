"""Greedy, and then a bounded search for a better clustering around what the message touched."""

from collections.abc import Mapping
from typing import Any

from corral.algorithms.greedy import merge_after, merge_while_gainful, only_merge
from corral.algorithms.repair_trial import Trial
from corral.core.algorithm import ALONE, Algorithm, Change, Kind
from corral.core.clustering import Clustering
from corral.core.graph import NOWHERE
from corral.core.settings import Settings

MESSAGE_STEPS = 20_000
SEEDS = 1
NEAR = 2_000_000


class Repair(Algorithm):
    def __init__(self, clustering: Clustering, settings: Settings) -> None:
        super().__init__(clustering, settings)
        self._plan: dict[int, int] = {}
        self.spent = 0

    def choose(self, vertex: int, pulls: dict[int, int]) -> int | None:
        clustering = self.clustering
        cluster = only_merge(clustering, pulls)
        if cluster is None or not pulls:
            return cluster
        if (
            len(pulls) == 1
            and cluster != ALONE
            and clustering.graph.degree(vertex) == clustering.sizes[cluster]
        ):
            return cluster
        with Trial(clustering, MESSAGE_STEPS) as trial:
            trial.place(vertex, trial.fresh() if cluster == ALONE else cluster)
            self._search(trial, [vertex])
        if not trial.gain:
            return cluster
        self._plan = trial.outcome
        return None

    def revise(self, change: Change) -> None:
        plan, self._plan = self._plan, {}
        if not plan:
            merge_after(self.clustering, change)
            seeds = [] if change.kind is Kind.DELETED else [change.vertex]
            with Trial(self.clustering, MESSAGE_STEPS) as trial:
                self._search(trial, seeds + sorted(change.rises)[:20])
            plan = trial.outcome
        self._carry_out(plan)

    def _search(self, trial: Trial, seeds: list[int]) -> None:
        for seed in seeds:
            outsiders = trial.outsiders(seed)
            members = trial.members(trial.labels[seed])
            trial.descend(outsiders + members)
            for other in [seed, *outsiders, *members][:SEEDS]:
                gain, group = trial.gather(other)
                if group and gain > -NEAR:
                    trial.attempt(group, gain)
        self.spent += MESSAGE_STEPS - trial.steps

    def _carry_out(self, plan: Mapping[int, int]) -> None:
        clustering = self.clustering
        made = {label: clustering.fresh() for label in dict.fromkeys(plan.values()) if label < NOWHERE}
        touched = set()
        for vertex, label in plan.items():
            target = made.get(label, label)
            touched |= {clustering.labels[vertex], target}
            clustering.move(vertex, target)
        merge_while_gainful(clustering, touched & clustering.sizes.keys())
