"""Finds an id in what corral has stored: snapshots, and the records of a journal."""

from typing import Any, NamedTuple

import msgpack
import msgspec

from corral.core.messages import Message, Pair
from corral.core.names import spellings
from corral.core.spelling import sourced_twin
from corral.storage import journal, snapshot
from corral.storage.journal import JournalEntry, JournalRecord, Keeping
from corral.storage.snapshot import DamagedSnapshot

_decode_entry = msgspec.msgpack.Decoder(JournalEntry).decode


class SnapshotSearch(NamedTuple):
    holds: bool
    origin: dict[str, Any]
    twin: str | None = None  # an id such as `crm:7`, if the search was for `7`


def search_snapshot(data: bytes, name: str) -> SnapshotSearch:
    """Tell whether a snapshot holds an id. A damaged one is searched as bytes."""
    try:
        found = snapshot.parse(data, "a snapshot")
        origin = found.header["origin"] or {}
        if not any(text.encode() in data for text in spellings(name)):
            return SnapshotSearch(False, origin)
        machine = found.restore()
        return SnapshotSearch(machine.holds(name), origin, sourced_twin(name, machine.engine.graph.ids))
    except DamagedSnapshot:
        return SnapshotSearch(name.encode() in data, {})


def keeping_in(origin: dict[str, Any]) -> Keeping | None:
    """Return what a snapshot says of its worker's topics. Earlier releases named only the input."""
    if "keeping" in origin:
        return msgspec.convert(origin["keeping"], Keeping)
    return Keeping({"input": origin["input_topic"]}) if origin else None


class JournalSearch:
    """Feed it one partition's records in order, and then call `finish`."""

    def __init__(self, name: str) -> None:
        self.count = 0  # of the entries and checkpoints that hold the id
        self.keeping: Keeping | None = None  # the latest that was seen
        self.roles: dict[str, str] = {}  # of every topic that was named, even if it is no longer in use
        self._name, self._packed = name, msgpack.packb(name)
        self._entry: list[JournalRecord] = []
        self._checkpoint: list[JournalRecord] = []

    def feed(self, value: bytes | None) -> None:
        record = journal.parse_record(value)
        waiting = self._checkpoint if record.of_checkpoint else self._entry
        if not record.part:
            self._search_remains(waiting)
        waiting.append(record)
        ended = not record.payload if record.of_checkpoint else record.part + 1 == record.parts
        if ended and record.part + 1 == len(waiting):
            data = b"".join(piece.payload for piece in waiting)
            waiting.clear()
            self.count += self._in_checkpoint(data) if record.of_checkpoint else self._in_entry(data)

    def finish(self) -> None:
        self._search_remains(self._entry)
        self._search_remains(self._checkpoint)

    def _search_remains(self, records: list[JournalRecord]) -> None:
        """What a trim or a crash has left incomplete can only be searched as bytes."""
        self.count += self._packed in b"".join(record.payload for record in records)
        records.clear()

    def _in_checkpoint(self, data: bytes) -> bool:
        holds, origin, _ = search_snapshot(data, self._name)
        self._note(keeping_in(origin))
        return holds

    def _note(self, keeping: Keeping | None) -> None:
        if keeping is not None:
            self.keeping = keeping
            self.roles |= {topic: role for role, topic in keeping.topics.items()}

    def _in_entry(self, data: bytes) -> bool:
        entry, name = _decode_entry(data), self._name
        if entry.identity is not None:
            self._note(Keeping({"input": entry.identity.input_topic}))
        self._note(entry.keeping)
        if entry.verdicts_read:
            self.roles.setdefault(entry.verdicts_read.topic, "verdicts")
        if self._packed not in data:
            return False
        for message in entry.accepted():
            if isinstance(message, Message):
                named = name == message.id or name in message.neighbors
            elif isinstance(message, Pair):
                named = name in (message.left, message.right)
            else:
                named = any(name in side for side in message.sides)
            if named:
                return True
        if any(
            name == cluster or name in (*vertices, *gone) for _, cluster, vertices, gone in entry.decisions
        ):
            return True
        return any(
            self._packed in part for part in (*entry.parts.values(), entry.base[1] if entry.base else b"")
        )
