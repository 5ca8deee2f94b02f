"""Verdicts as a graph. `same` verdicts form groups, and a `different` one is between groups.

A verdict on a pair is an edge. A verdict on lists is one object that all its ends point to, so it takes space
in proportion to its lists. Joining two groups, or parting one, takes time in proportion to the smaller part.
"""

from collections import deque
from collections.abc import Callable, Collection, Iterator
from itertools import chain
from typing import Generic, TypeVar

from corral.core.messages import VerdictKind

End = TypeVar("End", int, str)


class ListVerdict(Generic[End]):
    """A verdict that has a list of ids on at least one side. Its `serial` says which of two is the older."""

    __slots__ = "kind", "serial", "sides", "size"

    def __init__(self, kind: VerdictKind, serial: int) -> None:
        self.kind, self.serial = kind, serial
        self.sides: tuple[set[End], set[End]] = set(), set()
        self.size = 0  # how many ends it has; one that is on both sides of a `same` counts once

    @property
    def binds(self) -> bool:
        """Whether it has enough ends to mean anything."""
        return self.size > 1 if self.kind == "same" else all(self.sides)

    def ends(self) -> Iterator[End]:
        left, right = self.sides
        return chain(left, (end for end in right if end not in left))


class _Group(Generic[End]):
    __slots__ = "members", "sources"

    def __init__(self) -> None:
        self.members: set[End] = set()
        self.sources: dict[int, int] = {}


