"""Algorithm 2 of Mathieu, Sankur and Schudy, "Online Correlation Clustering" (STACS 2010).

    with probability p run Dense, and otherwise run Greedy

The coin is tossed once, from the seed, and is part of the state from then on.
"""

import random
from collections.abc import Mapping
from typing import Any

from corral.algorithms import dense_theory as theory
from corral.algorithms.dense import Dense
from corral.algorithms.greedy import Greedy
from corral.core.algorithm import Algorithm, Change
from corral.core.errors import setting
from corral.core.rules import Rules
from corral.core.settings import Settings


class Mixed(Algorithm):
    """
    >>> from corral import Clusterer
    >>> for probability in 0, 1:
    ...     clusterer = Clusterer("mixed", dense_probability=probability)
    ...     print([clusterer.add(*message)[0]["type"] for message in [("a",), ("b", ["a"])]])
    ['new_cluster', 'merge']
    ['new_cluster', 'new_cluster']
    """

    def __init__(self, rules: Rules, settings: Settings) -> None:
        super().__init__(rules, settings)
        chosen = settings.dense_probability
        self._probability = theory.dense_probability(settings.alpha) if chosen is None else chosen
        self._sides = {"greedy": Greedy(rules, settings), "dense": Dense(rules, settings)}
        self._coin = "dense" if random.Random(settings.seed).random() < self._probability else "greedy"

    def revise(self, change: Change) -> None:
        self._sides[self._coin].revise(change)

    def state(self) -> dict[str, Any]:
        return {"coin": self._coin} | self._sides["greedy"].state() | self._sides["dense"].state()

    def added_state(self) -> dict[str, Any]:
        return self._sides["greedy"].added_state()

    def restore(self, state: Mapping[str, Any]) -> None:
        self._coin = state["coin"]
        self._sides[self._coin].restore(state)

    def notes(self) -> list[str]:
        alpha, tau = self.settings.alpha, self.settings.tau
        eta, chosen = theory.best_eta(alpha, tau), f"alpha {alpha} and tau {tau}"
        if eta > 0 and self.settings.max_clusters is None:
            advantage = theory.mixed_advantage(alpha, eta, self._probability)
            verdict = f"{chosen} meet the theorem's condition for eta up to {eta:.4g}: an expected ratio of "
        else:
            advantage = -self._probability / 2
            reason = (
                f"{setting('max_clusters')} is outside the theorem"
                if eta > 0
                else f"{chosen} do not meet the theorem's condition"
            )
            verdict = f"{reason}, which leaves Greedy's share: an expected ratio of "
        return [
            f"mixed: the coin chose {self._coin} (seed {self.settings.seed}, "
            f"probability of dense {self._probability:.3g})",
            f"mixed: {verdict}1/2 {'-' if advantage < 0 else '+'} {abs(advantage):.2g}",
            *self._sides[self._coin].notes(),
        ]
