"""Messages in, events out: one shard's graph and clustering under one algorithm.

Every message takes one path: it is applied to the graph, the algorithm is asked, and the net change becomes
events. A replay follows recorded events instead of asking.
"""

from collections.abc import Iterable, Iterator
from typing import Any

from corral.core.algorithm import AlgorithmFactory
from corral.core.clustering import Clustering
from corral.core.columns import Ints
from corral.core.edits import Editor, GroupedPairs
from corral.core.errors import MessageError
from corral.core.event_types import Decision, Event
from corral.core.events import Events
from corral.core.graph import Graph
from corral.core.marks import DELETED, NOWHERE, REPLACED
from corral.core.messages import AnyMessage, Message, Op, Pair, Verdict
from corral.core.objective import UNIT, Objective
from corral.core.rules import Rules
from corral.core.settings import Settings, is_ruled, use_a_ruled_algorithm


class Engine:
    def __init__(self, settings: Settings, factory: AlgorithmFactory, shard: int = 0) -> None:
        self.settings, self.shard = settings, shard
        self.graph = Graph(Objective(settings.threshold, settings.resolution))
        self.clustering = Clustering(self.graph)
        self.rules = Rules(self.clustering)
        self.rules.reset(settings.one_per_source)
        self.editor, self.events = Editor(self.rules), Events(self.clustering, shard)
        self.algorithm = factory(self.rules, settings)
        self.clock = 0  # messages that changed the graph; a retry must not age the held pairs
        self.expired_pairs = 0
        self.plan: list[bytes] = []  # what is left of a retune: see `corral.machine.whole_graph`
        self._factory = factory
        self._asking = True
        self._changed = False  # whether the present message has changed the graph or the rules
        self.reconfigure(settings)

    @property
    def seq(self) -> int:
        return self.events.seq

    def take(self, message: AnyMessage) -> bool:
        """Apply a message, and add its events to `events.log`. Return False if it changes nothing."""
        self._asking = True
        return self._take(message)

    def apply(self, message: AnyMessage) -> list[Event] | None:
        """Take a message and return its events, or None if it changes nothing."""
        return self.events.log.take_dicts() if self.take(message) else None

    def take_row(self, table: GroupedPairs, number: int) -> bool:
        """Take the message that one vertex of a table stands for."""
        self._asking, self._changed = True, False
        self.editor.begin(table.ids[number])
        self.editor.list_row(table, number)
        self._edit(table.ids[number], "add")
        table.slots.at[number] = self.editor.subject + 1
        return self._tick()

    def apply_copy(self, graph: Graph, vertex: int, slots: Ints) -> None:
        """Let a vertex of another graph arrive, with its pairs to those that have. `slots` keeps track."""
        name, self._asking, self._changed = graph.ids.name(vertex), True, False
        self.editor.begin(name)
        self.editor.list_copy(graph, vertex, slots)
        self._edit(name, "add")
        slots.at[vertex] = self.editor.subject + 1
        self.events.log.clear()

    def replay(self, message: AnyMessage, decisions: Iterable[Decision]) -> None:
        """Apply an accepted message with the decisions once taken for it; the algorithm is not asked."""
        self._asking = False
        if not self._take(message):  # it only erased a cluster id
            self._changed = True
            self._tick()
        if self.rules.active:
            self.rules.accept()
        self.events.follow(decisions)
        if isinstance(message, Message) and message.op == "delete":
            self.events.erase_cluster_ids(message.id, False)

    def reconfigure(self, settings: Settings) -> None:
        """Go on under settings that `Settings.continued` has allowed. No vertex moves."""
        old, self.settings = self.settings, settings
        if (settings.threshold, settings.resolution) != (old.threshold, old.resolution):
            self.graph.reweigh(Objective(settings.threshold, settings.resolution))
            self.clustering.reweigh_all()
        if settings.tuning != old.tuning:
            self.rules.reset(settings.one_per_source)
        if settings.algorithm != old.algorithm:
            self.algorithm = self._factory(self.rules, settings)
            self.algorithm.take_over()
        self.algorithm.settings, self.events.max_bytes = settings, settings.max_event_bytes
        self.rules.max_waiting = settings.max_waiting_verdicts
        self._hold_messages, self._max_held_pairs = settings.hold_messages, settings.max_held_pairs

    def summary(self) -> dict[str, Any]:
        graph, clustering = self.graph, self.clustering
        return {
            "algorithm": self.settings.algorithm,
            "threshold": self.settings.threshold,
            "resolution": self.settings.resolution,
            "vertices": graph.ids.count,
            "pairs": graph.pair_count,
            "clusters": clustering.by_number.size,
            "largest_cluster": max(clustering.size_counts(), default=0),
            "cost": clustering.cost / UNIT,
            "profit": clustering.profit / UNIT,
            "held_pairs": graph.held.count,
            "verdicts": self.rules.in_force.count,
            "overruling_verdicts": self.rules.overruling,
            "waiting_verdicts": self.rules.verdicts.count - self.rules.in_force.count,
        }

    def cluster_id(self, cluster: int) -> str:
        return self.events.names.text(self.clustering.numbers.at[cluster])

    def cluster_of(self, name: str) -> str | None:
        vertex = self.graph.ids.find(name)
        return None if vertex == NOWHERE else self.cluster_id(self.clustering.labels.at[vertex])

    def members(self, cluster_id: str) -> list[str]:
        """In order of arrival; empty for a cluster that has retired or never was."""
        number = self.events.names.number(cluster_id)
        if number == NOWHERE or not self.clustering.by_number.has(number):
            return []
        vertices = self.clustering.members(self.clustering.find(number))
        return [self.graph.ids.name(v) for v in sorted(vertices, key=self.graph.born.__getitem__)]

    def assignments(self) -> Iterator[tuple[str, str]]:
        """Every vertex and its cluster, in order of arrival."""
        return (self._assignment(vertex) for vertex in memoryview(self.graph.in_order()))

    def _assignment(self, vertex: int) -> tuple[str, str]:
        return self.graph.ids.name(vertex), self.cluster_id(self.clustering.labels.at[vertex])

    def _take(self, message: AnyMessage) -> bool:
        editor, self._changed = self.editor, False
        if isinstance(message, Message):
            editor.begin(message.id)
            if message.op == "add" or message.op == "replace":
                editor.list_scores(message.neighbors)
            self._edit(message.id, message.op)
            if message.op == "delete" and self._asking and self.events.erase_cluster_ids(message.id, True):
                self._changed = True
        elif isinstance(message, Pair):
            self._take_pair(message.left, message.right, message.score, message.op == "delete")
        else:
            self._take_verdict(message)
        return self._tick()

    def _take_pair(self, left: str, right: str, score: float, deleted: bool) -> None:
        editor, ids = self.editor, self.graph.ids
        if deleted and ids.find(right) == NOWHERE:  # the left may be holding it
            left, right = right, left
        elif not deleted and ids.find(left) == NOWHERE:
            editor.begin(left)
            self._edit(left, "add")
        editor.begin(right)
        if editor.subject != NOWHERE or not deleted:
            editor.list_one(left, ids.find(left), 0 if deleted else score)
            self._edit(right, "add")

    def _take_verdict(self, verdict: Verdict) -> None:
        if not is_ruled(self.settings.algorithm):
            raise MessageError(
                f"verdict: {self.settings.algorithm} takes no verdicts; {use_a_ruled_algorithm()}",
                setting="algorithm",
            )
        named = verdict.sides[0]
        if self.editor.judge(verdict):
            vertex = self.editor.change.vertex  # a withdrawal by `verdict_id` names no vertex itself
            self._decide(
                named[0] if named else "" if vertex == NOWHERE else self.graph.ids.name(vertex), False
            )

    def _edit(self, name: str, op: Op) -> None:
        self.editor.check_room(op, self._max_held_pairs)
        if self.editor.apply(op, self.clock):
            self._decide(name, op == "delete")

    def _decide(self, cause: str, erasing: bool) -> None:
        change = self.editor.change
        self._changed = True
        if change.kind == NOWHERE or not self._asking:
            return
        if change.kind == DELETED and erasing:
            self.events.erased(cause, change.former)
        elif change.kind == DELETED:
            self.events.removed(cause, change.former, cause)
        elif change.kind == REPLACED:
            self.clustering.move(change.vertex, self.clustering.fresh())
        self.algorithm.revise(change)
        self.events.settle(cause)

    def _tick(self) -> bool:
        if self._changed:
            self.expired_pairs += self.graph.held.expire(self.clock - self._hold_messages)
            self.clock += 1
        return self._changed
