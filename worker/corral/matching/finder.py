# cython: wraparound=False, overflowcheck=False
"""Finds the rows that a row may match, and scores them. The work for one row is bounded, whatever the data.

1. The row's keys vote for the rows that share them, and a rare key has more votes than a common one.
2. The rows with the most votes are compared.
3. A row that matches leads to its *group*, whose other rows are compared too. Without this step most pairs
   of a large entity would never be scored, and would count against its cluster.

A row joins the group of its best match. Groups only guide the search; the engine decides the clusters.
"""

from collections.abc import Iterable, Sequence

from corral.core.columns import Ints, Longs
from corral.core.int_map import IntMap
from corral.core.marks import NOWHERE
from corral.matching.compare import Comparer
from corral.matching.index import Index
from corral.matching.keys import Keys
from corral.matching.kinds import KINDS, NAMING_KINDS, NO_LIMIT
from corral.matching.model import Model
from corral.matching.words import Word, Words

_STRONG_ROWS = 24  # read from the list of a strong key
_MOST_READ = 800  # rows read from all lists
_MOST_VOTED = 20  # rows compared for their votes
_MOST_OF_A_GROUP = 5  # of those
_MOST_FOLLOWED = 600  # rows compared for their group
_CROWD = 8  # so many differently named holders make a value a placeholder
_HALF_WAY = 600  # the margin that scores 0.75
LOWEST_MARGIN = -600  # pairs below it are left unlisted


