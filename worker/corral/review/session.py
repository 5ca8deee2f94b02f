"""A clustering under review: a copy in memory, which takes each verdict once that is safely stored."""

import logging
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from corral.core.contradictions import forbidding_chain
from corral.core.errors import CorralError, MessageError, SettingsError, excerpt
from corral.core.event_types import Decision
from corral.core.marks import NOWHERE
from corral.core.messages import Verdict
from corral.core.recount import numbers_of, pair_arrays
from corral.core.settings import RULED
from corral.machine.machine import Machine
from corral.machine.verdict_history import apply_history
from corral.review.ledgers import Ledger
from corral.review.questions import Question, left_behind
from corral.review.queue import Queue

log = logging.getLogger(__name__)

SCORE_BINS = 20
MOST_JOINED = 250  # by one answer: each takes a search, here and in the worker


class Unknown(CorralError):
    """There is no such record, or nothing to undo."""


class Contradiction(CorralError):
    def __init__(self, chain: list[tuple[str, str, str]]) -> None:
        super().__init__("this contradicts earlier verdicts; withdraw one of them first")
        self.chain = chain


class Step(NamedTuple):
    """What undo takes back: verdicts or, with no `former` ones, a skip."""

    verdicts: Sequence[Verdict]
    former: Sequence[Verdict] = ()  # on the same pairs
    back: Sequence[Decision] = ()  # the way to the clusters as they were


class Session:
    def __init__(
        self, machine: Machine, ledger: Ledger | None = None, given: Iterable[tuple[str, Verdict]] = ()
    ) -> None:
        """`given` are the verdicts so far, each with its place. Without a ledger, it takes no more."""
        engine = self.engine = machine.engine
        self.machine, self.ledger = machine, ledger
        self.history: list[Step] = []
        if ledger and engine.settings.algorithm not in RULED:
            raise SettingsError(
                f"this state was built with {engine.settings.algorithm}, which takes no verdicts; "
                "leave out --verdicts and --topic to look at it"
            )
        apply_history(machine, given, lambda place, _, error: log.warning("%s is left out: %s", place, error))
        machine.events.clear()
        pairs = pair_arrays(engine.graph)
        bins = np.minimum(pairs.billionths // (10**9 // SCORE_BINS), SCORE_BINS - 1)
        self.score_counts: list[int] = np.bincount(bins, minlength=SCORE_BINS).tolist()
        self.queue = Queue(engine, pairs, teaches=machine.model is not None)

    def slot(self, name: str) -> int:
        if (slot := self.engine.graph.ids.find(name)) == NOWHERE:
            raise Unknown(f"there is no record {excerpt(name)}")
        return slot

    def judge(self, verdict: Verdict) -> int:
        """Returns how many records it moved. If it raises, nothing has changed."""
        verdicts, left, right = self.engine.rules.verdicts.graph, str(verdict.left), str(verdict.right)
        if self.slot(left) == self.slot(right):
            raise MessageError("a verdict needs two records")
        if verdict.verdict == (earlier := verdicts.said(left, right)):
            return 0
        verdicts.remove(left, right)
        chain = forbidding_chain(verdicts, verdict)
        verdicts.add(left, right, earlier)
        if chain:
            raise Contradiction(chain)
        return self._give([verdict], [Verdict(left, right, earlier)])

    def join(self, left: str, right: str) -> int:
        """Say `same` of the records that were left behind in the cluster of `right`, up to `MOST_JOINED`."""
        engine, ends = self.engine, (self.slot(left), self.slot(right))
        one, other = (engine.clustering.labels[end] for end in ends)
        sizes = engine.clustering.sizes[one], engine.clustering.sizes[other]
        allowed = one != other and engine.rules.may_merge(one, other)
        if not (each := left_behind(engine, Question(0, *ends, False, sizes, 0)) if allowed else []):
            raise MessageError("these clusters have changed, and no verdict has left records behind there")
        pairs = [(engine.graph.ids.name(q.left), engine.graph.ids.name(q.right)) for q in each[:MOST_JOINED]]
        return self._give(
            [Verdict(*pair, "same") for pair in pairs], [Verdict(*pair, "none") for pair in pairs]
        )

    def skip(self, left: str, right: str) -> None:
        self.queue.skipped.add(frozenset((self.slot(left), self.slot(right))))
        self.history.append(Step([Verdict(left, right, "none")]))

    def undo(self) -> Step:
        if not self.history:
            raise Unknown("there is nothing to undo")
        step = self.history[-1]
        if step.former:
            self._ledger().retract(step.verdicts, step.former)
            self._apply(step.former, step.back if self._ledger().forgets else None)
        else:
            skipped = step.verdicts[0]
            self.queue.skipped.discard(
                frozenset((self.slot(str(skipped.left)), self.slot(str(skipped.right))))
            )
        return self.history.pop()

    def _give(self, verdicts: Sequence[Verdict], former: Sequence[Verdict]) -> int:
        self._ledger().record(verdicts)
        back = self._apply(verdicts)
        self.history.append(Step(verdicts, former, back))
        return sum(len(vertices) for _, _, vertices, _ in back)

    def _ledger(self) -> Ledger:
        if self.ledger is None:
            raise MessageError(
                "verdicts have nowhere to go; start with --verdicts FILE, or --brokers and --topic"
            )
        return self.ledger

    def _apply(
        self, verdicts: Sequence[Verdict], decisions: Sequence[Decision] | None = None
    ) -> list[Decision]:
        """Without `decisions`, the algorithm decides. Returns those that would put the vertices back."""
        engine, clustering = self.engine, self.engine.clustering
        labels, numbers = clustering.labels.view().copy(), numbers_of(clustering)
        for verdict in verdicts:
            if decisions is None:
                self.machine.apply(verdict)
            else:
                engine.replay(verdict, decisions if verdict is verdicts[-1] else ())
        moved, now = np.flatnonzero(numbers != numbers_of(clustering)), clustering.labels.view()
        ends = [self.slot(name) for verdict in verdicts for side in verdict.sides for name in side]
        touched = np.concatenate([moved, np.flatnonzero(labels != now), ends])
        self.queue.revise(np.union1d(labels[touched], now[touched]).tolist())
        origins: dict[int, list[str]] = {}
        for vertex, number in zip(moved.tolist(), numbers[moved].tolist(), strict=True):
            origins.setdefault(number, []).append(engine.graph.ids.name(vertex))
        return [("split", engine.events.names.text(number), names, ()) for number, names in origins.items()]
