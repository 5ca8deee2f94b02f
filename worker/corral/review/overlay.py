"""A saved state with a verdict history on top, from which a verdict can go as if it had never been given."""

import copy
from collections import deque
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from msgspec.structs import astuple

from corral.core.engine import Engine
from corral.core.errors import MessageError
from corral.core.messages import Verdict
from corral.core.recount import numbers_of
from corral.machine.machine import Machine
from corral.machine.verdict_history import PlacedVerdict, apply_history, latest

_MOST_MARKS = 8


class Mark:
    """All that verdicts can change, as it was after some rows of the history."""

    def __init__(self, engine: Engine, applied: list[Verdict]) -> None:
        self.applied, self.verdicts = applied, engine.rules.verdicts.copy()
        self.born, self.numbers = engine.clustering.clusters_born, numbers_of(engine.clustering)
        self._algorithm_state = copy.deepcopy(engine.algorithm.state())

    def restore(self, engine: Engine) -> None:
        homes, names = dict[int, list[str]](), engine.events.names
        moved = np.flatnonzero(numbers_of(engine.clustering) != self.numbers)
        for vertex, number in zip(moved.tolist(), self.numbers[moved].tolist(), strict=True):
            homes.setdefault(number, []).append(engine.graph.ids.name(vertex))
        engine.events.follow([("split", names.text(number), ids, ()) for number, ids in homes.items()])
        engine.clustering.clusters_born, engine.rules.verdicts = self.born, self.verdicts.copy()
        engine.rules.reset(engine.settings.one_per_source)
        engine.algorithm.restore(copy.deepcopy(self._algorithm_state))


class Overlay:
    def __init__(self, machine: Machine) -> None:
        self.machine, self.saved = machine, Mark(machine.engine, [])
        self.refused: list[str] = []  # a sentence for each row that contradicts others
        self.changed: set[int] = set()  # the numbers of clusters whose members are not the saved ones
        self.differs = False  # the saved state has yet to take some of the history
        self.adds_absent_ids = False  # and that part names ids that it lacks, perhaps since they were erased
        self._in_state = _as_set(self.saved.verdicts)
        self._applied: list[Verdict] = []
        self._marks: deque[Mark] = deque(maxlen=_MOST_MARKS)  # so that an undo need not start from the top

    def apply(self, rows: Sequence[PlacedVerdict]) -> set[str]:
        """Make this history hold, and return the ids whose verdicts differ from before."""
        engine, counting = self.machine.engine, latest(rows)
        verdicts, kept = [verdict for _, verdict in counting], len(self._applied)
        if verdicts == self._applied:
            return set()
        differing = _as_set(verdicts) ^ _as_set(self._applied)
        if verdicts[:kept] == self._applied and not self.refused:
            self._marks.append(Mark(engine, self._applied))
        else:
            while self._marks and verdicts[: len(self._marks[-1].applied)] != self._marks[-1].applied:
                self._marks.pop()
            mark = self._marks[-1] if self._marks else self.saved
            mark.restore(engine)
            kept, self.refused = len(mark.applied), []
        apply_history(self.machine, counting[kept:], self._refuse)
        self.machine.events.clear()
        self._applied, numbers = verdicts, numbers_of(engine.clustering)
        moved = numbers != self.saved.numbers
        self.changed = {*numbers[moved].tolist(), *self.saved.numbers[moved].tolist()}
        standing = _as_set(engine.rules.verdicts)
        added = (Verdict(*fields) for fields in standing - self._in_state)
        self.differs = bool(self.changed) or standing != self._in_state
        self.adds_absent_ids = any(
            name not in engine.graph.ids for verdict in added for side in verdict.sides for name in side
        )
        return {name for fields in differing for side in Verdict(*fields).sides for name in side}

    def _refuse(self, place: str, verdict: Verdict, error: MessageError) -> None:
        self.refused.append(f"{place} is left out: {error}")


def _as_set(verdicts: Iterable[Verdict]) -> set[tuple[Any, ...]]:
    return set(map(astuple, verdicts))
