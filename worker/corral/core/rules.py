"""Verdicts and the source rule: which clusterings are allowed. They are no part of the cost.

`verdicts` has all of them, by id. `in_force` has them by slot, as far as their vertices have arrived. This
module only keeps the books and answers questions. What a message leaves to be put right is listed in
`joining` and `unchecked`, for the algorithm.

Each side of a `different` verdict on lists has a *tag*, which its vertices carry. The two tags differ in
their last bit. The clustering counts the tags in each cluster, so a long list is as quick to check as a short
one. A vertex's *foes* are those that have a `different` verdict with just that vertex. If it has many, they
carry a tag too.
"""

from collections.abc import Iterator

from corral.core.clustering import Clustering
from corral.core.columns import Bytes
from corral.core.contradictions import contradiction
from corral.core.errors import MessageError, setting
from corral.core.marks import NOWHERE
from corral.core.messages import Verdict, VerdictKind
from corral.core.sources import Sources
from corral.core.verdict_book import Entry, ListEntry, VerdictBook, says_the_same
from corral.core.verdict_graph import ListVerdict, VerdictGraph

# An *obstacle* is something in a cluster that keeps another cluster out: four times a number, plus one of
# these.
_SOURCE, _TAG, _VERTEX = 1, 2, 3
_MANY_FOES = 64
# A tag is four times a verdict's serial plus its side, or four times a vertex plus this.
_FOE_OF = 2


