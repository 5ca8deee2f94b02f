"""A shard's journal: one entry for each committed batch, from which alone its state can be rebuilt.

    record: "CJ" | version u16 | batch number u64 | part u32 | parts u32 | payload

Integers are little-endian. The magic and the version keep their places in every version.

An entry is MessagePack. One that is too large for a Kafka record is cut into parts, all in one transaction.

A record whose `parts` is 0 is a piece of a *checkpoint*: a snapshot of the state after that many batches. The
pieces stand between ordinary entries, and the first comes before the next batch's entry. An empty piece ends
the checkpoint, and only then does it count.

Version 1 has vertex messages only. Version 2 has no checkpoints, and stores the snapshot of `--start-from` in
entries (see `base`). The entries of both are read as they are.
"""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import msgspec

from corral.core.errors import StateError
from corral.machine.changes import Changes

VERSION = 3
_MAGIC = b"CJ"
_HEADER = struct.Struct("<2sHQII")
HEADER_BYTES = _HEADER.size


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


class EntitiesMark(msgspec.Struct, array_like=True):
    """The entities topic that was last written to."""

    topic_id: str
    partitions: int
    rules: int | None  # a checksum of how its rows were merged, if it has every cluster's row


class Keeping(msgspec.Struct):
    """Where a worker's flags put ids, and for how long. Only `corral state find` reads this."""

    topics: dict[str, str]  # by role, such as `events`
    trims: bool = False
    erase_within: float | None = None


class JournalEntry(Changes, omit_defaults=True, kw_only=True):
    """What a batch did to the machine, and where that leaves the shard in its topics."""

    positions: dict[int, int] = msgspec.field(default_factory=dict)  # the next offset in each input partition
    identity: Identity | None = None  # in the first entry
    assignments_topic_id: str | None = None  # the topic that has every vertex's cluster as of this entry
    assignments_partitions: tuple[str, int] | None = None  # the topic last written to: its id and count then
    # By input partition, the offset and the checksum of the last record that was read.
    bookmarks: dict[int, tuple[int, int]] = msgspec.field(default_factory=dict)
    verdicts_read: VerdictsPosition | None = None
    entities: EntitiesMark | None = None
    published: int = 0  # how many output records of the retune's next piece have been sent ahead of it
    keeping: Keeping | None = None  # in each owner's first entry
    # Only in version 2: a piece of the snapshot that the application starts from, and its place. The next
    # entry that has none makes the pieces count, and a piece at place 0 makes the earlier ones void.
    base: tuple[int, bytes] | None = None


class JournalRecord(NamedTuple):
    batch: int
    part: int
    parts: int
    payload: bytes

    @property
    def of_checkpoint(self) -> bool:
        return not self.parts


class DamagedJournal(StateError):
    """The text is a clause, for the caller to put after the journal's name."""


_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(JournalEntry).decode


def entry_records(batch: int, entry: JournalEntry, max_bytes: int) -> Iterator[tuple[bytes, bytes]]:
    """Yield keys and values. The keys differ, so compaction that is switched on by mistake drops nothing."""
    data, size = _encode(entry), max_bytes - _HEADER.size
    starts = range(0, len(data), size)
    for part, start in enumerate(starts):
        header = _HEADER.pack(_MAGIC, VERSION, batch, part, len(starts))
        yield f"{batch}.{part}".encode(), header + data[start : start + size]


def checkpoint_record(batch: int, place: int, piece: bytes) -> tuple[bytes, bytes]:
    """Return the key and the value for one piece of a checkpoint."""
    return f"checkpoint.{batch}.{place}".encode(), _HEADER.pack(_MAGIC, VERSION, batch, place, 0) + piece


def parse_record(value: bytes | None) -> JournalRecord:
    if value is None or len(value) < _HEADER.size or not value.startswith(_MAGIC):
        raise DamagedJournal("holds a record that corral did not write")
    _, version, batch, part, parts = _HEADER.unpack_from(value)
    if version > VERSION:
        raise StateError(
            f"the journal has format version {version}, and this corral reads up to {VERSION}; "
            "upgrade corral to the release that wrote it, or a newer one"
        )
    return JournalRecord(batch, part, parts, value[_HEADER.size :])


class EntryAssembler:
    """Puts entries together again, and insists that none is missing."""

    def __init__(self, next_batch: int = 0) -> None:
        self._batch = next_batch
        self._parts: list[bytes] = []

    def feed(self, record: JournalRecord) -> JournalEntry | None:
        """Return the entry that this record completes, if it completes one."""
        if (record.batch, record.part) != (self._batch, len(self._parts)):
            raise DamagedJournal(
                f"has a gap: batch {self._batch} (part {len(self._parts)}) should come next, "
                f"but batch {record.batch} (part {record.part}) does"
            )
        self._parts.append(record.payload)
        if len(self._parts) < record.parts:
            return None
        data, self._parts = b"".join(self._parts), []
        self._batch += 1
        try:
            return _decode(data)
        except (ValueError, RecursionError) as error:
            raise DamagedJournal(f"is damaged in batch {record.batch}: {error}") from None


class CheckpointAssembler:
    """Puts checkpoints together again. One whose writer died before its end is passed over."""

    def __init__(self) -> None:
        self._pieces: list[bytes] = []

    def feed(self, record: JournalRecord) -> bytes | None:
        """Return the snapshot that this piece completes, if it completes one."""
        if record.part != len(self._pieces):
            self._pieces = []
            if record.part:
                return None
        self._pieces.append(record.payload)
        if record.payload:
            return None
        data, self._pieces = b"".join(self._pieces), []
        return data


@contextmanager
def misfit_is_damage() -> Iterator[None]:
    """Use this around the replay of an entry, which is stored input and may fail in any way."""
    try:
        yield
    except (ArithmeticError, LookupError, StopIteration, TypeError, ValueError) as error:
        raise DamagedJournal(f"does not fit the state before it ({type(error).__name__})") from None
