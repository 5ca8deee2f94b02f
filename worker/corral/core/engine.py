"""Messages in, events out: one shard's graph and clustering under one algorithm."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, starmap
from typing import TYPE_CHECKING, Any, cast

from corral.core.algorithm import ALONE, AlgorithmFactory, Change, Kind
from corral.core.clustering import Clustering
from corral.core.edits import edit, held_growth
from corral.core.errors import MessageError
from corral.core.events import Event, EventType, Step, cluster_id, settle
from corral.core.graph import NOWHERE, Graph
from corral.core.heirs import Heirs
from corral.core.messages import Message
from corral.core.objective import UNIT, Objective
from corral.core.settings import Settings
from corral.core.stretches import stretches

if TYPE_CHECKING:
    from corral.core.bundles import Bundles
    from corral.core.runs import Run

Decision = tuple[EventType, str, list[str], Sequence[str]]
"""The part of an event that `replay` needs: type, cluster, vertices and absorbed."""

_RUNS_SKIPPED = 8  # after one that lists its own later vertices, since the next will probably do so too


class Engine:
    def __init__(self, settings: Settings, factory: AlgorithmFactory, shard: int = 0) -> None:
        self.settings = settings
        self.shard = shard
        self.graph = Graph(Objective(settings.threshold, settings.resolution))
        self.clustering = Clustering(self.graph)
        self.heirs = Heirs(self.clustering.sizes)
        self.algorithm = factory(self.clustering, settings)
        self.seq = 0
        self.clock = 0  # messages that changed the graph; a retry must not age the held pairs
        self.expired_pairs = 0
        self.relabelled: list[str] | None = None
        """Set a list to have it told of every vertex that changes cluster: merges do not name them all."""
        self._factory = factory
        self._next_try = 0  # of a run, by the clock
        self._id_prefix = cluster_id(shard, 0)[:-1]

    def apply(self, message: Message) -> list[Event] | None:
        """The events that a message leads to, or None for a duplicate, which leaves the graph as it is."""
        graph, name = self.graph, message.id
        if graph.held.count + len(message.neighbors) > self.settings.max_held_pairs:
            self._check_room_to_hold(message)
        if name in graph.slots or message.op == "delete":
            return self._apply_edit(message)
        return self._place(*self._arrive(message))

    @property
    def room(self) -> int:
        """How many pairs the next messages can list in all, with no risk that one is rejected."""
        return self.settings.max_held_pairs - self.graph.held.count

    def apply_all(self, messages: Sequence[Message]) -> list[list[Event] | None]:
        """What `apply` returns for each, but faster. They must be within `room`."""
        if not self.algorithm.LOCAL:
            return list(map(self.apply, messages))
        results: list[list[Event] | None] = []
        for some, may_run in stretches(self.graph, messages):
            if not (run := may_run and self._enter(some)):
                results += map(self.apply, some)
            elif self.algorithm.greedy_on_arrivals():
                bundles = _bundles(run)
                joins, waiting = bundles.join_plain(), bundles.waiting()
                results += [
                    self._joined(message.id, cluster, size) if size else self._place(*next(waiting))
                    for message, (cluster, size) in zip(some, joins, strict=True)
                ]
            else:
                results += starmap(self._place, run.one_by_one())
        return results

    def replay(self, message: Message, decisions: Iterable[Decision]) -> None:
        """Apply an accepted message with the decisions once taken for it; the algorithm is not asked."""
        if message.id in self.graph.slots or message.op == "delete":
            self._edit(message)
            self._follow(message.id, None, decisions)
        else:
            self._follow(message.id, self._arrive(message), decisions)

    def replay_all(self, decided: Iterable[tuple[Message, Sequence[Decision]]]) -> None:
        """`replay` for each, but faster."""
        for only_merges, group in groupby(decided, _only_merges):
            messages, decisions = zip(*group, strict=True)
            taken = iter(decisions)
            for some, may_run in stretches(self.graph, messages) if only_merges else [(messages, False)]:
                if run := may_run and self._enter(some):
                    for message, arrival in zip(some, _bundles(run).waiting(), strict=True):
                        self._follow(message.id, arrival, next(taken))
                else:
                    for message in some:
                        self.replay(message, next(taken))

    def reconfigure(self, settings: Settings) -> None:
        """Go on under settings that `Settings.continued` has allowed."""
        if settings.algorithm != self.settings.algorithm:
            self.algorithm = self._factory(self.clustering, settings)
            self.algorithm.take_over()
        self.settings = self.algorithm.settings = settings

    def summary(self) -> dict[str, Any]:
        graph, clustering = self.graph, self.clustering
        return {
            "algorithm": self.settings.algorithm,
            "threshold": self.settings.threshold,
            "resolution": self.settings.resolution,
            "vertices": len(graph.slots),
            "pairs": graph.pair_count,
            "clusters": len(clustering.sizes),
            "largest_cluster": max(clustering.size_counts(), default=0),
            "cost": clustering.cost / UNIT,
            "profit": clustering.profit / UNIT,
            "held_pairs": graph.held.count,
        }

    def cluster_of(self, name: str) -> str | None:
        vertex = self.graph.slots.get(name)
        return None if vertex is None else f"{self._id_prefix}{self.clustering.labels[vertex]}"

    def members(self, cluster: int) -> list[str]:
        """In order of arrival."""
        ids = self.graph.ids
        return [ids[v] for v in sorted(self.clustering.members(cluster), key=self.graph.born.__getitem__)]

    def assignments(self) -> Iterator[tuple[str, str]]:
        """Every vertex and its cluster, in order of arrival."""
        graph, labels = self.graph, self.clustering.labels
        for vertex in sorted(graph.slots.values(), key=graph.born.__getitem__):
            yield graph.ids[vertex], f"{self._id_prefix}{labels[vertex]}"

    def _arrive(self, message: Message) -> tuple[int, dict[int, int]]:
        graph = self.graph
        if message.op == "replace":
            graph.held.release(message.id)
        arrival = graph.arrive(message.id, message.neighbors, self.clustering.labels, self.clock)
        self._tick()
        return arrival

    def _enter(self, messages: Sequence[Message]) -> Run | None:
        from corral.core import runs  # here, because it needs numpy

        if self.clock < self._next_try:
            return None
        run = runs.enter(self.clustering, messages, self.clock)
        if run is None:
            self._next_try = self.clock + _RUNS_SKIPPED * len(messages)
        else:
            self.clock += len(messages) - 1
            self._tick()
        return run

    def _place(self, vertex: int, pulls: dict[int, int]) -> list[Event]:
        clustering, name = self.clustering, self.graph.ids[vertex]
        cluster = self.algorithm.choose(vertex, pulls)
        if cluster is None:
            clustering.admit(vertex, clustering.fresh(), pulls)
            self.algorithm.revise(Change(Kind.ARRIVED, vertex, NOWHERE, {}))
            return self._settle(vertex, name, [])
        if not isinstance(cluster, int):
            clustering.unite(vertex, cluster, pulls)
            return self._settle(vertex, name, [])
        if cluster != ALONE:
            return self._joined(name, cluster, clustering.admit(vertex, cluster, pulls))
        event: Event = {
            "shard": self.shard,
            "seq": self.seq,
            "type": "new_cluster",
            "cluster": f"{self._id_prefix}{clustering.clusters_born}",
            "vertices": [name],
            "size": clustering.admit(vertex, clustering.clusters_born, pulls),
            "cause": name,
        }
        clustering.clusters_born += 1
        self.seq += 1
        return [event]

    def _joined(self, name: str, cluster: int, size: int) -> list[Event]:
        event: Event = {
            "shard": self.shard,
            "seq": self.seq,
            "type": "merge",
            "cluster": f"{self._id_prefix}{cluster}",
            "vertices": [name],
            "absorbed": [],
            "size": size,
            "cause": name,
        }
        self.seq += 1
        return [event]

    def _follow(
        self, cause: str, arrival: tuple[int, dict[int, int]] | None, decisions: Iterable[Decision]
    ) -> None:
        graph, clustering, prefix = self.graph, self.clustering, len(self._id_prefix)
        for kind, name, vertices, absorbed in decisions:
            self.seq += 1
            cluster = int(name[prefix:])
            clustering.clusters_born = max(clustering.clusters_born, cluster + 1)
            if arrival is not None:
                # It needs some label before others move, since they count their pairs with it.
                direct = vertices == [cause]
                clustering.admit(arrival[0], cluster if direct else clustering.fresh(), arrival[1])
                arrival = None
            if kind != "remove":
                for vertex in vertices:
                    clustering.move(graph.slots[vertex], cluster)
            for retired in absorbed:
                clustering.absorb(cluster, int(retired[prefix:]))
                self.heirs.record(int(retired[prefix:]), cluster)
        if clustering.origins:
            clustering.origins.clear()
            self.heirs.prune()

    def _edit(self, message: Message) -> Change | None:
        """None if no vertex that has arrived is concerned. The clock tells whether anything was."""
        change = None
        if message.id in self.graph.slots:
            change = edit(self.clustering, message, self.clock)
        if change or self.graph.held.release(message.id):
            self._tick()
        return change

    def _tick(self) -> None:
        if self.graph.held.count:
            self.expired_pairs += self.graph.held.expire(self.clock - self.settings.hold_messages)
        self.clock += 1

    def _apply_edit(self, message: Message) -> list[Event] | None:
        clock, clustering = self.clock, self.clustering
        change = self._edit(message)
        if change is None:
            return None if clock == self.clock else []
        steps = []
        if change.kind is Kind.DELETED:
            steps.append(Step("remove", change.former, [message.id], clustering.sizes.get(change.former, 0)))
        elif change.kind is Kind.REPLACED:
            clustering.move(change.vertex, clustering.fresh())
        self.algorithm.revise(change)
        return self._settle(NOWHERE, message.id, steps)

    def _settle(self, arrived: int, cause: str, steps: list[Step]) -> list[Event]:
        steps += settle(self.clustering, arrived, self.shard, self.settings.max_event_bytes)
        origins, labels = self.clustering.origins, self.clustering.labels
        if self.relabelled is not None:
            moved = [vertex for vertex, old in origins.items() if old != labels[vertex] and vertex != arrived]
            self.relabelled += [self.graph.ids[v] for v in sorted(moved, key=self.graph.born.__getitem__)]
        origins.clear()
        events = [self._event(step, cause) for step in steps]
        self.heirs.prune()
        return events

    def _event(self, step: Step, cause: str) -> Event:
        event: dict[str, Any] = {
            "shard": self.shard,
            "seq": self.seq,
            "type": step.type,
            "cluster": f"{self._id_prefix}{step.cluster}",
            "vertices": step.vertices,
        }
        if step.type == "merge":
            event["absorbed"] = [f"{self._id_prefix}{retired}" for retired in step.absorbed]
            for retired in step.absorbed:
                self.heirs.record(retired, step.cluster)
        elif step.source != NOWHERE:
            event["from"] = f"{self._id_prefix}{step.source}"
        event["size"], event["cause"] = step.size, cause
        self.seq += 1
        return cast(Event, event)

    def _check_room_to_hold(self, message: Message) -> None:
        growth, limit = held_growth(self.graph, message), self.settings.max_held_pairs
        if growth > 0 and self.graph.held.count + growth > limit:
            raise MessageError(
                f"neighbors: {growth:,} more would have to be held for ids that have not arrived, "
                f"over the limit of {limit:,} held pairs (--max-held-pairs)"
            )


def _bundles(run: Run) -> Bundles:
    from corral.core.bundles import Bundles  # here, because it needs numpy

    return Bundles(run)


def _only_merges(decided: tuple[Message, Sequence[Decision]]) -> bool:
    """Whether all that happened is that the message's vertex was placed, with any clusters that it united."""
    message, decisions = decided
    return (
        len(decisions) == 1
        and decisions[0][0] in ("merge", "new_cluster")
        and decisions[0][2] == [message.id]
    )