class Rules:
    def __init__(self, clustering: Clustering) -> None:
        self.clustering = clustering
        self.verdicts = VerdictBook()
        self.max_waiting = 0
        self.tag_foes_above = _MANY_FOES  # this changes how long a check takes, but never its answer
        self.reset(())

    def reset(self, one_per_source: tuple[str, ...]) -> None:
        """Work out afresh what is in force, after any change to the verdicts, the graph or the sources."""
        clustering, ids = self.clustering, self.clustering.graph.ids
        self.one_per_source = one_per_source
        self.active = bool(one_per_source or self.verdicts.count)
        self.in_force: VerdictGraph[int] = VerdictGraph(clustering.sources.__getitem__)
        self.overruling = 0  # verdicts in force that the pair's score disagrees with
        self.joining: list[tuple[int, int, bool]] = []  # what `bind` has yet to be called with
        self.unchecked: list[int] = []  # vertices that may have a rival, as when their group has parted
        self.sources = Sources(one_per_source)
        self._lists: dict[int, ListVerdict[int]] = {}  # by serial
        self._flags = Bytes()  # by vertex: 1 if it has a foe
        self._with_tagged_foes: set[int] = set()
        self._last_foes = NOWHERE, NOWHERE
        clustering.clear_tags()
        for vertex in range(clustering.labels.size):
            clustering.labels.pace(vertex)
            if clustering.labels.at[vertex] != NOWHERE and (one_per_source or clustering.sources.at[vertex]):
                clustering.set_source(vertex, self.sources.arrive(ids.name(vertex)))
        for entry in self.verdicts.entries():
            self._take_hold(entry)
        self.accept()

    def judge(self, verdict: Verdict) -> list[int] | None:
        """Record a verdict, and return the vertices whose rules have changed.

        Return None if it changes nothing. A verdict that is refused raises MessageError.
        """
        book = self.verdicts
        replaced = book.replaced_by(verdict, self.clustering.graph.ids)
        adds = verdict.verdict == "different" or (verdict.verdict == "same" and _has_two_ids(verdict))
        if not adds and not replaced:
            return None
        if len(replaced) == 1 and says_the_same(replaced[0], verdict):
            if replaced[0].details == verdict.details:
                return None
            book.set_details(replaced[0], verdict.details)
            return []
        if adds and not replaced:
            self._check_room(verdict)
        removed = book.remove(replaced)
        if error := contradiction(book.graph, verdict):
            book.put_back(removed)
            raise error
        self.active = True
        judged = []
        for entry in replaced:
            judged += self._release(entry)
        if adds:
            judged = self._take_hold(book.add(verdict)) + judged
        return list(dict.fromkeys(judged))

    def copy_verdicts(self, other: "Rules") -> None:
        """Take another engine's verdicts, before any vertex has arrived here."""
        self.verdicts = other.verdicts.copy()
        self.reset(self.one_per_source)

    def arrive(self, vertex: int, name: str) -> None:
        if self.one_per_source:
            self.clustering.set_source(vertex, self.sources.arrive(name))
        if self.verdicts.graph.count_of(name):
            for entry in self.verdicts.naming(name):
                if isinstance(entry, ListEntry):
                    self._enter_list(entry, [vertex])
                else:
                    self._take_hold(entry)

    def leave(self, vertex: int, name: str) -> None:
        """Let the verdicts on a vertex that is leaving wait until it arrives again."""
        in_force = self.in_force
        for other, _ in in_force.of(vertex):
            self._release_pair(vertex, other)
        for verdict in in_force.lists_of(vertex):
            self._tag(verdict, [vertex], -1)
            self.unchecked += in_force.leave(verdict, vertex)
        if self.clustering.sources.at[vertex]:
            self.sources.leave(name, self.clustering.sources.at[vertex])

    def erase(self, name: str) -> bool:
        """Take an id that is not in the graph out of every verdict. Return False if none names it."""
        named = self.verdicts.naming(name)
        for entry in named:
            if isinstance(entry, ListEntry):
                self.verdicts.drop(entry, name)
                if entry.binds:
                    continue
                known = len(self.unchecked)
                self._release(entry)
                del self.unchecked[known:]  # it bound no two vertices, so no group has come apart
            self.verdicts.remove([entry])
        return bool(named)

    def rescored(self, vertex: int, other: int, rise: int) -> None:
        if self._has_foes(vertex) or self.bonded(vertex):
            said, pull = self.in_force.said(vertex, other), self.clustering.graph.pull(vertex, other)
            self.overruling += self.overrules(said, pull) - self.overrules(said, pull - rise)

    def bind(self, one: int, other: int, is_pair: bool) -> None:
        """Put a `same` verdict in force between two vertices. It is on that pair, or on lists."""
        if is_pair:
            self.in_force.add(one, other, "same")
            self._note(one, other, "same", 1)
        else:
            self.in_force.unite(one, other)

    def accept(self) -> None:
        """Put everything in force, for a clustering that is known to obey."""
        for one, other, is_pair in self.joining:
            self.bind(one, other, is_pair)
        self.joining, self.unchecked = [], []

    def bonded(self, vertex: int) -> bool:
        """Tell whether `same` verdicts tie a vertex to others."""
        return self.active and vertex in self.in_force.grouped

    def foe_count(self, vertex: int) -> int:
        return len(self.in_force.different[vertex]) if self._has_foes(vertex) else 0

    def foes_in(self, cluster: int, vertex: int) -> int:
        """Count a vertex's foes in a cluster."""
        if not self._has_foes(vertex):
            return 0
        if vertex in self._with_tagged_foes:
            return self.clustering.of_tag(cluster, 4 * vertex + _FOE_OF)
        return len(self._among(cluster, self.in_force.different[vertex]))

    def admits(self, cluster: int, vertex: int) -> bool:
        """Tell whether a vertex from elsewhere may join a cluster."""
        return not self._obstacle_to(cluster, vertex)

    def may_merge(self, one: int, other: int) -> bool:
        return not self.active or not self.obstacle(one, other)

    def obstacle(self, cluster: int, other: int) -> int:
        """Return something in a cluster that keeps another cluster out, or 0 if they may merge."""
        clustering = self.clustering
        small, large = (
            (other, cluster)
            if clustering.sizes.at[other] < clustering.sizes.at[cluster]
            else (cluster, other)
        )
        if clustering.sizes.at[small] > 8:  # two large clusters are usually kept apart as they were last time
            for one, foe in self._last_foes, self._last_foes[::-1]:
                if self.in_force.said(one, foe) == "different" and (
                    clustering.labels[one] == cluster and clustering.labels[foe] == other
                ):
                    return 4 * one + _VERTEX
        vertex = clustering.rings.first(small)
        for _ in range(clustering.sizes.at[small]):
            found = self._obstacle_to(large, vertex)
            if found & 3 == _VERTEX:
                self._last_foes = vertex, found >> 2
                return found if large == cluster else 4 * vertex + _VERTEX
            if found & 3 == _TAG and large != cluster:
                return 4 * vertex + _VERTEX if (found >> 2) & _FOE_OF else found ^ 4
            if found:
                return found
            vertex = clustering.rings.after.at[vertex]
        return 0

    def still_has(self, cluster: int, obstacle: int) -> bool:
        if obstacle & 3 == _SOURCE:
            return self.clustering.of_source(cluster, obstacle >> 2) > 0
        if obstacle & 3 == _TAG:
            return self.clustering.of_tag(cluster, obstacle >> 2) > 0
        return self.clustering.labels.at[obstacle >> 2] == cluster

    def opposing_tag(self, cluster: int, vertex: int) -> int:
        """Return the oldest tag in a cluster that faces one of a vertex's own, or 0."""
        clustering, found = self.clustering, 0
        if clustering.tags and vertex in clustering.tags:
            for tag in clustering.tags[vertex]:
                if clustering.of_tag(cluster, tag ^ 1) and (not found or tag ^ 1 < found):
                    found = tag ^ 1
        return found

    def tagged(self, cluster: int, tag: int) -> list[int]:
        """Return a cluster's vertices that carry a tag, in order."""
        return self._among(cluster, self._lists[tag >> 2].sides[tag & 1])

    def rival(self, vertex: int) -> int:
        """Return a member of a vertex's own cluster that it may not be with, or NOWHERE.

        The vertex's whole group must be in that cluster.
        """
        clustering = self.clustering
        home, source = clustering.labels.at[vertex], clustering.sources.at[vertex]
        if tag := self.opposing_tag(home, vertex):
            return self.tagged(home, tag)[0]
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
        """Yield pairs of vertices that are together, or apart, against a rule."""
        labels = self.clustering.labels
        for one, other, said in self.in_force.pairs():
            if (labels[one] == labels[other]) != (said == "same"):
                yield one, other
        for verdict in self._lists.values():
            if verdict.kind == "same":
                ends = sorted(verdict.ends())
                yield from ((ends[0], end) for end in ends if labels[end] != labels[ends[0]])
            else:
                homes = {labels[end]: end for end in verdict.sides[0]}
                yield from ((homes[labels[end]], end) for end in verdict.sides[1] if labels[end] in homes)
        for vertex in range(labels.size if self.one_per_source else 0):
            if self.clustering.sources.at[vertex] and self.rival(vertex) != NOWHERE:
                yield vertex, self.rival(vertex)

    def overrules(self, said: VerdictKind, pull: int) -> bool:
        return said != "none" and (said == "same") != (pull > self.clustering.graph.objective.repulsion)

    def _obstacle_to(self, cluster: int, vertex: int) -> int:
        source: int = self.clustering.sources.at[vertex]
        if source and self.clustering.of_source(cluster, source):
            return 4 * source + _SOURCE
        tag = self.opposing_tag(cluster, vertex)
        if tag:
            return 4 * tag + _TAG
        if self._has_foes(vertex) and vertex in self._with_tagged_foes:
            return 4 * (4 * vertex + _FOE_OF) + _TAG if self.foes_in(cluster, vertex) else 0
        foe = self._foe(cluster, vertex)
        return 0 if foe == NOWHERE else 4 * foe + _VERTEX

    def _foe(self, cluster: int, vertex: int) -> int:
        """Return a vertex's first foe in a cluster, or NOWHERE."""
        if not self._has_foes(vertex) or (
            vertex in self._with_tagged_foes and not self.foes_in(cluster, vertex)
        ):
            return NOWHERE
        found = self._among(cluster, self.in_force.different[vertex])
        return found[0] if found else NOWHERE

    def _among(self, cluster: int, vertices: set[int]) -> list[int]:
        """Return those of the vertices that are in a cluster, in order. The search reads the smaller side."""
        clustering = self.clustering
        if len(vertices) > clustering.sizes.at[cluster]:
            return sorted(vertices.intersection(clustering.members(cluster)))
        return sorted([vertex for vertex in vertices if clustering.labels[vertex] == cluster])

    def _has_foes(self, vertex: int) -> bool:
        return vertex < self._flags.size and self._flags.at[vertex] != 0

    def _check_room(self, verdict: Verdict) -> None:
        left, right = verdict.sides
        waiting = self.verdicts.graph.weight - self.in_force.weight
        if waiting + len(left) + len(right) <= self.max_waiting:
            return
        absent = len([name for name in {*left, *right} if name not in self.clustering.graph.ids])
        if absent and waiting + (1 if len(left) + len(right) == 2 else absent) > self.max_waiting:
            raise MessageError(
                f"verdict: it would have to wait for an id that has not arrived, over the limit of "
                f"{self.max_waiting:,} waiting verdicts ({setting('max_waiting_verdicts')})",
                setting="max_waiting_verdicts",
            )

    def _take_hold(self, entry: Entry) -> list[int]:
        """Put a verdict in force as far as its vertices have arrived, and return those."""
        ids, labels = self.clustering.graph.ids, self.clustering.labels
        if isinstance(entry, ListEntry):
            self._lists[entry.serial] = ListVerdict(entry.kind, entry.serial)
            vertices = sorted([ids.find(name) for name in entry.ends() if name in ids])
            self._enter_list(entry, vertices)
            return vertices
        one, other = ids.find(str(entry.left)), ids.find(str(entry.right))
        if one == NOWHERE or other == NOWHERE:
            return []
        if entry.verdict == "same":
            self.joining.append((one, other, True))
        else:
            self.in_force.add(one, other, "different")
            self._note(one, other, "different", 1)
            if labels.at[one] == labels.at[other]:
                many = self.foe_count(one) > _MANY_FOES + self.foe_count(other)
                self.unchecked.append(other if many else one)
        return [one, other]

    def _enter_list(self, entry: ListEntry, vertices: list[int]) -> None:
        verdict, clustering = self._lists[entry.serial], self.clustering
        known = next(verdict.ends(), NOWHERE)
        for vertex in vertices:
            for side in 0, 1:
                if clustering.graph.ids.name(vertex) in entry.sides[side]:
                    self.in_force.enter(verdict, vertex, side)
        if verdict.kind == "different":
            self._tag(verdict, vertices, 1)
            self.unchecked += [v for v in vertices if self.opposing_tag(clustering.labels[v], v)]
            return
        # Those that share a cluster are tied first, so that each cluster is then joined once.
        firsts = {} if known == NOWHERE else {clustering.labels[known]: known}
        for vertex in vertices:
            first = firsts.setdefault(clustering.labels[vertex], vertex)
            if first != vertex:
                self.joining.append((first, vertex, False))
        leaders = list(firsts.values())
        self.joining += [(leader, leaders[0], False) for leader in leaders[1:]]

    def _tag(self, verdict: ListVerdict[int], vertices: list[int], change: int) -> None:
        for vertex in vertices if verdict.kind == "different" else ():
            self.clustering.change_tag(vertex, 4 * verdict.serial + (vertex in verdict.sides[1]), change)

    def _release(self, entry: Entry) -> list[int]:
        """Take a verdict out of force, and return the vertices that it bound."""
        if isinstance(entry, ListEntry):
            verdict = self._lists.pop(entry.serial)
            vertices = sorted(verdict.ends())
            self._tag(verdict, vertices, -1)
            self.unchecked += self.in_force.withdraw(verdict)
            return vertices
        ids = self.clustering.graph.ids
        one, other = ids.find(str(entry.left)), ids.find(str(entry.right))
        if one == NOWHERE or other == NOWHERE:
            return []
        self._release_pair(one, other)
        return [one, other]

    def _release_pair(self, one: int, other: int) -> None:
        said = self.in_force.said(one, other)
        self.unchecked += self.in_force.remove(one, other)
        self._note(one, other, said, -1)

    def _note(self, one: int, other: int, said: VerdictKind, sign: int) -> None:
        self.overruling += sign * self.overrules(said, self.clustering.graph.pull(one, other))
        self._flags.extend_to(max(one, other) + 1)
        for end in one, other:
            self._flags.at[end] = end in self.in_force.different
            self.clustering.kept.note_change(self.clustering.labels.at[end])
        if said == "different":
            self._tag_foe(one, other, sign)
            self._tag_foe(other, one, sign)

    def _tag_foe(self, vertex: int, foe: int, change: int) -> None:
        """Keep the tags of a vertex's foes up to date, after it has gained or lost this one."""
        if vertex in self._with_tagged_foes:
            self.clustering.change_tag(foe, 4 * vertex + _FOE_OF, change)
            if not self._has_foes(vertex):
                self._with_tagged_foes.remove(vertex)
        elif self.foe_count(vertex) > self.tag_foes_above:
            self._with_tagged_foes.add(vertex)
            for each in self.in_force.different[vertex]:
                self.clustering.change_tag(each, 4 * vertex + _FOE_OF, 1)


def _has_two_ids(verdict: Verdict) -> bool:
    return verdict.left != verdict.right or not isinstance(verdict.left, str)
