"""All the verdicts that stand, by id, whether or not their vertices have arrived.

A new verdict replaces the one on the same two sides, and the one with the same `verdict_id`. The book finds
those. It moves no vertex: `corral.core.rules` puts what it holds in force.
"""

from collections.abc import Collection, Iterable, Iterator

from corral.core.ids import Ids
from corral.core.messages import Verdict, VerdictKind, as_side
from corral.core.verdict_graph import ListVerdict, VerdictGraph

Details = tuple[str, str, str, str]
_NO_DETAILS = "", "", "", ""

SavedList = tuple[VerdictKind, list[str], list[str], Details, bool]
"""A verdict on lists: its kind, its sides, its details, and whether deletes have shortened it."""


class ListEntry(ListVerdict[str]):
    """A verdict on lists, as the book keeps it."""

    __slots__ = "details", "hashes", "shortened"

    def __init__(self, kind: VerdictKind, serial: int, details: Details, shortened: bool) -> None:
        super().__init__(kind, serial)
        self.details, self.shortened = details, shortened
        self.hashes = [0, 0]  # the sums of the hashes of each side's ids, which a delete can update at once

    def verdict(self) -> Verdict:
        left, right = map(sorted, self.sides)
        if not (left and right):  # deletes have emptied one side of a `same`, which still binds the other
            left, right = (left or right)[:1], (left or right)[1:]
        return Verdict(as_side(left), as_side(right), self.kind, *self.details)

    def saved(self) -> SavedList:
        return self.kind, list(self.sides[0]), list(self.sides[1]), self.details, self.shortened


Entry = Verdict | ListEntry
"""A verdict that stands. One on a pair needs no object of its own, so it is given as a message."""


