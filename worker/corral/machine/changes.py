"""What a batch did to a machine, in a form from which another machine can do the same.

The changes hold the decisions that were taken, so following them never runs the algorithm. That is why a
newer algorithm cannot contradict events that have already been published.
"""

from collections.abc import Iterator, Mapping
from itertools import accumulate, pairwise, repeat
from typing import Any

import msgpack
import msgspec

from corral.core.engine import Engine
from corral.core.event_types import Decision
from corral.core.messages import AnyMessage, Message, Pair, Verdict
from corral.core.settings import Settings
from corral.machine.machine import Machine
from corral.machine.part import expect

_KINDS: tuple[type, ...] = Message, Pair, Verdict


class Changes(msgspec.Struct, omit_defaults=True, kw_only=True):
    """The journal stores these fields by name, so none may be renamed."""

    seq: int = 0  # with `cost`, what the engine must show afterwards
    cost: str = ""  # in millionths, which can outgrow MessagePack's integers
    settings: dict[str, Any] | None = None  # in force from here on
    messages: list[Message] = []  # the accepted ones, like the next two
    pairs: list[Pair] = []
    verdicts: list[Verdict] = []
    order: bytes = b""  # for each message, its kind's place in `_KINDS`; empty if all are in `messages`
    event_counts: list[int] = []  # how many of `decisions` belong to each message
    decisions: list[Decision] = []
    algorithm_state: dict[str, bytes] = {}  # the entries that changed; all, where `settings` is given
    parts: dict[str, bytes] = {}  # what each part's `changes` returned
    retune: int | None = None  # `settings` are a retune with this --retune-number, or 0
    plan: list[bytes] = []  # of that retune
    advances: bool = False  # `decisions` are those of the plan's next piece

    def accepted(self) -> list[AnyMessage]:
        kinds: list[Iterator[AnyMessage]] = [iter(self.messages), iter(self.pairs), iter(self.verdicts)]
        return [next(kinds[kind]) for kind in self.order or repeat(0, len(self.messages))]


class JournaledMachine:
    """A machine, and what the journal knows of it. It either records changes or follows them."""

    def __init__(self, machine: Machine, recorded: bool) -> None:
        """`recorded` says that the journal already has this machine's state."""
        self.machine, engine = machine, machine.engine
        self._settings = engine.settings.stored() if recorded else None
        self._algorithm_state = _packed(engine) if recorded else {}
        self._algorithm_is_behind = False

    @property
    def has_unrecorded_settings(self) -> bool:
        return self.machine.engine.settings.stored() != self._settings

    def ready(self) -> Machine:
        """Return the machine with its algorithm's state too, which `follow` puts off.

        Like `follow`, this raises ValueError if the stored data is damaged.
        """
        if self._algorithm_is_behind:
            packed = self._algorithm_state.items()
            state = {name: msgpack.unpackb(value, strict_map_key=False) for name, value in packed}
            restore_algorithm(self.machine.engine, state)
            self._algorithm_is_behind = False
        return self.machine

    def begin_batch(self) -> None:
        machine = self.ready()
        machine.events.clear()
        machine.accepted, machine.event_counts = [], []
        for part in machine.parts.values():
            part.journaling = True

    def record(self, changes: Changes) -> None:
        """Fill in what the machine has done since `begin_batch`."""
        machine, engine = self.machine, self.machine.engine
        accepted = machine.accepted or []
        changes.messages = [message for message in accepted if type(message) is Message]
        if len(changes.messages) < len(accepted):
            changes.pairs = [message for message in accepted if type(message) is Pair]
            changes.verdicts = [message for message in accepted if type(message) is Verdict]
            changes.order = bytes(map(_KINDS.index, map(type, accepted)))
        changes.event_counts, changes.decisions = machine.event_counts, machine.events.decisions()
        changes.parts = {name: data for name, part in machine.parts.items() if (data := part.changes())}
        changes.seq, changes.cost, state = engine.seq, str(engine.clustering.cost), _packed(engine)
        if self.has_unrecorded_settings:
            changes.settings, changes.algorithm_state = engine.settings.stored(), state
        else:
            known = self._algorithm_state
            changes.algorithm_state = {
                name: value for name, value in state.items() if value != known.get(name)
            }
        self._note(changes)

    def follow(self, changes: Changes) -> None:
        """Do what another machine recorded. Changes that do not fit the state raise ValueError."""
        machine, engine = self.machine, self.machine.engine
        if changes.settings is not None:
            engine.reconfigure(Settings(**changes.settings))
        if changes.retune is not None:
            engine.plan = list(changes.plan)
        if changes.advances:
            del engine.plan[0]
            engine.events.follow(changes.decisions)
        spans = pairwise(accumulate(changes.event_counts, initial=0))
        for message, (start, end) in zip(changes.accepted(), spans, strict=True):
            engine.replay(message, changes.decisions[start:end])
        for name, data in changes.parts.items():
            machine.parts[name].follow(data)
        outcome = engine.seq, str(engine.clustering.cost)
        expect(outcome == (changes.seq, changes.cost), "the event count or the cost is not the recorded one")
        self._note(changes)
        self._algorithm_is_behind = True

    def _note(self, changes: Changes) -> None:
        if changes.settings is not None:
            self._settings, self._algorithm_state = self.machine.engine.settings.stored(), {}
        self._algorithm_state |= changes.algorithm_state


def restore_algorithm(engine: Engine, saved: Mapping[str, Any]) -> None:
    """Give the algorithm its stored state, after checking that each entry has the right type."""
    saved = engine.algorithm.added_state() | dict(saved)
    for name, value in engine.algorithm.state().items():
        kind = list if isinstance(value, tuple) else type(value)
        expect(value is None or type(saved[name]) is kind, f"the algorithm's {name} has the wrong type")
    engine.algorithm.restore(saved)


def _packed(engine: Engine) -> dict[str, bytes]:
    return {name: msgpack.packb(value) for name, value in engine.algorithm.state().items()}