class VerdictGraph(Generic[End]):
    """The ends are ids or slots. Given each end's source, the graph also counts those in each group."""

    def __init__(self, source_of: Callable[[End], int] | None = None) -> None:
        self.same: dict[End, set[End]] = {}
        self.different: dict[End, set[End]] = {}
        self.lists: dict[End, set[ListVerdict[End]]] = {}
        self.count = 0  # of verdicts
        self.weight = 0  # the verdicts on pairs, and the ends of those on lists
        self.grouped: dict[End, _Group[End]] = {}  # only of ends that share a group with another
        self._source_of: Callable[[End], int] | None = source_of

    def pairs(self) -> Iterator[tuple[End, End, VerdictKind]]:
        """Yield each verdict on a pair once, in sorted order."""
        for one in sorted(self.same.keys() | self.different.keys()):
            yield from ((one, other, said) for other, said in self.of(one) if one < other)

    def said(self, one: End, other: End) -> VerdictKind:
        """Return the verdict on just this pair. `between` knows of lists too."""
        if other in self.same.get(one, ()):
            return "same"
        return "different" if other in self.different.get(one, ()) else "none"

    def between(self, one: End, other: End) -> VerdictKind:
        """Return what any one verdict says of these two, be it on the pair or on lists."""
        for verdict in self.lists.get(one, set()) & self.lists.get(other, set()):
            if verdict.kind == "same" or (one in verdict.sides[0]) != (other in verdict.sides[0]):
                return verdict.kind
        return self.said(one, other)

    def of(self, one: End) -> list[tuple[End, VerdictKind]]:
        """Return the other end and the kind of each verdict on a pair with this one."""
        others = sorted([*self.same.get(one, ()), *self.different.get(one, ())])
        return [(other, self.said(one, other)) for other in others]

    def lists_of(self, one: End) -> list[ListVerdict[End]]:
        """Return the verdicts on lists that name this end, oldest first."""
        return sorted(self.lists.get(one, ()), key=_serial)

    def count_of(self, one: End) -> int:
        return len(self.same.get(one, ())) + len(self.different.get(one, ())) + len(self.lists.get(one, ()))

    def group(self, one: End) -> Collection[End]:
        """Return the ends that `same` verdicts tie to this one, itself included."""
        return self.grouped[one].members if one in self.grouped else (one,)

    def group_key(self, one: End) -> object:
        """Return a value that two ends share exactly if they are in one group."""
        return self.grouped.get(one, one)

    def of_source(self, one: End, source: int) -> int:
        """Count the members of this source in the group of an end that is in `grouped`."""
        return self.grouped[one].sources.get(source, 0)

    def add(self, one: End, other: End, said: VerdictKind) -> None:
        """Add a verdict on a pair that has none."""
        if said == "none":
            return
        ends = self.same if said == "same" else self.different
        ends.setdefault(one, set()).add(other)
        ends.setdefault(other, set()).add(one)
        self.count += 1
        self.weight += 1
        if said == "same":
            self.unite(one, other)

    def remove(self, one: End, other: End) -> Collection[End]:
        """Remove the verdict on a pair. If a group comes apart, return its smaller part."""
        said = self.said(one, other)
        if said == "none":
            return ()
        ends = self.same if said == "same" else self.different
        for near, far in (one, other), (other, one):
            ends[near].remove(far)
            if not ends[near]:
                del ends[near]
        self.count -= 1
        self.weight -= 1
        return self._part(one, other) if said == "same" else ()

    def enter(self, verdict: ListVerdict[End], end: End, side: int) -> None:
        """Add an end to a verdict on lists. If that is a `same`, the caller must then `unite` its ends."""
        self.count -= verdict.binds
        verdict.sides[side].add(end)
        if verdict not in (named := self.lists.setdefault(end, set())):
            named.add(verdict)
            verdict.size += 1
            self.weight += 1
        self.count += verdict.binds

    def leave(self, verdict: ListVerdict[End], end: End) -> Collection[End]:
        """Take an end out of a verdict on lists. If a group comes apart, return its smaller part."""
        self._unlist(verdict, end)
        if verdict.kind != "same" or not verdict.size:
            return ()
        if next(self._walk(end, {end}), None) is None:
            self._regroup([end], None)
            return [end]
        return self._part(end, next(verdict.ends()))

    def withdraw(self, verdict: ListVerdict[End]) -> Collection[End]:
        """Take every end out of a verdict on lists. Return the ends whose group may have become smaller."""
        ends = sorted(verdict.ends())
        if verdict.kind == "same" and ends and len(self.group(ends[0])) > 8 * len(ends):
            return [parted for end in ends for parted in self.leave(verdict, end)]
        for end in ends:
            self._unlist(verdict, end)
        members = list(self.group(ends[0])) if verdict.kind == "same" and ends else []
        self._regroup(members, None)
        for member in members:
            if member not in self.grouped:
                reached = {member}
                deque(self._walk(member, reached), 0)
                self._regroup(reached, _Group() if len(reached) > 1 else None)
        return members

    def unite(self, one: End, other: End) -> None:
        """Make one group of these two ends' groups."""
        if other not in self.group(one):
            if len(self.group(one)) < len(self.group(other)):
                one, other = other, one
            if one not in self.grouped:
                self._regroup([one], _Group())
            self._regroup(list(self.group(other)), self.grouped[one])

    def _unlist(self, verdict: ListVerdict[End], end: End) -> None:
        self.count -= verdict.binds
        for side in verdict.sides:
            side.discard(end)
        self.lists[end].remove(verdict)
        if not self.lists[end]:
            del self.lists[end]
        verdict.size -= 1
        self.weight -= 1
        self.count += verdict.binds

    def _part(self, one: End, other: End) -> Collection[End]:
        part = self._smaller_part(one, other)
        self._regroup(part, _Group() if len(part) > 1 else None)
        return part

    def _regroup(self, ends: Collection[End], group: _Group[End] | None) -> None:
        """Move ends that share a group to another group, or to none."""
        former = None
        for end in ends:
            former, source = self.grouped.pop(end, None), self._source_of(end) if self._source_of else 0
            if former is not None:
                former.members.remove(end)
                if source and (left := former.sources.pop(source) - 1):
                    former.sources[source] = left
            if group is not None:
                self.grouped[end] = group
                group.members.add(end)
                if source:
                    group.sources[source] = group.sources.get(source, 0) + 1
        if former is not None and len(former.members) == 1:
            del self.grouped[former.members.pop()]

    def _smaller_part(self, one: End, other: End) -> Collection[End]:
        """Search from both ends in turn, a verdict at a time, until one side has been seen whole."""
        sides = {one}, {other}
        walks = self._walk(one, sides[0]), self._walk(other, sides[1])
        while True:
            for turn in 0, 1:
                end = next(walks[turn], None)
                if end is None:
                    return () if one in sides[turn] and other in sides[turn] else sides[turn]
                if end in sides[1 - turn]:
                    return ()

    def _walk(self, start: End, seen: set[End]) -> Iterator[End]:
        queue, read = deque([start]), set[ListVerdict[End]]()
        while queue:
            for end in self.mates(queue.popleft(), read):
                if end not in seen:
                    seen.add(end)
                    queue.append(end)
                yield end

    def mates(self, one: End, read: set[ListVerdict[End]]) -> Iterator[End]:
        """Yield the ends of the `same` verdicts on this one. Each list is read once, and put in `read`."""
        yield from self.same.get(one, ())
        for verdict in self.lists.get(one, ()):
            if verdict.kind == "same" and verdict.size > 1 and verdict not in read:
                read.add(verdict)
                yield from verdict.ends()


def _serial(verdict: ListVerdict[End]) -> int:
    return verdict.serial
