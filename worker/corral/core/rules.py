"""Verdicts and the source rule: which clusterings are allowed. They are no part of the cost.

`verdicts` has all of them, by id. `in_force` has those whose two vertices have arrived, by slot. This module
only keeps the books and answers questions. What a message leaves to be put right is listed in `joining` and
`unchecked`, for the algorithm.
"""

from collections.abc import Iterator

from corral.core.clustering import Clustering
from corral.core.columns import Bytes
from corral.core.errors import MessageError, excerpt
from corral.core.marks import NOWHERE
from corral.core.messages import VerdictKind
from corral.core.verdict_graph import VerdictGraph

_MOST_SHOWN = 12  # verdicts of a chain


class Rules:
    def __init__(self, clustering: Clustering) -> None:
        self.clustering = clustering
        self.verdicts: VerdictGraph[str] = VerdictGraph()
        self.reset(())

    def reset(self, one_per_source: tuple[str, ...]) -> None:
        """Work out afresh what is in force, after any change to the verdicts, the graph or the sources."""
        clustering, ids = self.clustering, self.clustering.graph.ids
        self.one_per_source = one_per_source
        self.active = bool(one_per_source or self.verdicts.count)
        self.in_force: VerdictGraph[int] = VerdictGraph(clustering.sources.__getitem__)
        self.overruling = 0  # verdicts in force that the pair's score disagrees with
        self.joining: list[tuple[int, int]] = []  # `same` verdicts that `bind` has yet to put in force
        self.unchecked: list[int] = []  # vertices that may have a rival
        self._sources: dict[str, int] = {}
        self._flags = Bytes()  # by vertex: 1 if it has a `same` in force, plus 2 for a `different`
        for vertex in range(clustering.labels.size):
            clustering.labels.pace(vertex)
            if clustering.labels.at[vertex] != NOWHERE and (one_per_source or clustering.sources.at[vertex]):
                clustering.set_source(vertex, self._source_number(ids.name(vertex)))
        for left, right, said in self.verdicts:
            self._take_hold(ids.find(left), ids.find(right), said)
        self.accept()

    def judge(self, left: str, right: str, said: VerdictKind) -> bool:
        """Record a verdict. False if that changes nothing; a contradiction is raised."""
        verdicts, ids = self.verdicts, self.clustering.graph.ids
        if left == right and said == "different":
            raise MessageError(f"verdict: {excerpt(left)} cannot be different from itself")
        earlier = verdicts.said(left, right)
        if left == right or said == earlier:
            return False
        verdicts.remove(left, right)
        if chain := verdicts.contradiction(left, right, said):
            verdicts.add(left, right, earlier)
            raise _contradiction(left, right, said, chain)
        verdicts.add(left, right, said)
        self.active = True
        self._release(ids.find(left), ids.find(right))
        self._take_hold(ids.find(left), ids.find(right), said)
        return True

    def copy_verdicts(self, other: "Rules") -> None:
        """Take another engine's verdicts, before any vertex has arrived here."""
        for verdict in other.verdicts:
            self.judge(*verdict)

    def arrive(self, vertex: int, name: str) -> None:
        if self.one_per_source:
            self.clustering.set_source(vertex, self._source_number(name))
        if name in self.verdicts.same or name in self.verdicts.different:
            for other, said in self.verdicts.of(name):
                self._take_hold(vertex, self.clustering.graph.ids.find(other), said)

    def erase(self, name: str) -> bool:
        """Withdraw every verdict that names an id. False if there is none."""
        named = self.verdicts.of(name)
        for other, _ in named:
            self.judge(name, other, "none")
        return bool(named)

    def suspend(self, vertex: int) -> None:
        """Let the verdicts on a vertex that is leaving wait until it arrives again."""
        for other, _ in self.in_force.of(vertex):
            self._release(vertex, other)

    def rescored(self, vertex: int, other: int, rise: int) -> None:
        if self._flag(vertex):
            said, pull = self.in_force.said(vertex, other), self.clustering.graph.pull(vertex, other)
            self.overruling += self.overrules(said, pull) - self.overrules(said, pull - rise)

    def bind(self, one: int, other: int, said: VerdictKind) -> None:
        self.in_force.add(one, other, said)
        self._note(one, other, said, 1)

    def accept(self) -> None:
        """For a clustering that is known to obey."""
        for one, other in self.joining:
            self.bind(one, other, "same")
        self.joining, self.unchecked = [], []

    def bonded(self, vertex: int) -> bool:
        """Whether `same` verdicts tie it to others."""
        return self._flag(vertex) & 1 != 0

    def admits(self, cluster: int, vertex: int) -> bool:
        """Whether a vertex from elsewhere may join a cluster."""
        source = self.clustering.sources.at[vertex]
        if source and self.clustering.of_source(cluster, source):
            return False
        return self._foe(cluster, vertex) == NOWHERE

    def may_merge(self, one: int, other: int) -> bool:
        clustering = self.clustering
        if not self.active:
            return True
        if clustering.sizes.at[other] < clustering.sizes.at[one]:
            one, other = other, one
        vertex = clustering.rings.first(one)
        for _ in range(clustering.sizes.at[one]):
            if not self.admits(other, vertex):
                return False
            vertex = clustering.rings.after.at[vertex]
        return True

    def rival(self, vertex: int) -> int:
        """A member of a vertex's own cluster that it may not be with, or NOWHERE. Its group is all there."""
        clustering = self.clustering
        home, source = clustering.labels.at[vertex], clustering.sources.at[vertex]
        rival = self._foe(home, vertex)
        if rival != NOWHERE or not source:
            return rival
        bonded = self.bonded(vertex)
        if clustering.of_source(home, source) <= (self.in_force.of_source(vertex, source) if bonded else 1):
            return NOWHERE
        member = vertex
        for _ in range(clustering.sizes.at[home] - 1):
            member = clustering.rings.after.at[member]
            leads = clustering.sources.at[member] == source and (rival == NOWHERE or member < rival)
            if leads and not (bonded and member in self.in_force.group(vertex)):
                rival = member
        return rival

    def breaches(self) -> Iterator[tuple[int, int]]:
        """Pairs of vertices that are together, or apart, against a rule."""
        labels = self.clustering.labels
        yield from ((a, b) for a, b, said in self.in_force if (labels[a] == labels[b]) != (said == "same"))
        for vertex in range(labels.size if self.one_per_source else 0):
            if self.clustering.sources.at[vertex] and self.rival(vertex) != NOWHERE:
                yield vertex, self.rival(vertex)

    def _foe(self, cluster: int, vertex: int) -> int:
        """The first in a cluster that is `different` from a vertex, sought from the smaller side."""
        if not self._flag(vertex) & 2:
            return NOWHERE
        clustering, foes = self.clustering, self.in_force.different[vertex]
        if len(foes) > clustering.sizes.at[cluster]:
            return min(foes.intersection(clustering.members(cluster)), default=NOWHERE)
        first = NOWHERE
        for foe in foes:
            if clustering.labels.at[foe] == cluster and (first == NOWHERE or foe < first):
                first = foe
        return first

    def _flag(self, vertex: int) -> int:
        return self._flags.at[vertex] if vertex < self._flags.size else 0

    def _source_number(self, name: str) -> int:
        source, colon, _ = name.partition(":")
        if colon and (source in self.one_per_source or "all" in self.one_per_source):
            return self._sources.setdefault(source, len(self._sources) + 1)
        return 0

    def _take_hold(self, one: int, other: int, said: VerdictKind) -> None:
        if one == NOWHERE or other == NOWHERE:
            return
        if said == "same":
            self.joining.append((one, other))
        elif said == "different":
            self.bind(one, other, said)
            if self.clustering.labels.at[one] == self.clustering.labels.at[other]:
                self.unchecked.append(one)

    def _release(self, one: int, other: int) -> None:
        said = self.in_force.said(one, other)
        if said != "none":
            self.unchecked += self.in_force.remove(one, other)  # the parts of a group may share a source
            self._note(one, other, said, -1)

    def _note(self, one: int, other: int, said: VerdictKind, sign: int) -> None:
        self.overruling += sign * self.overrules(said, self.clustering.graph.pull(one, other))
        self._flags.extend_to(max(one, other) + 1)
        for end in one, other:
            self._flags.at[end] = (end in self.in_force.same) + 2 * (end in self.in_force.different)

    def overrules(self, said: VerdictKind, pull: int) -> bool:
        return said != "none" and (said == "same") != (pull > self.clustering.graph.objective.repulsion)


def _contradiction(
    left: str, right: str, said: VerdictKind, chain: list[tuple[str, str, VerdictKind]]
) -> MessageError:
    told = [f"{kind} {excerpt(one)} {excerpt(other)}" for one, other, kind in chain]
    if len(told) > _MOST_SHOWN:
        half = _MOST_SHOWN // 2
        apart = [text for text in told[half:-half] if text.startswith("different")]
        told[half:-half] = [*apart, f"{len(told) - _MOST_SHOWN - len(apart):,} more"]
    return MessageError(
        f"verdict: {said} {excerpt(left)} {excerpt(right)} contradicts {', '.join(told)}; "
        "withdraw one of those first, with the verdict none"
    )
