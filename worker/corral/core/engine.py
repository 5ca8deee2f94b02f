"""Messages in, events out: one shard's graph and clustering under one algorithm."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, cast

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

Decision = tuple[EventType, str, list[str], Sequence[str]]
"""The part of an event that `replay` needs: type, cluster, vertices and absorbed."""

_SHORTEST_RUN = 32  # numpy's cost for each call outweighs its gain on fewer messages
_LEAST_GRAPH_FOR_RUNS = 100_000  # vertices and pairs; with fewer, importing numpy takes longer than it saves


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
        self._id_prefix = cluster_id(shard, 0)[:-1]

    def apply(self, message: Message) -> list[Event] | None:
        """The events that a message leads to, or None for a duplicate, which leaves the graph as it is."""
        graph, name = self.graph, message.id
        if graph.held.count + len(message.neighbors) > self.settings.max_held_pairs:
            self._check_room_to_hold(message)
        if name in graph.slots or message.op == "delete":
            return self._apply_edit(message)
        vertex, pulls = self._arrive(message)
        return self._place(vertex, name, pulls)

    @property
    def room(self) -> int:
        """How many pairs the next messages can list in all, with no risk that one is rejected."""
        return self.settings.max_held_pairs - self.graph.held.count

    def apply_all(self, messages: Sequence[Message]) -> list[list[Event] | None]:
        """What `apply` returns for each, but faster. They must be within `room`."""
        results: list[list[Event] | None] = []
        while (start := len(results)) < len(messages):
            end = start + self._run_length(messages, start)
            if end - start < _SHORTEST_RUN or not self._apply_run(messages[start:end], results):
                results += map(self.apply, messages[start : max(end + 1, start + _SHORTEST_RUN)])
        return results

    def _run_length(self, messages: Sequence[Message], start: int) -> int:
        """How many of the messages from here on can enter as a run."""
        graph = self.graph
        large = len(graph.slots) + graph.pair_count >= _LEAST_GRAPH_FOR_RUNS
        if graph.free or not large or not self.algorithm.greedy_on_arrivals():
            return 0
        known, awaited, names = graph.slots, graph.held.awaited, set()
        for at in range(start, len(messages)):
            name = messages[at].id
            if name in known or name in names or name in awaited or messages[at].op == "delete":
                break
            names.add(name)
        return len(names)

    def _apply_run(self, messages: Sequence[Message], results: list[list[Event] | None]) -> bool:
        from corral.core import runs

        run = runs.enter(self.clustering, messages, self.clock)
        if run is None:
            return False
        self.clock += len(messages) - 1
        self._tick()
        joins, waiting = run.join_plain(), run.waiting()
        for message, (cluster, size) in zip(messages, joins, strict=True):
            if size:
                results.append(self._joined(message.id, cluster, size))
            else:
                vertex, pulls = next(waiting)
                results.append(self._place(vertex, message.id, pulls))
        return True

    def _place(self, vertex: int, name: str, pulls: dict[int, int]) -> list[Event]:
        clustering, cluster = self.clustering, self.algorithm.choose(vertex, pulls)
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

    def replay(self, message: Message, decisions: Iterable[Decision]) -> None:
        """Apply an accepted message with the decisions once taken for it; the algorithm is not asked."""
        graph, clustering, prefix = self.graph, self.clustering, len(self._id_prefix)
        arrival = None
        if message.id in graph.slots or message.op == "delete":
            self._edit(message)
        else:
            arrival = self._arrive(message)
        for kind, name, vertices, absorbed in decisions:
            self.seq += 1
            cluster = int(name[prefix:])
            clustering.clusters_born = max(clustering.clusters_born, cluster + 1)
            if arrival is not None:
                # It needs some label before others move, since they count their pairs with it.
                direct = vertices == [message.id]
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
