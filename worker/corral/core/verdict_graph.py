"""Verdicts as a graph. `same` verdicts form groups, and a `different` one is between two groups.

Joining two groups, or parting one, takes time in proportion to the smaller part.
"""

from collections import Counter, deque
from collections.abc import Callable, Collection, Iterator
from itertools import pairwise
from typing import Generic, TypeVar

from corral.core.messages import VerdictKind

End = TypeVar("End", int, str)


class _Group(Generic[End]):
    __slots__ = "members", "sources"

    def __init__(self) -> None:
        self.members: set[End] = set()
        self.sources: Counter[int] | None = None


class VerdictGraph(Generic[End]):
    """Over ids or over slots. Given each end's source, it also counts those in each group."""

    def __init__(self, source_of: Callable[[End], int] | None = None) -> None:
        self.same: dict[End, set[End]] = {}
        self.different: dict[End, set[End]] = {}
        self.count = 0
        self._groups: dict[End, _Group[End]] = {}  # only of ends that have a `same`
        self._source_of: Callable[[End], int] | None = source_of

    def __iter__(self) -> Iterator[tuple[End, End, VerdictKind]]:
        """Each verdict once, in sorted order."""
        for one in sorted(self.same.keys() | self.different.keys()):
            yield from ((one, other, said) for other, said in self.of(one) if one < other)

    def said(self, one: End, other: End) -> VerdictKind:
        if other in self.same.get(one, ()):
            return "same"
        return "different" if other in self.different.get(one, ()) else "none"

    def of(self, one: End) -> list[tuple[End, VerdictKind]]:
        others = sorted([*self.same.get(one, ()), *self.different.get(one, ())])
        return [(other, self.said(one, other)) for other in others]

    def count_of(self, one: End) -> int:
        return len(self.same.get(one, ())) + len(self.different.get(one, ()))

    def group(self, one: End) -> Collection[End]:
        return self._groups[one].members if one in self._groups else (one,)

    def of_source(self, one: End, source: int) -> int:
        """How many in the group of one that has a `same` are of this source."""
        sources = self._groups[one].sources
        return sources[source] if sources else 0

    def add(self, one: End, other: End, said: VerdictKind) -> None:
        """Of a pair that has no verdict."""
        if said == "none":
            return
        ends = self.same if said == "same" else self.different
        ends.setdefault(one, set()).add(other)
        ends.setdefault(other, set()).add(one)
        self.count += 1
        if said == "same" and other not in self.group(one):
            if len(self.group(one)) < len(self.group(other)):
                one, other = other, one
            if one not in self._groups:
                self._regroup([one], _Group())
            self._regroup(list(self.group(other)), self._groups[one])

    def remove(self, one: End, other: End) -> Collection[End]:
        """Returns the smaller part, if a group has come apart."""
        said = self.said(one, other)
        if said == "none":
            return ()
        ends = self.same if said == "same" else self.different
        for near, far in (one, other), (other, one):
            ends[near].remove(far)
            if not ends[near]:
                del ends[near]
        self.count -= 1
        part = self._smaller_part(one, other) if said == "same" else ()
        self._regroup(part, _Group())
        for end in one, other:
            if end not in self.same:
                self._groups.pop(end, None)
        return part

    def contradiction(self, one: End, other: End, said: VerdictKind) -> list[tuple[End, End, VerdictKind]]:
        """The chain of verdicts, from `one` to `other`, that forbids this one; empty if there is none."""
        near, far = self.group(one), self.group(other)
        if said == "different":
            return self._chain(one, other) if other in near else []
        if said == "none" or other in near:
            return []
        small, large = (near, far) if len(near) <= len(far) else (far, near)
        across = [(a, b) for a in small for b in self.different.get(a, set()).intersection(large)]
        if not across:
            return []
        first: tuple[End, End] = min(across if small is near else [(b, a) for a, b in across])
        chain: list[tuple[End, End, VerdictKind]] = self._chain(one, first[0])
        chain.append((first[0], first[1], "different"))
        return chain + self._chain(first[1], other)

    def _regroup(self, ends: Collection[End], group: _Group[End]) -> None:
        for end in ends:
            former, source = self._groups.get(end), self._source_of(end) if self._source_of else 0
            if former is not None:
                former.members.remove(end)
                if former.sources and source:
                    former.sources[source] -= 1
            self._groups[end] = group
            group.members.add(end)
            if source:
                group.sources = group.sources or Counter()
                group.sources[source] += 1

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
        queue = deque([start])
        while queue:
            for end in self.same.get(queue.popleft(), ()):
                if end not in seen:
                    seen.add(end)
                    queue.append(end)
                yield end

    def _chain(self, start: End, end: End) -> list[tuple[End, End, VerdictKind]]:
        before, queue = {end: end}, deque([end])
        while start not in before:
            for other in sorted(self.same[(one := queue.popleft())].difference(before)):
                before[other] = one
                queue.append(other)
        path = [start]
        while path[-1] != end:
            path.append(before[path[-1]])
        return [(one, other, "same") for one, other in pairwise(path)]
