"""The questions whose answers teach a model most: pairs that it scores close to its cutoff."""

from collections.abc import Container, Iterator

import numpy as np

from corral.core.engine import Engine
from corral.core.recount import PairArrays
from corral.review.questions import Question

# Questions take turns at these distances from the threshold. Pairs right at it show which fields to trust,
# and those further out show which way the cutoff should move.
_DISTANCES = (0.0, 0.12, -0.12, 0.22, -0.2)
_MOST_TRIED = 20_000  # pairs at each distance
_TURNS = (True, False, True, True)  # whether a place in the queue goes to a question that teaches


class Teacher:
    """It asks only about records that have no verdict yet, and only once about each."""

    def __init__(self, engine: Engine, pairs: PairArrays) -> None:
        self._engine = engine
        scores = pairs.billionths / 1e9 - engine.settings.threshold
        # A large cluster has most of the pairs, and would get most of the questions if it were not thinned
        # out.
        degrees = np.bincount(np.concatenate([pairs.left, pairs.right]))
        crowding = np.log(np.maximum(degrees[pairs.left], degrees[pairs.right])) / 200
        orders = [np.argsort(abs(scores - at) + crowding, kind="stable")[:_MOST_TRIED] for at in _DISTANCES]
        order = np.column_stack(orders).ravel()
        self._pairs = np.column_stack([pairs.left[order], pairs.right[order], pairs.pulls[order]]).tolist()

    def mixed_in(
        self, others: list[Question], most: int, skipped: Container[frozenset[int]]
    ) -> list[Question]:
        """Return the questions of both sorts, taking turns."""
        sorts, found = (iter(others), self._questions(skipped)), dict[frozenset[int], Question]()
        while len(found) < most:
            teaches = _TURNS[(self._engine.rules.verdicts.count + len(found)) % len(_TURNS)]
            if (question := next(sorts[teaches], None) or next(sorts[not teaches], None)) is None:
                break
            found.setdefault(question.pair, question)
        return list(found.values())

    def _questions(self, skipped: Container[frozenset[int]]) -> Iterator[Question]:
        engine, asked = self._engine, set[int]()
        clustering, name = engine.clustering, engine.graph.ids.name
        for left, right, pull in self._pairs:
            if not name(left) or engine.graph.pull(left, right) != pull:  # a live stream has changed the pair
                continue
            if any(end in asked or engine.rules.verdicts.graph.count_of(name(end)) for end in (left, right)):
                continue
            asked.update((left, right))
            one, other = clustering.labels[left], clustering.labels[right]
            if frozenset((left, right)) not in skipped and (
                one == other or engine.rules.may_merge(one, other)
            ):
                sizes = clustering.sizes[one], clustering.sizes[other]
                support = pull / engine.graph.objective.repulsion
                yield Question(1.0, left, right, one == other, sizes, support, teaches=True)
