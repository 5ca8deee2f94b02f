"""A worker's snapshots of one shard. They are a shortcut, so a failing store does not stop the stream."""

import time
from collections.abc import Iterator
from concurrent.futures import Executor, Future

from corral.storage import snapshot
from corral.storage.snapshot import DamagedSnapshot
from corral.storage.store import SnapshotKey, Store
from corral.stream.broker import BrokerError
from corral.stream.context import ShardContext
from corral.stream.replica import Replica, own_origin


class Snapshots:
    def __init__(self, context: ShardContext, store: Store, background: Executor) -> None:
        self._store, self._background, self._now, self._log = store, background, context.pace.now, context.log
        self._broker, self._config, self._status, self._shard = (
            context.broker,
            context.config,
            context.status,
            context.shard,
        )
        self._saved_batches = 0
        self._tried_at = self._now()
        self._writing: Future[None] | None = None
        self._offsets: dict[
            SnapshotKey, int | None
        ] = {}  # in the journal, of those known to be ours or damaged
        self._layout = context.layout
        self.shared = store.shared
        self.unreadable = False  # the last `load` passed over a snapshot that may well be good

    def load(self, replica: Replica) -> None:
        """Start an empty replica from the newest snapshot that verifies, if there is one."""
        self.unreadable, self._saved_batches = False, 0
        try:
            entries = self._store.entries(self._shard)
        except OSError as error:
            entries, self.unreadable = [], True
            self._log.warning("cannot list the snapshots: %s", error)
        for entry in entries:
            name = self._store.describe(entry)
            try:
                found = snapshot.parse(self._store.read(entry), name)
                replica.load(found, name)
            except (OSError, DamagedSnapshot) as error:
                self.unreadable |= isinstance(error, OSError)
                self._log.warning("passing over a snapshot: %s", error)
            else:
                self._saved_batches, self._offsets[entry] = replica.batches, replica.offset
                self._status.snapshot_time = found.header["origin"]["time"]
                self._log.info("loaded %s", name)
                return

    def save_if_due(self, replica: Replica) -> None:
        if self._writing is None or self._writing.done():
            self.wait()
            if self._now() - self._tried_at >= self._config.snapshot_interval:
                self.save(replica)

    def save(self, replica: Replica) -> None:
        """Copy the state, which must be committed, and write it in the background."""
        self.wait()
        if replica.batches > self._saved_batches:
            self._tried_at, taken = self._now(), time.time()
            pieces = snapshot.capture(replica.ready_engine(), replica.origin() | {"time": taken})
            entry = SnapshotKey(self._shard, replica.batches)
            self._writing = self._background.submit(self._write, entry, pieces, replica.offset, taken)

    def wait(self) -> None:
        writing, self._writing = self._writing, None
        if writing is not None:
            writing.result()

    def _write(self, entry: SnapshotKey, pieces: Iterator[bytes], offset: int, taken: float) -> None:
        try:
            if entry in (unread := self._survey()):
                raise unread[entry]
            self._store.write(entry, pieces)
        except OSError as error:
            self._status.snapshot_failures += 1
            self._log.error("could not write a snapshot; the stream goes on: %s", error)
            return
        self._saved_batches, self._status.snapshot_time = entry.number, taken
        self._offsets[entry] = offset
        self._log.info("wrote %s", self._store.describe(entry))
        try:
            self._prune()
        except (OSError, BrokerError) as error:
            self._status.snapshot_failures += 1
            self._log.error("could not clear away old state: %s", error)

    def _survey(self) -> dict[SnapshotKey, OSError]:
        """Another application may have begun to use the same place since we loaded, so no snapshot is
        overwritten, deleted or trimmed behind until it is known to be ours. Returns those that are not."""
        entries, unread = self._store.entries(self._shard), {}
        for entry in entries:
            if entry not in self._offsets:
                name = self._store.describe(entry)
                try:
                    origin = own_origin(self._layout, snapshot.parse(self._store.read(entry), name), name)
                    self._offsets[entry] = origin["journal_offset"]
                except DamagedSnapshot:
                    self._offsets[entry] = None
                except OSError as error:
                    unread[entry] = error
        self._offsets = {entry: self._offsets[entry] for entry in entries if entry not in unread}
        return unread

    def _prune(self) -> None:
        unread, keep = self._survey(), self._config.keep_snapshots
        entries = sorted(self._offsets, reverse=True)
        for entry in entries[keep:]:
            self._store.delete(entry)
        if (
            self._config.trim_journal
            and len(entries) >= keep
            and (offset := self._offsets[entries[keep - 1]])
        ):
            self._broker.trim(self._config.journal, self._shard, offset)
        for error in unread.values():
            raise error
