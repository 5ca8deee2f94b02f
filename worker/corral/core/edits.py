"""What a message does to the graph and the rules. No vertex moves here.

A message's pairs are first *listed*, from its dict, from a table's arrays or from another graph. `apply` then
takes them the same way whichever it was.
"""

from typing import Any

from corral.core.algorithm import Change
from corral.core.columns import Ints
from corral.core.errors import MessageError, setting
from corral.core.graph import Graph
from corral.core.int_map import IntMap
from corral.core.marks import ARRIVED, DELETED, JUDGED, NOWHERE, REPLACED, RESCORED
from corral.core.messages import Op, Verdict
from corral.core.rules import Rules


class GroupedPairs:
    """A table of pairs, grouped by their later vertex: `earlier` and `scores` from `starts[n]` up to
    `starts[n + 1]` are the pairs of `ids[n]`. It is for one engine, which takes its vertices in order."""

    def __init__(self, ids: list[str], starts: Any, earlier: Any, scores: Any) -> None:
        self.ids = ids
        self.starts, self.earlier = memoryview(starts).cast("B").cast("q"), memoryview(earlier)
        self.scores: memoryview[float] = memoryview(scores)
        self.slots = Ints()  # of those taken so far, plus one
        self.slots.extend_to(len(ids))


class Editor:
    def __init__(self, rules: Rules) -> None:
        self.rules, self.clustering, self.graph = rules, rules.clustering, rules.clustering.graph
        self.change = Change()
        self.subject = NOWHERE  # the vertex that the listed pairs are of, if it has arrived
        self._name = ""
        self._links = IntMap()  # the listed pairs, by neighbour
        self._absent: dict[str, float] = {}  # and those whose other end has not arrived
        self._guesses = Ints()

    def begin(self, name: str) -> None:
        """Start a list of this id's pairs."""
        self._name, self.subject = name, self.graph.ids.find(name)
        self._links.clear()
        if self._absent:
            self._absent = {}

    def list_one(self, name: str, neighbor: int, score: float) -> None:
        if neighbor == NOWHERE:
            if name != self._name:
                self._absent[name] = score
        elif neighbor != self.subject:
            self._links.put(neighbor, self.graph.objective.link(score))

    def list_scores(self, scores: dict[str, float]) -> None:
        ids, guesses, at = self.graph.ids, self._guesses, -1
        guesses.size = 0
        for name in scores:
            guesses.push(ids.guess(name))
        self._warm(True)
        for name, score in scores.items():
            at += 1
            guess = guesses.at[at]
            self.list_one(
                name, guess if guess != NOWHERE and ids.holds(guess, name) else ids.find(name), score
            )

    def list_row(self, table: GroupedPairs, number: int) -> None:
        guesses, start = self._guesses, table.starts[number]
        guesses.size = 0
        for at in range(start, table.starts[number + 1]):
            guesses.push(table.slots.at[table.earlier[at]] - 1)
        self._warm(False)
        for at in range(guesses.size):
            neighbor, name = guesses.at[at], ""
            if neighbor == NOWHERE:  # its own message was rejected
                name = table.ids[table.earlier[start + at]]
                neighbor = self.graph.ids.find(name)
            self.list_one(name, neighbor, table.scores[start + at])

    def list_copy(self, graph: Graph, vertex: int, slots: Ints) -> None:
        """A vertex's pairs in another graph. `slots` has ours for each of its vertices, plus
        one; a pair with a vertex that has none is left out."""
        rows, guesses, start = graph.rows, self._guesses, graph.rows.starts.at[vertex]
        guesses.size = 0
        for at in range(start, rows.end(vertex), 3):
            guesses.push(slots.at[rows.pool.at[at]] - 1)
        self._warm(False)
        objective = self.graph.objective
        reweighs = (
            objective.threshold != graph.objective.threshold
            or objective.repulsion != graph.objective.repulsion
        )
        for at in range(guesses.size):
            if guesses.at[at] != NOWHERE:
                link = rows.link(start + 3 * at)
                if reweighs:  # as `Graph.reweigh` does
                    billionths = max(1, rows.pool.at[start + 3 * at + 2])
                    link = (objective.pull(billionths / 1e9) << 32) | billionths
                self._links.put(guesses.at[at], link)

    def check_room(self, op: Op, limit: int) -> None:
        held = self.graph.held
        if not self._absent or held.count + len(self._absent) <= limit:
            return
        growth = -len(self._holding(op == "add")) - len(held.waiting_for(self._name))
        for score in self._absent.values():
            growth += self.graph.objective.pull(score) != 0
        if growth > 0 and held.count + growth > limit:
            raise MessageError(
                f"neighbors: {growth:,} more would have to be held for ids that have not arrived, "
                f"over the limit of {limit:,} held pairs ({setting('max_held_pairs')})",
                setting="max_held_pairs",
            )

    def apply(self, op: Op, now: int) -> bool:
        """False if the graph stays as it is. `change` tells the rest: its kind is NOWHERE if no vertex that
        has arrived is concerned."""
        self._reset(NOWHERE, self.subject)
        if op == "delete" or op == "remove":
            return self._delete(op == "delete", now)
        if self.subject == NOWHERE:
            self._arrive(op == "add", now)
            return True
        changed = self._rescore(op == "add", now)
        if changed:
            self.change.kind = RESCORED if op == "add" or self.rules.bonded(self.subject) else REPLACED
        return changed

    def judge(self, verdict: Verdict) -> bool:
        """Record a verdict. Return False if that changes nothing."""
        judged = self.rules.judge(verdict)
        if judged:
            self._reset(JUDGED, judged[0])
            self.change.judged = judged
        else:
            self._reset(NOWHERE, NOWHERE)
        return judged is not None

    def remove(self, now: int) -> None:
        """Remove the subject and its pairs. Its verdicts wait for it to arrive again."""
        self._reset(DELETED, self.subject)
        if self.rules.active:
            self.change.judged = [other for other, _ in self.rules.in_force.of(self.subject)]
            self.rules.leave(self.subject, self._name)
        self._rescore(False, now)
        self.clustering.evict(self.subject)
        self.graph.ids.remove(self.subject)

    def _warm(self, with_ids: bool) -> None:
        """Read what will soon be needed of the likely neighbours. In a large graph each read misses the
        cache, and the processor can wait for all those of a tight loop at once."""
        guesses, ids, rows, labels = self._guesses, self.graph.ids, self.graph.rows, self.clustering.labels
        seen = 0
        for at in range(guesses.size):
            vertex = guesses.at[at]
            if vertex != NOWHERE:
                seen ^= rows.starts.at[vertex] ^ rows.degrees.at[vertex] ^ labels.at[vertex]
                seen ^= ids.starts.at[vertex] ^ ids.lengths.at[vertex] if with_ids else 0
        for at in range(guesses.size):
            vertex = guesses.at[at]
            if vertex != NOWHERE:
                seen ^= rows.pool.at[rows.end(vertex) - 1] ^ self.clustering.sizes.at[labels.at[vertex]]
                seen ^= ids.arena.at[ids.starts.at[vertex]] if with_ids else 0
        self._seen = seen  # or the compiler would drop the reads

    def _reset(self, kind: int, vertex: int) -> None:
        change = self.change
        change.kind, change.vertex = kind, vertex
        change.former = NOWHERE if vertex == NOWHERE else self.clustering.labels.at[vertex]
        change.rises.clear()
        if change.judged:
            change.judged = []

    def _arrive(self, keep_held: bool, now: int) -> None:
        graph, held = self.graph, self.graph.held
        if held.count:
            for slot in held.waiting_for(self._name):
                if keep_held and not self._links.has(held.holders.at[slot]):
                    self.list_one("", held.holders.at[slot], held.scores.at[slot])
                held.drop(slot)
        self.subject = graph.arrive(self._name, self._links)
        self.change.kind, self.change.vertex = ARRIVED, self.subject
        self.clustering.admit(self.subject)
        if self._absent:
            self._hold({}, now)
        if self.rules.active:
            self.rules.arrive(self.subject, self._name)

    def _rescore(self, keep_others: bool, now: int) -> bool:
        graph, vertex, rises = self.graph, self.subject, self.change.rises
        holding = self._holding(keep_others)
        if not keep_others:
            for at in range(graph.rows.starts.at[vertex], graph.rows.end(vertex), 3):
                self._links.add(graph.rows.pool.at[at], 0)
            for name in holding:
                self._absent.setdefault(name, 0.0)
        graph.relink(vertex, self._links, rises)
        if not rises.size and self._holds_the_same(holding):
            return False
        self._hold(holding, now)
        self.clustering.reweigh(vertex, rises)
        for entry in range(rises.size if self.rules.active else 0):
            self.rules.rescored(vertex, rises.keys.at[entry], rises.values.at[entry])
        return True

    def _delete(self, with_verdicts: bool, now: int) -> bool:
        held, changed = self.graph.held, True
        if self.subject == NOWHERE:
            waiting = held.waiting_for(self._name)
            for slot in waiting:
                held.drop(slot)
            changed = bool(waiting)
        else:
            self.remove(now)
        return (with_verdicts and self.rules.active and self.rules.erase(self._name)) or changed

    def _holding(self, only_listed: bool) -> dict[str, int]:
        """Return the slot of each pair that the subject holds, or of those among them that are listed."""
        held = self.graph.held
        if self.subject == NOWHERE or not held.count:
            return {}
        if not only_listed:
            return held.held_by(self.subject)
        holding = {}
        for name in self._absent:
            slot = held.find(self.subject, name)
            if slot != NOWHERE:
                holding[name] = slot
        return holding

    def _holds_the_same(self, holding: dict[str, int]) -> bool:
        objective, held = self.graph.objective, self.graph.held
        for name, score in self._absent.items():
            slot = holding.get(name, NOWHERE)
            if objective.pull(score) != (0 if slot == NOWHERE else objective.pull(held.scores.at[slot])):
                return False
        return True

    def _hold(self, holding: dict[str, int], now: int) -> None:
        for name, score in self._absent.items():
            if name in holding:
                self.graph.held.drop(holding[name])
            if self.graph.objective.pull(score):
                self.graph.held.hold(self.subject, name, score, now)
