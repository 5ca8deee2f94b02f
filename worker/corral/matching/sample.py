"""The records that a model is learnt from, and the pairs that a model finds among them."""

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corral.core.columns import Ints
from corral.matching.finder import Finder
from corral.matching.matcher import Matcher
from corral.matching.model import Model
from corral.matching.normalise import Normaliser
from corral.offline.problem import connected

Numbers = NDArray[Any]


@dataclass
class Pairs:
    """Compared pairs. The tables have a row for each pair and a column for each comparison."""

    left: Numbers
    right: Numbers
    margins: Numbers  # in bits
    held_back: Numbers  # whether the rule for relatives lowered the margin
    likeness: Numbers  # from 0 to 1, or NaN where a value is missing
    rarity: Numbers  # in bits

    @property
    def agreement(self) -> Numbers:
        """Return what each comparison's `weight` is multiplied by."""
        return np.asarray(np.nan_to_num(self.likeness) * self.rarity)

    @property
    def difference(self) -> Numbers:
        """Return what each comparison's `differ` is multiplied by."""
        return np.asarray(np.nan_to_num(1 - self.likeness))

    def evidence(self, model: Model) -> Numbers:
        weights, differs = np.array([(c.weight, c.differ) for c in model.comparisons.values()]).T
        return np.asarray(self.agreement * weights - self.difference * differs)

    def entities(self, count: int, above: float) -> Numbers:
        """Label each record with its connected component, among the pairs with a margin above this."""
        kept = self.margins > above
        return connected(count, self.left[kept], self.right[kept])


class Sample:
    def __init__(self, model: Model, columns: Sequence[str], names: list[str], rows: list[list[str]]) -> None:
        self.columns, self.names, self.rows = columns, names, rows
        self.sources = list(map(Matcher(model).source_number, names))
        self.normalise(model)

    def __len__(self) -> int:
        return len(self.names)

    def normalise(self, model: Model) -> None:
        self.normals = list(map(Normaliser(model, self.columns).normal_form, self.rows))

    def candidates(self, model: Model) -> Pairs:
        """Let the records arrive, and return the pairs that their keys lead to."""
        self.finder = finder = Finder(model)
        finder.comparer.log = Ints()
        for normal, source in zip(self.normals, self.sources, strict=True):
            row = finder.stage(normal, source)
            finder.search(row, False)
            finder.file(row, row)
        return self._logged()

    def compare(self, pairs: Iterable[tuple[int, int]]) -> Pairs:
        """Compare these pairs under the model that `candidates` was last given."""
        self.finder.comparer.log = Ints()
        for one, other in pairs:
            self.finder.compare_rows(one, other)
        return self._logged()

    def word_counts(self, entities: Numbers) -> list[tuple[int, Counter[str]]]:
        """For each comparison, count the entities that have a value, and those that have each word."""
        members: dict[int, list[list[str]]] = {}
        for entity, normal in zip(entities.tolist(), self.normals, strict=True):
            members.setdefault(entity, []).append(normal.decode().split("\n"))
        joined = [
            records[0] if len(records) == 1 else list(map(" ".join, zip(*records, strict=True)))
            for records in members.values()
        ]
        counts = []
        for lines in zip(*joined, strict=True):
            words = [dict.fromkeys(line.split()) for line in lines]
            counts.append((sum(map(bool, words)), Counter(itertools.chain.from_iterable(words))))
        return counts

    def _logged(self) -> Pairs:
        comparer = self.finder.comparer
        assert comparer.log is not None
        table, comparer.log = comparer.log.view().reshape(-1, 4 + 2 * self.finder.words.lines), None
        left, right, margins, held_back = table[:, :4].T.astype(np.int64)
        likeness, rarity = table[:, 4::2].astype(np.float32), table[:, 5::2].astype(np.float32)
        likeness[likeness < 0] = np.nan
        return Pairs(left, right, margins / 100, held_back > 0, likeness / 1000, rarity / 8)
