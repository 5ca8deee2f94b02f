"""The net change of one message as events, and the way back from events to the change.

Old clusters are matched to new ones by descending overlap, and a match keeps the id. That matching is
maximal, which is what makes the events valid: a matched old cluster always keeps a vertex, so whatever
leaves it is a proper part; an unmatched one is spread over matched new clusters only, and the one that
gets its largest part absorbs it after the other parts have moved.
"""

from collections.abc import Iterable

import msgspec

from corral.core.clustering import Clustering
from corral.core.event_log import EventLog
from corral.core.event_types import Decision
from corral.core.heirs import Heirs
from corral.core.int_map import IntMap
from corral.core.marks import ARRIVING, MERGE, MOVE, NEW_CLUSTER, NOWHERE, REMOVE, SPLIT, check_interrupts
from corral.core.names import Names


class Events:
    def __init__(self, clustering: Clustering, shard: int) -> None:
        self.clustering, self.names, self.heirs = clustering, Names(shard), Heirs(clustering.by_number)
        self.seq = 0
        self.max_bytes = 0  # of the ids in one event
        self.relabelled: list[str] | None = None
        """Set a list to have it told of every vertex that changes cluster: merges do not name them all."""
        self.log = EventLog(self.names)
        self._cause = ""
        self._stayed = IntMap()  # by cluster: how many of its vertices were there before
        self._numbers = IntMap()  # by cluster: the number that it ends with
        self._sizes = IntMap()  # by number, as of the events so far
        self._heirs = IntMap()  # by the number of an old cluster: its match's, or else its heir's

    def removed(self, name: str, cluster: int, cause: str) -> None:
        """Log that a vertex has been deleted from a cluster."""
        self._cause = cause
        self._emit(
            REMOVE, self.clustering.numbers.at[cluster], [name], self.clustering.sizes.at[cluster], None
        )

    def erased(self, name: str, cluster: int) -> None:
        """Log a delete. If the cluster is named after the vertex, its other members first split off."""
        old = self.clustering.numbers.at[cluster]
        if not self.names.is_adopted(old) or old not in self.names.named_after(name):
            self.removed(name, cluster, name)
            return
        self._cause = name
        if self.clustering.sizes.at[cluster]:
            new, members = self._rename(cluster)
            self._split_off(old, new, members)
        self._emit(REMOVE, old, [name], 0, None)

    def erase_cluster_ids(self, name: str, renaming: bool) -> bool:
        """Forget the cluster ids that are named after a deleted vertex. Return False if there are none.

        A cluster that still has such an id gets a new one, unless a replay has turned `renaming` off.
        """
        numbers, self._cause = self.names.named_after(name), ""
        for old in numbers:
            if self.clustering.by_number.has(old):
                if not renaming:  # an earlier release wrote the journal, and kept the id
                    continue
                new, members = self._rename(self.clustering.find(old))
                if len(members) > 1:
                    self._split_off(old, new, members[:1])
                    self._emit(MERGE, new, [], len(members), [self.names.text(old)])
                    self.heirs.record(old, new)
                else:  # no event can rename a cluster of one
                    self._emit(REMOVE, old, members, 0, None)
                    self._emit(NEW_CLUSTER, new, members, 1, None)
            self.names.erase(old)
        return bool(numbers)

    def _rename(self, cluster: int) -> tuple[int, list[str]]:
        """Give a cluster the next number. Return that, and the members."""
        number, members = self.clustering.clusters_born, self._names_of(self.clustering.members(cluster))
        self.clustering.name(cluster, number)
        if self.relabelled is not None:
            self.relabelled += members
        return number, members

    def _split_off(self, old: int, new: int, members: list[str]) -> None:
        size = 0
        for names in self._cut(members):
            self._emit(MOVE if size else SPLIT, new, names, size + len(names), [self.names.text(old)])
            size += len(names)

    def settle(self, cause: str) -> None:
        """Give the rearranged clusters their numbers, and log the events that lead there."""
        clustering, self._cause = self.clustering, cause
        if clustering.moved.size == 1 and clustering.origins.at[clustering.moved.at[0]] == ARRIVING:
            self._arrived(clustering.moved.at[0])
            clustering.close()
            return
        parts: dict[tuple[int, int], list[int]] = {}  # the vertices that moved, by old and new cluster
        arrivals = []
        for at in range(clustering.moved.size):
            vertex = clustering.moved.at[at]
            old, new = clustering.origins.at[vertex], clustering.labels.at[vertex]
            if old == ARRIVING:
                arrivals.append(vertex)
            elif old != new:
                parts.setdefault((old, new), []).append(vertex)
        if parts or len(arrivals) > 1:
            self._rearranged(parts, arrivals)
        elif arrivals:
            self._arrived(arrivals[0])
        clustering.close()
        if parts:
            self.heirs.prune()

    def follow(self, decisions: Iterable[Decision]) -> None:
        """Do what events once said. They are stored input, so any that do not fit raise ValueError."""
        clustering, absorbing = self.clustering, False
        for kind, name, vertices, absorbed in decisions:
            self.seq += 1
            if kind == "remove":
                continue
            number = self.names.number(name)
            if (
                number != NOWHERE
                and kind in ("new_cluster", "split")
                and not clustering.by_number.has(number)
            ):
                clustering.name(clustering.fresh(), number)
            cluster = self._living(number)
            for member in vertices:
                vertex = clustering.graph.ids.find(member)
                if vertex == NOWHERE:
                    raise ValueError("an event names a vertex that is not there")
                clustering.move(vertex, cluster)
            for text in absorbed:
                retired = self.names.number(text)
                if retired == number:
                    raise ValueError("a cluster absorbs itself")
                clustering.absorb(cluster, self._living(retired))
                self.heirs.record(retired, number)
                absorbing = True
        clustering.close()
        if absorbing:
            self.heirs.prune()

    def _arrived(self, vertex: int) -> None:
        """Log an arrival that moved no other vertex, so that every cluster keeps its number."""
        clustering, ids, cause = self.clustering, self.clustering.graph.ids, self._cause
        home = clustering.labels.at[vertex]
        size = clustering.sizes.at[home]
        if size == 1:
            clustering.name(home, clustering.clusters_born)
        self.log.vertices.append(cause if ids.holds(vertex, cause) else ids.name(vertex))
        self.log.add(
            self.seq, MERGE if size > 1 else NEW_CLUSTER, clustering.numbers.at[home], size, cause, None
        )
        self.seq += 1

    def _living(self, number: int) -> int:
        if number == NOWHERE or not self.clustering.by_number.has(number):
            raise ValueError("an event names a cluster that is not there")
        return self.clustering.find(number)

    def _rearranged(self, parts: dict[tuple[int, int], list[int]], arrivals: list[int]) -> None:
        clustering, numbers, sizes, heirs = self.clustering, self._numbers, self._sizes, self._heirs
        overlaps = self._overlaps(parts, arrivals)
        self._match(overlaps)
        leaving = []
        for less, old, new in overlaps:
            sizes.add(old, -less)
            if numbers.get(new) != old:
                leaving.append((numbers.get(new), less, old, new))
        if len(leaving) > 1000:
            check_interrupts()
        taking: dict[int, tuple[list[int], list[int]]] = {}  # by number: arrivals, and retiring numbers
        for _, old, target in sorted([(less, old, target) for target, less, old, _ in leaving]):
            if not heirs.has(old):
                heirs.put(old, target)
                taking.setdefault(target, ([], []))[1].append(old)
        for vertex in self._in_order(arrivals):
            taking.setdefault(numbers.get(clustering.labels.at[vertex]), ([], []))[0].append(vertex)

        relabelled = []
        leaving.sort()
        for target, _, old, new in leaving:
            if self.relabelled is not None:
                relabelled += self._part(parts, old, new)
            if heirs.get(old) != target:
                for names in self._cut(self._names_of(self._part(parts, old, new))):
                    kind = MOVE if sizes.get(target) else SPLIT
                    sizes.add(old, -len(names))
                    sizes.add(target, len(names))
                    self._emit(kind, target, names, sizes.get(target), [self.names.text(old)])
        if self.relabelled is not None:
            self.relabelled += self._names_of(relabelled)
        for target in sorted(taking):
            self._take_in(target, self._names_of(taking[target][0]), sorted(taking[target][1]))
        for entry in range(numbers.size):
            clustering.name(numbers.keys.at[entry], numbers.values.at[entry])

    def _overlaps(
        self, parts: dict[tuple[int, int], list[int]], arrivals: list[int]
    ) -> list[tuple[int, int, int]]:
        """Minus the count of vertices that an old number shares with a new cluster, and those two, sorted."""
        clustering, stayed, overlaps = self.clustering, self._stayed, []
        stayed.clear()
        for vertex in arrivals:
            stayed.add(clustering.labels.at[vertex], -1)
        for (old, new), vertices in parts.items():
            stayed.add(old, 0)
            stayed.add(new, -len(vertices))
            overlaps.append((-len(vertices), clustering.numbers.at[old], new))
        for entry in range(stayed.size):
            cluster = stayed.keys.at[entry]
            count = clustering.sizes.at[cluster] + stayed.values.at[entry]
            if count:
                overlaps.append((-count, clustering.numbers.at[cluster], cluster))
        overlaps.sort()
        return overlaps

    def _match(self, overlaps: list[tuple[int, int, int]]) -> None:
        """Give each new cluster its match's number, or the next unused one."""
        clustering, numbers, heirs, best = self.clustering, self._numbers, self._heirs, NOWHERE
        numbers.clear()
        heirs.clear()
        self._sizes.clear()
        for at in range(len(overlaps)):
            less, old, new = overlaps[at]
            if heirs.has(old):
                continue
            if not numbers.has(new) and (best == NOWHERE or self._earliest(new) < self._earliest(best)):
                best = new
            tied = at + 1 < len(overlaps) and overlaps[at + 1][0] == less and overlaps[at + 1][1] == old
            if best != NOWHERE and not tied:
                numbers.put(best, old)
                heirs.put(old, old)
                best = NOWHERE
        unmatched = []
        for entry in range(self._stayed.size):
            new = self._stayed.keys.at[entry]
            if clustering.sizes.at[new] and not numbers.has(new):
                unmatched.append((self._earliest(new), new))
        for _, new in sorted(unmatched):
            numbers.put(new, clustering.clusters_born)
            clustering.clusters_born += 1

    def _take_in(self, target: int, arriving: list[str], retiring: list[int]) -> None:
        """An event has one arriving vertex at most."""
        sizes, taken = self._sizes, 0
        groups = [[name] for name in arriving[:-1]]
        groups += self._cut(arriving[-1:] + [self.names.text(old) for old in retiring])
        for at in range(len(groups)):
            kind = MERGE if sizes.get(target) else NEW_CLUSTER
            count = 1 if at < len(arriving) else 0
            sizes.add(target, count)
            for _ in range(len(groups[at]) - count):
                sizes.add(target, sizes.get(retiring[taken]))
                self.heirs.record(retiring[taken], target)
                taken += 1
            self._emit(kind, target, groups[at][:count], sizes.get(target), groups[at][count:])

    def _part(self, parts: dict[tuple[int, int], list[int]], old: int, new: int) -> list[int]:
        origins, source = self.clustering.origins, self.clustering.find(old)
        if source != new:
            return parts[source, new]
        return [v for v in self.clustering.members(new) if origins[v] in (NOWHERE, new)]

    def _earliest(self, cluster: int) -> int:
        born = self.clustering.graph.born
        return min([born[vertex] for vertex in self.clustering.members(cluster)])

    def _in_order(self, vertices: list[int]) -> list[int]:
        return sorted(vertices, key=self.clustering.graph.born.__getitem__) if len(vertices) > 1 else vertices

    def _names_of(self, vertices: list[int]) -> list[str]:
        return [self.clustering.graph.ids.name(vertex) for vertex in self._in_order(vertices)]

    def _cut(self, names: list[str]) -> list[list[str]]:
        """Runs of at least one id and at most `max_bytes`, counted as JSON writes them, with their commas."""
        runs: list[list[str]] = []
        used = 0
        for name in names:
            size = len(msgspec.json.encode(name)) + 1
            if not runs or used + size > self.max_bytes:
                runs.append([])
                used = 0
            runs[-1].append(name)
            used += size
        return runs

    def _emit(self, kind: int, number: int, vertices: list[str], size: int, others: list[str] | None) -> None:
        self.log.vertices.extend(vertices)
        self.log.add(self.seq, kind, number, size, self._cause, others)
        self.seq += 1
