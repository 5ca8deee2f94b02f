"""The records, and the model that scores them. A state that was built from pairs has neither.

A new model takes over in steps, so that a worker can commit each. First a *successor* matcher is filled with
the records, oldest first, and each record's pairs are replaced by the new scores while no vertex moves. Then
the successor takes over, and the machine retunes. Searches use the old matcher until then.
"""

import logging
import threading
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import TYPE_CHECKING, Any, Self

import msgspec

from corral.core.engine import Engine
from corral.core.errors import MessageError, SettingsError, excerpt, setting
from corral.core.messages import AnyMessage, Message, Pair
from corral.core.settings import use_a_ruled_algorithm
from corral.machine.part import Frame, Part, SavedFrames, Take, expect
from corral.machine.records import Record
from corral.matching.model import Entry, Model, check_model

if TYPE_CHECKING:
    from corral.matching.matcher import Matcher

log = logging.getLogger(__name__)

_ENTRIES_PER_FRAME = 2048
_RESCORED_PER_STEP = 500  # records
_RESCORED_PAIRS_PER_STEP = 20_000


class _Header(msgspec.Struct):
    model: Model
    columns: list[str]
    next_group: int


class _Changes(msgspec.Struct, omit_defaults=True):
    """The journal stores these by name. They are followed in this order."""

    model: Model | None = None  # of a machine that has no records
    columns: list[str] = []  # all of them, if there is a new one
    entries: list[Entry | str] = []  # a text is an id that was erased
    next_model: Model | None = None
    rescored: list[Entry] = []  # without their values, which the present matcher has
    switched: bool = False


class Work(msgspec.Struct):
    """What the matcher has done with some records."""

    names: list[str] = []  # of the records that were new or corrected
    candidates: int = 0  # comparisons
    capped: int = 0  # lookups in the index that were cut short
    empty: list[str] = []  # the model's fields that they had no value for


_encode = msgspec.msgpack.Encoder().encode
_decode_entries = msgspec.msgpack.Decoder(list[Entry]).decode


