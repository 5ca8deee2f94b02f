"""A worker's snapshots of one shard. They are a shortcut, so no failure here stops the stream."""

import time
from collections.abc import Iterator
from concurrent.futures import Executor, Future

from corral.formats import snapshot
from corral.formats.snapshot import DamagedSnapshot
from corral.formats.store import Entry, Store
from corral.stream.broker import BrokerError
from corral.stream.post import Post
from corral.stream.replica import Replica


class Snapshots:
    def __init__(self, post: Post, store: Store, background: Executor) -> None:
        self._store, self._background, self._now, self._log = store, background, post.pace.now, post.log
        self._broker, self._plan, self._status, self._shard = post.broker, post.plan, post.status, post.shard
        self._saved_batches = 0
        self._tried_at = self._now()
        self._writing: Future[None] | None = None
        self._offsets: dict[Entry, int] = {}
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
                self._saved_batches = replica.batches
                self._status.snapshot_time = found.header["origin"]["time"]
                self._log.info("loaded %s", name)
                return

    def save_if_due(self, replica: Replica) -> None:
        if self._writing is None or self._writing.done():
            self.wait()
            if self._now() - self._tried_at >= self._plan.snapshot_interval:
                self.save(replica)

    def save(self, replica: Replica) -> None:
        """Copy the state, which must be committed, and write it in the background."""
        self.wait()
        if replica.batches > self._saved_batches:
            self._tried_at, taken = self._now(), time.time()
            pieces = snapshot.capture(replica.ready_engine(), replica.origin() | {"time": taken})
            entry = Entry(self._shard, replica.batches)
            self._writing = self._background.submit(self._write, entry, pieces, replica.offset, taken)

    def wait(self) -> None:
        writing, self._writing = self._writing, None
        if writing is not None:
            writing.result()

    def _write(self, entry: Entry, pieces: Iterator[bytes], offset: int, taken: float) -> None:
        try:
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
        except (OSError, BrokerError, DamagedSnapshot) as error:
            self._status.snapshot_failures += 1
            self._log.error("could not clear away old state: %s", error)

    def _prune(self) -> None:
        entries, keep = self._store.entries(self._shard), self._plan.keep_snapshots
        for entry in entries[keep:]:
            self._store.delete(entry)
            self._offsets.pop(entry, None)
        if self._plan.trim_journal and len(entries) >= keep:
            oldest = entries[keep - 1]
            if oldest not in self._offsets:
                found = snapshot.parse(self._store.read(oldest), self._store.describe(oldest))
                self._offsets[oldest] = found.header["origin"]["journal_offset"]
            self._broker.trim(self._plan.journal, self._shard, self._offsets[oldest])
