"""An owner's transactions. Each publishes a batch's output together with its journal entry, or neither."""

from collections.abc import Sequence
from typing import NoReturn

from corral.core.errors import StateError
from corral.storage import journal
from corral.storage.journal import JournalEntry
from corral.stream.batch import Send
from corral.stream.broker import BrokerError, Outgoing, Writer
from corral.stream.checkpoints import BYTES_PER_MESSAGE, Checkpoints
from corral.stream.context import ShardContext
from corral.stream.replica import Replica


class Transactions:
    def __init__(
        self,
        context: ShardContext,
        replica: Replica,
        writer: Writer,
        checkpoints: Checkpoints,
        journal_end: int,
    ) -> None:
        """The writer has fenced all others, and the replica has followed the journal up to `journal_end`."""
        self._context, self._replica, self._writer, self._checkpoints = context, replica, writer, checkpoints
        self._journal_end, self._has_written = journal_end, False
        self.committed_at = context.pace.now()

    def commit(
        self, entry: JournalEntry | None, sends: list[Send], pieces: list[Outgoing], size: int
    ) -> None:
        """Commit the pieces of a checkpoint, an entry and its output. `size` is the work, in messages."""
        context, config, replica, writer = self._context, self._context.config, self._replica, self._writer
        if entry and not self._has_written:
            entry.keeping = context.layout.keeping
        room = context.layout.record_bytes[config.journal]
        parts = list(journal.entry_records(replica.batches, entry, room)) if entry else []
        # 1. The records must have come from the topic that the positions belong to. Nothing has been sent
        #    yet, so an outage here need not cost the memory.
        while not context.check_topics():
            if context.pause(context.pace.retry_s):
                raise BrokerError("stopped while Kafka was away; the last batch will be read again")
        started = context.pace.now()
        with context.sizing(max(size, _bytes(pieces) // BYTES_PER_MESSAGE)):
            # 2. Send the events, dead letters and assignments, and then the journal's records.
            writer.begin()
            for send in sends:
                writer.send(*send)
            writer.send(config.journal, context.shard, [*pieces, *parts])
            # 3. Add offsets for the usual lag tools. The positions in the journal are the ones that count.
            context.status.beat()
            if entry and entry.positions:
                writer.send_offsets(config.app_id, config.input_topic, entry.positions)
            read = entry and entry.verdicts_read
            if read and read.topic == config.verdicts_topic and (read != replica.verdicts_read or not size):
                writer.send_offsets(config.app_id, read.topic, read.positions)
            # 4. A commit can succeed without a record that was lost, so check every send first.
            context.status.beat()
            end = writer.flush()[config.journal, context.shard]
            first = end - len(pieces) - len(parts)
            # 5. A replaced leader may have told us where the journal ends. Only a write shows for certain.
            if not self._has_written and first != self._journal_end:
                raise BrokerError("the journal is longer than a broker said")
            writer.commit()
        self._has_written, self._journal_end, self.committed_at = True, end + 1, context.pace.now()
        if entry:
            replica.advance(entry, end)
        self._checkpoints.committed(replica, first, _bytes(parts))
        context.status.commits = context.status.commits.plus([self.committed_at - started])

    def stop_worker(self, reason: str) -> NoReturn:
        """Stop the worker with this reason.

        If another worker has written to the journal meanwhile, our state is stale, so restore instead.
        """
        if self._context.journal_offset("high") > self._journal_end:  # which counts our last commit's marker
            raise BrokerError("another worker has written to the journal")
        raise StateError(reason)


def _bytes(records: Sequence[Outgoing]) -> int:
    return sum(len(value or b"") for _, value in records)
