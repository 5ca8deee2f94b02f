"""A shard's journal: one entry for each committed batch, from which alone its state can be rebuilt.

    record: "CJ" | version u16 | batch number u64 | part u32 | parts u32 | a slice of the entry

Integers are little-endian, and an entry is MessagePack. An entry too large for one Kafka record is cut into
several, all in one transaction. The magic and the version keep their places in every version.

Version 1 has vertex messages only, and no retune or base; its entries are read as they are.
"""

import struct
from collections.abc import Iterator, Mapping
from itertools import accumulate, pairwise, repeat
from typing import Any

import msgpack
import msgspec

from corral import algorithms
from corral.core.engine import Engine
from corral.core.errors import StateError
from corral.core.event_types import Decision, Event
from corral.core.messages import AnyMessage, Message, Pair, Verdict
from corral.core.settings import Settings
from corral.storage.snapshot_checks import check_algorithm_state

VERSION = 2
_MAGIC = b"CJ"
_KINDS: tuple[type, ...] = Message, Pair, Verdict
_HEADER = struct.Struct("<2sHQII")


class Identity(msgspec.Struct, frozen=True):
    """What a shard's state was built from. It never changes."""

    app_id: str
    graph_per: str
    shards: int
    input_topic: str
    input_topic_id: str


class VerdictsPosition(msgspec.Struct, array_like=True):
    """How far the verdicts topic has been read."""

    topic: str
    topic_id: str
    positions: dict[int, int]


class JournalEntry(msgspec.Struct, omit_defaults=True):
    positions: dict[int, int]  # by input partition, the next offset to read
    seq: int  # with `cost`, what the engine must show after this entry
    cost: str  # in millionths, which can outgrow MessagePack's integers
    messages: list[Message] = []  # the accepted ones
    event_counts: list[int] = []  # how many of `decisions` belong to each message
    decisions: list[Decision] = []
    algorithm_state: dict[str, bytes] = {}  # the entries that changed; all, where `settings` is given
    settings: dict[str, Any] | None = None  # in force from this entry on
    identity: Identity | None = None  # in the first entry
    assignments_topic_id: str | None = None  # the topic that has every vertex's cluster as of this entry
    assignments_partitions: tuple[str, int] | None = None  # the topic last written to: its id and count then
    bookmarks: dict[int, tuple[int, int]] = {}  # by input partition, the last record's offset and checksum
    pairs: list[Pair] = []
    verdicts: list[Verdict] = []
    order: bytes = b""  # for each message, its kind's place in `_KINDS`; empty if all are in `messages`
    verdicts_read: VerdictsPosition | None = None
    retune: int | None = None  # `settings` are a retune with this --retune-number, or 0
    plan: list[bytes] = []  # of that retune
    advances: bool = False  # `decisions` are those of the plan's next piece
    # A piece of the snapshot that the application starts from, and its place. An entry that has one has
    # nothing else; the next that has none makes them count, and a piece at place 0 makes them void.
    base: tuple[int, bytes] | None = None

    def record(self, messages: list[AnyMessage], events: list[list[Event]]) -> None:
        """The accepted messages, and the events of each."""
        self.messages = [message for message in messages if type(message) is Message]
        self.pairs = [message for message in messages if type(message) is Pair]
        self.verdicts = [message for message in messages if type(message) is Verdict]
        if len(self.messages) < len(messages):
            self.order = bytes(map(_KINDS.index, map(type, messages)))
        self.event_counts = [] if self.advances else list(map(len, events))
        self.decisions = [
            (event["type"], event["cluster"], event["vertices"], event.get("absorbed", ()))
            for own in events
            for event in own
        ]

    def accepted(self) -> list[AnyMessage]:
        kinds: list[Iterator[AnyMessage]] = [iter(self.messages), iter(self.pairs), iter(self.verdicts)]
        return [next(kinds[kind]) for kind in self.order or repeat(0, len(self.messages))]


class DamagedJournal(StateError):
    """The text is a clause, for the caller to put after the journal's name."""


_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(JournalEntry).decode


def to_records(number: int, entry: JournalEntry, max_bytes: int) -> Iterator[tuple[bytes, bytes]]:
    """Keys and values. No two keys are alike, so compaction, if switched on by mistake, finds nothing."""
    data, size = _encode(entry), max_bytes - _HEADER.size
    starts = range(0, len(data), size)
    for part, start in enumerate(starts):
        header = _HEADER.pack(_MAGIC, VERSION, number, part, len(starts))
        yield f"{number}.{part}".encode(), header + data[start : start + size]


class Assembler:
    """Puts entries together again, and insists that none is missing."""

    def __init__(self, next_number: int = 0) -> None:
        self._number = next_number
        self._parts: list[bytes] = []

    def feed(self, value: bytes | None) -> JournalEntry | None:
        """The entry that this record completes, if any."""
        if value is None or len(value) < _HEADER.size or not value.startswith(_MAGIC):
            raise DamagedJournal("holds a record that corral did not write")
        _, version, number, part, parts = _HEADER.unpack_from(value)
        if version > VERSION:
            raise StateError(
                f"the journal has format version {version}, and this corral reads up to {VERSION}; "
                "upgrade corral to the release that wrote it, or a newer one"
            )
        if (number, part) != (self._number, len(self._parts)):
            raise DamagedJournal(
                f"has a gap: batch {self._number} (part {len(self._parts)}) should come next, "
                f"but batch {number} (part {part}) does"
            )
        self._parts.append(value[_HEADER.size :])
        if len(self._parts) < parts:
            return None
        data, self._parts = b"".join(self._parts), []
        self._number += 1
        try:
            return _decode(data)
        except (ValueError, RecursionError) as error:
            raise DamagedJournal(f"is damaged in batch {number}: {error}") from None


def replay(entry: JournalEntry, engine: Engine | None, shard: int) -> Engine:
    """Apply an entry's recorded decisions; the first entry makes the engine. The algorithm is not asked, so
    that a newer one cannot contradict published events, and its state is the caller's to restore."""
    try:
        if entry.settings is not None:
            settings = Settings(**entry.settings)
            engine = engine or Engine(settings, algorithms.create, shard)
            engine.reconfigure(settings)
        if engine is None:
            raise ValueError("the first batch has no settings")
        if entry.retune is not None:
            engine.plan = list(entry.plan)
        if entry.advances:
            del engine.plan[0]
            engine.events.follow(entry.decisions)
        spans = pairwise(accumulate(entry.event_counts, initial=0))
        for message, (start, end) in zip(entry.accepted(), spans, strict=True):
            engine.replay(message, entry.decisions[start:end])
    except (ArithmeticError, LookupError, StopIteration, TypeError, ValueError) as error:
        raise DamagedJournal(f"does not fit the state before it ({type(error).__name__})") from None
    if (engine.seq, str(engine.clustering.cost)) != (entry.seq, entry.cost):
        raise DamagedJournal("does not lead to the event count and cost that it records")
    return engine


def pack_state(state: Mapping[str, Any]) -> dict[str, bytes]:
    return {name: msgpack.packb(value) for name, value in state.items()}


def restore_state(engine: Engine, packed: Mapping[str, bytes]) -> None:
    try:
        state = {name: msgpack.unpackb(value, strict_map_key=False) for name, value in packed.items()}
        check_algorithm_state(state, engine.algorithm.state())
        engine.algorithm.restore(state)
    except (ArithmeticError, LookupError, MemoryError, TypeError, ValueError) as error:
        raise DamagedJournal(f"holds damaged algorithm state ({type(error).__name__})") from None
