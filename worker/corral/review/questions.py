"""Which decisions are worth a person's time, and whom to ask about.

A decision is about two *sides*: two clusters that were kept apart, or two parts of one cluster. It would go
the other way if the mean pull between the sides crossed the repulsion, so its doubt is 1 there and falls with
the distance. Its worth is that doubt times the pairs of records that a change would put right.

The question is about the most central member of each side. An answer about a stray one moves only that one.
Where the scores speak strongly against a merge, a `same` still moves only that one. Those that it leaves
behind are then a question each, since only a verdict of its own will move them.
"""

from collections.abc import Iterator
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from corral.core.edits import GroupedPairs
from corral.core.engine import Engine
from corral.core.objective import UNIT
from corral.core.settings import Settings
from corral.machine.engines import new_engine
from corral.review.patch import Integers, Patch

Numbers = NDArray[Any]
_FULL_PULL = 2 * UNIT  # of a score of 1, whatever the settings
_STRICTER = 4 / 9  # of the way from the resolution to 1: 0.1 becomes 0.5


class Question(NamedTuple):
    worth: float
    left: int  # the slot of the larger side's centre
    right: int
    together: bool
    sizes: tuple[int, int]  # of the sides
    weight: float  # the mean over all pairs between the sides; the decision turns at 0
    left_behind: bool = False  # a `same` verdict has moved a record from one side to the other
    teaches: bool = False  # the answer is for the model to learn from

    @property
    def pair(self) -> frozenset[int]:
        return frozenset((self.left, self.right))

    @property
    def why(self) -> str:
        larger, smaller = (f"{size:,} record{'s' * (size != 1)}" for size in self.sizes)
        if self.teaches:
            return f"teaches the model: it is unsure of this pair, which weighs {self.weight:+.3f}"
        if self.left_behind:
            return f"left behind: {smaller} and {larger} stayed apart when a verdict moved one across"
        told = "nearly split: into" if self.together else "nearly merged:"
        return f"{told} {larger} and {smaller}, at a mean weight of {self.weight:+.3f}"


def worth_apart(pull: Numbers, pairs: Numbers, repulsion: int) -> Numbers:
    """Of sides that are apart, given the total pull and the number of pairs between them."""
    doubt: Numbers = np.sqrt(np.minimum(pull / pairs / repulsion, 1))
    return pairs * doubt


def worth_together(pull: Numbers, pairs: Numbers, repulsion: int) -> Numbers:
    doubt: Numbers = np.minimum((_FULL_PULL - pull / pairs) / (_FULL_PULL - repulsion), 1) ** 2
    return pairs * doubt


def most_worth_within(pull: Numbers, pairs: Numbers, repulsion: int) -> Numbers:
    """No cut of a cluster with this total pull and so many pairs inside is worth more."""
    shortfall: Numbers = _FULL_PULL * pairs - pull
    return shortfall / (_FULL_PULL - repulsion)


def near_splits(engine: Engine, patch: Patch) -> Iterator[Question]:
    """One for each part that a stricter resolution would cut off, or else for the loosest member."""
    near, far = patch.near[patch.inside], patch.places(patch.far[patch.inside])
    pulls, repulsion = patch.pulls[patch.inside], engine.graph.objective.repulsion
    parts = _parts(engine.settings, patch.size, near, far, patch.billionths[patch.inside] / 1e9)
    if not parts.any():
        parts[patch.size - 1 - np.argmin(patch.held[::-1])] = 1
    sizes = np.bincount(parts)
    main = int(np.argmax(sizes))
    near_parts, far_parts = parts[near], parts[far]
    held = np.bincount(near, pulls * (near_parts == far_parts), patch.size)
    by_part = np.lexsort((-patch.held, -held, parts))
    centres = patch.members[by_part[np.cumsum(sizes) - sizes]].tolist()
    across = np.bincount(near_parts, pulls * (far_parts == main), len(sizes))
    pairs = sizes * float(sizes[main])
    worths = worth_together(across, pairs, repulsion)
    settled = _settled(engine, patch, parts, main)
    for part in np.argsort(-worths, kind="stable").tolist():
        if part not in settled and worths[part] > 0:
            sides = int(sizes[main]), int(sizes[part])
            weight = float(across[part] / pairs[part] - repulsion) / UNIT
            yield Question(float(worths[part]), centres[main], centres[part], True, sides, weight)


def left_behind(engine: Engine, question: Question) -> list[Question]:
    """Of sides that are apart: one for each member of the smaller, if a verdict has drawn a record across."""
    clustering, tied = engine.clustering, engine.rules.in_force.same
    if question.together or not tied or question.sizes[1] == 1:
        return []
    ends = clustering.labels[question.left], clustering.labels[question.right]
    if not any(member in tied for cluster in ends for member in clustering.members(cluster)):
        return []
    larger, smaller = (Patch(engine, cluster) for cluster in ends)
    if not (_lost_one(engine, larger, smaller) or _lost_one(engine, smaller, larger)):
        return []
    # Each has a partner of its own: were all tied to one, it would be cheapest to move that one.
    partners = [member for member in larger.by_centrality() if member not in tied] or [question.left]
    return [
        question._replace(left=partner, right=member, left_behind=True)
        for partner, member in zip(cycle(partners), smaller.by_centrality())
    ]


def _lost_one(engine: Engine, home: Patch, away: Patch) -> bool:
    """Whether only its verdicts keep some member of `away` from `home`."""
    repulsion = engine.graph.objective.repulsion
    pulls = np.bincount(away.near, away.pulls * (away.far_clusters == home.cluster), away.size)
    drawn = pulls - repulsion * home.size > np.maximum(away.held - repulsion * (away.size - 1), 0)
    return any(map(engine.rules.bonded, away.members[drawn].tolist()))


def _parts(settings: Settings, size: int, near: Integers, far: Integers, scores: Numbers) -> Integers:
    """Numbered from 0."""
    if size <= 2:
        return np.arange(size)
    resolution = settings.resolution + (1 - settings.resolution) * _STRICTER
    strict = new_engine(Settings("greedy", settings.threshold, min(resolution, 0.999999)))
    earlier = far < near
    starts = np.searchsorted(near[earlier], np.arange(size + 1))
    table = GroupedPairs([*map(str, range(size))], starts, far[earlier].astype(np.int32), scores[earlier])
    for member in range(size):
        strict.take_row(table, member)
    return np.unique(strict.clustering.labels.view(), return_inverse=True)[1]


def _settled(engine: Engine, patch: Patch, parts: Integers, main: int) -> set[int]:
    """The parts that `same` verdicts already tie to the main one."""
    in_force, groups = engine.rules.in_force, dict[int, set[int]]()
    for member, part in zip(patch.members.tolist(), parts.tolist(), strict=True):
        if member in in_force.same:
            groups.setdefault(id(in_force.group(member)), set()).add(part)
    return {main}.union(*(group for group in groups.values() if main in group))
