"""The machine: commands in, events out. Every door drives its engine through this one object.

A command is a vertex message, a pair, a verdict, or a kind that one of the parts takes. The events collect in
`Machine.events` until the door writes them. `corral.machine.job` adds refreshes and adoptions, and
`corral.machine.changes` turns a batch into a journal entry.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from msgspec import Struct

from corral.core.edits import GroupedPairs
from corral.core.engine import Engine
from corral.core.errors import MessageError, StateError, excerpt, setting
from corral.core.event_types import Event
from corral.core.marks import check_interrupts
from corral.core.messages import AnyMessage, Message, Pair, Verdict
from corral.core.objective import UNIT
from corral.core.settings import Settings
from corral.core.spelling import sourced_twin
from corral.machine.engines import new_engine
from corral.machine.part import Part

if TYPE_CHECKING:
    from corral.machine.parts.records import RecordsPart
    from corral.machine.whole_graph import Fresh
    from corral.matching.model import Model
    from corral.offline.live_bound import LiveBound

_SomePart = TypeVar("_SomePart", bound=Part)


class PairTable(Protocol):
    """Many vertex messages in arrays, laid out as in `GroupedPairs`."""

    @property
    def ids(self) -> list[str]: ...
    @property
    def starts(self) -> Any: ...
    @property
    def earlier(self) -> Any: ...
    @property
    def scores(self) -> Any: ...
    @property
    def rejected(self) -> Mapping[int, MessageError]: ...


Input = Struct | PairTable | MessageError
"""A command, a table of commands, or the reason why a door could not read one."""

TableRow = tuple[Any, int]
"""A `PairTable`, and the place of one vertex in it."""


class Listener:
    """A door's side of `Machine.run`. It is called before the next input is drawn.

    `row` says which vertex is meant if the input is a table, and is None otherwise.
    """

    interval = 256  # messages between calls of `progressed`

    def rejected(self, error: MessageError, row: TableRow | None) -> None:
        """A message has been rejected, and has changed nothing. Raising ends the run."""
        raise error

    def progressed(self, machine: "Machine", row: TableRow | None) -> None:
        """This is a good moment to write the machine's events and to show progress."""