class RecordsPart(Part):
    commands = (Record,)

    def __init__(self, engine: Engine) -> None:
        super().__init__(engine)
        self.matcher: Matcher | None = None
        self.successor: Matcher | None = None
        self.scratch_lock = threading.Lock()  # a reader holds it while it searches or compares
        self.work: Work | None = None  # set one to have it filled in
        self._changes = _Changes()
        self._to_rescore: list[str] = []  # the last comes first
        self._warned: set[str] = set()

    @property
    def model(self) -> Model | None:
        return None if self.matcher is None else self.matcher.model

    def take(self, command: Record, take: Take) -> bool:
        matcher, name, fields = self.matcher, command.id, command.fields
        if matcher is None:
            raise MessageError(f"a record needs a {setting('model')}", setting="model")
        known, width = name in matcher, len(matcher.columns)
        if command.unchanged and known:
            stored = matcher.fields(name)
            fields = fields | {field: stored.get(field, "") for field in command.unchanged}
        compared, capped = matcher.work()
        scores = matcher.put(name, fields)
        if len(matcher.columns) > len(matcher.model.fields):
            self._note_unknown_fields(matcher, fields, width)
        if scores is None:
            return False
        take(Message(name, scores, "replace" if known else "add"))
        if self.journaling:
            self._changes.entries.append(matcher.entry(name))
        if (work := self.work) is not None:
            work.names.append(name)
            work.candidates += matcher.work()[0] - compared
            work.capped += matcher.work()[1] - capped
            work.empty += [field for field in matcher.model.fields if not fields.get(field)]
        return True

    def evidence(self, name: str, other: str) -> list[dict[str, Any]]:
        """Return two records' values, field by field, and what they weigh. Any thread may call this."""
        from corral.matching.evidence import evidence

        with self.scratch_lock:
            return [] if self.matcher is None else evidence(self.matcher, name, other)

    def has(self, model: Model) -> bool:
        """Tell whether this is the model in use, or the one that is taking over."""
        present = self.successor.model if self.successor is not None else self.model
        return present is not None and model.for_sources(present.one_per_source) == present

    def check_model(self, model: Model | None, retune: bool) -> None:
        """Raise an error unless the state can go on with records and this model."""
        if self.engine.settings.algorithm in ("dense", "mixed"):
            raise SettingsError(
                f"{self.engine.settings.algorithm} cannot cluster records; {use_a_ruled_algorithm()}",
                setting="algorithm",
            )
        if self.matcher is None and self.engine.graph.ids.count:
            raise SettingsError(
                "the saved state was built from pairs, so it cannot take records; start new state, and keep "
                f"the cluster ids with {setting('adopt')}",
                setting="model",
            )
        if model and self.matcher is not None and not retune and not self.has(model):
            raise SettingsError(
                f"{setting('model')} is not the model that the saved state was built with; leave it out, or "
                f"add {setting('retune', True)}, which scores the records again and keeps the cluster ids",
                setting="model",
            )

    def refuse_scores(self, message: AnyMessage) -> None:
        """The model gives all the scores, so a message may not."""
        if type(message) is Pair or (
            type(message) is Message and (message.neighbors or message.op == "replace")
        ):
            raise self.scores_refusal()

    def scores_refusal(self) -> MessageError:
        return MessageError(
            "this state has a model that scores its records, so it takes no pairs or neighbors; send it "
            "records, or use other state for the pairs"
        )

    def use(self, model: Model) -> None:
        """Score with this model from now on. If there are records, `rescore` must then go through them."""
        self.check_model(model, True)
        if self.matcher is None or not len(self.matcher):
            self.matcher, self._changes.model = self._new_matcher(model), model
        else:
            self.successor, self._changes.next_model = self._new_matcher(model), model
        self._to_rescore = []

    @property
    def is_rescoring(self) -> bool:
        """Whether the successor still lacks some of the records."""
        return self.successor is not None and len(self.successor) < len(self.matcher or ())

    def rescore(self) -> Iterator[Message]:
        """Give the successor some more records, and yield the messages that replace their pairs."""
        matcher, successor, pairs = self.matcher, self.successor, 0
        assert matcher is not None and successor is not None
        if not self._to_rescore:
            self._to_rescore = matcher.names()[len(successor) :][::-1]
        for _ in range(min(_RESCORED_PER_STEP, len(self._to_rescore))):
            name = self._to_rescore.pop()
            scores = successor.put(name, matcher.fields(name)) or {}
            if self.journaling:
                self._changes.rescored.append((name, b"", *successor.entry(name)[2:]))
            yield Message(name, scores, "replace")
            if (pairs := pairs + len(scores)) > _RESCORED_PAIRS_PER_STEP:
                return

    @property
    def share_rescored(self) -> float:
        return len(self.successor or ()) / max(len(self.matcher or ()), 1)

    def switch(self) -> None:
        """Let the successor take over, if there is one."""
        if self.successor is not None:
            assert not self.is_rescoring
            self.matcher, self.successor, self._changes.switched = self.successor, None, True

    def save(self) -> Iterable[Frame]:
        with self.scratch_lock:
            return chain(
                _frames("model", "records", self.matcher), _frames("model2", "records2", self.successor)
            )

    def load(self, saved: SavedFrames) -> None:
        self.matcher = self._loaded(saved, "model", "records")
        self.successor = self._loaded(saved, "model2", "records2")

    def holds(self, name: str) -> bool:
        return self.matcher is not None and name in self.matcher

    def erase(self, name: str) -> bool:
        if self.matcher is None or not self.matcher.remove(name):
            return False
        if self.successor is not None:
            self.successor.remove(name)
            self._to_rescore = []
        if self.journaling:
            self._changes.entries.append(name)
        return True

    def changes(self) -> bytes | None:
        changes, self._changes = self._changes, _Changes()
        return None if changes == _Changes() else _encode(changes)

    def follow(self, changes: bytes) -> None:
        found = msgspec.msgpack.decode(changes, type=_Changes)
        if found.model is not None:
            self.matcher = self._new_matcher(check_model(found.model))
        matcher = self.matcher
        if matcher is None:
            raise ValueError("there are records, but no model")
        matcher.add_columns(found.columns[len(matcher.columns) :])
        for entry in found.entries:
            if isinstance(entry, str):
                matcher.remove(entry)
            else:
                matcher.restore(entry)
        if found.next_model is not None:
            self.successor = self._new_matcher(check_model(found.next_model))
        if self.successor is not None:
            for name, _, normal, group in found.rescored:
                self.successor.restore((name, matcher.entry(name)[1], normal, group))
            if found.switched:
                self.matcher, self.successor = self.successor, None

    @staticmethod
    def names_in(changes: bytes) -> list[str]:
        """Return the ids of the records that some changes add or correct."""
        entries = msgspec.msgpack.decode(changes, type=_Changes).entries
        return [entry[0] for entry in entries if not isinstance(entry, str)]

    def seed(self, scratch: Self) -> None:
        if self.matcher is not None:
            scratch.matcher = self._new_matcher(self.matcher.model)

    def replace(self, scratch: Self) -> None:
        self.matcher, self.successor = scratch.matcher, None

    def _new_matcher(self, model: Model) -> "Matcher":
        from corral.matching.matcher import Matcher  # here, so that a run on pairs does without it

        return Matcher(model, () if self.matcher is None else self.matcher.columns)

    def _loaded(self, saved: SavedFrames, header_frame: str, entries_frame: str) -> "Matcher | None":
        if not saved.all(header_frame):
            return None
        from corral.matching.matcher import Matcher

        header = msgspec.msgpack.decode(saved.all(header_frame)[0], type=_Header)
        matcher, vertices = Matcher(check_model(header.model), header.columns), self.engine.graph.ids
        for frame in saved.all(entries_frame):
            for entry in _decode_entries(frame):
                expect(entry[0] in vertices and entry[3] >= 0, "a record has no vertex or no group")
                matcher.restore(entry)
        matcher.next_group = max(matcher.next_group, header.next_group)
        return matcher

    def _note_unknown_fields(self, matcher: "Matcher", fields: dict[str, str], former_width: int) -> None:
        if len(matcher.columns) > former_width:
            self._changes.columns = list(matcher.columns)
        if len(self._warned) + len(matcher.model.fields) == len(matcher.columns):
            return
        for name in fields:
            if name not in matcher.model.fields and name not in self._warned:
                self._warned.add(name)
                log.warning(
                    "the model does not know the field %s, so it is stored but not compared; "
                    "to compare it, learn the model again with %s",
                    excerpt(name),
                    setting("relearn", True),
                )


def _frames(header_frame: str, entries_frame: str, matcher: "Matcher | None") -> Iterable[Frame]:
    if matcher is None:
        return ()
    header, entries = (
        _Header(matcher.model, list(matcher.columns), matcher.next_group),
        matcher.freeze().entries(),
    )

    def drawn() -> Iterator[Frame]:
        yield header_frame, _encode(header)
        while some := list(islice(entries, _ENTRIES_PER_FRAME)):
            yield entries_frame, _encode(some)

    return drawn()