class Finder:
    def __init__(self, model: Model, bucket: int = 0, buckets: int = 1) -> None:
        """On Spark, the keys are dealt out to several finders. Each then goes by those of its own bucket."""
        self._bucket, self._buckets = bucket, buckets
        self.words, self.index = Words(model), Index()
        self.keys, self.comparer = Keys(model, self.words), Comparer(model, self.words)
        self.groups, self.sources = Longs(), Ints()  # by row; source 0 may hold duplicates
        self.count = 0  # live rows
        self.found, self.margins = Ints(), Ints()  # the rows that the latest search compared
        self.best = NOWHERE  # the one of them that matches best, if any matches
        self.compared = self.capped = 0  # running totals of comparisons, and of lists that were cut short
        self._records, self._entity_size = model.records, model.entity_size
        self._identifies, self._naming = Ints(), Ints()
        for line, comparison in enumerate(model.comparisons.values()):
            self._identifies.push(KINDS[comparison.kind].identifies)
            if comparison.kind in NAMING_KINDS:
                self._naming.push(line)
        self._votes, self._seen, self._followed = IntMap(), IntMap(), IntMap()
        self._rows, self._order = Ints(), Ints()
        self._warmth = 0
        self._ceilings = Ints()
        self.set_ceilings(())

    def stage(self, normal: bytes, source: int) -> int:
        """Add a row that cannot be found yet. Then `file` it, or `unstage` it."""
        row = self.words.append(normal)
        self.groups.extend_to(row + 1)
        self.sources.extend_to(row + 1)
        self.index.live.extend_to(row + 1)
        self.sources.at[row] = source
        self.keys.make(row)
        for at in range(self.keys.keys.size):
            self._warmth ^= self.index.peek(self.keys.keys.at[at])
        return row

    def unstage(self) -> None:
        self.words.drop_last()

    def file(self, row: int, group: int) -> None:
        """Let the row that was staged last be found."""
        self.groups.at[row], self.index.live.at[row] = group, 1
        self.count += 1
        for at in range(self.keys.keys.size):
            self.index.add(self.keys.keys.at[at], row)
        self.index.add(self.keys.group_key(group), row)

    def remove(self, row: int) -> None:
        self.keys.make(row)
        for at in range(self.keys.keys.size):
            self.index.discount(self.keys.keys.at[at])
        self.index.discount(self.keys.group_key(self.groups.at[row]))
        self.index.live.at[row] = 0
        self.count -= 1
        self.words.wipe(row)

    def search(self, row: int, follow: bool) -> None:
        """Fill `found`, `margins` and `best` for the row that was staged last."""
        self.found.size = self.margins.size = 0
        self._seen.clear()
        self._vote(row)
        if self._votes.size:
            self.limit_rarities(row)
        order = self._order
        order.size = 0
        for at in range(self._votes.size):
            order.push(((0x7FFFF - min(self._votes.values.at[at], 0x7FFFF)) << 11) | at)
        order.sort(0)
        self._choose(order, follow)
        self._warmth ^= self.words.peek(order)
        for at in range(order.size):
            self._compare(row, order.at[at])
        if follow:
            self._follow(row)
        self.best, most = NOWHERE, -1
        for at in range(self.found.size):
            if self.margins.at[at] > most:
                self.best, most = self.found.at[at], self.margins.at[at]

    def compare_rows(self, one: int, other: int) -> int:
        """Return the margin of two filed rows. The comparer then has the details."""
        self.limit_rarities(one)
        return self.comparer.margin(one, other)

    def limit_rarities(self, row: int) -> None:
        """Hold each of a row's values to the rarity that the live rows show, which the model may not know."""
        for line in range(self.words.lines):
            self.comparer.limits.at[line] = min(self.limit_of(row, line), self._ceilings.at[line])

    def limit_of(self, row: int, line: int) -> int:
        """Return the highest rarity that the live rows allow a value. It is 0 for a placeholder."""
        if self.words.first(row, line) == self.words.first(row, line + 1):
            return NO_LIMIT
        key = self.keys.value_key(row, line)
        count = self.index.count(key)
        if count < _CROWD or key % self._buckets != self._bucket:
            return NO_LIMIT
        if self._identifies.at[line] and self.is_crowded(key):
            return 0
        if count < _CROWD * self._entity_size:
            return NO_LIMIT
        return min(NO_LIMIT, 8 + _eighths_of_log(max(self.count, self._records) * self._entity_size // count))

    def set_ceilings(self, limits: Iterable[Sequence[int]]) -> None:
        """Hold later rows to these pairs of a line and a limit too, which another finder has worked out."""
        self._ceilings.size = 0
        for _ in range(self.words.lines):
            self._ceilings.push(NO_LIMIT)
        for line, limit in limits:
            self._ceilings.at[line] = limit

    def is_crowded(self, key: int) -> bool:
        """Tell whether the latest rows with this key have many names, going by their first two letters."""
        words, names = self.words, self._followed
        names.clear()
        self.index.read(key, 2 * _CROWD, self._rows)
        for at in range(self._rows.size):
            row = self._rows.at[at]
            for place in range(self._naming.size):
                first = words.first(row, self._naming.at[place])
                if first < words.first(row, self._naming.at[place] + 1):
                    start = words.starts.at[row] + Word.offset(words.words.at[first])
                    second = words.text.at[start + 1] if Word.length(words.words.at[first]) > 1 else 0
                    names.put(256 * words.text.at[start] + second, 1)
                    break
        return names.size >= _CROWD

    def _vote(self, row: int) -> None:
        keys, order, source, budget = self.keys, self._order, self.sources.at[row], _MOST_READ
        self._votes.clear()
        order.size = 0
        for at in range(min(keys.keys.size, 0x800)):
            if self._buckets > 1 and keys.keys.at[at] % self._buckets != self._bucket:
                continue
            count = self.index.count(keys.keys.at[at])
            if count and (not keys.reaches.at[at] or count <= keys.reaches.at[at]):
                order.push((min(count, 0x7FFFF) << 11) | at)
                self._warmth ^= self.index.peek_list(keys.keys.at[at])
        order.sort(0)
        for at in range(order.size):
            count, place = order.at[at] >> 11, order.at[at] & 0x7FF
            most = min(budget, keys.reaches.at[place] or _STRONG_ROWS)
            self.capped += count > most
            self.index.read(keys.keys.at[place], most, self._rows)
            budget -= self._rows.size
            votes = max(8, 80 - _eighths_of_log(count))
            for entry in range(self._rows.size):
                if not source or self.sources.at[self._rows.at[entry]] != source:
                    self._votes.add(self._rows.at[entry], votes)

    def _choose(self, order: Ints, follow: bool) -> None:
        """Turn the order of the votes into the rows to compare. A large group must not take all the places,
        since a few of its rows are enough to lead to the rest."""
        crowded, taken = follow and order.size > _MOST_VOTED, 0
        self._followed.clear()
        for at in range(order.size):
            other = self._votes.keys.at[order.at[at] & 0x7FF]
            if crowded:
                self._followed.add(self.groups.at[other], 1)
                if self._followed.get(self.groups.at[other]) > _MOST_OF_A_GROUP:
                    continue
            order.at[taken] = other
            taken += 1
            if taken == _MOST_VOTED:
                break
        order.size = taken

    def _follow(self, row: int) -> None:
        source, budget = self.sources.at[row], _MOST_FOLLOWED
        self._followed.clear()
        for at in range(self.found.size):
            group = self.groups.at[self.found.at[at]]
            if self.margins.at[at] < 0 or self._followed.has(group):
                continue
            self._followed.put(group, 1)
            self.index.read(self.keys.group_key(group), budget, self._rows)
            budget -= self._rows.size
            for entry in range(self._rows.size):
                other = self._rows.at[entry]
                if not self._seen.has(other) and (not source or self.sources.at[other] != source):
                    self._compare(row, other)

    def _compare(self, row: int, other: int) -> None:
        if other != row:
            self._seen.put(other, 1)
            self.found.push(other)
            self.margins.push(self.comparer.margin(row, other))
            self.compared += 1

    def score_of(self, margin: int) -> float:
        """Turn a margin into a score with four decimals.

        It rises slowly, so that a weak match pulls weakly.
        """
        step = 5000 * abs(margin) // (abs(margin) + _HALF_WAY)
        return (5000 + step if margin >= 0 else 5000 - step) / 10_000


def _eighths_of_log(number: int) -> int:
    """Return about eight times the base-two logarithm of a positive number."""
    whole = 0
    while number >> (whole + 1):
        whole += 1
    return 8 * whole + (((number << 3) >> whole) & 7)
