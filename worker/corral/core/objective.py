"""Scores as integer weights.

Every pair weighs something, but only listed pairs can be stored. So each pair's weight is written as
`pull - repulsion`: the repulsion, 2R, is the same for all pairs, and the pull is zero for a pair that
was never listed and positive otherwise. The gain of merging two clusters is then

    pull(C, D) - repulsion * |C| * |D|

which at the default settings is the paper's 2|positive edges| - |C||D|. All are whole millionths.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

UNIT = 1_000_000
_REMEMBERED_SCORES = 1 << 16


class _Memo(dict[float, int]):
    """Matchers give few distinct scores, and a lookup is several times faster than the formula."""

    def __init__(self, compute: Callable[[float], int]) -> None:
        self._compute = compute

    def __missing__(self, score: float) -> int:
        pull = self._compute(score)
        if len(self) < _REMEMBERED_SCORES:
            self[score] = pull
        return pull


class Objective:
    def __init__(self, threshold: float = 0.5, resolution: float = 0.5) -> None:
        self.threshold = threshold
        self.resolution = resolution
        self.repulsion = repulsion = round(2 * resolution * UNIT)
        self._best = best = 2 * (1 - resolution) * UNIT

        def pull(score: float) -> int:
            if score >= threshold:
                return repulsion + (round(best * ((min(score, 1) - threshold) / (1 - threshold))) or 1)
            if score <= 0:
                return 0
            return repulsion - round(2 * resolution * UNIT * ((threshold - score) / threshold))

        self.pulls: dict[float, int] = _Memo(pull)
        """Index it with any score to get that score's pull."""

    def pull_array(self, scores: NDArray[np.float64]) -> NDArray[np.int64]:
        """`pulls` for many scores: the same operations in the same order, so that they round alike."""
        import numpy as np  # here, because importing it takes longer than clustering a small file

        threshold, scores = self.threshold, np.clip(scores, 0, 1)
        above = np.maximum(1, np.rint(self._best * ((scores - threshold) / (1 - threshold))))
        below = np.rint(
            2 * self.resolution * UNIT * ((threshold - np.minimum(scores, threshold)) / threshold)
        )
        return self.repulsion + np.where(scores >= threshold, above, -below).astype(np.int64)

    def score(self, pull: int) -> float:
        """The shortest decimal score that has this pull; scores themselves are not stored."""
        weight = pull - self.repulsion
        if weight > 0:
            exact = min(1.0, self.threshold + weight * (1 - self.threshold) / self._best)
        else:
            exact = self.threshold * (pull - 0.25) / self.repulsion
        shortest = (abs(round(exact, digits)) for digits in range(12))
        return next((score for score in shortest if self.pulls[score] == pull), exact)
