"""Checkpoints: snapshots inside the journal, behind which the journal can be deleted.

The owner writes a checkpoint a few pieces at a time, in the transactions of ordinary batches, so the stream
does not stop. It then reads the checkpoint back, and only then deletes what lies before it.

A checkpoint is due when the entries since the last one outweigh it. That keeps the cost per message constant,
and the journal near three times the size of a snapshot. Under `--erase-within` one is also due four times in
each period, even on a silent stream. A broker deletes whole segment files, so it takes two checkpoints until
a deleted id has left its disk too.
"""

import time
from collections.abc import Iterator
from itertools import chain

import crc32c

from corral.storage import journal
from corral.storage.journal import DamagedJournal
from corral.stream.broker import BrokerError, Outgoing, Reader
from corral.stream.context import ShardContext
from corral.stream.replica import Replica

BYTES_PER_MESSAGE = 160  # a transaction's pieces are counted in messages, so that they shrink as a batch does
_LEAST_ENTRY_BYTES = 16 << 10  # between checkpoints, however small the state is
_RECORDS_PER_READ = 32
_READ_S = 0.02
_PATIENCE_S = 60  # for the next record while reading back
_RETRY_S = 30


class CheckpointPieces:
    """One checkpoint on its way into the journal."""

    def __init__(self, context: ShardContext, replica: Replica) -> None:
        self.batch, self.time = replica.batches, time.time()
        self.count = self.size = self.checksum = 0  # of the pieces that have been drawn
        self.complete = False
        self._context, self._waiting = context, bytearray()
        self._source: Iterator[bytes | None] = chain(replica.capture(self.time), [None])

    def draw(self) -> list[Outgoing]:
        """Return the records for the next transaction."""
        context, ended = self._context, False
        most = BYTES_PER_MESSAGE * context.batch_messages
        while len(self._waiting) < most and not ended:
            data = next(self._source, None)
            self._waiting += data or b""
            ended = data is None
        data, room = bytes(self._waiting[:most]), context.layout.record_bytes[context.config.journal]
        del self._waiting[:most]
        room -= journal.HEADER_BYTES
        self.complete = ended and not self._waiting
        pieces = [data[start : start + room] for start in range(0, len(data), room)] + [b""] * self.complete
        records = [
            journal.checkpoint_record(self.batch, self.count + at, one) for at, one in enumerate(pieces)
        ]
        self.count, self.size = self.count + len(pieces), self.size + len(data)
        self.checksum = crc32c.crc32c(data, self.checksum)
        return list(records)


class Checkpoints:
    """The checkpoints of one shard. This outlives restores, so that a failure alone makes none due."""

    def __init__(self, context: ShardContext) -> None:
        self._context, self._now = context, context.pace.now
        self._due_bytes = 0  # nothing is known of the journal at first, so one is due at once
        self._entry_bytes = 0  # since the last checkpoint began
        self._began_at = self._not_before = self._heard_at = self._now()
        self._pieces: CheckpointPieces | None = None
        self._first_offset: int | None = None
        self._reader: Reader | None = None
        self._read_checksum = 0

    @property
    def has_work(self) -> bool:
        return self._pieces is not None or self._is_due()

    def begin_if_due(self, replica: Replica) -> None:
        """Call this between batches. The first piece must then go into the very next transaction."""
        if self._pieces is None and self._is_due():
            self._pieces, self._first_offset = CheckpointPieces(self._context, replica), None
            self._began_at, self._entry_bytes, self._due_bytes = self._now(), 0, 0

    @property
    def is_writing(self) -> bool:
        return self._pieces is not None and not self._pieces.complete

    def draw(self) -> list[Outgoing]:
        return self._pieces.draw() if self._pieces is not None and self.is_writing else []

    def committed(self, replica: Replica, first_offset: int, entry_bytes: int) -> None:
        """Note a transaction, whose first record in the journal is at this offset."""
        self._entry_bytes += entry_bytes
        if self._pieces is not None:
            self._first_offset = first_offset if self._first_offset is None else self._first_offset
            if self._pieces.complete:
                replica.checkpointed = self._pieces.batch

    def read_back(self) -> None:
        """Read a little of a checkpoint that is complete. Trim the journal once all of it has been read."""
        context, pieces, first = self._context, self._pieces, self._first_offset
        if pieces is None or first is None or not pieces.complete:
            return
        try:
            if not self._read_some(pieces, first):
                return
            context.broker.trim(context.config.journal, context.shard, first)
        except (BrokerError, DamagedJournal) as error:
            context.status.checkpoint_failures += 1
            context.log.error("could not trim the journal; the stream goes on: %s", error)
            self._not_before = self._now() + _RETRY_S
        else:
            context.status.checkpoint_time = pieces.time
            context.log.info("trimmed the journal behind a checkpoint of %s bytes", f"{pieces.size:,}")
        self._due_bytes = max(
            pieces.size, _LEAST_ENTRY_BYTES
        )  # also after a failure, or retries would fill it
        self.abandon()

    def abandon(self) -> None:
        reader, self._reader, self._pieces = self._reader, None, None
        if reader is not None:
            reader.close()

    def _is_due(self) -> bool:
        config, now = self._context.config, self._now()
        if not config.trims or now < self._not_before:
            return False
        overdue = config.erase_within is not None and now - self._began_at >= config.erase_within / 4
        return overdue or self._entry_bytes >= self._due_bytes

    def _read_some(self, pieces: CheckpointPieces, first: int) -> bool:
        """Return True once the whole checkpoint has been read, and is what was written."""
        context = self._context
        if self._reader is None:
            self._reader = context.broker.reader(context.config.journal, {context.shard: first})
            self._read_checksum, self._heard_at = 0, self._now()
        for _, value, *_ in self._reader.poll(_RECORDS_PER_READ, _READ_S):
            record, self._heard_at = journal.parse_record(value), self._now()
            if record.of_checkpoint:
                self._read_checksum = crc32c.crc32c(record.payload, self._read_checksum)
                if not record.payload:
                    if (record.part + 1, self._read_checksum) != (pieces.count, pieces.checksum):
                        raise DamagedJournal("the checkpoint does not read back as it was written")
                    return True
        if self._now() - self._heard_at > _PATIENCE_S:
            raise BrokerError(f"the checkpoint could not be read back in {_PATIENCE_S} seconds")
        return False