class VerdictBook:
    def __init__(self) -> None:
        self.graph: VerdictGraph[str] = VerdictGraph()
        self.list_entries: dict[int, ListEntry] = {}  # by serial
        self.pair_details: dict[tuple[str, str], Details] = {}  # of those that have any, the lesser id first
        self._by_id: dict[str, tuple[str, str] | ListEntry] = {}
        self._by_hashes: dict[frozenset[int], list[ListEntry]] = {}
        self._serial = 0

    @property
    def count(self) -> int:
        return self.graph.count

    def __iter__(self) -> Iterator[Verdict]:
        """Yield the verdicts on pairs in sorted order, and then those on lists, oldest first."""
        return map(as_verdict, self.entries())

    def entries(self) -> Iterator[Entry]:
        yield from (self._pair(left, right) for left, right, _ in self.graph.pairs())
        yield from (entry for _, entry in sorted(self.list_entries.items()))

    def naming(self, name: str) -> list[Entry]:
        """Return the verdicts that name an id."""
        pairs = [self._pair(name, other) for other, _ in self.graph.of(name)]
        return [*pairs, *(self.list_entries[verdict.serial] for verdict in self.graph.lists_of(name))]

    def with_id(self, verdict_id: str) -> Entry | None:
        found = self._by_id.get(verdict_id)
        return self._pair(*found) if isinstance(found, tuple) else found

    def replaced_by(self, verdict: Verdict, arrived: Ids) -> list[Entry]:
        """Return the verdicts that this one would replace or withdraw."""
        found: list[Entry] = []
        left, right = verdict.left, verdict.right
        if isinstance(left, str) and isinstance(right, str) and self.graph.said(left, right) != "none":
            found.append(self._pair(left, right))
        if self.list_entries:
            found += self._lists_on(verdict, arrived)
        if verdict.verdict_id:
            if verdict.verdict == "none":  # it must not withdraw what someone else has said since
                found = [entry for entry in found if entry.details[0] in ("", verdict.verdict_id)]
            named = self.with_id(verdict.verdict_id)
            if named is not None and all(entry.details[0] != verdict.verdict_id for entry in found):
                found.append(named)
        return found

    def add(self, verdict: Verdict) -> Entry:
        """Add a `same` or a `different` that replaces nothing."""
        left, right = verdict.left, verdict.right
        if not (isinstance(left, str) and isinstance(right, str)):
            return self.add_list(verdict.verdict, *verdict.sides, verdict.details, False)
        self.graph.add(left, right, verdict.verdict)
        if verdict.details != _NO_DETAILS:
            self.pair_details[_ordered(left, right)] = verdict.details
            if verdict.verdict_id:
                self._by_id[verdict.verdict_id] = _ordered(left, right)  # as after a restore
        return verdict

    def add_list(
        self,
        kind: VerdictKind,
        left: Iterable[str],
        right: Iterable[str],
        details: Details,
        shortened: bool,
        serial: int = 0,
    ) -> ListEntry:
        self._serial += not serial
        entry = ListEntry(kind, serial or self._serial, details, shortened)
        for side, names in enumerate((left, right)):
            for name in names:
                self.graph.enter(entry, name, side)
            entry.hashes[side] = sum(map(hash, entry.sides[side]))
        for name in (ends := list(entry.ends())) if kind == "same" else ():
            self.graph.unite(ends[0], name)
        self.list_entries[entry.serial] = entry
        self._index(entry)
        if details[0]:
            self._by_id[details[0]] = entry
        return entry

    def remove(self, entries: Iterable[Entry]) -> list[Verdict | tuple[int, SavedList]]:
        """Remove some verdicts, and return what `put_back` needs."""
        removed: list[Verdict | tuple[int, SavedList]] = []
        for entry in entries:
            self._by_id.pop(entry.details[0], None)
            if isinstance(entry, ListEntry):
                removed.append((entry.serial, entry.saved()))
                self._unindex(entry)
                del self.list_entries[entry.serial]
                self.graph.withdraw(entry)
            else:
                removed.append(entry)
                (left,), (right,) = entry.sides
                self.graph.remove(left, right)
                self.pair_details.pop(_ordered(left, right), None)
        return removed

    def put_back(self, removed: Iterable[Verdict | tuple[int, SavedList]]) -> None:
        for entry in removed:
            if isinstance(entry, Verdict):
                self.add(entry)
            else:
                self.add_list(*entry[1], serial=entry[0])

    def set_details(self, entry: Entry, details: Details) -> None:
        """Change who gave a verdict, and why, or its id."""
        if isinstance(entry, Verdict):
            self.remove([entry])
            self.add(Verdict(entry.left, entry.right, entry.verdict, *details))
            return
        self._by_id.pop(entry.details[0], None)
        entry.details = details
        if details[0]:
            self._by_id[details[0]] = entry

    def drop(self, entry: ListEntry, name: str) -> None:
        """Take a deleted id out of a verdict on lists."""
        self._unindex(entry)
        for side in 0, 1:
            entry.hashes[side] -= hash(name) if name in entry.sides[side] else 0
        self.graph.leave(entry, name)
        entry.shortened = True
        self._index(entry)

    def copy(self) -> "VerdictBook":
        book = VerdictBook()
        for entry in self.entries():
            if isinstance(entry, Verdict):
                book.add(entry)
            else:
                book.add_list(*entry.saved())
        return book

    def _pair(self, left: str, right: str) -> Verdict:
        details = self.pair_details.get(_ordered(left, right), _NO_DETAILS)
        return Verdict(left, right, self.graph.said(left, right), *details)

    def _lists_on(self, verdict: Verdict, arrived: Ids) -> list[ListEntry]:
        """Find the verdicts on lists that have these sides, or had them until ids were deleted."""
        left, right = map(set, verdict.sides)
        found = self._with_sides(left, right)
        left_now, right_now = (
            {name for name in side if name in arrived or name in self.graph.lists} for side in (left, right)
        )
        for sides in (left | right, set[str]()), (left_now, right_now), (left_now | right_now, set[str]()):
            found += [entry for entry in self._with_sides(*sides) if entry.shortened and entry not in found]
        return found

    def _with_sides(self, left: Collection[str], right: Collection[str]) -> list[ListEntry]:
        candidates = self._by_hashes.get(frozenset((sum(map(hash, left)), sum(map(hash, right)))), ())
        found = [entry for entry in candidates if entry.sides in ((left, right), (right, left))]
        return sorted(found, key=lambda entry: entry.serial)

    def _index(self, entry: ListEntry) -> None:
        self._by_hashes.setdefault(frozenset(entry.hashes), []).append(entry)

    def _unindex(self, entry: ListEntry) -> None:
        key = frozenset(entry.hashes)
        self._by_hashes[key].remove(entry)
        if not self._by_hashes[key]:
            del self._by_hashes[key]


def as_verdict(entry: Entry) -> Verdict:
    return entry if isinstance(entry, Verdict) else entry.verdict()


def pairs_across(verdict: Verdict) -> list[tuple[str, str]]:
    """Return some pairs that a verdict speaks of, with each of its ids in at least one."""
    left, right = verdict.sides
    pairs = ((left[at % len(left)], right[at % len(right)]) for at in range(max(len(left), len(right))))
    return [(one, other) for one, other in pairs if one != other]


def says_the_same(entry: Entry, verdict: Verdict) -> bool:
    """Tell whether two verdicts differ in their details at most."""
    known = as_verdict(entry)
    return known.verdict == verdict.verdict and sides_key(known) == sides_key(verdict)


def sides_key(verdict: Verdict) -> frozenset[object]:
    """Return a value that two verdicts share exactly if they have the same two sides."""
    return frozenset(
        side if isinstance(side, str) else frozenset(side) for side in (verdict.left, verdict.right)
    )


def _ordered(left: str, right: str) -> tuple[str, str]:
    return (left, right) if left < right else (right, left)