class Machine:
    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.events = self.engine.events.log
        self.messages = self.duplicates = self.rejected = 0  # of this process; the first includes the others
        self.busy = False  # it stays set if a change is interrupted, and the state is then unfit for use
        self.accepted: list[AnyMessage] | None = None  # set a list to collect what the engine accepts
        self.event_counts: list[int] = []  # how many events each of those led to
        self.deleted: set[str] | None = None  # set one to collect the ids that messages delete
        self._bound: LiveBound | None = None
        self._parts: dict[str, Part] = {}
        self._erasers: list[Part] = []
        self._takers: dict[type, Part] = {}  # by the kind of command
        self._records: Any = None

    @staticmethod
    def new(settings: Settings, shard: int = 0) -> "Machine":
        return Machine(new_engine(settings, shard))

    @property
    def parts(self) -> dict[str, Part]:
        """The parts are made when first needed, since importing numpy takes longer than a small run."""
        self._make_parts()
        return self._parts

    @property
    def has_parts(self) -> bool:
        """Whether the parts have been made."""
        return bool(self._parts)

    @property
    def records(self) -> "RecordsPart":
        self._make_parts()
        found: RecordsPart = self._records
        return found

    @property
    def model(self) -> "Model | None":
        """The model that scores the records, or None if the input is pairs."""
        return None if self._records is None else self.records.model

    @property
    def is_new(self) -> bool:
        """Whether it has never had a vertex."""
        return not self.engine.graph.arrivals

    def part(self, kind: type[_SomePart]) -> _SomePart:
        return next(part for part in self.parts.values() if isinstance(part, kind))

    @property
    def bound(self) -> "LiveBound":
        """The lower bound on the best possible cost. It is made when first needed, and is never stored."""
        if self._bound is None:
            from corral.offline.live_bound import LiveBound

            self._bound = LiveBound(self.engine.clustering)
        return self._bound

    def certificate(self) -> dict[str, float]:
        """Return what `--certify` adds to a summary."""
        share = round(self.bound.proven_share, 6)
        return {"cost_lower_bound": self.bound.value() / UNIT, "proven_optimal_share": share}

    def holds(self, name: str) -> bool:
        """Tell whether any part of the state stores this id."""
        return any(part.holds(name) for part in self.parts.values())

    def run(self, inputs: Iterable[Input], listener: Listener) -> None:
        """Take a batch of inputs, in order."""
        interval = listener.interval
        for item in inputs:
            if isinstance(item, Struct):
                try:
                    self.take(item)
                except MessageError as error:
                    self.reject(error, None, listener)
            elif isinstance(item, MessageError):
                self.reject(item, None, listener)
            else:
                self._run_table(item, listener)
            if not self.messages % interval:
                self._report(None, listener)
        self._report(None, listener)

    def take(self, command: Any) -> bool:
        """Apply one command. Return False for a duplicate, and raise MessageError for one that is
        rejected."""
        self.begin_change()
        try:
            changed = self._dispatch(command)
        except MessageError:
            self.busy = False
            raise
        self._count(changed)
        return changed

    def apply(self, command: Any) -> list[Event]:
        """Apply one command, and return its events as Python callers get them."""
        self.take(command)
        return self.events.take_dicts()

    def reject(self, error: MessageError, row: TableRow | None, listener: Listener) -> None:
        self.messages += 1
        self.rejected += 1
        listener.rejected(error, row)

    def begin_rescoring(self, model: "Model | None", settings: Settings) -> bool:
        """Take up a model, or fit the present one to the settings. Return False if nothing differs.

        If there are records, the settings then hold already. `advance_rescoring` must go through the records,
        and `begin_retune` ends the change.
        """
        model = model or self.model
        if model is None or (model := model.for_sources(settings.one_per_source)) == self.model:
            return False
        self.check_intact()
        self.records.use(model)
        if self.records.successor is not None:
            self.engine.reconfigure(settings)
        return True

    @property
    def is_rescoring(self) -> bool:
        return self._records is not None and self.records.is_rescoring

    def advance_rescoring(self) -> None:
        """Give some more records their new pairs. No vertex moves."""
        self.begin_change()
        for message in self.records.rescore():
            self.engine.replay(message, ())
            if self.accepted is not None:
                self.accepted.append(message)
                self.event_counts.append(0)
        self.busy = False

    def prepare_retune(self, settings: Settings) -> "Fresh | None":
        """Do the long part of `begin_retune`, which changes nothing.

        Return None if there is no retune to do.
        """
        self.check_intact()
        rescored = self._records is not None and self.records.successor is not None
        if not rescored and settings.tuning == self.engine.settings.tuning:
            return None
        from corral.machine import whole_graph  # which needs numpy, unlike a plain run

        return whole_graph.cluster_afresh(self.engine, settings)

    def begin_retune(self, settings: Settings, fresh: "Fresh | None" = None) -> bool:
        """Go on under these settings. Return True if they are a retune, whose moves `advance_retune` makes.

        `fresh` is what `prepare_retune` has just returned, if it has been called.
        """
        fresh = fresh or self.prepare_retune(settings)
        self.begin_change()
        if fresh is None:
            self.engine.reconfigure(settings)
        else:
            from corral.machine import whole_graph

            self.records.switch()
            whole_graph.retune(self.engine, settings, fresh)
        self.busy = False
        return fresh is not None

    def advance_retune(self) -> None:
        """Make the moves in the next piece of `engine.plan`."""
        from corral.machine import whole_graph

        self.begin_change()
        whole_graph.advance(self.engine)
        self.busy = False

    def retune(
        self, settings: Settings, model: "Model | None" = None, show: Callable[[float], object] | None = None
    ) -> None:
        """Go on under these settings and this model, and make all the moves that they call for.

        `show` gets the share of the records that have been scored again.
        """
        self._finish_retune(self.engine.settings, show)  # a worker's snapshot may have caught one under way
        self.begin_rescoring(model, settings)
        self._finish_retune(settings, show)

    def _finish_retune(self, settings: Settings, show: Callable[[float], object] | None) -> None:
        while self.engine.plan:
            self.advance_retune()
        while self.is_rescoring:
            self.advance_rescoring()
            if show is not None:
                show(self.records.share_rescored)
        self.begin_retune(settings)
        while self.engine.plan:
            self.advance_retune()

    def check_intact(self) -> None:
        if self.busy:
            raise StateError(
                "an earlier change was interrupted half way, so this state cannot be used or saved; "
                "load the last saved state instead"
            )

    def begin_change(self) -> None:
        """Set `busy`. The caller clears it once the state is whole again."""
        if self.busy:
            self.check_intact()
        self.busy = True

    def _dispatch(self, command: Any) -> bool:
        kind = type(command)
        if kind is not Message and kind is not Pair and kind is not Verdict:
            self._make_parts()
            return self._takers[kind].take(command, self._take_for_part)
        if self._records is not None and self._records.matcher is not None:
            self._records.refuse_scores(command)
        return self._give_engine(command)

    def _give_engine(self, command: Any) -> bool:
        before = self.events.count
        changed = self.engine.take(command)
        if changed and self.accepted is not None:
            self.accepted.append(command)
            self.event_counts.append(self.events.count - before)
        if type(command) is Message and (command.op == "delete" or command.op == "remove"):
            changed = self._erase(command.id) or changed
            if not changed:
                self._refuse_other_spelling(command.id)
        return changed

    def _refuse_other_spelling(self, name: str) -> None:
        """Reject a delete that found nothing, if its record is plainly there under another spelling."""
        ids = self.engine.graph.ids
        for raw in f'"{name}"', f"[{name}]", f'["{name}"]', f"Struct{{id={name}}}":
            if raw in ids:  # earlier releases took such a Kafka key for the id as it stands
                raise MessageError(
                    f"id: there is no {excerpt(name)}, but there is {excerpt(raw)}; if that is the key as it "
                    f"stands, give {setting('key_format', 'text')}",
                    setting="key_format",
                )
        if ":" not in name and (twin := sourced_twin(name, ids)):  # not every state has a spelling
            raise MessageError(
                f"id: {excerpt(name)} has no source, but the known ids do, as {excerpt(twin)} does; write it "
                "as SOURCE:ID"
            )

    def _make_parts(self) -> None:
        if not self._parts:
            from corral.machine.parts import PARTS

            self._parts = {name: kind(self.engine) for name, kind in PARTS.items()}
            self._erasers = [part for part in self._parts.values() if type(part).erase is not Part.erase]
            self._takers = {kind: part for part in self._parts.values() for kind in part.commands}
            self._records = self._parts["records"]

    def _take_for_part(self, command: Any) -> bool:
        return self._give_engine(command)

    def _erase(self, name: str) -> bool:
        if self.deleted is not None:
            self.deleted.add(name)
        erased = False
        for part in self._erasers:  # parts that have not been made yet hold nothing
            erased |= part.erase(name)
        return erased

    def _run_table(self, table: PairTable, listener: Listener) -> None:
        assert self.accepted is None, "a table's rows cannot be journaled"
        if self.model is not None:
            raise self.records.scores_refusal()
        pairs, interval = (
            GroupedPairs(table.ids, table.starts, table.earlier, table.scores),
            listener.interval,
        )
        rejected = dict(table.rejected)
        for row in range(len(pairs.ids)):
            self.begin_change()
            try:
                if rejected and row in rejected:
                    raise rejected[row]
                self._count(self.engine.take_row(pairs, row))
            except MessageError as error:
                self.busy = False
                self.reject(error, (table, row), listener)
            if not self.messages % interval:
                self._report((table, row), listener)

    def _count(self, changed: bool) -> None:
        self.busy = False
        self.messages += 1
        self.duplicates += not changed

    def _report(self, row: TableRow | None, listener: Listener) -> None:
        check_interrupts()
        listener.progressed(self, row)
