"""Which decisions are worth a person's time, and whom to ask about.

A decision is about two *sides*: two clusters that were kept apart, or two parts of one cluster. It would go
the other way if the mean pull between the sides crossed the repulsion, so its doubt is 1 there and falls with
the distance. Its worth is that doubt times the pairs of records that a change would put right.

A person compares the most central member of each side, and the answer is a verdict on the two whole sides.
"""

from collections.abc import Iterator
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
    support: float  # the pull between the sides, as a share of what keeps them together
    parts: tuple[Integers, Integers] | None = None  # the slots of the sides, unless those are whole clusters
    teaches: bool = False  # the answer is for the model to learn from

    @property
    def pair(self) -> frozenset[int]:
        return frozenset((self.left, self.right))

    @property
    def why(self) -> str:
        if self.teaches:
            return "teaches the model: it is unsure of this pair"
        sides = "groups of {:,} and {:,} records".format(*self.sizes) if self.sizes[0] > 1 else "two records"
        if self.together:
            return f"nearly split: {sides}, held by {self.support:.1f} times the evidence needed"
        return f"nearly merged: {sides}, with {self.support:.0%} of the evidence needed"


def sides_of(engine: Engine, question: Question) -> tuple[list[str], list[str]]:
    """Return the ids that an answer binds. Each side starts with the record that stands for it."""
    ends, clustering = (question.left, question.right), engine.clustering
    if question.teaches:
        parts: list[list[int]] = [[], []]
    elif question.parts is None:
        parts = [sorted(clustering.members(clustering.labels[end])) for end in ends]
    else:
        parts = [part.tolist() for part in question.parts]
    left, right = (
        [*map(engine.graph.ids.name, dict.fromkeys([end, *part]))]
        for end, part in zip(ends, parts, strict=True)
    )
    return left, right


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
    """Yield a question for each part that a stricter resolution cuts off, or else the loosest member."""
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
    settled, slots = _settled(engine, patch, parts, main), np.split(patch.members[by_part], np.cumsum(sizes))
    for part in np.argsort(-worths, kind="stable").tolist():
        if part not in settled and worths[part] > 0:
            sides, support = (
                (int(sizes[main]), int(sizes[part])),
                float(across[part] / pairs[part] / repulsion),
            )
            yield Question(
                float(worths[part]),
                centres[main],
                centres[part],
                True,
                sides,
                support,
                (slots[main], slots[part]),
            )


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
    """Return the parts that `same` verdicts already tie to the main one."""
    in_force, groups = engine.rules.in_force, dict[object, set[int]]()
    for member, part in zip(patch.members.tolist(), parts.tolist(), strict=True):
        if member in in_force.grouped:
            groups.setdefault(in_force.group_key(member), set()).add(part)
    return {main}.union(*(group for group in groups.values() if main in group))
